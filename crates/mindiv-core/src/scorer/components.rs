//! The components of a fitted mixture.

use super::{Membership, classify, shares};
use crate::{
    Data, Divergence, Error, Family, Fit, Mixture, Result, data::Weights, family::Branching,
    search::FLAG_LEVEL,
};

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
            return Err(Error::unavailable("a component as a fit of its own", reason));
        }
        self.component_as(self.family().family().clone(), index)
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
        classify(&spec, self.estimate(), self.flag_threshold(FLAG_LEVEL)?, data.as_ref())
    }

    /// [`Fit::component`], for a mixture of `family` whose type is not known.
    #[doc(hidden)]
    pub fn component_as<G: Family + 'a>(&self, family: G, index: usize) -> Result<Fit<'a, G, D>>
    where
        D: Divergence + 'a,
    {
        let own = self.spec().split(self.estimate()).1;
        let count = own.len();
        let Some(theta) = own.get(index) else {
            let needed = format_args!("below {count}");
            return Err(Error::invalid("the index of a component", index, needed));
        };
        let data = self.rows().whole("a component as a fit of its own")?;
        let shares = shares(self.spec(), self.estimate(), data)?;
        let weights =
            shares.iter().enumerate().map(|(row, shares)| data.weight(row) * shares[index]);
        // A share of a row is that share of an observation.
        let weights = Weights::trusted(
            weights.collect(),
            data.weighting().is_none_or(Weights::are_frequencies),
        );
        self.of_part(family, data.clone().reweighted(Some(weights)), theta)
    }
}
