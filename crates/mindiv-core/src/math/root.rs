//! Roots of a function of one variable, by argmin's Brent method.

use argmin::{
    core::{CostFunction, Executor},
    solver::brent::BrentRoot,
};

struct Function<F>(F);

impl<F: Fn(f64) -> f64> CostFunction for Function<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, x: &f64) -> Result<f64, argmin::core::Error> {
        // NaN has no sign, and would lead the search to any point at all.
        Some((self.0)(*x)).filter(|y| !y.is_nan()).ok_or_else(|| argmin::core::Error::msg("NaN"))
    }
}

/// The root between `low` and `high` to an absolute `tolerance`, if the sign changes there.
pub(crate) fn find_root(
    function: impl Fn(f64) -> f64,
    low: f64,
    high: f64,
    tolerance: f64,
) -> Option<f64> {
    let executor = Executor::new(Function(function), BrentRoot::new(low, high, tolerance));
    executor.configure(|state| state.max_iters(200)).run().ok()?.state.param
}
