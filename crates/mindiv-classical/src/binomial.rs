//! The binomial family.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Batch, Moments},
};
use rand::{Rng, RngExt};

use crate::{
    closed::{Change, Escort, Smooth},
    counts::Counts,
    special::Chances,
};

/// P(x) = C(n, x) pˣ (1 − p)ⁿ⁻ˣ for x = 0, …, n successes in n trials. The parameter is `probability`.
///
/// ```
/// use mindiv::{classical::Binomial, prelude::*};
///
/// let heads = Data::column(&[9.0, 11.0, 10.0, 8.0, 12.0, 10.0, 20.0]);
/// assert_eq!(Estimator::new(Binomial::new(20)?, Gamma::new(0.3)?).fit(&heads)?.outliers()?, [6]);
///
/// // Each row is the trials, and then the successes.
/// let plots = Data::from_rows([[10, 2], [30, 9], [20, 4]])?;
/// let fit = Estimator::new(Binomial::with_trials_in_rows(), KullbackLeibler).fit(&plots)?;
/// assert!((fit.estimate()[0] - 0.25).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Binomial {
    /// Absent if each row has its own.
    trials: Option<u64>,
}

impl Binomial {
    /// The family with this many trials in every row.
    ///
    /// # Errors
    /// If there are none.
    pub fn new(trials: u64) -> Result<Self> {
        match trials {
            0 => Err(Error::invalid("the number of trials", 0, "at least 1")),
            _ => Ok(Self { trials: Some(trials) }),
        }
    }

    /// The family of one trial, whose rows are 0 or 1.
    pub fn bernoulli() -> Self {
        Self { trials: Some(1) }
    }

    /// The family whose rows are the number of trials, and then the number of successes.
    pub fn with_trials_in_rows() -> Self {
        Self { trials: None }
    }

    /// `row` may stop before the successes.
    fn trials(&self, row: &[f64]) -> f64 {
        self.trials.map_or_else(|| row[0], |trials| trials as f64)
    }

    /// ℓ with its derivatives in the logit.
    fn at_row(&self, chances: Chances, row: &[f64]) -> Smooth<1> {
        log_density(chances, self.trials(row), row[self.covariates()])
    }
}

fn log_density(chances: Chances, trials: f64, x: f64) -> Smooth<1> {
    let Chances { p, q, .. } = chances;
    Smooth {
        value: chances.log_binomial(x, trials - x),
        gradient: [x * q - (trials - x) * p],
        hessian: [[-trials * p * q]],
    }
}

fn counts(Chances { p, q, .. }: Chances, trials: f64) -> Counts {
    let mode = ((trials + 1.0) * p).floor().min(trials);
    Counts { mode, sd: (trials * p * q).sqrt(), most: trials }
}

fn escort(chances: Chances, trials: f64, a: f64) -> Escort<1> {
    counts(chances, trials).escort(a, |x| log_density(chances, trials, x))
}

fn from_logit(p: f64) -> [Change; 1] {
    let slope = (p * (1.0 - p)).recip();
    [[slope, (2.0 * p - 1.0) * slope * slope]]
}

impl Family for Binomial {
    fn name(&self) -> &str {
        "binomial"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::unit_interval("probability")]
    }

    fn support(&self) -> Support {
        self.trials.map_or(Support::CountsUpToCovariate(0), Support::CountsUpTo)
    }

    fn covariates(&self) -> usize {
        usize::from(self.trials.is_none())
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        self.at_row(Chances::of(theta[0]), x).value
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let share =
            data.mean_of(|row| row[self.covariates()]) / data.mean_of(|row| self.trials(row));
        if share > 0.0 && share < 1.0 {
            return Ok(vec![share]);
        }
        let (outcome, limit) = if share == 1.0 { ("every", 1) } else { ("no", 0) };
        Err(Error::degenerate(format_args!(
            "{outcome} trial is a success, so the probability would be {limit}; there is nothing to fit"
        )))
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![vec![data.median_of(|row| (row[self.covariates()] + 0.5) / (self.trials(row) + 1.0))]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        self.at_row(Chances::of(theta[0]), x).changed(from_logit(theta[0])).write_score(score)
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        self.at_row(Chances::of(theta[0]), x).changed(from_logit(theta[0])).write_hessian(hessian)
    }

    fn escort(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<Moments> {
        let escort = escort(Chances::of(theta[0]), self.trials(covariates), a);
        Some(escort.changed(from_logit(theta[0])).moments(a))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        rows.chunks_exact_mut(1 + self.covariates()).all(|row| {
            let law = rand_distr::Binomial::new(self.trials(row) as u64, theta[0]);
            law.map(|law| row[self.covariates()] = rng.sample(law) as f64).is_ok()
        })
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.log_densities(|free, x| self.at_row(Chances::of_logit(free[0]), x).value);
        batch.derivatives(|free, x, out| self.at_row(Chances::of_logit(free[0]), x).write(out));
        batch.escorts(|free, a, own, out| {
            escort(Chances::of_logit(free[0]), self.trials(own), a).write(out)
        });
        batch.tail_probabilities(|free, row| {
            let chances = Chances::of_logit(free[0]);
            let trials = self.trials(row);
            let sides = |count: f64| {
                let [more, at_most] = chances.beta_sides(count + 1.0, trials - count);
                [at_most, more]
            };
            let log = |x: f64| chances.log_binomial(x, trials - x);
            counts(chances, trials).tail(row[self.covariates()], log, sides)
        });
    }
}
