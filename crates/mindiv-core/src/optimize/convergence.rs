//! When a descent has converged.

use super::{Settings, Stop, collapse, newton};
use crate::objective::Point;

/// The noise in a step, in standard deviations, from rounding in exact derivatives and in finite differences.
const EXACT_NOISE: f64 = 1e-8;
const DIFFERENCE_NOISE: f64 = 1e-6;
/// The same from integrals across a kink.
const KINK_NOISE: f64 = 1e-4;
/// The rounding of the parameters adds up to this many times itself.
const ROUNDING_NOISE: f64 = 8.0;
/// A damped step below this share of the noise comes from a gradient of 0.
const NO_GRADIENT: f64 = 1e-3;
/// Steps are slow when each is more than this share of the one before: a digit a pass.
const SLOW: f64 = 0.1;
/// Whole steps have stalled when each is more than this share of the one before.
const STALLED: f64 = 0.5;
/// Within this many standard deviations of a root, exact Newton steps shrink at once.
pub(super) const NEAR: f64 = 0.05;
/// The distance left is taken as this many times what the last ratio of steps predicts.
const CAUTION: f64 = 3.0;
/// The parameters drift if this many steps within the noise still move them.
const MOST_DRIFTS: usize = 5;

pub(crate) enum Verdict {
    Continue,
    Converged(Stop),
    /// The density has stopped changing, but the parameters have not.
    Drifting,
    /// The gradient is 0, but this is no minimum.
    Flat,
}

/// What the steps so far say about convergence.
#[derive(Default)]
pub(crate) struct Convergence {
    /// The last Newton step, and whether it was taken whole.
    previous: Option<(newton::Step, bool)>,
    slow: bool,
    stalling: bool,
    drifts: usize,
}

impl Convergence {
    pub(crate) fn is_slow(&self) -> bool {
        self.slow
    }

    /// Whether steps near a root have failed to shrink, so that a rough Jacobian will not do.
    pub(crate) fn is_stalling(&self) -> bool {
        self.stalling
    }

    pub(crate) fn record(&mut self, step: newton::Step, whole: bool) {
        let is_stalled = |(before, _): &(newton::Step, bool)| {
            before.length < NEAR && step.length > STALLED * before.length
        };
        self.stalling |= self.previous.as_ref().is_some_and(is_stalled);
        self.slow |= !whole
            || self.previous.as_ref().is_some_and(|(before, _)| step.length > SLOW * before.length);
        self.previous = Some((step, whole));
    }

    pub(crate) fn judge(
        &mut self,
        point: &Point<'_>,
        step: &newton::Step,
        settings: Settings,
        resolution: f64,
    ) -> Verdict {
        let noise = match (&point.local.spec.kinks, point.local.approximate) {
            (Some(_), _) => KINK_NOISE,
            (None, true) => DIFFERENCE_NOISE,
            (None, false) => EXACT_NOISE,
        } + ROUNDING_NOISE * resolution;
        let (ratio, whole) = self
            .previous
            .as_ref()
            .map_or((f64::NAN, false), |(before, whole)| (step.length / before.length, *whole));
        if !step.convex {
            // From a saddle the steps grow. On a plateau they stay as they are.
            let is_on_a_plateau = step.length <= noise && (STALLED..=1.0).contains(&ratio);
            return if is_on_a_plateau || step.length < NO_GRADIENT * noise {
                Verdict::Flat
            } else {
                Verdict::Continue
            };
        }
        // Once whole steps are shrinking, the next would be shorter again by at least that ratio.
        let left = if whole && step.length < newton::SHORT {
            step.length * (CAUTION * ratio).min(1.0)
        } else {
            step.length
        };
        let stop = if left <= settings.tolerance {
            Stop::Tolerance
        } else if step.length <= noise && ratio > if whole { STALLED } else { 1.0 } {
            Stop::Precision
        } else {
            return Verdict::Continue;
        };
        let before = self.previous.as_ref().map(|(before, _)| &before.change[..]);
        if collapse::is_settled(&point.local, &step.change, before, settings.tolerance) {
            return Verdict::Converged(stop);
        }
        self.drifts += usize::from(step.length <= noise);
        if self.drifts >= MOST_DRIFTS { Verdict::Drifting } else { Verdict::Continue }
    }
}
