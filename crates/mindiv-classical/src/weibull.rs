//! The Weibull family.

use std::f64::consts::LN_2;

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Batch, Moments},
};
use rand::Rng;
use statrs::{
    consts::EULER_MASCHERONI,
    function::gamma::{digamma, ln_gamma},
};

use crate::{
    closed::{Escort, Smooth, UNCHANGED, from_log, to_log},
    exponential, rough,
    special::{tail_by_height, trigamma},
};

crate::plain_family! {
    /// f(x) = (k/x) z exp(−z) for x > 0, where z = (x/s)ᵏ. The parameters are `shape` and `scale`.
    ///
    /// The power integral is finite only for a shape above a/(1 + a).
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let lives = Data::column(&[61.0, 74.0, 83.0, 88.0, 95.0, 99.0, 107.0, 118.0, 900.0]);
    /// assert_eq!(Estimator::new(Weibull::new(), Gamma::new(0.25)?).fit(&lives)?.outliers()?, [8]);
    /// # Ok::<(), Error>(())
    /// ```
    Weibull
}

/// z and log z.
fn standardized(theta: &[f64], x: f64) -> (f64, f64) {
    let ratio = x / theta[1];
    let log = theta[0] * if ratio.is_normal() { ratio.ln() } else { x.ln() - theta[1].ln() };
    (log.exp(), log)
}

/// The Hessian in the shape and the log of the scale, from z, z·log z and z·log²z, or from their means.
fn hessian(shape: f64, [z, z_log, z_log_squared]: [f64; 3]) -> [[f64; 2]; 2] {
    let mixed = z - 1.0 + z_log;
    [[-(1.0 + z_log_squared) / (shape * shape), mixed], [mixed, -shape * shape * z]]
}

/// ℓ + log(x/k), with the derivatives of ℓ in the shape and the log of the scale, from z and log z.
fn smooth(shape: f64, (z, log): (f64, f64)) -> Smooth<2> {
    Smooth {
        value: log - z,
        gradient: [(1.0 + log - z * log) / shape, shape * (z - 1.0)],
        hessian: hessian(shape, [z, z * log, z * log * log]),
    }
}

fn in_parameters(theta: &[f64], x: f64) -> Smooth<2> {
    smooth(theta[0], standardized(theta, x)).changed([UNCHANGED, from_log(theta[1])])
}

/// ℓ with its derivatives in the logarithms of the parameters.
fn in_logarithms(free: &[f64], x: f64) -> Smooth<2> {
    let shape = free[0].exp();
    let log = shape * (x.ln() - free[1]);
    let own = smooth(shape, (log.exp(), log)).changed([to_log(shape), UNCHANGED]);
    Smooth { value: own.value + free[0] - x.ln(), ..own }
}

/// The escort at a scale of 1, in the shape and the log of the scale.
///
/// Under it, z has a gamma distribution with the shape m = 1 + a(k − 1)/k and the rate 1 + a.
fn standard_escort(shape: f64, a: f64) -> Escort<2> {
    let m = 1.0 + a * (shape - 1.0) / shape;
    if m <= 0.0 {
        return Escort::DIVERGENT;
    }
    // The means of zʲ, zʲ·log z and zʲ·log²z.
    let moments = |j: f64, power: f64| {
        let log = digamma(m + j) - a.ln_1p();
        [power, power * log, power * (log * log + trigamma(m + j))]
    };
    let [plain, once, twice] = [
        moments(0.0, 1.0),
        moments(1.0, m / (1.0 + a)),
        moments(2.0, m * (m + 1.0) / (1.0 + a).powi(2)),
    ];
    // The score is ((1 + v)/k, k(z − 1)), where v = (1 − z)·log z.
    let v = plain[1] - once[1];
    let mixed = once[1] - twice[1] - v * once[0];
    let covariance = [
        [(plain[2] - 2.0 * once[2] + twice[2] - v * v) / (shape * shape), mixed],
        [mixed, (twice[0] - once[0] * once[0]) * shape * shape],
    ];
    let means = Smooth {
        value: a * shape.ln() + ln_gamma(m) - m * a.ln_1p(),
        gradient: [(1.0 + v) / shape, shape * (once[0] - 1.0)],
        hessian: hessian(shape, once),
    };
    Escort::from_means(a, means, covariance)
}

impl Family for Weibull {
    fn name(&self) -> &str {
        "weibull"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("shape"), Parameter::positive("scale")]
    }

    fn support(&self) -> Support {
        Support::Positive
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let (z, log) = standardized(theta, x[0]);
        theta[0].ln() - x[0].ln() + log - z
    }

    /// The shape from the spread of log x, which has a Gumbel distribution, and the likeliest scale for it.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let (mean, sd) = rough::mean_and_sd(data, |x| x[0].ln());
        if sd == 0.0 {
            return Err(Error::unbounded("shape", "all rows are equal"));
        }
        let shape = std::f64::consts::PI / (6_f64.sqrt() * sd);
        let shift = data.mean_of(|x| (shape * (x[0].ln() - mean)).exp()).ln();
        Ok(vec![
            shape,
            (mean + if shift.is_finite() { shift } else { EULER_MASCHERONI } / shape).exp(),
        ])
    }

    /// From the median and the spread of the logarithms, with a shape of at least 1, at which every power integral is finite.
    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        let (median, mad) = rough::median_and_mad(data, |x| x[0].ln());
        // 1.137 is the scaled median absolute deviation of a standard Gumbel distribution.
        let shape = (1.137 / mad).max(1.0);
        vec![vec![shape, (median - LN_2.ln() / shape).exp()]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        in_parameters(theta, x[0]).write_score(score)
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        in_parameters(theta, x[0]).write_hessian(hessian)
    }

    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let escort = standard_escort(theta[0], a).at_scale(theta[1].ln(), a);
        Some(escort.changed([UNCHANGED, from_log(theta[1])]).moments(a))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Weibull::new(theta[1], theta[0]))
    }

    /// z is a standard exponential variable, and the density is a multiple of z^(1 − 1/k) exp(−z).
    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let power = 1.0 - theta[0].recip();
        Some(data.map_rows(|x| tail_by_height(1.0, power, standardized(theta, x[0]).1)))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        Some(exponential::log_tails(standardized(theta, x[0]).0))
    }

    fn quantiles(&self, theta: &[f64], _: &[f64], log_tails: &[[f64; 2]]) -> Option<Vec<f64>> {
        Some(
            log_tails
                .iter()
                .map(|tails| theta[1] * exponential::hazard(tails).powf(theta[0].recip()))
                .collect(),
        )
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.log_densities(|free, x| in_logarithms(free, x[0]).value);
        batch.derivatives(|free, x, out| in_logarithms(free, x[0]).write(out));
        batch.escorts(|free, a, _, out| {
            Escort::of_shape_and_scale(standard_escort, free, a).write(out)
        });
    }
}
