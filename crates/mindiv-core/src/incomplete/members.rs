//! Which component of a fitted mixture each row belongs to.

use super::Mixture;
use crate::{
    Data, Divergence, Error, Family, Fit, Result,
    data::Weights,
    family::Missing,
    loss::{
        Local,
        unseen::{Among, tails},
    },
    solver::{FLAG_LEVEL, flag_threshold},
};

/// What a fitted mixture says of one row. See [`Fit::classify`].
#[derive(Clone, Debug, PartialEq)]
pub struct Membership {
    shares: Vec<f64>,
    tail_probability: f64,
    is_outlier: bool,
}

impl Membership {
    /// For each component, the probability that the row comes from it, if it comes from any.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The index of the component with the greatest share.
    pub fn label(&self) -> usize {
        (0..self.shares.len())
            .rev()
            .max_by(|&i, &j| self.shares[i].total_cmp(&self.shares[j]))
            .unwrap_or(0)
    }

    /// The row's tail probability in each component, averaged by the shares.
    pub fn tail_probability(&self) -> f64 {
        self.tail_probability
    }

    /// Whether that is below the threshold of [`Fit::outliers`], so that the label means little.
    pub fn is_outlier(&self) -> bool {
        self.is_outlier
    }
}

impl<'a, F: Family, D> Fit<'a, Mixture<F>, D> {
    /// The components' weights, the greatest first.
    pub fn weights(&self) -> &[f64] {
        self.family().split(self.estimate()).0
    }

    /// The component with this index as a fit of its own, to the rows by their shares in it.
    ///
    /// Its inference takes those shares as known. That is right where the components are far apart,
    /// and needs no matrix for the whole mixture. Where they overlap, its standard errors are too small.
    ///
    /// # Errors
    /// If there is no such component.
    pub fn component(&self, index: usize) -> Result<Fit<'a, F, D>>
    where
        F: Clone + 'a,
        D: Divergence + 'a,
    {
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
        let (spec, data) = (self.spec(), data.as_ref());
        spec.check_rows(data)?;
        let threshold = flag_threshold(spec, self.data().observations(), FLAG_LEVEL);
        let member = |(shares, tail_probability)| Membership {
            shares,
            tail_probability,
            is_outlier: tail_probability < threshold,
        };
        let tails = if data.is_empty() {
            Vec::new()
        } else {
            tails(spec, self.estimate(), data, Among::All)?
        };
        Ok(self.shares(data)?.into_iter().zip(tails).map(member).collect())
    }

    /// [`Fit::component`], for a mixture of `family` whose type is not known.
    #[doc(hidden)]
    pub fn component_as<G: Family + 'a>(&self, family: G, index: usize) -> Result<Fit<'a, G, D>>
    where
        D: Divergence + 'a,
    {
        let mut own = self.missing().split(self.estimate()).1;
        let count = own.len();
        let Some(theta) = own.nth(index) else {
            let needed = format_args!("below {count}");
            return Err(Error::invalid("the index of a component", index, needed));
        };
        let (data, shares) = (self.data(), self.shares(self.data())?);
        let weights =
            shares.iter().enumerate().map(|(row, shares)| data.weight(row) * shares[index]);
        // A share of a row is that share of an observation.
        let weights = Weights::trusted(
            weights.collect(),
            data.weighting().is_none_or(Weights::are_frequencies),
        );
        self.of_part(family, data.clone().reweighted(Some(weights)), theta)
    }

    fn missing(&self) -> Missing {
        self.spec().complete().map_or(Missing::Value, |complete| complete.1)
    }

    fn shares(&self, data: &Data<'_>) -> Result<Vec<Vec<f64>>> {
        let probes = self.spec().probes(self.data());
        let unseen = Local::new(self.spec(), self.estimate().to_vec(), &probes).unseen;
        let (Some(unseen), Missing::Label(count)) = (unseen, self.missing()) else {
            return Ok(vec![vec![1.0]; data.len()]);
        };
        let (mut shares, mut outcome) = (vec![vec![0.0; count]; data.len()], Ok(()));
        data.for_each_block(0..data.len(), data.block_rows(), |block, rows| {
            match unseen.complete(rows) {
                Ok(completed) => {
                    for (j, part) in completed.parts.iter().enumerate() {
                        part.owners
                            .iter()
                            .zip(&part.shares)
                            .for_each(|(owner, &share)| shares[block.start + owner][j] = share);
                    }
                }
                Err(error) => outcome = Err(error),
            }
        });
        outcome.map(|()| shares)
    }
}
