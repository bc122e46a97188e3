//! What to fit, and how.

use std::{fmt, ops::ControlFlow, str::FromStr, sync::Arc};

use super::{
    Entry, Fitted, Response,
    entries::{Driven, Sizes},
    member::{Any, AnyDivergence},
};
use crate::{
    Beta, Censored, ComponentCount, CrossValidation, Data, Error, Estimator, Gamma,
    KullbackLeibler, Mixture, Progress, Regression, Result, Tuner, link::NegativeLog,
};

/// The most components that are tried. The search stops long before, once more do no better.
const MOST_CHOSEN: usize = 30;
/// The folds of a cross-validation, unless there are fewer rows.
const FOLDS: usize = 5;
/// A covariate whose range is a smaller share of its size would cost an uncentred fit half of its digits.
const LEAST_RANGE: f64 = 1e-3;
/// The name of an offset's column, which no covariate is likely to have.
const OFFSET: &str = "(offset)";

/// A built-in divergence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DivergenceName {
    /// [`Gamma`].
    Gamma,
    /// [`Beta`].
    Beta,
    /// [`KullbackLeibler`], for which the tuning plays no part.
    Kl,
}

impl DivergenceName {
    /// All of them.
    pub const ALL: &[Self] = &[Self::Gamma, Self::Beta, Self::Kl];

    /// Its [`Divergence::name`](crate::Divergence::name).
    pub fn name(self) -> &'static str {
        match self {
            Self::Gamma => "gamma",
            Self::Beta => "beta",
            Self::Kl => "kl",
        }
    }

    fn at(self, tuning: f64) -> Result<AnyDivergence> {
        match self {
            Self::Gamma => Gamma::new(tuning).map(AnyDivergence::Gamma),
            Self::Beta => Beta::new(tuning).map(AnyDivergence::Beta),
            Self::Kl => Ok(AnyDivergence::Likelihood(KullbackLeibler)),
        }
    }
}

impl FromStr for DivergenceName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|own| own.name().eq_ignore_ascii_case(text));
        found.copied().ok_or_else(|| {
            Error::invalid("the divergence", format_args!("`{text}`"), "gamma, beta or kl")
        })
    }
}

/// How the tuning is set. It parses from a number, `auto` or `cv`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tuning {
    /// To this number.
    Fixed(f64),
    /// By [`Tuner::automatic`].
    Automatic,
    /// By [`Tuner::cross_validate`], with five folds.
    CrossValidated,
    /// By [`Tuner::for_efficiency`].
    Efficiency(f64),
}

impl FromStr for Tuning {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text.to_lowercase().as_str(), text.parse::<f64>()) {
            ("auto", _) => Ok(Self::Automatic),
            ("cv", _) => Ok(Self::CrossValidated),
            (_, Ok(tuning)) if tuning.is_finite() && tuning >= 0.0 => Ok(Self::Fixed(tuning)),
            _ => Err(Error::invalid(
                "the tuning",
                format_args!("`{text}`"),
                "a number from 0 up, auto or cv",
            )),
        }
    }
}

/// How many components a mixture has. It parses from a number or `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Components {
    /// This many.
    Fixed(usize),
    /// As many as [`ComponentCount`] chooses, up to 30.
    Automatic,
}

impl FromStr for Components {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(count @ 1..) => Ok(Self::Fixed(count)),
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Automatic),
            _ => Err(Error::invalid(
                "the number of components",
                format_args!("`{text}`"),
                "a whole number from 1 up, or auto",
            )),
        }
    }
}

type Callback = Arc<dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync>;

/// A built-in family, what its rows hold, and the way to fit it. By default, that is the gamma divergence at the automatic tuning.
///
/// Each row is its covariates, its offset, its trials and its response, or as many of those as the recipe has.
#[derive(Clone)]
#[must_use]
pub struct Recipe {
    entry: &'static Entry,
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

    /// See [`Estimator::on_progress`].
    pub fn on_progress(
        self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Arc::new(callback), ..self }
    }

    /// Fits these rows.
    ///
    /// # Errors
    /// If the family cannot have what the recipe gives it, the rows are of another width, or the fit fails.
    pub fn fit<'a>(&self, data: &impl AsRef<Data<'a>>) -> Result<Fitted<'a>> {
        let data = data.as_ref();
        if let Driven::Itself(centred) = self.entry.driven
            && self.components.is_none()
            && self.has_remote_origin(data)
        {
            let fitted = Self { entry: Entry::named(centred)?, ..self.clone() }.fit(data)?;
            return Ok(Fitted { entry: self.entry, ..fitted });
        }
        let (family, count) = self.family(data)?;
        let (divergence, callback) = (self.divergence, self.callback.clone());
        let watch = move |progress: &Progress| callback(progress);
        let tuner = Tuner::new(family.clone(), move |tuning| divergence.at(tuning))
            .on_progress(watch.clone());
        let folds = CrossValidation::new().folds(data.len().clamp(2, FOLDS));
        let tuned =
            match if divergence == DivergenceName::Kl { Tuning::Fixed(0.0) } else { self.tuning } {
                Tuning::Fixed(tuning) => {
                    let fit = Estimator::new(family, divergence.at(tuning)?)
                        .on_progress(watch)
                        .fit(data)?;
                    return Ok(Fitted { count, ..Fitted::new(fit)? });
                }
                Tuning::Automatic => tuner.automatic(data),
                Tuning::CrossValidated => tuner.cross_validate(data, &folds),
                Tuning::Efficiency(target) => tuner.for_efficiency(data, target),
            }?;
        Ok(Fitted { count, path: tuned.path().to_vec(), ..Fitted::new(tuned.into_fit())? })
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

    fn family(&self, data: &Data<'_>) -> Result<(Any, Option<ComponentCount>)> {
        let mut family = self.complete(data.width())?;
        if self.is_censored {
            self.check("censored rows", |entry| entry.response() == Response::Number)?;
            family = Box::new(Censored::new(family)?);
        }
        let (components, count) = match self.components {
            None => return Ok((family, None)),
            Some(Components::Fixed(components)) => (components, None),
            Some(Components::Automatic) => {
                let count = ComponentCount::choose(&family, data, MOST_CHOSEN)?;
                (count.components(), Some(count))
            }
        };
        Ok((Box::new(Mixture::new(family, components)?), count))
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
        let family = (self.entry.build)(sizes)?;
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
