//! The settings of a fit.

use std::{fmt, ops::ControlFlow, sync::Arc};

use super::Outcome;
use crate::{
    Algorithm, AsRows, Divergence, Error, Family, Fit, Progress, Result, divergence,
    exec::{Divergences, Rows},
    family::Spec,
    objective::Objective,
    optimize::{Settings, descend, sharpened},
    progress::Callback,
    search::{Basins, blame_censoring, lowest_root, root_from, root_from_mle},
};

/// Where the solver begins.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// From the family's rough estimate on all rows and on many subsets, keeping the proper root
    /// with the lowest loss. At a small tuning, that can be a root that fits the outliers.
    Robust,
    /// From the maximum likelihood estimate, which heavy contamination can put in the wrong basin.
    MaximumLikelihood,
    /// From these parameters.
    At(Vec<f64>),
    /// From the bulk of the rows, as a criterion with a breakdown point of one half finds it. This is
    /// the default. It is deterministic, and on large data it searches a subsample.
    ///
    /// The bulk does not depend on the divergence or the tuning. If the loss has no root near it,
    /// the fit is another root, and says so in its [warnings](Fit::warnings).
    Bulk,
}

/// A family and a divergence: the M-estimator that minimises the divergence's mean loss.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Data::column(&[4.1, 4.4, 4.8, 5.0, 5.2, 5.6, 5.9, 40.0]);
/// let robust = Estimator::new(Normal::new(), Gamma::new(0.3)?).fit(&data)?;
/// let plain = Estimator::new(Normal::new(), KullbackLeibler).fit(&data)?;
/// assert!((robust.estimate()[0] - 5.0).abs() < 1e-6);
/// assert!((plain.estimate()[0] - 9.375).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
pub struct Estimator<F, D> {
    family: Arc<F>,
    divergence: Arc<D>,
    start: Option<Start>,
    /// What an earlier search of the same rows found.
    basins: Option<Arc<Basins>>,
    settings: Settings,
    callback: Option<Callback>,
}

impl<F: Family, D: Divergence> Estimator<F, D> {
    /// The estimator that descends from the bulk of the rows by Newton's method.
    pub fn new(family: F, divergence: D) -> Self {
        Self {
            family: Arc::new(family),
            divergence: Arc::new(divergence),
            start: None,
            basins: None,
            settings: Settings::default(),
            callback: None,
        }
    }

    /// Sets where the solver begins.
    #[must_use]
    pub fn start(self, start: Start) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Saves the search for the bulk, where the same family is to be fitted to the same rows as in this `fit`.
    #[doc(hidden)]
    #[must_use]
    pub fn after<E>(self, fit: &Fit<'_, F, E>) -> Self {
        Self { basins: fit.solution.outcome.basins.clone(), ..self }
    }

