//! The Poisson family.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Moments, Symmetric},
};
use rand::Rng;

use crate::special::log_poisson;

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
        log_poisson(x[0])(theta[0])
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        match data.means()[0] {
            0.0 => Err(Error::degenerate(
                "every count is 0, so the mean would be 0; there is nothing to fit",
            )),
            mean => Ok(vec![mean]),
        }
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![vec![data.median_of(|x| x[0]).max(0.3)]]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        score[0] = (x[0] - theta[0]) / theta[0];
        true
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        hessian[0] = -x[0] / theta[0] / theta[0];
        true
    }

    /// The sum has no closed form, but about 200 terms give it at any mean: a smooth bell is summed
    /// just as well from every few of its terms.
    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let (mean, sd) = (theta[0], theta[0].sqrt());
        let (stride, first) =
            ((sd / (8.0 * (1.0 + a))).floor().max(1.0), (mean - 12.0 * sd).floor().max(0.0));
        let peak = log_poisson(mean.floor())(mean);
        let terms = ((mean + 12.0 * sd + 30.0 - first) / stride).min(1e5) as u32;
        let [mass, first, second] =
            (0..=terms).map(|i| first + stride * f64::from(i)).fold([0.0; 3], |sums, x| {
                let (weight, score) =
                    (((1.0 + a) * (log_poisson(x)(mean) - peak)).exp(), (x - mean) / mean);
                [sums[0] + weight, sums[1] + weight * score, sums[2] + weight * score * score]
            });
        let (h, score) = ((1.0 + a) * peak + (mass * stride).ln(), first / mass);
        Some(Moments::new(
            h,
            [score],
            Symmetric::diagonal([second / mass - score * score]),
            Symmetric::diagonal([-(1.0 + score) / mean]),
        ))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Poisson::new(theta[0]))
    }
}
