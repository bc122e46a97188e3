//! The gamma family.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Batch, Moments, Quantity},
};
use rand::Rng;
use statrs::function::gamma::digamma;

use crate::{
    closed::{Escort, Smooth, UNCHANGED, from_log, remembered},
    rough,
    special::{
        digamma_excess, gamma_log_sides, gamma_quantile, log_poisson, tail_by_height, trigamma,
    },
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
    let poisson = log_poisson(shape);
    let log_shape = shape.ln();
    // `max` turns the NaN of ∞ − ∞, where x/scale overflows, into no density.
    move |x| (poisson.at(x / scale) + log_shape - x.ln()).max(f64::NEG_INFINITY)
}

/// ℓ with its derivatives in the logarithms of the parameters, as a function of those logarithms and the row.
fn in_logarithms() -> impl FnMut(&[f64], f64) -> Smooth<2> {
    let mut of_shape = remembered(|log_shape: f64| {
        let shape = log_shape.exp();
        (shape, log_poisson(shape), digamma_excess(shape))
    });
    move |free, x| {
        let (shape, poisson, excess) = of_shape(free[0]);
        let log_z = x.ln() - free[1];
        let z = log_z.exp();
        let by_shape = shape * (log_z - free[0] - excess[0]);
        Smooth {
            value: (poisson.given_log(z, log_z) + free[0] - x.ln()).max(f64::NEG_INFINITY),
            gradient: [by_shape, z - shape],
            hessian: [[by_shape - shape * (1.0 + shape * excess[1]), -shape], [-shape, -z]],
        }
    }
}

/// The escort at a scale of 1, in the shape and the log of the scale.
///
/// It is the same family at the shape (1 + a)(k − 1) + 1 and the scale 1/(1 + a).
fn standard_escort(shape: f64, a: f64) -> Escort<2> {
    let own_shape = shape + a * (shape - 1.0);
    let own_scale = (1.0 + a).recip();
    if own_shape <= 0.0 {
        return Escort::DIVERGENT;
    }
    // f^(1+a) is eʰ times the escort at every x, so one x gives h.
    let mean = own_shape * own_scale;
    let [own, plain] = [own_shape, shape].map(digamma_excess);
    let means = Smooth {
        value: (1.0 + a) * log_density(shape, 1.0)(mean) - log_density(own_shape, own_scale)(mean),
        gradient: [own[0] - plain[0] + (-a * own_scale / shape).ln_1p(), -a * own_scale],
        hessian: [[-trigamma(shape), -1.0], [-1.0, -mean]],
    };
    Escort::from_means(a, means, [[trigamma(own_shape), own_scale], [own_scale, mean * own_scale]])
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

    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let escort = standard_escort(theta[0], a).at_scale(theta[1].ln(), a);
        Some(escort.changed([UNCHANGED, from_log(theta[1])]).moments(a))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Gamma::new(theta[0], theta[1]))
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let shape = theta[0];
        let log_scale = theta[1].ln();
        (shape < LARGEST_CLOSED_SHAPE)
            .then(|| data.map_rows(|x| tail_by_height(shape, shape - 1.0, x[0].ln() - log_scale)))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        (theta[0] < LARGEST_CLOSED_SHAPE).then(|| gamma_log_sides(theta[0], x[0] / theta[1]))
    }

    fn quantiles(&self, theta: &[f64], _: &[f64], log_tails: &[[f64; 2]]) -> Option<Vec<f64>> {
        log_tails.iter().map(|&tails| Some(theta[1] * gamma_quantile(theta[0], tails)?)).collect()
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        vec![Quantity::positive("mean", theta[0] * theta[1], [theta[1], theta[0]])]
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        let mut log_density = in_logarithms();
        batch.log_densities(|free, x| log_density(free, x[0]).value);
        batch.derivatives(|free, x, out| log_density(free, x[0]).write(out));
        batch.escorts(|free, a, _, out| {
            Escort::of_shape_and_scale(standard_escort, free, a).write(out)
        });
    }
}
