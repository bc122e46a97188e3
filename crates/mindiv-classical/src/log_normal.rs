//! The log-normal family.

use mindiv_core::{
    Data, Family, Parameter, Result, Support,
    extend::{Batch, Moments, Quantity},
};
use rand::Rng;

use crate::{
    closed::{Escort, Smooth, UNCHANGED, from_log},
    normal::{self, log_peak},
    rough,
};

crate::plain_family! {
    /// x > 0, where log x is normal with the mean `meanlog` and the standard deviation `sdlog`.
    ///
    /// A fit also reports the `median` and the `mean`. A robust fit weighs each row by the density
    /// of x itself, so it differs from a normal fit to the logarithms.
    ///
    /// ```
    /// use mindiv::{classical::LogNormal, prelude::*};
    ///
    /// let days = Data::column(&[2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 9.0, 12.0, 16.0, 4000.0]);
    /// assert_eq!(Estimator::new(LogNormal::new(), Gamma::new(0.25)?).fit(&days)?.outliers()?, [9]);
    /// # Ok::<(), Error>(())
    /// ```
    LogNormal
}

/// ℓ with its derivatives in `meanlog` and the log of `sdlog`.
fn log_density(free: [f64; 2], x: f64) -> Smooth<2> {
    let normal = normal::log_density(free, x.ln());
    Smooth { value: normal.value - x.ln(), ..normal }
}

/// Under the escort, the standardised logarithm is normal with the mean −aσ/(1 + a) and the variance 1/(1 + a).
fn escort(free: [f64; 2], a: f64) -> Escort<2> {
    let Escort { power, mut covariance } = normal::escort(free[1], a);
    let variance = (1.0 + a).recip();
    let shift = -a * free[1].exp() / (1.0 + a);
    let square = shift * shift / variance;
    covariance[1][1] += 4.0 * shift * shift * variance;
    [covariance[0][1], covariance[1][0]] = [-2.0 * a * variance * variance; 2];
    let power = Smooth {
        value: power.value - a * free[0] + square / 2.0,
        gradient: [-a, square - a],
        hessian: [[0.0, 0.0], [0.0, 2.0 * square]],
    };
    Escort { power, covariance }
}

fn free(theta: &[f64]) -> [f64; 2] {
    [theta[0], theta[1].ln()]
}

/// The density is highest where the standardised logarithm is −σ, and falls alike to each side.
fn tail(meanlog: f64, sdlog: f64, x: f64) -> f64 {
    let distance = ((x.ln() - meanlog) / sdlog + sdlog).abs();
    (normal::upper_tail(distance - sdlog) + normal::upper_tail(distance + sdlog)).min(1.0)
}

impl Family for LogNormal {
    fn name(&self) -> &str {
        "lognormal"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("meanlog"), Parameter::positive("sdlog")]
    }

    fn support(&self) -> Support {
        Support::Positive
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        log_peak(theta[1]) - ((x[0].ln() - theta[0]) / theta[1]).powi(2) / 2.0 - x[0].ln()
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok(<[f64; 2]>::from(rough::mean_and_sd(data, |x| x[0].ln())).into())
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![<[f64; 2]>::from(rough::median_and_mad(data, |x| x[0].ln())).into()]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        log_density(free(theta), x[0]).changed([UNCHANGED, from_log(theta[1])]).write_score(score)
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        log_density(free(theta), x[0])
            .changed([UNCHANGED, from_log(theta[1])])
            .write_hessian(hessian)
    }

    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        Some(escort(free(theta), a).changed([UNCHANGED, from_log(theta[1])]).moments(a))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::LogNormal::new(theta[0], theta[1]))
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        Some(data.map_rows(|x| tail(theta[0], theta[1], x[0])))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        Some(normal::log_tails((x[0].ln() - theta[0]) / theta[1]))
    }

    fn quantiles(&self, theta: &[f64], _: &[f64], log_tails: &[[f64; 2]]) -> Option<Vec<f64>> {
        Some(normal::quantiles(theta[0], theta[1], log_tails).into_iter().map(f64::exp).collect())
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        let median = theta[0].exp();
        let mean = (theta[0] + theta[1] * theta[1] / 2.0).exp();
        let quantities = [
            Quantity::positive("median", median, [median, 0.0]),
            Quantity::positive("mean", mean, [mean, mean * theta[1]]),
        ];
        quantities.into_iter().filter(|own| own.value().is_normal()).collect()
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.log_densities(|free, x| log_density([free[0], free[1]], x[0]).value);
        batch.derivatives(|free, x, out| log_density([free[0], free[1]], x[0]).write(out));
        batch.escorts(|free, a, _, out| escort([free[0], free[1]], a).write(out));
    }
}
