//! Calls the library for one group, and keeps what the outputs need in a form that is the same for every family.

mod parameters;
mod picture;
mod warnings;

use mindiv::{
    PathPoint, QqPoint, Tuned,
    classical::leverage_weights,
    directional::{DirectionEstimate, FisherSummary},
    prelude::*,
};

use crate::{
    args::{Coords, DivergenceName, FamilyName, FlagRule, Options, Tuning},
    select::{Dataset, Group},
    text::{self, Notes},
};
pub use parameters::{Parameters, Value};
pub use picture::{Curve, Picture, extent, grid};
pub use warnings::Doubt;

/// The number of cells above which a fit takes long enough to announce.
const SLOW: usize = 20_000_000;
/// The chance of any false flag, as for the library's default flags.
const FLAG_LEVEL: f64 = 0.05;

/// One group and its analysis, or the message that says why there is none.
#[derive(Debug)]
pub struct Outcome<'d> {
    pub group: &'d Group<'d>,
    pub result: Result<Analysis, String>,
}

#[derive(Debug)]
pub struct Analysis {
    pub tuning: f64,
    pub efficiency: Option<f64>,
    pub contaminated_share: Option<f64>,
    pub robust: Parameters,
    pub warnings: Vec<Doubt>,
    /// Absent when the fit is itself the maximum likelihood one.
    pub likelihood: Option<Result<Parameters>>,
    /// For all the rows, and for those that are not flagged.
    pub fisher: [Option<FisherSummary>; 2],
    /// The weights and the tail probabilities are filled only for `--rows` and a report.
    pub weights: Vec<f64>,
    pub tails: Vec<f64>,
    /// Indices into the group.
    pub outliers: Vec<usize>,
    /// The rest is filled only for a report.
    pub path: Vec<(f64, Option<f64>)>,
    pub qq: Vec<QqPoint>,
    pub picture: Option<Picture>,
}

/// What the command needs of a family beyond its trait.
trait Fittable: Family + Copy {
    /// The central direction.
    fn direction<D>(_: &Fit<'_, Self, D>) -> Option<Vec<f64>> {
        None
    }

    /// Its uncertainty.
    fn uncertainty<D>(_: &Fit<'_, Self, D>) -> Option<DirectionEstimate> {
        None
    }
}

macro_rules! fittable {
    ($($plain:ty),*; $($directional:ty),*) => {
        $(impl Fittable for $plain {})*
        $(impl Fittable for $directional {
            fn direction<D>(fit: &Fit<'_, Self, D>) -> Option<Vec<f64>> {
                fit.family().mean_direction(fit.estimate())
            }

            fn uncertainty<D>(fit: &Fit<'_, Self, D>) -> Option<DirectionEstimate> {
                DirectionEstimate::new(fit).ok()
            }
        })*
    };
}

fittable!(Normal, MultivariateNormal, Exponential, Poisson, GammaDistribution, Weibull, LinearRegression; VonMisesFisher, Watson, Kent, JonesPewsey);

struct Job<'j> {
    dataset: &'j Dataset<'j>,
    data: &'j Data<'j>,
    /// The number of each row in the file.
    rows: &'j [u32],
    options: &'j Options,
}

pub fn run(
    dataset: &Dataset<'_>,
    group: &Group<'_>,
    options: &Options,
    notes: &mut Notes,
) -> Result<Analysis> {
    let data = group.data.as_ref().map_err(Error::clone)?;
    let width = data.width();
    let weighted =
        options.leverage.then(|| data.clone().with_weights(leverage_weights(data, width - 1)?));
    let weighted = weighted.transpose()?;
    let job = Job { dataset, data: weighted.as_ref().unwrap_or(data), rows: &group.rows, options };
    let prefix = group
        .name
        .as_ref()
        .map_or_else(String::new, |name| format!("group {}: ", text::quoted(name)));
    if data.len() * width > SLOW {
        text::tell("progress", &format!("{prefix}fitting {} rows of {width}", data.len()));
    }
    let analysis = match options.family {
        FamilyName::Vmf => job.with(VonMisesFisher::new(width)?),
        FamilyName::Watson => job.with(Watson::new(width)?),
        FamilyName::Kent => job.with(Kent::new()),
        FamilyName::JonesPewsey => job.with(JonesPewsey::new()),
        FamilyName::Normal => job.with(Normal::new()),
        FamilyName::Mvnormal => job.with(MultivariateNormal::new(width)?),
        FamilyName::Exponential => job.with(Exponential::new()),
        FamilyName::Poisson => job.with(Poisson::new()),
        FamilyName::Gamma => job.with(GammaDistribution::new()),
        FamilyName::Weibull => job.with(Weibull::new()),
        FamilyName::Linear => job.with(LinearRegression::new(width - 1)),
    }?;
    if let Some(error) = &analysis.robust.trouble {
        // The library's other way out is not one that the command offers.
        let cause = error.to_string().replace(", or use `model_inference`", "");
        notes.warn(format!("{prefix}some standard errors are missing: {cause}"));
    }
    analysis.warnings.iter().for_each(|doubt| notes.warn(format!("{prefix}{}", doubt.message)));
    Ok(analysis)
}

