//! statrs distributions as families.

use std::{fmt, sync::Arc};

use rand::{Rng, RngExt};
use statrs::distribution::{Continuous, ContinuousCDF, Discrete, DiscreteCDF};

use crate::{Data, Family, Parameter, Result, Support};

/// A distribution at fixed parameters: its log density and its distribution function.
type Member = (Box<dyn Fn(f64) -> f64>, Box<dyn Fn(f64) -> f64>);
type Build = dyn Fn(&[f64]) -> Option<Member> + Send + Sync;
type RoughStart = dyn Fn(&Data<'_>) -> Vec<f64> + Send + Sync;

/// A univariate statrs distribution as a [`Family`], with a sampler.
///
/// `build` makes the distribution from the parameters, and `start` is as [`Family::start`].
/// Use the re-export `mindiv::statrs`, so that the versions agree.
///
/// ```
/// use mindiv::{extend::FromStatrs, prelude::*, statrs::distribution::Gumbel};
///
/// let gumbel = FromStatrs::continuous(
///     "gumbel",
///     [Parameter::real("location"), Parameter::positive("scale")],
///     Support::Line,
///     |theta| Gumbel::new(theta[0], theta[1]),
///     |data| {
///         let middle = data.median_of(|x| x[0]);
///         vec![middle, data.mean_of(|x| (x[0] - middle).abs())]
///     },
/// );
/// let floods = Data::column(&[3.1, 3.4, 3.5, 3.7, 3.8, 4.0, 4.3, 4.6, 5.3, 0.0]);
/// assert_eq!(Estimator::new(gumbel, Gamma::new(0.3)?).fit(&floods)?.outliers()?, [9]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct FromStatrs {
    name: String,
    parameters: Vec<Parameter>,
    support: Support,
    build: Arc<Build>,
    start: Arc<RoughStart>,
}

impl FromStatrs {
    /// The family of a continuous distribution.
    pub fn continuous<T, E>(
        name: impl Into<String>,
        parameters: impl Into<Vec<Parameter>>,
        support: Support,
        build: impl Fn(&[f64]) -> Result<T, E> + Send + Sync + 'static,
        start: impl Fn(&Data<'_>) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self
    where
        T: Continuous<f64, f64> + ContinuousCDF<f64, f64> + Clone + 'static,
    {
        let build =
            move |theta: &[f64]| build(theta).ok().map(|built| member(built, T::ln_pdf, T::cdf));
        Self {
            name: name.into(),
            parameters: parameters.into(),
            support,
            build: Arc::new(build),
            start: Arc::new(start),
        }
    }

    /// The family of a distribution on counts.
    pub fn discrete<T, E>(
        name: impl Into<String>,
        parameters: impl Into<Vec<Parameter>>,
        support: Support,
        build: impl Fn(&[f64]) -> Result<T, E> + Send + Sync + 'static,
        start: impl Fn(&Data<'_>) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self
    where
        T: Discrete<u64, f64> + DiscreteCDF<u64, f64> + Clone + 'static,
    {
        let build = move |theta: &[f64]| {
            build(theta)
                .ok()
                .map(|built| member(built, |t, x| t.ln_pmf(x as u64), |t, x| t.cdf(x as u64)))
        };
        Self {
            name: name.into(),
            parameters: parameters.into(),
            support,
            build: Arc::new(build),
            start: Arc::new(start),
        }
    }

    /// The least x whose distribution function reaches `p`. Several of statrs's own inverses are
    /// only accurate to a few digits.
    fn quantile(&self, cdf: &dyn Fn(f64) -> f64, p: f64) -> f64 {
        let (least, most) = self.support.bounds();
        let (mut low, mut high) = (self.support.some_point()[0], self.support.some_point()[0]);
        for reach in (0..990).map(|i| 2_f64.powi(i)) {
            match (low > least && cdf(low) >= p, high < most && cdf(high) < p) {
                (true, _) => low = (low - reach).max(least),
                (_, true) => high = (high + reach).min(most),
                _ => break,
            }
        }
        for _ in 0..200 {
            let middle = low + (high - low) / 2.0;
            if middle == low || middle == high || (self.support.is_discrete() && high - low < 0.5) {
                break;
            }
            if cdf(middle) < p { low = middle } else { high = middle }
        }
        if self.support.is_discrete() { high.floor() } else { high }
    }
}

fn member<T: Clone + 'static>(
    distribution: T,
    log_density: fn(&T, f64) -> f64,
    cdf: fn(&T, f64) -> f64,
) -> Member {
    let twin = distribution.clone();
    // Where statrs takes the logarithm of a density, a far row gives ∞ · 0 in place of 0.
    let log_density = move |x| match log_density(&distribution, x) {
        log if log.is_nan() => f64::NEG_INFINITY,
        log => log,
    };
    (Box::new(log_density), Box::new(move |x| cdf(&twin, x)))
}

impl Family for FromStatrs {
    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn support(&self) -> Support {
        self.support
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        (self.build)(theta).map_or(f64::NAN, |(log_density, _)| log_density(x[0]))
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok((self.start)(data))
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let Some((_, cdf)) = (self.build)(theta) else { return false };
        rows.fill_with(|| self.quantile(&cdf, rng.sample(rand::distr::Open01)));
        true
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        match (self.build)(theta) {
            Some((log_density, _)) => {
                out.iter_mut().zip(rows).for_each(|(out, &x)| *out = log_density(x))
            }
            None => out.fill(f64::NAN),
        }
    }
}

impl fmt::Debug for FromStatrs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FromStatrs")
            .field("name", &self.name)
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}
