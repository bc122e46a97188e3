//! A family from closures, and assertions in standard errors.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use mindiv::{extend::Conformance, rand::Rng};

pub use crate::common::*;

type LogDensity = dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync;
type RoughStart = dyn Fn(&Data) -> Vec<f64> + Send + Sync;
type Sampler = fn(&[f64], &mut dyn Rng, &mut [f64]);

/// A family that counts the calls of its log density, as a measure of cost that no clock affects.
#[derive(Clone)]
pub struct Written {
    pub parameters: Vec<Parameter>,
    pub support: Support,
    pub covariates: usize,
    pub varies: bool,
    pub log_density: Arc<LogDensity>,
    pub start: Arc<RoughStart>,
    pub h: Option<fn(&[f64], f64) -> f64>,
    /// It draws one row.
    pub sampler: Option<Sampler>,
    pub calls: Arc<AtomicUsize>,
}

impl Written {
    pub fn new(
        parameters: impl Into<Vec<Parameter>>,
        support: Support,
        log_density: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static,
        start: impl Fn(&Data) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        Self {
            parameters: parameters.into(),
            support,
            covariates: 0,
            varies: true,
            log_density: Arc::new(log_density),
            start: Arc::new(start),
            h: None,
            sampler: None,
            calls: Arc::default(),
        }
    }

    /// The four required methods of another family.
    pub fn like(family: impl Family + Clone + 'static) -> Self {
        let twin = family.clone();
        Self::new(
            family.parameters(),
            family.support(),
            move |theta, x| family.log_density(theta, x),
            move |data| twin.start(data).unwrap(),
        )
    }

    /// The result of `work`, and how many log densities it took.
    pub fn cost<T>(&self, work: impl FnOnce() -> T) -> (T, usize) {
        let before = self.calls.load(Ordering::Relaxed);
        (work(), self.calls.load(Ordering::Relaxed) - before)
    }
}

impl Family for Written {
    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }
    fn support(&self) -> Support {
        self.support
    }
    fn covariates(&self) -> usize {
        self.covariates
    }
    fn power_integral_varies(&self) -> bool {
        self.covariates > 0 && self.varies
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        (self.log_density)(theta, x)
    }
    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        self.calls.fetch_add(out.len(), Ordering::Relaxed);
        let rows = rows.chunks_exact(self.covariates + self.support.width());
        out.iter_mut().zip(rows).for_each(|(out, x)| *out = self.log_density(theta, x));
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok((self.start)(data))
    }
    fn log_power_integral(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<f64> {
        self.h.map(|h| h(theta, a))
    }
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let Some(sampler) = self.sampler else { return false };
        let rows = rows.chunks_exact_mut(self.covariates + self.support.width());
        rows.for_each(|row| sampler(theta, rng, row));
        true
    }
}

pub fn power(family: impl Family, theta: &[f64], a: f64) -> Result<f64> {
    Model::new(family, theta)?.log_power_integral(a, &[])
}

/// The standard errors of the plain sandwich.
pub fn sandwich_errors<F, D>(fit: &Fit<F, D>) -> Vec<f64> {
    fit.covariance().unwrap().diagonal().iter().map(|variance| variance.sqrt()).collect()
}

/// Asserts that the estimate is within so many of its standard errors of the `expected` values.
#[track_caller]
pub fn assert_within<F, D>(fit: &Fit<F, D>, expected: &[f64], errors: f64) {
    assert_eq!(fit.estimate().len(), expected.len());
    let gaps = fit.estimate().iter().zip(expected).zip(sandwich_errors(fit));
    let gaps: Vec<f64> =
        gaps.map(|((found, expected), error)| (found - expected) / error).collect();
    assert!(gaps.iter().all(|gap| gap.abs() < errors), "{fit:?}\nis off by {gaps:?}");
}

#[track_caller]
pub fn assert_conforms(family: impl Family, theta: &[f64]) {
    let report = Conformance::check(family, theta).unwrap();
    assert!(report.passed() && report.checks().len() >= 5, "at {theta:?}\n{report}");
}

/// log ∫ f^(1+a) for a Dirichlet density, and so for a beta density.
pub fn dirichlet_h(alpha: &[f64], a: f64) -> f64 {
    use mindiv::statrs::function::gamma::ln_gamma;
    let log_beta = |power: f64| {
        let shapes = alpha.iter().map(|alpha| power * (alpha - 1.0) + 1.0);
        let log_gamma = |shape| if shape > 0.0 { ln_gamma(shape) } else { f64::INFINITY };
        shapes.clone().map(log_gamma).sum::<f64>() - ln_gamma(shapes.sum())
    };
    log_beta(1.0 + a) - (1.0 + a) * log_beta(1.0)
}

/// The cookbook's case with this name.
pub fn case(name: &str) -> mindiv_examples::cookbook::Case {
    mindiv_examples::cookbook::cases().into_iter().find(|case| case.name == name).unwrap()
}
