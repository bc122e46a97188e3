//! Gradients of a user's functions of the parameters.

use nalgebra::{DMatrix, DVector};

use crate::{Error, Result, math::axis, objective::Psi};

/// The longer of the two steps, in standard errors.
const STEP: f64 = 0.01;
/// A smooth function's two gradients differ by far less than this share of their squared length.
const ROUGH: f64 = 1e-3;
/// They may always differ by this share of the function's value, which is its rounding over the step.
const ROUNDING: f64 = 1e-12;

/// The local gradient of each function, by central differences at two steps far inside a standard error.
pub(super) fn gradients(
    psi: Psi<'_>,
    functions: &dyn Fn(&[f64]) -> Vec<f64>,
    values: &[f64],
    rows: f64,
) -> Result<DMatrix<f64>> {
    let size = psi.local.size;
    let count = values.len();
    let rough = || {
        Error::invalid(
            "the function",
            "not finite, or not smooth, near the estimate",
            "a smooth function of the parameters",
        )
    };
    if values.iter().any(|value| !value.is_finite()) {
        return Err(rough());
    }
    let mut gradients = DMatrix::zeros(size, count);
    let (mut lengths, mut doubts) = (DVector::zeros(count), DVector::zeros(count));
    for j in 0..size {
        let unit = (psi.slope.metric.diagonal_entry(j) * rows).sqrt().recip();
        let at = |step: f64| {
            let found = functions(
                &psi.local
                    .advance(&axis(j, size).iter().map(|x| x * step * unit).collect::<Vec<_>>()),
            );
            if found.len() == count { Ok(DVector::from(found)) } else { Err(rough()) }
        };
        let slope = |step: f64| Ok::<_, Error>((at(step)? - at(-step)?) / (2.0 * step));
        let near = slope(STEP / 2.0)?;
        let far = slope(STEP)?;
        lengths += near.map(|x| x * x);
        doubts += (&near - &far).map(|x| x * x);
        gradients.set_row(j, &((near * 4.0 - far) / (3.0 * unit)).transpose());
    }
    let smooth = |i: usize| doubts[i] <= ROUGH * lengths[i] + (ROUNDING * values[i]).powi(2);
    if (0..count).all(smooth) { Ok(gradients) } else { Err(rough()) }
}
