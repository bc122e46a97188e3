//! Nestings and divergences with their types erased, so that one copy of the estimator serves every test.

use std::sync::Arc;

use mindiv::{
    extend::Fixed,
    rand::{RngExt, rngs::Xoshiro256PlusPlus},
};

use crate::common::*;

pub type Any = Arc<dyn Family>;
/// A combinator, with all of its settings but the family.
pub type Node<'n> = &'n dyn Fn(Any) -> Any;
pub type AnyFit = Fit<'static, Any, Arc<dyn Divergence>>;

pub fn any(family: impl Family + 'static) -> Any {
    Arc::new(family)
}

pub fn regression(family: Any, parameter: &str) -> Any {
    any(Regression::new(family, parameter, ["x"]).unwrap())
}

pub fn mixture(family: Any, components: usize) -> Any {
    any(Mixture::new(family, components).unwrap())
}

pub fn sharing(family: Any, name: &str) -> Any {
    any(Mixture::new(family, 2).unwrap().shared(name).unwrap())
}

pub fn censored(family: Any) -> Any {
    any(Censored::new(family).unwrap())
}

pub fn above(family: Any, low: f64) -> Any {
    any(Truncated::new(family).unwrap().above(low).unwrap())
}

pub fn late_entry(family: Any) -> Any {
    any(Truncated::new(family).unwrap().late_entry())
}

pub fn fixed(family: Any, name: &str, values: &[f64]) -> Any {
    any(Fixed::new(family, name, values).unwrap())
}

pub fn divergences() -> [Arc<dyn Divergence>; 3] {
    [Arc::new(KullbackLeibler), Arc::new(beta(0.2)), Arc::new(gamma(0.2))]
}

#[track_caller]
pub fn fit(family: &Any, divergence: &Arc<dyn Divergence>, data: &Data<'static>) -> AnyFit {
    let fit = Estimator::new(family.clone(), divergence.clone()).fit(data);
    fit.unwrap_or_else(|error| panic!("{} by {}: {error}", family.name(), divergence.name()))
}

pub fn likelihood(family: &Any, data: &Data<'static>) -> AnyFit {
    fit(family, &divergences()[0], data)
}

#[track_caller]
pub fn tuned(family: &Any, data: &Data<'static>) -> Fit<'static, Any, Gamma> {
    let tuned = Tuner::new(family.clone(), Gamma::new).automatic(data);
    tuned.unwrap_or_else(|error| panic!("{}: {error}", family.name())).into_fit()
}

/// Draws from a family, with any covariates uniform on −1 to 1.
pub fn drawn(
    family: &Any,
    theta: &[f64],
    count: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Data<'static> {
    let (model, width) = (Model::new(family.clone(), theta).unwrap(), family.covariates());
    if width == 0 {
        return model.sample(count, rng).unwrap();
    }
    let covariates = Vec::from_iter((0..count * width).map(|_| rng.random_range(-1.0..1.0)));
    model.sample_given(&Data::from_vec(covariates, width).unwrap(), rng).unwrap()
}

/// The rows that `change` makes of these.
pub fn changed(
    data: &Data<'_>,
    mut change: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Data<'static> {
    let mut rows = Vec::new();
    data.for_each_row(|row, _| rows.extend(change(row)));
    Data::from_rows(rows).unwrap()
}

/// The rows as ranges, censored on the right at `end`.
pub fn cut_at(data: &Data<'_>, end: f64) -> Data<'static> {
    changed(data, |row| {
        let (&value, covariates) = row.split_last().unwrap();
        Some([covariates, &if value > end { [end, f64::INFINITY] } else { [value; 2] }].concat())
    })
}

/// Asserts that each estimate is within so many standard errors of the `truth`.
#[track_caller]
pub fn assert_recovers<F, D>(fit: &Fit<'_, F, D>, truth: &[f64], errors: f64) {
    let std_errors = fit.std_errors().unwrap();
    assert_eq!(fit.estimate().len(), truth.len());
    let is_near = |i: usize| (fit.estimate()[i] - truth[i]).abs() < errors * std_errors[i];
    assert!((0..truth.len()).all(is_near), "{fit}\nexpected {truth:?}");
}

/// Asserts that two fits have the same estimate, to a small part of a standard error, and the same standard errors.
#[track_caller]
pub fn assert_same(found: &AnyFit, expected: &AnyFit) {
    let errors = expected.std_errors().unwrap();
    assert_eq!(found.estimate().len(), errors.len());
    let is_near =
        |i: usize| (found.estimate()[i] - expected.estimate()[i]).abs() < 1e-5 * errors[i];
    assert!((0..errors.len()).all(is_near), "{found}\n{expected}");
    assert_each_close(&found.std_errors().unwrap(), &errors, 1e-4);
}
