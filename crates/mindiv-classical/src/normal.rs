//! The normal family.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};

use mindiv_core::{
    Data, Family, Parameter, Result, Support,
    extend::{Batch, Frame, Kernel, Moments, Symmetric},
};
use rand::Rng;
use statrs::function::erf::{erfc, erfc_inv};

use crate::{
    closed::{Escort, Smooth},
    columns::Columns,
    rough,
};

crate::plain_family! {
    /// f(x) = exp(−z²/2) / (σ√(2π)) on the line, where z = (x − μ)/σ. The parameters are `mean` and `sd`.
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let data = Data::column(&[26.0, 27.0, 24.0, 29.0, 28.0, 25.0, 30.0, -44.0]);
    /// let fit = Estimator::new(Normal::new(), Gamma::new(0.3)?).fit(&data)?;
    /// assert!((fit.quantity("mean")?.value() - 27.0).abs() < 1e-6);
    /// # Ok::<(), Error>(())
    /// ```
    Normal
}

/// The log density of a normal distribution at its mean.
pub(crate) fn log_peak(sd: f64) -> f64 {
    -sd.ln() - 0.5 * TAU.ln()
}

/// log ∫ f^(1+a) for a normal density in this many dimensions.
pub(crate) fn log_power_integral(log_peak: f64, dimension: usize, a: f64) -> f64 {
    a * log_peak - 0.5 * dimension as f64 * a.ln_1p()
}

/// P(|Z| > |z|).
pub(crate) fn two_sided_tail(z: f64) -> f64 {
    erfc(z.abs() * FRAC_1_SQRT_2)
}

/// P(Z > z).
pub(crate) fn upper_tail(z: f64) -> f64 {
    0.5 * erfc(z * FRAC_1_SQRT_2)
}

/// Beyond this deviate a tail is near to underflow, and its asymptotic series is right to rounding.
const FAR: f64 = 35.0;
/// Each step towards a far deviate gains three digits or more.
const FAR_STEPS: usize = 5;

/// log P(Z > z) + z²/2 for a far z, by DLMF 7.12.1.
fn far_excess(z: f64) -> f64 {
    let series = [11.0, 9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(1.0, |sum, k| 1.0 - k * sum / (z * z));
    log_peak(1.0) + (series / z).ln()
}

/// log P(Z ≤ z) and log P(Z > z).
pub(crate) fn log_tails(z: f64) -> [f64; 2] {
    let [larger, smaller] = match z.abs() {
        far if far > FAR => [0.0, far_excess(far) - 0.5 * far * far],
        near => {
            let tail = upper_tail(near);
            [(-tail).ln_1p(), tail.ln()]
        }
    };
    if z > 0.0 { [larger, smaller] } else { [smaller, larger] }
}

/// The values of a normal variable that have these log tails.
pub(crate) fn quantiles(mean: f64, sd: f64, log_tails: &[[f64; 2]]) -> Vec<f64> {
    let deviate = |log: f64| match (-2.0 * log).sqrt() {
        far if far > FAR && far.is_finite() => {
            (0..FAR_STEPS).fold(far, |z, _| (2.0 * (far_excess(z) - log)).sqrt())
        }
        _ => SQRT_2 * erfc_inv(2.0 * log.exp()),
    };
    log_tails
        .iter()
        .map(|&[below, above]| mean + sd * deviate(below.min(above)).copysign(below - above))
        .collect()
}

/// ℓ with its derivatives in the mean and the log of the standard deviation.
pub(crate) fn log_density([mean, log_sd]: [f64; 2], x: f64) -> Smooth<2> {
    let precision = (-log_sd).exp();
    let z = (x - mean) * precision;
    let mixed = -2.0 * z * precision;
    Smooth {
        value: log_peak(1.0) - log_sd - 0.5 * z * z,
        gradient: [z * precision, z * z - 1.0],
        hessian: [[-precision * precision, mixed], [mixed, -2.0 * z * z]],
    }
}

/// The escort in the same coordinates.
pub(crate) fn escort(log_sd: f64, a: f64) -> Escort<2> {
    let value = log_power_integral(log_peak(1.0) - log_sd, 1, a);
    let variance = (1.0 + a).recip();
    Escort {
        power: Smooth { value, gradient: [0.0, -a], hessian: [[0.0; 2]; 2] },
        covariance: [[variance * (-2.0 * log_sd).exp(), 0.0], [0.0, 2.0 * variance * variance]],
    }
}

impl Family for Normal {
    fn name(&self) -> &str {
        "normal"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("mean"), Parameter::positive("sd")]
    }

    fn support(&self) -> Support {
        Support::Line
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        log_peak(theta[1]) - ((x[0] - theta[0]) / theta[1]).powi(2) / 2.0
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok(<[f64; 2]>::from(rough::mean_and_sd(data, |x| x[0])).into())
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![<[f64; 2]>::from(rough::median_and_mad(data, |x| x[0])).into()]
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Normal::new(theta[0], theta[1]))
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        Some(data.map_rows(|x| two_sided_tail((x[0] - theta[0]) / theta[1])))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        Some(log_tails((x[0] - theta[0]) / theta[1]))
    }

    fn quantiles(&self, theta: &[f64], _: &[f64], log_tails: &[[f64; 2]]) -> Option<Vec<f64>> {
        Some(quantiles(theta[0], theta[1], log_tails))
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(NormalKernel {
            mean: theta[0],
            sd: theta[1],
            log_peak: log_peak(theta[1]),
            columns: Columns::new(),
        }))
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch.log_densities(|free, x| log_density([free[0], free[1]], x[0]).value);
        batch.derivatives(|free, x, out| log_density([free[0], free[1]], x[0]).write(out));
        batch.escorts(|free, a, _, out| escort(free[1], a).write(out));
    }
}

