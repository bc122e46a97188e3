//! The supremum of a function over a support, by random search.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{Support, data::Geometry, math::seeded};

const STEPS: usize = 400;

/// The greatest `value`, or infinity if it grows without bound. `typical` rows give the starts and the scale.
pub(super) fn supremum(
    support: Support,
    typical: &[f64],
    value: &dyn Fn(&[f64]) -> Option<f64>,
) -> f64 {
    let rows: Vec<&[f64]> = typical.chunks_exact(support.width()).collect();
    let spread = |j: usize| {
        rows.iter()
            .map(|row| (row[j] - rows[0][j]).abs())
            .fold(0.0, f64::max)
            .max(f64::from(support.is_discrete()))
    };
    let spreads: Vec<f64> = (0..support.width()).map(spread).collect();
    // NaN comes from a score that has overflowed.
    let value = |x: &[f64]| {
        value(x).map_or(0.0, |value| if value.is_nan() { f64::INFINITY } else { value })
    };
    let ordinary = rows.iter().map(|row| value(row)).fold(0.0, f64::max);
    if grows_towards_an_end(support, spreads[0], &value) {
        return f64::INFINITY;
    }
    let mut starts: Vec<Vec<f64>> = rows.iter().step_by(2).map(|row| row.to_vec()).collect();
    if matches!(support, Support::Sphere(_)) {
        starts.extend(rows.iter().take(4).map(|row| row.iter().map(|x| -x).collect()));
    }
    let mut rng = seeded(1);
    let mut best = ordinary;
    for mut x in starts {
        let mut height = value(&x);
        let mut step = 1.0_f64;
        for _ in 0..STEPS * support.width().min(8) {
            // An occasional long step leaves a low local maximum.
            let length = if rng.random_bool(0.1) { step.max(2.0) } else { step };
            let mut next: Vec<f64> = x
                .iter()
                .zip(&spreads)
                .map(|(x, spread)| x + length * spread * rng.sample::<f64, _>(StandardNormal))
                .collect();
            project(support, &mut next);
            match value(&next) {
                higher if higher > height => (x, height, step) = (next, higher, 2.0 * step),
                _ => step *= 0.85,
            }
            if height > 1e8 * ordinary && has_open_end(support) {
                return f64::INFINITY;
            }
        }
        best = best.max(height);
    }
    best
}

/// Whether a continuous function can grow without bound on the support.
fn has_open_end(support: Support) -> bool {
    match support.geometry() {
        Geometry::Flat | Geometry::Simplex => true,
        Geometry::Counts => support.bounds().1.is_infinite(),
        Geometry::Angles | Geometry::Sphere | Geometry::CountsWithTotal(_) => false,
    }
}

/// Restores the constraint among the coordinates. The point may still lie beyond a bound.
fn project(support: Support, x: &mut [f64]) {
    if support.is_discrete() {
        x.iter_mut().for_each(|x| *x = x.round());
    }
    let sum: f64 = x.iter().sum();
    match support.geometry() {
        Geometry::Sphere => {
            crate::math::simd::normalize_rows(crate::math::simd::level(), x, x.len())
        }
        Geometry::Simplex => x.iter_mut().for_each(|x| *x /= sum),
        Geometry::CountsWithTotal(total) => x[0] += total as f64 - sum,
        Geometry::Flat | Geometry::Angles | Geometry::Counts => {}
    }
}

/// Whether the value still grows close to an end of an interval, even as slowly as a logarithm.
fn grows_towards_an_end(support: Support, spread: f64, value: &dyn Fn(&[f64]) -> f64) -> bool {
    let (low, high) = support.bounds();
    let grows = |end: f64, inwards: f64| {
        value(&[end + 1e-14 * inwards]) > 1.1 * value(&[end + 1e-10 * inwards])
    };
    let finite_ends = [(low, spread), (high, -spread)]
        .into_iter()
        .any(|(end, inwards)| end.is_finite() && grows(end, inwards));
    let far = [1.0, -1.0]
        .into_iter()
        .any(|side| value(&[side * 1e100 * spread]) > 1.1 * value(&[side * 1e50 * spread]));
    support.width() == 1
        && support.geometry() != Geometry::Angles
        && (far || (finite_ends && !support.is_discrete()))
}
