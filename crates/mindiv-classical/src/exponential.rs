//! The exponential family of waiting times.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Batch, Moments, Symmetric},
};
use rand::Rng;

crate::plain_family! {
    /// f(x) = λ exp(−λx) for x ≥ 0. The parameter is `rate`.
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let fit = Estimator::new(Exponential::new(), KullbackLeibler).fit(&Data::column(&[1.0, 3.0, 8.0]))?;
    /// assert!((fit.estimate()[0] - 0.25).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    Exponential
}

/// The log tails of a standard exponential variable at `z`.
pub(crate) fn log_tails(z: f64) -> [f64; 2] {
    [(-(-z).exp_m1()).ln(), -z]
}

/// The z that has these.
pub(crate) fn hazard(&[below, above]: &[f64; 2]) -> f64 {
    if below < above { -(-below.exp()).ln_1p() } else { -above }
}

impl Family for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("rate")]
    }

    fn support(&self) -> Support {
        Support::NonNegative
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        theta[0].ln() - theta[0] * x[0]
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        match data.means()[0] {
            0.0 => Err(Error::unbounded("rate", "all rows are 0")),
            mean => Ok(vec![mean.recip()]),
        }
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![vec![std::f64::consts::LN_2 / data.median_of(|x| x[0])]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        score[0] = theta[0].recip() - x[0];
        true
    }

    fn hessian(&self, theta: &[f64], _: &[f64], hessian: &mut [f64]) -> bool {
        hessian[0] = -theta[0].powi(-2);
        true
    }

    /// The escort is the same family at the rate (1 + a)λ.
    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let rate = theta[0];
        let mean = ((1.0 + a) * theta[0]).recip();
        Some(Moments::new(
            a * rate.ln() - a.ln_1p(),
            [a * mean],
            Symmetric::diagonal([mean * mean]),
            Symmetric::diagonal([-rate.powi(-2)]),
        ))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Exp::new(theta[0]))
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        Some(data.map_rows(|x| (-theta[0] * x[0]).exp()))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        Some(log_tails(theta[0] * x[0]))
    }

    fn quantiles(&self, theta: &[f64], _: &[f64], log_tails: &[[f64; 2]]) -> Option<Vec<f64>> {
        Some(log_tails.iter().map(|tails| hazard(tails) / theta[0]).collect())
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.derivatives(|free, x, [score, hessian]| {
            let z = (free[0] + x[0].ln()).exp();
            (score[0], hessian[0]) = (1.0 - z, -z);
            free[0] - z
        });
        batch.escorts(|free, a, _, [gradient, _, covariance]| {
            (gradient[0], covariance[0]) = (a, (1.0 + a).powi(-2));
            a * free[0] - a.ln_1p()
        });
    }
}
