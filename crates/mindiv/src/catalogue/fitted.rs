//! A fit whose family was chosen at run time.

use std::fmt;

use super::{
    Describe, Entry, Scoring,
    member::{Any, AnyDivergence, Nest, complete, innermost, mixture, split},
    scoring::centres,
};
use crate::{
    ComponentCount, Divergence, Error, Estimator, Family, Fit, Flags, KullbackLeibler, Model,
    PathPoint, Result,
};

/// A fit of any built-in family, from [`Recipe::fit`](super::Recipe::fit) or from a saved one.
#[derive(Clone)]
pub struct Fitted<'a> {
    pub(super) entry: &'static Entry,
    pub(super) fit: Fit<'a, Any, AnyDivergence>,
    pub(super) path: Vec<PathPoint>,
    pub(super) count: Option<ComponentCount>,
}

impl<'a> Fitted<'a> {
    pub(super) fn new(fit: Fit<'a, Any, AnyDivergence>) -> Result<Self> {
        if mixture(complete(fit.family())).is_some() {
            let reason = "it is a regression of a mixture, whose components differ in form; load it as a `Fit` of its own types";
            return Err(Error::unavailable("a fit by name", reason));
        }
        let inner = innermost(fit.family());
        let entry = match inner.nest() {
            Nest::Custom => Entry::custom(inner.support()),
            _ => Entry::named(inner.name())?,
        };
        Ok(Self { entry, fit, path: Vec::new(), count: None })
    }

    /// Its family.
    pub fn entry(&self) -> &'static Entry {
        self.entry
    }

    /// The fit itself, for its inference, flags and warnings.
    pub fn fit(&self) -> &Fit<'a, impl Family + use<>, impl Divergence + use<>> {
        &self.fit
    }

    /// The tunings that a rule tried.
    pub fn path(&self) -> &[PathPoint] {
        &self.path
    }

    /// How the number of components was chosen, if it was.
    pub fn component_count(&self) -> Option<&ComponentCount> {
        self.count.as_ref()
    }

    /// The same with a copy of any rows that it borrowed.
    pub fn into_owned(self) -> Fitted<'static> {
        Fitted { entry: self.entry, fit: self.fit.into_owned(), path: self.path, count: self.count }
    }

    /// The maximum likelihood fit of the same model to the same rows.
    ///
    /// # Errors
    /// As for [`Estimator::fit`].
    pub fn likelihood(&self) -> Result<Self> {
        let likelihood = AnyDivergence::Likelihood(KullbackLeibler);
        let estimator = Estimator::new(self.fit.family().clone(), likelihood).after(&self.fit);
        Self::new(match self.fit.partitions() {
            Some(partitions) => estimator.fit(partitions),
            None => estimator.fit(self.fit.data()),
        }?)
    }

    /// Begins a description of its parameters.
    pub fn describe(&self) -> Describe<'_, 'a> {
        Describe::new(self)
    }

    /// The weight and the distribution of each component, as for a complete row of the whole population. Unless it is a mixture, there is one.
    ///
    /// # Errors
    /// As for [`Model::new`].
    pub fn models(&self) -> Result<Vec<(f64, Model<impl Family + use<>>)>> {
        let (weights, own) = split(self.fit.family(), self.fit.estimate());
        let model = |theta| Model::new(complete(self.fit.family()).clone(), theta);
        weights.iter().zip(own).map(|(&weight, theta)| Ok((weight, model(theta)?))).collect()
    }

    /// For each component, the centre of the response at these covariates, which are all of a row but its response and any time of entry.
    ///
    /// It is the median of a continuous number, the mean of a count, the probability of a success, or the mean direction.
    ///
    /// # Errors
    /// If it is no regression, there are other covariates than these, or there is no centre at them.
    pub fn centres(&self, covariates: &[f64]) -> Result<Vec<Vec<f64>>> {
        centres(self.fit.family(), self.fit.estimate(), covariates, &[])
    }

    /// The fit without its rows.
    ///
    /// # Errors
    /// As for [`Fit::scorer`].
    pub fn scoring(&self) -> Result<Scoring> {
        self.scoring_with(Flags::new())
    }

    /// The same with another rule for its flags.
    ///
    /// # Errors
    /// As for [`Fit::scorer_with`].
    pub fn scoring_with(&self, flags: Flags) -> Result<Scoring> {
        self.fit.scorer_with(flags).map(Scoring)
    }
}

impl fmt::Debug for Fitted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fit.fmt(f)
    }
}
