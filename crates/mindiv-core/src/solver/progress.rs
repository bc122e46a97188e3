//! When a descent has converged.

use super::{Settings, Stop, collapse, newton};
use crate::loss::Point;

pub(super) enum Verdict {
    Continue,
    Converged(Stop),
    /// The density has stopped changing, but the parameters have not.
    Drifting,
    /// The gradient is 0, but this is no minimum.
    Flat,
}

/// What the steps so far say about convergence.
#[derive(Default)]
pub(super) struct Progress {
    /// The last Newton step, and whether it was taken whole.
    previous: Option<(newton::Step, bool)>,
    slow: bool,
    drifts: usize,
}

impl Progress {
    pub(super) fn is_slow(&self) -> bool {
        self.slow
    }

    pub(super) fn record(&mut self, step: newton::Step, whole: bool) {
        self.slow |= !whole
            || self.previous.as_ref().is_some_and(|(before, _)| step.length > 0.1 * before.length);
        self.previous = Some((step, whole));
    }

    pub(super) fn judge(
        &mut self,
        point: &Point<'_>,
        step: &newton::Step,
        settings: Settings,
        resolution: f64,
    ) -> Verdict {
        let noise = if point.local.approximate { 1e-6 } else { 1e-8 } + 8.0 * resolution;
        if !step.convex {
            return if step.length < 1e-3 * noise { Verdict::Flat } else { Verdict::Continue };
        }
        let (ratio, whole) = self
            .previous
            .as_ref()
            .map_or((f64::NAN, false), |(before, whole)| (step.length / before.length, *whole));
        // Once whole steps are shrinking, the next would be shorter again by at least that ratio.
        let left = if whole && step.length < 1e-4 {
            step.length * (3.0 * ratio).min(1.0)
        } else {
            step.length
        };
        let stop = if left <= settings.tolerance {
            Stop::Tolerance
        } else if step.length <= noise && ratio > if whole { 0.5 } else { 1.0 } {
            Stop::Precision
        } else {
            return Verdict::Continue;
        };
        let before = self.previous.as_ref().map(|(before, _)| &before.change[..]);
        if collapse::is_settled(&point.local, &step.change, before, settings.tolerance) {
            return Verdict::Converged(stop);
        }
        self.drifts += usize::from(step.length <= noise);
        if self.drifts >= 5 { Verdict::Drifting } else { Verdict::Continue }
    }
}
