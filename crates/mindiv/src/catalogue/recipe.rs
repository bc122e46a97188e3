//! What to fit, and how.

use std::{fmt, ops::ControlFlow, sync::Arc};

use super::{
    Components, DivergenceName, Entry, Fitted, Response, Scoring, Tuning,
    entries::{Driven, Sizes},
    member::{Any, Custom},
};
use crate::{
    Answer, AsRows, Censored, ComponentCount, CrossValidation, Data, Error, Estimator, Family,
    Mixture, Model, Progress, Regression, Request, Result, Scorer, Start, Tuner, link::NegativeLog,
};

/// The most components that are tried. The search stops long before, once more do no better.
const MOST_CHOSEN: usize = 30;
/// The folds of a cross-validation, unless there are fewer rows.
const FOLDS: usize = 5;
/// A covariate whose range is a smaller share of its size would cost an uncentred fit half of its digits.
const LEAST_RANGE: f64 = 1e-3;
/// The name of an offset's column, which no covariate is likely to have.
const OFFSET: &str = "(offset)";

type Callback = Arc<dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync>;

/// A built-in family, what its rows hold, and the way to fit it. By default, that is the gamma divergence at the automatic tuning.
///
/// Each row is its covariates, its offset, its trials and its response, or as many of those as the recipe has.
#[derive(Clone)]
#[must_use]
pub struct Recipe {
    entry: &'static Entry,
    /// A family that is not built in.
    custom: Option<Any>,
    start: Option<Vec<f64>>,
    covariates: Option<Vec<String>>,
    has_offset: bool,
    has_trials: bool,
    is_censored: bool,
    components: Option<Components>,
    divergence: DivergenceName,
    tuning: Tuning,
    callback: Callback,
}

impl Recipe {
    /// The plain fit of this family.
    pub fn new(entry: &'static Entry) -> Self {
        Self {
            entry,
            custom: None,
            start: None,
            covariates: None,
            has_offset: false,
            has_trials: false,
            is_censored: false,
            components: None,
            divergence: DivergenceName::Gamma,
            tuning: Tuning::Automatic,
            callback: Arc::new(|_| ControlFlow::Continue(())),
        }
    }

    /// The plain fit of a family that is not built in. It may be censored, or make a mixture.
    ///
    /// Such a fit cannot be saved, and its [`Entry`] is a stand-in with the name `custom`.
    pub fn custom(family: impl Family + 'static) -> Self {
        let entry = Entry::custom(family.support());
        let family: Box<dyn Custom> = Box::new(Arc::new(family));
        Self { custom: Some(Box::new(family)), ..Self::new(entry) }
    }

