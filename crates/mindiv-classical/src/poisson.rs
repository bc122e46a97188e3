//! The Poisson family.

use std::f64::consts::TAU;

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Batch, Moments},
};
use rand::Rng;

use crate::{
    closed::{Escort, Smooth, from_log},
    counts::Counts,
    special::{gamma_sides, log_poisson},
};

/// From this mean, two terms of the expansion of h in its reciprocal give thirteen digits.
const LARGE_MEAN: f64 = 1e4;
/// Below this log of the mean, the mean itself is about to underflow.
const LEAST_LOG_MEAN: f64 = -700.0;

crate::plain_family! {
    /// P(x) = λˣ exp(−λ)/x! for x = 0, 1, 2, … The parameter is `mean`.
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let counts = Data::column(&[0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 4.0, 90.0]);
    /// assert_eq!(Estimator::new(Poisson::new(), Beta::new(0.3)?).fit(&counts)?.outliers()?, [7]);
    /// # Ok::<(), Error>(())
    /// ```
    Poisson
}

/// ℓ with its derivatives in the log of the mean.
fn log_density(log_mean: f64, x: f64) -> Smooth<1> {
    let least = log_mean.max(LEAST_LOG_MEAN);
    let mean = least.exp();
    let value = log_poisson(x).given_log(mean, least) + x * (log_mean - least);
    Smooth { value: value.max(f64::NEG_INFINITY), gradient: [x - mean], hessian: [[-mean]] }
}

fn counts(mean: f64) -> Counts {
    Counts { mode: mean.floor(), sd: mean.sqrt(), most: f64::INFINITY }
}

/// The sum has no closed form. It is the normaliser of the Conway–Maxwell–Poisson distribution, whose expansion is known.
fn escort(log_mean: f64, a: f64) -> Escort<1> {
    let mean = log_mean.exp();
    let power = 1.0 + a;
    if mean < LARGE_MEAN {
        return counts(mean).escort(a, |x| log_density(log_mean, x));
    }
    let first = a * (2.0 + a) / (24.0 * power * mean);
    let second = first / (2.0 * power * mean);
    let bend = first + 4.0 * second;
    Escort {
        power: Smooth {
            value: first + second - 0.5 * (a * (TAU.ln() + log_mean) + a.ln_1p()),
            gradient: [-0.5 * a - first - 2.0 * second],
            hessian: [[bend]],
        },
        covariance: [[(mean + bend / power) / power]],
    }
}

impl Family for Poisson {
    fn name(&self) -> &str {
        "poisson"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("mean")]
    }

    fn support(&self) -> Support {
        Support::Counts
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        log_poisson(x[0]).at(theta[0])
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok(vec![mean_count(data)?])
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![vec![median_count(data)]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        score[0] = (x[0] - theta[0]) / theta[0];
        true
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        hessian[0] = -x[0] / theta[0] / theta[0];
        true
    }

    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        Some(escort(theta[0].ln(), a).changed([from_log(theta[0])]).moments(a))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Poisson::new(theta[0]))
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.log_densities(|free, x| log_density(free[0], x[0]).value);
        batch.derivatives(|free, x, out| log_density(free[0], x[0]).write(out));
        batch.escorts(|free, a, _, out| escort(free[0], a).write(out));
        batch.tail_probabilities(|free, x| {
            let mean = free[0].exp();
            let sides = |count: f64| {
                let [more, at_most] = gamma_sides(count + 1.0, mean);
                [at_most, more]
            };
            counts(mean).tail(x[0], |x| log_density(free[0], x).value, sides)
        });
    }
}

pub(crate) fn mean_count(data: &Data<'_>) -> Result<f64> {
    match data.means()[0] {
        0.0 => Err(Error::degenerate(
            "every count is 0, so the mean would be 0; there is nothing to fit",
        )),
        mean => Ok(mean),
    }
}

/// The median or, if that is 0, a mean at which it would be.
pub(crate) fn median_count(data: &Data<'_>) -> f64 {
    data.median_of(|x| x[0]).max(0.3)
}