/// The local coordinates are the natural parameters of z and (z² − 1)/√2, whose information is the identity.
struct NormalKernel {
    mean: f64,
    sd: f64,
    log_peak: f64,
    columns: Columns,
}

impl Kernel for NormalKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        let mean = self.mean;
        let precision = self.sd.recip();
        let log_peak = self.log_peak;
        out.iter_mut()
            .zip(rows)
            .for_each(|(out, x)| *out = log_peak - 0.5 * ((x - mean) * precision).powi(2));
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let mean = self.mean;
        let precision = self.sd.recip();
        let log_peak = self.log_peak;
        let (first, second) = scores.split_at_mut(rows.len());
        self.columns.run(
            #[inline(always)]
            || {
                for (((x, log), first), second) in rows.iter().zip(logs).zip(first).zip(second) {
                    let z = (x - mean) * precision;
                    (*log, *first, *second) =
                        (log_peak - 0.5 * z * z, z, (z * z - 1.0) * FRAC_1_SQRT_2);
                }
            },
        );
    }

    fn hessian_sum(&self, _: &[f64], weights: &[f64]) -> Symmetric {
        Symmetric::diagonal([-weights.iter().sum::<f64>(); 2])
    }

    fn constant_hessian(&self) -> Option<Symmetric> {
        Some(Symmetric::diagonal([-1.0; 2]))
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    /// Under the escort, z is normal with variance 1/(1 + a).
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let variance = (1.0 + a).recip();
        let mean = [0.0, -a * variance * FRAC_1_SQRT_2];
        let covariance = Symmetric::diagonal([variance, variance * variance]);
        Some(Moments::new(
            log_power_integral(self.log_peak, 1, a),
            mean,
            covariance,
            self.constant_hessian()?,
        ))
    }

    fn match_score(&self, a: f64, mean_score: &[f64], bias: &[f64]) -> Option<Vec<f64>> {
        let mean = mean_score[0] - bias[0];
        let square = 1.0 + SQRT_2 * (mean_score[1] - bias[1]);
        Some(vec![
            self.mean + self.sd * mean,
            self.sd * ((1.0 + a) * (square - mean * mean)).sqrt(),
        ])
    }
}

impl Frame for NormalKernel {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        vec![self.sd * local[0], self.sd * local[1] * FRAC_1_SQRT_2]
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        vec![change[0] / self.sd, change[1] / self.sd * SQRT_2]
    }
}