    /// Sets how the loss is minimised.
    #[must_use]
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.settings.algorithm = algorithm;
        self
    }

    /// Sets how near the minimum to stop, from above 0 up to 0.01. The default is 1e-10.
    ///
    /// The distance is in standard deviations of a single row's estimate, so it does not depend on
    /// the units of the data. A standard error is about 1/√n on this scale.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.tolerance = tolerance;
        self
    }

    /// Sets the iteration limit, at which the fit fails with [`Error::NotConverged`].
    ///
    /// The default is 200, or 10,000 for [`Algorithm::FixedPoint`].
    #[must_use]
    pub fn max_iterations(mut self, limit: usize) -> Self {
        self.settings.max_iterations = Some(limit);
        self
    }

    /// Sets a callback that is told of every evaluation, in a fit and in any [bootstrap](Fit::bootstrap) of it.
    ///
    /// It may be called from several threads, and thousands of times a second. If it breaks, the work
    /// ends with [`Error::Cancelled`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use mindiv::prelude::*;
    ///
    /// let impatient = Estimator::new(Weibull::new(), Gamma::new(0.3)?).on_progress(|progress| {
    ///     if progress.evaluations() < 3 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// let data = Data::column(&[61.0, 74.0, 83.0, 88.0, 95.0, 99.0, 107.0, 118.0, 900.0]);
    /// assert_eq!(impatient.fit(&data).unwrap_err(), Error::Cancelled);
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn on_progress(
        self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Some(Callback::new(callback)), ..self }
    }

    /// Fits the family to `data`, which is [`Data`](crate::Data) or [`Partitioned`](crate::Partitioned) rows. The fit shares the rows and does not copy them.
    ///
    /// # Errors
    /// If a row or a setting is invalid, the rows do not determine the parameters, the fit
    /// collapses, or the solver does not converge.
    pub fn fit<'a>(&self, data: &impl AsRows<'a>) -> Result<Fit<'a, F, D>>
    where
        F: 'a,
        D: 'a,
    {
        let spec = Spec::new(self.family.clone())?.watched(self.callback.as_ref());
        if !(self.settings.tolerance > 0.0 && self.settings.tolerance <= 0.01) {
            let needed = "above 0 and at most 0.01";
            return Err(Error::invalid("the tolerance", self.settings.tolerance, needed));
        }
        divergence::check(&*self.divergence)?;
        let divergences = || Divergences::One(self.divergence.clone());
        let (rows, outcome) = Rows::checked_during(data, &spec, divergences, |rows| {
            solve(
                &spec,
                &*self.divergence,
                rows,
                self.start.as_ref(),
                self.basins.clone(),
                self.settings,
            )
        })?;
        let mut outcome = spec.watch.unless_cancelled(rows.unless_lost(outcome))?;
        outcome.callback = self.callback.clone();
        Ok(Fit::new(self.family.clone(), self.divergence.clone(), rows, outcome))
    }

    /// The mean loss on `data` at any parameters. See [`Fit::loss`].
    ///
    /// # Errors
    /// If the rows or the parameters are invalid, or the power integral diverges.
    pub fn loss<'a>(&self, data: &impl AsRows<'a>, parameters: &[f64]) -> Result<f64> {
        let spec = Spec::new(self.family.clone())?;
        divergence::check(&*self.divergence)?;
        let rows = Rows::checked(data, &spec, || Divergences::One(self.divergence.clone()))?;
        if rows.observations() == 0.0 {
            return Err(Error::TooFewRows { rows: 0, needed: 1 });
        }
        let spec = spec.examined(&rows);
        let objective = Objective::new(&spec, &*self.divergence, &rows);
        rows.unless_lost(objective.at(parameters.to_vec()).map(|point| point.slope.loss.value()))
    }
}

fn solve(
    spec: &Spec<'_>,
    divergence: &dyn Divergence,
    data: &Rows<'_>,
    start: Option<&Start>,
    mut basins: Option<Arc<Basins>>,
    settings: Settings,
) -> Result<Outcome> {
    spec.check_count(data.observations())?;
    let spec = &spec.clone().examined(data);
    let default = if settings.algorithm == Algorithm::FixedPoint {
        &Start::MaximumLikelihood
    } else {
        &Start::Bulk
    };

    let root = match start.unwrap_or(default) {
        Start::Bulk if divergence::power(divergence) > 0.0 || basins.is_some() => {
            let basins = basins.get_or_insert_with(|| Basins::find(spec, data).into());
            root_from(spec, divergence, data, basins, settings)
        }
        Start::Bulk | Start::Robust => lowest_root(spec, divergence, data, settings),
        Start::MaximumLikelihood => root_from_mle(spec, divergence, data, settings),
        Start::At(theta) => {
            descend(&Objective::new(spec, divergence, data), spec.tied(theta.clone()), settings)
        }
    };
    let root =
        root.map_err(|error| divergence::blame(divergence, blame_censoring(spec, data, error)))?;
    Ok(Outcome { basins, ..Outcome::new(spec, &sharpened(spec, divergence, data, root)) })
}

impl<F, D> Clone for Estimator<F, D> {
    fn clone(&self) -> Self {
        Self {
            family: self.family.clone(),
            divergence: self.divergence.clone(),
            start: self.start.clone(),
            basins: self.basins.clone(),
            settings: self.settings,
            callback: self.callback.clone(),
        }
    }
}

impl<F: Family, D: Divergence> fmt::Debug for Estimator<F, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Estimator")
            .field("family", &self.family.name())
            .field("divergence", &(self.divergence.name(), self.divergence.tuning()))
            .field("start", &self.start)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
