//! The components of a fitted mixture.

use super::{Membership, classify, shares};
use crate::{
    Data, Divergence, Error, Family, Fit, Flags, Mixture, Result, data::Weights, family::Branching,
};

const COMPONENT: &str = "a component as a fit of its own";
/// Rows with smaller shares than this change none of the four digits to which a component's standard errors are shown.
const LEAST_SHARE: f64 = 1e-5;

impl<'a, F: Family, D> Fit<'a, Mixture<F>, D> {
    /// The components' weights, the greatest first.
    pub fn component_weights(&self) -> &[f64] {
        self.family().weights(self.estimate())
    }

    /// The component with this index as a fit of its own, to the rows by their shares in it.
    ///
    /// Its inference takes those shares as known. That is right where the components are far apart,
    /// and needs no matrix for the whole mixture. Where they overlap, its standard errors are too small.
    ///
    /// # Errors
    /// If there is no such component, the components [share](Mixture::shared) anything, or the rows are in partitions.
    pub fn component(&self, index: usize) -> Result<Fit<'a, F, D>>
    where
        F: Clone + 'a,
        D: Divergence + 'a,
    {
        if self.spec().branching().is_some_and(Branching::is_tied) {
            let reason = "what it shares with the others is no fit to its own rows; take its quantities from the whole fit";
            return Err(Error::unavailable(COMPONENT, reason));
        }
        let own = self.spec().split(self.estimate()).1;
        let Some(theta) = own.get(index) else {
            return Err(Error::invalid(
                "the index of a component",
                index,
                format_args!("below {}", own.len()),
            ));
        };
        let data = self.rows().whole(COMPONENT)?;
        let shares = shares(self.spec(), self.estimate(), data)?;
        self.of_part(
            self.family().family().clone(),
            by_shares(data.clone(), shares.iter().map(|own| own[index])),
            theta,
        )
    }
}

impl<'a, F, D> Fit<'a, F, D> {
    /// The shares, label, tail probability and flag of each of these rows, which may be [`Fit::data`] or new ones.
    ///
    /// A family that is no [`Mixture`] has one component.
    ///
    /// # Errors
    /// If a row is not in the support, or a component cannot be integrated.
    pub fn classify<'d>(&self, data: &impl AsRef<Data<'d>>) -> Result<Vec<Membership>> {
        let spec = self.spec().clone().among(self.observations());
        classify(&spec, self.estimate(), self.cutoff(Flags::new())?, data.as_ref())
    }

    /// Each [`Fit::component`] in turn, for a mixture of `family` whose type is not known. It has only the rows that matter to it.
    #[doc(hidden)]
    pub fn components_as<G: Family + Clone + 'a>(
        &self,
        family: G,
    ) -> Result<impl Iterator<Item = Result<Fit<'a, G, D>>>>
    where
        D: Divergence + 'a,
    {
        let data = self.rows().whole(COMPONENT)?;
        let shares = shares(self.spec(), self.estimate(), data)?;
        let component = move |(index, theta): (usize, Vec<f64>)| {
            let share = |row: usize| {
                if shares[row][index] > LEAST_SHARE { shares[row][index] } else { 0.0 }
            };
            let rows = Vec::from_iter(data.present().filter(|&row| share(row) > 0.0));
            // A copy of more rows would take more than half of the memory of them all as `f32`.
            let own = match 4 * rows.len() < data.len().max(data.size().most_pooled()) {
                true => by_shares(data.pick(&rows), rows.iter().copied().map(share)),
                false => by_shares(data.clone(), (0..data.len()).map(share)),
            };
            self.of_part(family.clone(), own, &theta)
        };
        Ok(self.spec().split(self.estimate()).1.into_iter().enumerate().map(component))
    }
}

/// The rows, of which each counts as its share of an observation.
fn by_shares(data: Data<'_>, shares: impl Iterator<Item = f64>) -> Data<'_> {
    let weights = shares.enumerate().map(|(row, share)| data.weight(row) * share).collect();
    let are_frequencies = data.weighting().is_none_or(Weights::are_frequencies);
    data.reweighted(Some(Weights::trusted(weights, are_frequencies)))
}
