//! The place, size and shape of a peak in several dimensions.

use nalgebra::{DMatrix, DVector};

use super::{
    Task,
    chart::{Axis, Chart},
    map::LARGEST,
    peaks::climb,
};
use crate::math::spectral::eigen;

/// Each round can undo a tenfold elongation, so this is enough for any that an `f64` resolves.
const MOST_ROUNDS: usize = 24;
/// The curvatures that one round trusts, where the axes have been scaled to have about 1.
const CURVATURES: (f64, f64) = (1e-2, 1e2);
/// Curvatures in this range are as good as equal for a lattice.
const ROUND: std::ops::Range<f64> = 0.7..1.4;

/// Near its peak, the log integrand at `centre + basis · z` is about `height − |z|²/2`.
#[derive(Clone, Debug)]
pub(super) struct Mode {
    pub(super) centre: DVector<f64>,
    /// It is diagonal unless every axis is real.
    pub(super) basis: DMatrix<f64>,
    height: f64,
}

impl Mode {
    /// Climbs along each axis in turn, and turns the axes to the peak's own.
    pub(super) fn above(task: Task<'_>, chart: &Chart, start: &[f64]) -> Self {
        let height = |place: &DVector<f64>| {
            let mut point = vec![0.0; start.len()];
            let log_slope = chart.point(place.as_slice(), &mut point);
            log_slope.map_or(f64::NEG_INFINITY, |slope| slope + task.log_at(&point))
        };
        let centre = chart.place(start);
        let size = centre.len();
        let mut mode =
            Self { height: height(&centre), centre, basis: DMatrix::identity(size, size) };
        let can_turn = (0..size).all(|j| chart.axis(j) == Axis::Real);
        for _ in 0..MOST_ROUNDS {
            let before = mode.height;
            (0..size).for_each(|j| mode.climb_along(j, chart.axis(j), &height));
            let is_round = !can_turn || mode.turn(&height);
            if is_round && !(mode.height > before) {
                break;
            }
        }
        mode
    }

    /// The log of the volume that the peak takes up.
    pub(super) fn log_volume(&self) -> f64 {
        self.basis.determinant().abs().ln()
    }

    /// About the log of the peak's integral.
    pub(super) fn log_mass(&self) -> f64 {
        self.height + self.log_volume()
    }

    fn climb_along(&mut self, j: usize, axis: Axis, height: &dyn Fn(&DVector<f64>) -> f64) {
        let direction = self.basis.column(j).into_owned();
        let at = |step: f64| {
            let place = &self.centre + &direction * step;
            if axis == Axis::Whole { place.map(f64::round) } else { place }
        };
        let widths = match axis {
            Axis::Real => (1.0 / LARGEST, LARGEST),
            Axis::Angle => (1.0 / LARGEST, direction[j].recip()),
            Axis::Whole => (direction[j].recip(), LARGEST),
        };
        let along = |step: f64| height(&at(step));
        let peak = climb(along, |at, step| [at - step, at + step], 0.0, widths);
        let bend =
            2.0 * peak.height - along(peak.place - peak.width) - along(peak.place + peak.width);
        let width = if bend.is_finite() {
            peak.width / bend.clamp(CURVATURES.0, CURVATURES.1).sqrt()
        } else {
            peak.width
        };
        self.centre = at(peak.place);
        self.height = peak.height;
        self.basis.column_mut(j).scale_mut(width.max(widths.0).min(widths.1));
    }

    /// Makes the curvature over one step the same in all directions. Gives whether it nearly was.
    fn turn(&mut self, height: &dyn Fn(&DVector<f64>) -> f64) -> bool {
        let size = self.centre.len();
        let bend = |step: DVector<f64>| {
            2.0 * self.height - height(&(&self.centre + &step)) - height(&(&self.centre - &step))
        };
        let curvature = DMatrix::from_fn(size, size, |i, j| {
            let (u, v) = (self.basis.column(i) / 2.0, self.basis.column(j) / 2.0);
            if i == j { 4.0 * bend(u) } else { bend(&u + &v) - bend(u - v) }
        });
        // Each axis keeps the scale that its climb gave it, which is sound at a kink too.
        let correlation = curvature
            .map_with_location(|i, j, x| x / (curvature[(i, i)] * curvature[(j, j)]).sqrt());
        let Some(mut eigen) = eigen(&correlation) else { return true };
        let is_round = eigen.eigenvalues.iter().all(|value| ROUND.contains(value));
        eigen.eigenvalues.apply(|x| *x = x.clamp(CURVATURES.0, CURVATURES.1).sqrt().recip());
        self.basis *= eigen.recompose();
        is_round
    }
}