impl Job<'_> {
    fn with<F: Fittable + 'static>(&self, family: F) -> Result<Analysis> {
        match self.options.divergence {
            DivergenceName::Beta => self.fit(family, Beta::new),
            // At a tuning of 0, every divergence is KL.
            DivergenceName::Gamma | DivergenceName::Kl => self.fit(family, Gamma::new),
        }
    }

    fn fit<F: Fittable + 'static, D: Divergence + 'static>(
        &self,
        family: F,
        divergence: fn(f64) -> Result<D>,
    ) -> Result<Analysis> {
        let (data, tuner) = (self.data, Tuner::new(family, divergence));
        let tuned = match self.options.tuning() {
            Tuning::Fixed(tuning) => {
                let fit = Estimator::new(family, divergence(tuning)?).fit(data)?;
                // The report shows a fixed tuning against the candidates of the automatic rule.
                let tuned = self.options.report.as_ref().and_then(|_| tuner.automatic(data).ok());
                return self.describe(&fit, tuned.as_ref().map_or(&[], Tuned::path));
            }
            Tuning::Automatic => tuner.automatic(data),
            Tuning::CrossValidated => {
                tuner.cross_validate(data, &CrossValidation::new().folds(data.len().clamp(2, 5)))
            }
            Tuning::Efficiency(target) => tuner.for_efficiency(data, target),
        }?;
        self.describe(tuned.fit(), tuned.path())
    }

    fn describe<F: Fittable + 'static, D: Divergence>(
        &self,
        fit: &Fit<'_, F, D>,
        path: &[PathPoint],
    ) -> Result<Analysis> {
        let tuning = fit.divergence().tuning();
        let report = self.options.report.is_some();
        let outliers = match self.options.flags {
            FlagRule::Model => fit.outliers(),
            FlagRule::Spread => fit.outliers_by_spread(FLAG_LEVEL),
        }?;
        let likelihood =
            (tuning > 0.0).then(|| Estimator::new(*fit.family(), KullbackLeibler).fit(self.data));
        let robust = Parameters::new(fit, self, self.options.json);
        let fisher = |data: Data<'_>| FisherSummary::new(&Directions::new(data).ok()?).ok();
        let unflagged = || {
            self.data
                .select(
                    &(0..self.data.len())
                        .filter(|row| outliers.binary_search(row).is_err())
                        .collect::<Vec<_>>(),
                )
                .ok()
        };
        let palaeomagnetic = self.dataset.coords == Some(Coords::DecInc)
            && self.options.family != FamilyName::Watson;
        let by_row = self.options.rows.is_some() || report;
        let plain_model = likelihood.as_ref().and_then(|fit| fit.as_ref().ok()).map(Fit::model);
        Ok(Analysis {
            tuning,
            efficiency: fit.efficiency().ok(),
            contaminated_share: fit.contaminated_share().ok().filter(|_| tuning > 0.0),
            fisher: if palaeomagnetic {
                [
                    fisher(self.data.clone()),
                    unflagged().filter(|_| !outliers.is_empty()).and_then(fisher),
                ]
            } else {
                [None; 2]
            },
            weights: if by_row { fit.row_weights() } else { Vec::new() },
            tails: if by_row { fit.tail_probabilities()?.to_vec() } else { Vec::new() },
            qq: if report { fit.qq_points()? } else { Vec::new() },
            picture: report
                .then(|| Picture::new(self, &fit.model(), plain_model.as_ref(), &robust, &outliers))
                .flatten(),
            likelihood: likelihood.map(|fit| fit.map(|fit| Parameters::new(&fit, self, false))),
            warnings: fit.warnings().iter().map(|warning| Doubt::new(warning, self)).collect(),
            robust,
            outliers,
            path: path.iter().map(|point| (point.tuning(), point.criterion())).collect(),
        })
    }
}