    /// Makes it a regression on covariates with these names. They drive the mean, the scale, the logit or ξ.
    pub fn covariates(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { covariates: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Says whether the rows have an [offset](Regression::offset).
    pub fn offset(self, has_offset: bool) -> Self {
        Self { has_offset, ..self }
    }

    /// Says whether the rows have a number of trials.
    pub fn trials(self, has_trials: bool) -> Self {
        Self { has_trials, ..self }
    }

    /// Says whether each response is the two ends of a range, as for [`Censored`].
    pub fn censored(self, is_censored: bool) -> Self {
        Self { is_censored, ..self }
    }

    /// Makes it a [`Mixture`].
    pub fn components(self, components: Components) -> Self {
        Self { components: Some(components), ..self }
    }

    /// Sets the divergence.
    pub fn divergence(self, divergence: DivergenceName) -> Self {
        Self { divergence, ..self }
    }

    /// Sets the tuning, or its rule.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Descends from these parameters, as [`Start::At`] does. The tuning must then be fixed.
    pub fn start(self, parameters: impl Into<Vec<f64>>) -> Self {
        Self { start: Some(parameters.into()), ..self }
    }

    /// See [`Estimator::on_progress`].
    pub fn on_progress(
        self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Arc::new(callback), ..self }
    }

    /// Fits these rows.
    ///
    /// On partitions, or with a covariate that is far from 0 beside its range, `linear` is fitted as a
    /// [`Regression`] of `normal`, which centres its covariates. The fit's own parameter names are then that
    /// model's; those of [`Fitted::describe`] stay the same.
    ///
    /// # Errors
    /// If the family cannot have what the recipe gives it, the rows are of another width, or the fit fails.
    pub fn fit<'a>(&self, data: &impl AsRows<'a>) -> Result<Fitted<'a>> {
        if let Some(centred) = self.centred(data.as_data())? {
            return Ok(Fitted { entry: self.entry, ..centred.fit(data)? });
        }
        let mut family = self.component(data.row_width())?;
        let (components, count) = match self.components {
            None => (None, None),
            Some(Components::Fixed(components)) => (Some(components), None),
            Some(Components::Automatic) => {
                let count = ComponentCount::choose(&family, data, MOST_CHOSEN)?;
                (Some(count.components()), Some(count))
            }
        };
        if let Some(components) = components {
            family = Box::new(Mixture::new(family, components)?);
        }
        Ok(Fitted { count, ..self.fit_family(family, data)? })
    }

    fn fit_family<'a>(&self, family: Any, data: &impl AsRows<'a>) -> Result<Fitted<'a>> {
        let divergence = self.divergence;
        let callback = self.callback.clone();
        let watch = move |progress: &Progress| callback(progress);
        let tuner = Tuner::new(family.clone(), move |tuning| divergence.at(tuning))
            .on_progress(watch.clone());
        let folds = data.as_data().map_or(FOLDS, |data| data.len().clamp(2, FOLDS));
        let tuning =
            if divergence == DivergenceName::Kl { Tuning::Fixed(0.0) } else { self.tuning };
        let tuned = match tuning {
            Tuning::Fixed(tuning) => {
                let estimator = Estimator::new(family, divergence.at(tuning)?).on_progress(watch);
                let start = self.start.clone().map_or(Start::Bulk, Start::At);
                return Fitted::new(estimator.start(start).fit(data)?);
            }
            _ if self.start.is_some() => {
                Err(Error::invalid("the tuning", "left to a rule", "a number where a start is set"))
            }
            Tuning::Automatic => tuner.automatic(data),
            Tuning::CrossValidated => {
                tuner.cross_validate(data, &CrossValidation::new().folds(folds))
            }
            Tuning::Efficiency(target) => tuner.for_efficiency(data, target),
        }?;
        Ok(Fitted { path: tuned.path().to_vec(), ..Fitted::new(tuned.into_fit())? })
    }

    /// [`Request::answer`], on a worker that has the same recipe as the fit.
    ///
    /// # Errors
    /// If it has another.
    pub fn answer(&self, request: &Request, partition: usize, data: &Data<'_>) -> Result<Answer> {
        if let Some(centred) = self.centred(None)? {
            return centred.answer(request, partition, data);
        }
        let mut family = self.component(data.width())?;
        if self.components.is_some() && request.family() != family.name() {
            family = mixture(family, request.parameters())?;
        }
        request.answer(&family, |tuning| self.divergence.at(tuning), partition, data)
    }

    /// [`Scorer::new`] for rows of this `width`, at an `estimate` that the recipe has given.
    ///
    /// # Errors
    /// If it cannot have given it.
    #[doc(hidden)]
    pub fn scoring(&self, width: usize, estimate: &[f64], observations: f64) -> Result<Scoring> {
        let mut family = self.component(width)?;
        if self.components.is_some() {
            family = mixture(family, estimate.len())?;
        }
        Scorer::new(Model::new(family, estimate)?, observations).map(Scoring)
    }

    /// The same model with centred covariates, if these rows need that or cannot be looked at.
    fn centred(&self, data: Option<&Data<'_>>) -> Result<Option<Self>> {
        match self.entry.driven {
            Driven::Itself(centred)
                if self.components.is_none()
                    && data.is_none_or(|data| self.has_remote_origin(data)) =>
            {
                let covariates = Some(self.covariates.clone().unwrap_or_default());
                Ok(Some(Self { entry: Entry::named(centred)?, covariates, ..self.clone() }))
            }
            _ => Ok(None),
        }
    }

    /// Whether a covariate varies little beside its size, as Unix times do.
    fn has_remote_origin(&self, data: &Data<'_>) -> bool {
        let count = self.covariates.as_ref().map_or(0, Vec::len);
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); count];
        data.for_each_row(|row, _| {
            ranges
                .iter_mut()
                .zip(row)
                .for_each(|(range, &x)| *range = (range.0.min(x), range.1.max(x)));
        });
        ranges.iter().any(|(low, high)| low < high && high - low < LEAST_RANGE * high.abs())
    }

    /// The family of one component, for rows of this width.
    fn component(&self, width: usize) -> Result<Any> {
        let family = self.complete(width)?;
        if !self.is_censored {
            return Ok(family);
        }
        self.check("censored rows", |entry| entry.response() == Response::Number)?;
        Ok(Box::new(Censored::new(family)?))
    }

    /// The family of one complete row of one component, for rows of this width.
    fn complete(&self, width: usize) -> Result<Any> {
        let names = self.covariates.as_deref().unwrap_or_default();
        let extras = [self.has_offset, self.has_trials, self.is_censored];
        let response =
            width.saturating_sub(names.len() + extras.iter().filter(|&&has| has).count());
        let widths = self.entry.widths();
        if !widths.contains(&response) {
            let (least, most) = widths.into_inner();
            let range =
                if least == most { least.to_string() } else { format!("from {least} to {most}") };
            let needed = format_args!("{range} for `{}`", self.entry.name());
            return Err(Error::invalid(
                "the number of dimensions of the response",
                response,
                needed,
            ));
        }
        if self.has_trials {
            self.check("trials", |entry| entry.response() == Response::Successes)?;
        }
        if self.has_offset {
            self.check("an offset", Entry::takes_offset)?;
        }
        let sizes = Sizes { response, covariates: names.len(), has_trials: self.has_trials };
        let family = match &self.custom {
            Some(family) => family.clone(),
            None => (self.entry.build)(sizes)?,
        };
        if self.covariates.is_none() && !self.has_offset {
            return Ok(family);
        }
        self.check("covariates", Entry::takes_covariates)?;
        let (parameter, mut regression) = match self.entry.driven {
            Driven::Nothing | Driven::Itself(_) => return Ok(family),
            Driven::Parameter(name) => (name, Regression::new(family, name, names)?),
            Driven::Inverse(name) => {
                (name, Regression::new(family, name, names)?.link(name, NegativeLog)?)
            }
        };
        if self.has_offset {
            regression = regression.offset(parameter, OFFSET)?;
        }
        Ok(Box::new(regression))
    }

    fn check(&self, what: &str, suits: fn(&Entry) -> bool) -> Result<()> {
        suits(self.entry).then_some(()).ok_or_else(|| {
            let needed = format_args!("one that takes {what}: {}", Entry::names(suits));
            Error::invalid("the family", format_args!("`{}`", self.entry.name()), needed)
        })
    }
}

/// The mixture of `component` that has so many `entries` in its parameters. A mixture of one has no weight among them.
fn mixture(component: Any, entries: usize) -> Result<Any> {
    let own: usize = component.parameters().iter().map(|own| own.entries()).sum();
    Ok(Box::new(Mixture::new(component, (entries + 1) / (own + 1))?))
}

impl fmt::Debug for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recipe")
            .field("family", &self.entry.name())
            .field("covariates", &self.covariates)
            .field("components", &self.components)
            .field("divergence", &self.divergence)
            .field("tuning", &self.tuning)
            .finish_non_exhaustive()
    }
}
