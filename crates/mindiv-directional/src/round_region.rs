//! The confidence region of a von Mises–Fisher direction that has more coordinates than rows.
//!
//! So few rows cannot give the region a shape, and the small-sample correction leaves that to the
//! model, under which it is round. Its size then needs only the diagonal of the covariance.

use mindiv_core::{Fit, Result};

use crate::{
    axes::{Axes, dot, length},
    direction_estimate::{coordinate_range, half_angle, quantile},
};

/// The cone and each coordinate's interval, as a `DirectionEstimate` gives them, for a fit whose parameters are ξ and have these standard `errors`.
pub fn round_region<F, D>(
    fit: &Fit<'_, F, D>,
    errors: &[f64],
    level: f64,
) -> Result<(f64, Vec<(f64, f64)>)> {
    let kappa = length(fit.estimate());
    let axes = Axes::along(fit.estimate());
    let count = (axes.pole.len() - 1) as f64;
    let mut across = Vec::from_iter((0..axes.pole.len()).map(|j| f64::from(j == 1) / kappa));
    axes.turn_out(&mut across);
    let modelled = fit.model_inference().joint(|xi| vec![dot(xi, &across)])?;

    let sandwich =
        (dot(errors, errors) - fit.quantity("kappa")?.std_error().powi(2)) / (kappa * kappa);
    let total = sandwich.max(count * modelled.covariance()[0]);
    let freedom = modelled.residual_freedom();
    let half = (quantile(1.0, freedom, level)? * total / count).sqrt();
    let intervals = axes.pole.iter().map(|x| coordinate_range(x.clamp(-1.0, 1.0).acos(), half));
    Ok((
        half_angle([total, count.recip(), count.powi(-2)], freedom, level, false)?,
        intervals.collect(),
    ))
}
