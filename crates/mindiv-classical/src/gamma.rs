//! The gamma family.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Moments, Quantity, Symmetric},
};
use rand::Rng;
use statrs::function::gamma::digamma;

use crate::{
    rough,
    special::{log_poisson, tail_by_height, trigamma},
};

/// The incomplete gamma function takes about √shape steps, so beyond this quadrature is quicker.
const LARGEST_CLOSED_SHAPE: f64 = 1e5;

crate::plain_family! {
    /// f(x) = x^(k−1) exp(−x/s) / (Γ(k) sᵏ) for x > 0. The parameters are `shape` and `scale`, and a fit also reports the `mean`.
    ///
    /// The power integral is finite only for a shape above a/(1 + a).
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let days = Data::column(&[2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 9.0, 12.0, 16.0, 400.0]);
    /// let fit = Estimator::new(GammaDistribution::new(), Beta::new(0.25)?).fit(&days)?;
    /// assert!(fit.quantity("mean")?.value() < 9.0);
    /// # Ok::<(), Error>(())
    /// ```
    GammaDistribution
}

fn log_density(shape: f64, scale: f64) -> impl Fn(f64) -> f64 {
    let (poisson, log_shape) = (log_poisson(shape), shape.ln());
    // `max` turns the NaN of ∞ − ∞, where x/scale overflows, into no density.
    move |x| (poisson(x / scale) + log_shape - x.ln()).max(f64::NEG_INFINITY)
}

impl Family for GammaDistribution {
    fn name(&self) -> &str {
        "gamma"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("shape"), Parameter::positive("scale")]
    }

    fn support(&self) -> Support {
        Support::Positive
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        log_density(theta[0], theta[1])(x[0])
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        let log_density = log_density(theta[0], theta[1]);
        out.iter_mut().zip(rows).for_each(|(out, &x)| *out = log_density(x));
    }

    /// The approximation of Minka (2002) to the maximum likelihood estimate.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let (mean, sd) = rough::mean_and_sd(data, |x| x[0]);
        if sd == 0.0 {
            return Err(Error::unbounded("shape", "all rows are equal"));
        }
        let gap = data.mean_of(|x| (x[0] / mean - 1.0) - (x[0] / mean).ln()).max(1e-32);
        let shape = (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt()) / (12.0 * gap);
        Ok(vec![shape, mean / shape])
    }

    /// From the median and the spread of the logarithms, with a shape of at least 1, at which every power integral is finite.
    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        let (median, mad) = rough::median_and_mad(data, |x| x[0].ln());
        let shape = (0.5 + mad.powi(-2)).max(1.0);
        vec![vec![shape, median.exp() / (shape - 1.0 / 3.0)]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        let (shape, scale) = (theta[0], theta[1]);
        score.copy_from_slice(&[
            (x[0] / scale).ln() - digamma(shape),
            (x[0] / scale - shape) / scale,
        ]);
        true
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        let (shape, scale) = (theta[0], theta[1]);
        hessian.copy_from_slice(&[
            -trigamma(shape),
            -scale.recip(),
            -scale.recip(),
            (shape - 2.0 * x[0] / scale) / scale / scale,
        ]);
        true
    }

    /// The escort is the same family at the shape (1 + a)(k − 1) + 1 and the scale s/(1 + a).
    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let (shape, scale) = (theta[0], theta[1]);
        let (own_shape, own_scale) = (shape + a * (shape - 1.0), scale / (1.0 + a));
        if own_shape <= 0.0 {
            return Some(Moments::divergent());
        }
        // f^(1+a) is eʰ times the escort at every x, so one x gives h.
        let (mean, mut hessian) = (own_shape * own_scale, [0.0; 4]);
        let h =
            (1.0 + a) * log_density(shape, scale)(mean) - log_density(own_shape, own_scale)(mean);
        self.hessian(theta, &[mean], &mut hessian);
        let rate = own_scale / scale / scale;
        let covariance = [trigamma(own_shape), rate, own_shape * rate * rate];
        let mean_score = [digamma(own_shape) - digamma(shape) - a.ln_1p(), -a * rate];
        Some(Moments::new(
            h,
            mean_score,
            Symmetric::from_fn(2, |i, j| covariance[i + j]),
            Symmetric::from_fn(2, |i, j| hessian[2 * i + j]),
        ))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Gamma::new(theta[0], theta[1]))
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let (shape, log_scale) = (theta[0], theta[1].ln());
        (shape < LARGEST_CLOSED_SHAPE)
            .then(|| data.map_rows(|x| tail_by_height(shape, shape - 1.0, x[0].ln() - log_scale)))
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        vec![Quantity::positive("mean", theta[0] * theta[1], [theta[1], theta[0]])]
    }
}
