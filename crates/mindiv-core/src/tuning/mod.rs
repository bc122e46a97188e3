//! Choosing the tuning from the data.

mod automatic;
mod component_count;
mod cross_validation;
mod efficiency;
mod folds;
mod path;
mod suspects;

use std::{fmt, ops::ControlFlow, sync::Arc};

use crate::{
    AsRows, Divergence, Error, Family, Fit, Progress, Result,
    exec::{Divergences, Rows},
    family::Spec,
    fit::Outcome,
    progress::Callback,
    search::{Basins, blame_censoring},
};
pub use component_count::ComponentCount;
pub use cross_validation::CrossValidation;
use path::{Choice, Search};

/// A family and a kind of divergence whose tuning the data are to choose.
///
/// Each rule returns the chosen fit and the whole path of candidates. Tunings run from 0 to 1, on
/// grids that are set by efficiency and so suit any dimension. Each candidate is the fit that an
/// [`Estimator`](crate::Estimator) gives at its tuning. Those that collapse are passed over, and so are
/// those that have [broken down](crate::WarningKind::Breakdown), if any has not.
///
/// Standard errors and intervals take the tuning as fixed. Simulations of the automatic rule show that
/// they cover all the same.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Data::column(&[4.1, 4.4, 4.6, 4.8, 4.9, 5.0, 5.1, 5.2, 5.4, 5.6, 5.9, 19.0, 21.0]);
/// let tuned = Tuner::new(Normal::new(), Gamma::new).automatic(&data)?;
/// assert!(tuned.tuning() > 0.0);
/// assert_eq!(tuned.fit().outliers()?, [11, 12]);
/// # Ok::<(), Error>(())
/// ```
pub struct Tuner<F, D> {
    family: Arc<F>,
    divergence: Arc<dyn Fn(f64) -> Result<D> + Send + Sync>,
    callback: Option<Callback>,
}

impl<F: Family, D: Divergence + 'static> Tuner<F, D> {
    /// `divergence` makes the divergence for a tuning, as `Gamma::new` and `Beta::new` do.
    pub fn new(family: F, divergence: impl Fn(f64) -> Result<D> + Send + Sync + 'static) -> Self {
        Self { family: Arc::new(family), divergence: Arc::new(divergence), callback: None }
    }

    /// Sets a callback that is told of the progress of a rule, and may cancel it. See [`Estimator::on_progress`](crate::Estimator::on_progress).
    #[must_use]
    pub fn on_progress(
        self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Some(Callback::new(callback)), ..self }
    }

    /// The recommended rule: the tuning with the least estimated mean squared error.
    ///
    /// The criterion is a candidate's variance at the model of the bulk, plus its squared bias, both in
    /// the metric of the information. The bias is judged by how far the outlying rows pull it, so misfit
    /// without outliers costs no efficiency. A small sample has only mild candidates.
    ///
    /// # Errors
    /// If the data are invalid, most rows are fitted exactly, or no candidate has a fit.
    pub fn automatic<'a>(&self, data: &impl AsRows<'a>) -> Result<Tuned<'a, F, D>>
    where
        F: 'a,
    {
        self.tune(data, automatic::choose)
    }

    /// The tuning whose efficiency at its own fitted model is `target`, such as 0.95.
    ///
    /// If even a tuning of 1 is more efficient than that, as near a uniform density, the tuning is 1.
    /// If the fit breaks down at the target but not at 0.004 less, which rounds to the same two digits,
    /// that is taken. The path holds the trials, each with its efficiency as the criterion.
    ///
    /// # Errors
    /// If `target` is not above 0 and at most 1, the data are invalid, or the fit at that tuning fails.
    pub fn for_efficiency<'a>(&self, data: &impl AsRows<'a>, target: f64) -> Result<Tuned<'a, F, D>>
    where
        F: 'a,
    {
        if !(target > 0.0 && target <= 1.0) {
            return Err(Error::invalid("the efficiency", target, "above 0 and at most 1"));
        }
        self.tune(data, |search| efficiency::choose(search, target))
    }

    /// The tuning whose fits have the lowest loss on held-out rows. That loss is the criterion.
    ///
    /// # Errors
    /// If the data or the settings are invalid, the rows are in partitions, or every candidate fails in some fold.
    pub fn cross_validate<'a>(
        &self,
        data: &impl AsRows<'a>,
        settings: &CrossValidation,
    ) -> Result<Tuned<'a, F, D>>
    where
        F: 'a,
    {
        self.tune(data, |search| settings.choose(search))
    }

    fn tune<'a>(
        &self,
        data: &impl AsRows<'a>,
        rule: impl FnOnce(&Search<'_>) -> Result<Choice>,
    ) -> Result<Tuned<'a, F, D>>
    where
        F: 'a,
    {
        let spec = Spec::new(self.family.clone())?.watched(self.callback.as_ref());
        let make = &self.divergence;
        let data = Rows::checked(data, &spec, || {
            let make = make.clone();
            Divergences::Any(Arc::new(move |tuning| Ok(Arc::new(make(tuning)?))))
        })?;
        spec.check_count(data.observations())?;
        let spec = spec.examined(&data);
        let divergence =
            |tuning| make(tuning).map(|divergence| Box::new(divergence) as Box<dyn Divergence>);
        let basins = Basins::find(&spec, &data);
        let choice = rule(&Search { spec: &spec, data: &data, basins: &basins, make: &divergence });
        let Choice { tuning, root, mut path, warning } = spec.watch.unless_cancelled(
            data.unless_lost(choice.map_err(|error| blame_censoring(&spec, &data, error))),
        )?;
        for (estimate, _) in path.iter_mut().filter_map(|point| point.outcome.as_mut().ok()) {
            *estimate = spec.ordered(std::mem::take(estimate));
        }
        let mut outcome = Outcome::new(&spec, &root);
        outcome.warnings.extend(warning);
        outcome.basins = Some(basins.into());
        outcome.callback = self.callback.clone();
        let fit = Fit::new(self.family.clone(), Arc::new(make(tuning)?), data, outcome);
        Ok(Tuned { fit, tuning, path })
    }
}

