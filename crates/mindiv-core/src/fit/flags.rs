//! The rule for flags, and the cutoff that it comes to for one fit.

use super::{Fit, pivot::Pivot};
use crate::{
    Data, Error, Result,
    error::check_probability,
    family::Spec,
    loss::suspects::Suspects,
    math::{
        special::{LEAST_TAIL, normal_deviate},
        surprisal,
    },
    model::Local,
    objective::{calibration::Calibration, goodness::FLAG_LEVEL},
    search::flag_threshold,
};

/// How rare a row must be to be flagged, and beside what. See [`Fit::outliers_with`].
///
/// By default a clean sample has a 5% chance of any flag.
///
/// ```
/// use mindiv::{Flags, prelude::*};
///
/// let normal = Model::new(Normal::new(), [0.0, 1.0])?;
/// let data = normal.sample(2000, &mut mindiv::rand::rng())?;
/// let fit = Estimator::new(Normal::new(), Gamma::new(0.2)?).fit(&data)?;
/// assert!((50..150).contains(&fit.outliers_with(Flags::new().rate(0.05)?)?.len()));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Flags {
    pub(super) basis: FlagBasis,
    pub(super) level: Level,
}

/// What a row is rare beside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlagBasis {
    /// The model or, if the bulk is [more dispersed](Fit::has_calibrated_flags) than that allows, the spread that the rows' tail probabilities have.
    #[default]
    Automatic,
    /// The model, whether it fits or not.
    Model,
    /// The spread of the rows' log densities, as for [`Fit::outliers_by_spread`].
    Spread,
}

/// The chance of a false flag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Level {
    Sample(f64),
    Row(f64),
}

impl Flags {
    /// The rule of [`Fit::outliers`].
    pub const fn new() -> Self {
        Self { basis: FlagBasis::Automatic, level: Level::Sample(FLAG_LEVEL) }
    }

    /// Sets the chance that a clean sample has any flag. It takes the place of a rate.
    ///
    /// # Errors
    /// Unless it is between 0 and 1.
    pub fn level(self, alpha: f64) -> Result<Self> {
        Ok(Self { level: Level::Sample(check_probability("alpha", alpha)?), ..self })
    }

    /// Sets the chance that one clean row is flagged, so that about this share of the bulk is. It takes the place of a level.
    ///
    /// # Errors
    /// Unless it is between 0 and 1.
    pub fn rate(self, rate: f64) -> Result<Self> {
        Ok(Self { level: Level::Row(check_probability("the flag rate", rate)?), ..self })
    }

    /// Sets what a row is rare beside.
    pub const fn basis(self, basis: FlagBasis) -> Self {
        Self { basis, ..self }
    }
}

impl Default for Flags {
    fn default() -> Self {
        Self::new()
    }
}

/// Where flags begin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cutoff {
    /// A row is flagged if its tail probability is below this…
    pub(crate) tail: f64,
    /// …or, in place of that, if its log density is below this.
    pub(crate) log_density: Option<f64>,
}

impl Cutoff {
    /// The indices of the rows that are flagged at `theta`.
    pub(crate) fn among(
        self,
        spec: &Spec<'_>,
        theta: &[f64],
        data: &Data<'_>,
    ) -> Result<Vec<usize>> {
        let Some(least) = self.log_density else {
            return Suspects(self.tail).among(spec, theta, data);
        };
        let logs = row_logs(spec, theta, data);
        Ok(data.present().filter(|&row| logs[row] < least).collect())
    }
}

/// The log density of each row or, for a censored one, its mean over the range.
pub(super) fn row_logs(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Vec<f64> {
    if spec.completed().is_none() {
        return data.map_blocks(&*spec.density(theta));
    }
    Local::new(spec, theta.to_vec(), &spec.probes(data)).row_logs(data)
}

impl<F, D> Fit<'_, F, D> {
    pub(crate) fn cutoff(&self, Flags { basis, level }: Flags) -> Result<Cutoff> {
        let rows = self.observations();
        let (alpha, chance) = match level {
            Level::Sample(alpha) => (alpha, alpha / rows),
            Level::Row(rate) => (rate * rows, rate),
        };
        let tail = flag_threshold(self.spec(), rows, alpha);
        let calibration = match basis {
            FlagBasis::Automatic => self.solution.calibration()?,
            FlagBasis::Model => None,
            FlagBasis::Spread => {
                return Ok(Cutoff { tail, log_density: Some(self.least_log_density(chance)?) });
            }
        };
        let calibrated =
            |own| surprisal::probability(cut(own, chance).unwrap_or(f64::INFINITY)).max(LEAST_TAIL);
        let tail = calibration.map_or(tail, |own| calibrated(own).min(tail));
        // Tail probabilities that have underflowed no longer tell the rows apart, as their log densities still do.
        let has_underflowed = calibration.is_some() && tail <= LEAST_TAIL;
        Ok(Cutoff {
            tail,
            log_density: has_underflowed.then(|| self.least_log_density(chance).ok()).flatten(),
        })
    }

    /// The log density that a row falls below with this `chance`, if the cube root of its fall from the highest is normal.
    fn least_log_density(&self, chance: f64) -> Result<f64> {
        let data = self.rows().whole("the rows' own spread")?;
        let mut falls = self.solution.row_logs();
        let peak = data.present().map(|row| falls[row]).fold(f64::NEG_INFINITY, f64::max);
        falls.iter_mut().for_each(|log| *log = (peak - *log).cbrt());
        let column = Data::column(&falls).reweighted(data.weighting().cloned());
        let cut = cut(Calibration::of(&column, data.variance_of_mean()), chance);
        cut.map(|cut| peak - cut.powi(3)).filter(|least| least.is_finite()).ok_or_else(|| {
            Error::unavailable(
                "the rows' own spread",
                "half of them have the same density; use the flags of the model",
            )
        })
    }
}

/// The value that is exceeded with this `chance`, with allowance for the error in the spread. There is none without a spread.
fn cut(Calibration { middle, spread, freedom, .. }: Calibration, chance: f64) -> Option<f64> {
    let deviate = Pivot::student(freedom).error_at(normal_deviate(chance));
    Some(middle + spread * deviate).filter(|cut| spread > 0.0 && cut.is_finite())
}
