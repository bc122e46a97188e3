//! Families and divergences behind pointers, so that either can be chosen at run time.

use std::sync::Arc;

use rand::Rng;

use super::{Batch, Family, Kernel, Linked, Moments, Parameter, Quantity};
use crate::{Data, Divergence, Result, Support, Warning, divergence::Term};

macro_rules! forward {
    ($name:ident $methods:tt) => {
        forward!($name for &T $methods);
        forward!($name for Box<T> $methods);
        forward!($name for Arc<T> $methods);
    };
    ($name:ident for $pointer:ty { $(fn $method:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)?;)* }) => {
        impl<T: $name + ?Sized> $name for $pointer {
            $(fn $method(&self, $($argument: $kind),*) $(-> $result)? {
                (**self).$method($($argument),*)
            })*
        }
    };
}

// A method that is missing here would silently fall back to its default.
forward!(Family {
    fn parameters() -> Vec<Parameter>;
    fn support() -> Support;
    fn log_density(theta: &[f64], x: &[f64]) -> f64;
    fn start(data: &Data<'_>) -> Result<Vec<f64>>;
    fn name() -> &str;
    fn covariates() -> usize;
    fn power_integral_varies() -> bool;
    fn score(theta: &[f64], x: &[f64], score: &mut [f64]) -> bool;
    fn hessian(theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool;
    fn log_power_integral(theta: &[f64], a: f64, covariates: &[f64]) -> Option<f64>;
    fn escort(theta: &[f64], a: f64, covariates: &[f64]) -> Option<Moments>;
    fn sample(theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool;
    fn tail_probabilities(theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>>;
    fn derived(theta: &[f64]) -> Vec<Quantity>;
    fn predicted(theta: &[f64], covariates: &[f64]) -> Vec<Quantity>;
    fn extra_starts(data: &Data<'_>) -> Vec<Vec<f64>>;
    fn warnings(theta: &[f64], sample: &Data<'_>) -> Vec<Warning>;
    fn log_densities(theta: &[f64], rows: &[f64], out: &mut [f64]);
    fn kernel(theta: &[f64]) -> Option<Box<dyn Kernel + '_>>;
    fn batch(batch: &mut Batch<'_>);
    fn linked() -> Option<Linked<'_>>;
});

forward!(Divergence {
    fn tuning() -> f64;
    fn data_term(h: f64) -> Term;
    fn model_term(h: f64) -> Term;
    fn name() -> &str;
});
