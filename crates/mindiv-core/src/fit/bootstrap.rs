//! The nonparametric bootstrap.

use rand::RngExt;
use rand_distr::{Binomial, Distribution};

use super::{Fit, solution::Solution};
use crate::{
    Data, Error, Result,
    data::Weights,
    error::check_probability,
    math::{parallel, seeded},
    objective::Objective,
    optimize::{Settings, descend},
};

/// The estimates on resampled rows.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Data::column(&[3.0, 5.0, 7.0, 18.0, 43.0, 85.0, 91.0, 98.0, 100.0, 130.0, 230.0]);
/// let fit = Estimator::new(Exponential::new(), Beta::new(0.2)?).fit(&data)?;
/// let (low, high) = fit.bootstrap(500, 1)?.interval(0.9, |theta| 1.0 / theta[0])?;
/// assert!(low < 1.0 / fit.estimate()[0] && 1.0 / fit.estimate()[0] < high);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Bootstrap {
    replicates: Vec<Vec<f64>>,
    failures: usize,
}

impl<F, D> Fit<'_, F, D> {
    /// Refits `count` resamples of the rows, each from the present estimate. One seed gives one result.
    ///
    /// # Errors
    /// If `count` is below 20, or more than a fifth of the resamples have no proper fit.
    pub fn bootstrap(&self, count: usize, seed: u64) -> Result<Bootstrap> {
        Bootstrap::new(&self.solution, count, seed)
    }
}

impl Bootstrap {
    fn new(solution: &Solution<'_>, count: usize, seed: u64) -> Result<Self> {
        if !(20..=10_000_000).contains(&count) {
            return Err(Error::invalid("the number of resamples", count, "from 20 to 10 million"));
        }
        let rows = solution.rows.whole("the bootstrap")?;
        let mut rng = seeded(seed);
        let seeds: Vec<u64> = (0..count).map(|_| rng.random()).collect();
        let spec = solution.spec.clone().watched(solution.outcome.callback.as_ref());
        let estimate = &solution.outcome.estimate;
        let refit = |i: usize| {
            spec.watch.unless_cancelled(Ok(()))?;
            let data = resample(rows, seeds[i]);
            let objective = Objective::new(&spec, &*solution.divergence, &data);
            let root =
                spec.watch.step(descend(&objective, estimate.clone(), Settings::default()))?;
            Ok(spec.layout.unwound(root.theta, estimate))
        };
        spec.watch.plan(count);
        let replicates: Vec<Result<Vec<f64>>> =
            spec.watch.unless_cancelled(Ok(parallel::map(count, &refit)))?;
        let (fitted, failed): (Vec<_>, Vec<_>) = replicates.into_iter().partition(Result::is_ok);
        if let (Some(Err(first)), true) = (failed.first(), 5 * failed.len() > count) {
            return Err(Error::unavailable(
                "the bootstrap",
                format_args!(
                    "{} of {count} resamples failed, the first because {first}",
                    failed.len()
                ),
            ));
        }
        Ok(Self { replicates: fitted.into_iter().flatten().collect(), failures: failed.len() })
    }

    /// The estimate on each resample that had a proper fit. An angle lies within half a turn of the fit's own.
    pub fn replicates(&self) -> &[Vec<f64>] {
        &self.replicates
    }

    /// How many resamples had none. They are left out, which narrows an interval on their side.
    pub fn failures(&self) -> usize {
        self.failures
    }

    /// The standard deviation of a function of the parameters.
    ///
    /// # Errors
    /// If the function is not finite at some replicate.
    pub fn std_error(&self, function: impl Fn(&[f64]) -> f64) -> Result<f64> {
        Ok(statrs::statistics::Statistics::std_dev(self.sorted(&function)?))
    }

    /// The percentile interval of a function of the parameters, at a level such as 0.95.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1, or the function is not finite at some replicate.
    pub fn interval(&self, level: f64, function: impl Fn(&[f64]) -> f64) -> Result<(f64, f64)> {
        let tail = (1.0 - check_probability("the level", level)?) / 2.0;
        let values = self.sorted(&function)?;
        let quantile = |p: f64| {
            let rank = (p * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
            values[rank as usize]
                + rank.fract() * (values[rank.ceil() as usize] - values[rank as usize])
        };
        Ok((quantile(tail), quantile(1.0 - tail)))
    }

    fn sorted(&self, function: &dyn Fn(&[f64]) -> f64) -> Result<Vec<f64>> {
        let mut values: Vec<f64> = self.replicates.iter().map(|theta| function(theta)).collect();
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(Error::invalid("the function at one replicate", value, "finite"));
        }
        values.sort_unstable_by(f64::total_cmp);
        Ok(values)
    }
}

/// A resample as new weights on the same rows: a multinomial draw, one binomial at a time.
fn resample<'a>(data: &Data<'a>, seed: u64) -> Data<'a> {
    let counted = data.weighting().is_none_or(Weights::are_frequencies);
    let mut rng = seeded(seed);
    let mut draws_left = data.observations() as u64;
    let mut mass_left = data.observations();
    let weights = (0..data.len()).map(|i| {
        let (mass, weight) = if counted {
            (data.weight(i), 1.0)
        } else {
            (f64::from(data.weight(i) > 0.0), data.weight(i))
        };
        let drawn = Binomial::new(draws_left, mass / mass_left)
            .map_or(0, |binomial| binomial.sample(&mut rng));
        (draws_left, mass_left) = (draws_left - drawn, mass_left - mass);
        drawn as f64 * weight
    });
    data.clone().reweighted(Some(Weights::trusted(weights.collect(), counted)))
}