impl<F, D> Clone for Tuner<F, D> {
    fn clone(&self) -> Self {
        Self {
            family: self.family.clone(),
            divergence: self.divergence.clone(),
            callback: self.callback.clone(),
        }
    }
}

impl<F: Family, D> fmt::Debug for Tuner<F, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tuner").field("family", &self.family.name()).finish_non_exhaustive()
    }
}

/// The fit at a chosen tuning, and the candidates that it was chosen from. See [`Tuner`].
pub struct Tuned<'a, F, D> {
    fit: Fit<'a, F, D>,
    tuning: f64,
    path: Vec<PathPoint>,
}

impl<'a, F, D> Tuned<'a, F, D> {
    /// The chosen tuning.
    pub fn tuning(&self) -> f64 {
        self.tuning
    }

    /// The fit at the chosen tuning.
    pub fn fit(&self) -> &Fit<'a, F, D> {
        &self.fit
    }

    /// The fit at the chosen tuning, without the path.
    pub fn into_fit(self) -> Fit<'a, F, D> {
        self.fit
    }

    /// Every candidate, in order of tuning.
    pub fn path(&self) -> &[PathPoint] {
        &self.path
    }
}

impl<F, D> Clone for Tuned<'_, F, D> {
    fn clone(&self) -> Self {
        Self { fit: self.fit.clone(), tuning: self.tuning, path: self.path.clone() }
    }
}

impl<F, D> fmt::Debug for Tuned<'_, F, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tuned")
            .field("fit", &self.fit)
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}

impl<F, D> fmt::Display for Tuned<'_, F, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\nThe data chose the tuning; the intervals do not account for that.", self.fit)
    }
}

/// One candidate tuning: its estimate and criterion, or the error for which it was passed over.
#[derive(Clone, Debug, PartialEq)]
pub struct PathPoint {
    tuning: f64,
    outcome: Result<(Vec<f64>, f64)>,
}

impl PathPoint {
    /// The tuning.
    pub fn tuning(&self) -> f64 {
        self.tuning
    }

    /// The estimate on all rows. Above 50,000 rows, or about 800 censored ones, it is refined only to a fraction of a standard error.
    pub fn estimate(&self) -> Option<&[f64]> {
        self.outcome.as_ref().ok().map(|(estimate, _)| &estimate[..])
    }

    /// The value of the rule's criterion.
    pub fn criterion(&self) -> Option<f64> {
        self.outcome.as_ref().ok().map(|&(_, criterion)| criterion)
    }

    /// Why the candidate was passed over, if it was.
    pub fn error(&self) -> Option<&Error> {
        self.outcome.as_ref().err()
    }
}
