//! A costly rule that is kept from one θ to the next, so that the loss is a smooth function.

use std::sync::{Mutex, PoisonError};

use super::{Local, monte_carlo::Quadratic};
use crate::{
    family::Power,
    integrate::{Method, Rule},
    math::log_sum,
};

/// How far a rule may be strained before it is replaced.
#[derive(Clone, Copy)]
struct Limits {
    /// The least effective share of the nodes, once they are reweighed for the new density.
    overlap: f64,
    /// The greatest error in a lattice's mass, as a multiple of the error that it was made for.
    error: f64,
}

const USUAL: Limits = Limits { overlap: 0.85, error: 30.0 };
/// A new rule makes the loss jump by its error, which could hide the gain of a short step.
const AFTER_A_SHORT_STEP: Limits = Limits { overlap: 0.6, error: 300.0 };
/// A step that leaves this overlap with the last density is short: a tenth of a standard deviation.
const SHORT_STEP: f64 = 0.99;
/// The draws that measure an overlap to a few per cent.
const GLANCE: usize = 1024;

#[derive(Default)]
pub(crate) struct RuleCache(Mutex<Slots>);

#[derive(Default)]
struct Slots {
    latest: Option<Cached>,
    /// The draws that were last used near a minimum. Other descents then find the very same one.
    settled: Option<Cached>,
    quadratic: Option<Quadratic>,
}

struct Cached {
    rule: Rule,
    /// The log density at each node when the rule was last used.
    last: Vec<f64>,
}

impl RuleCache {
    /// No lock is held during `work`, in which the family runs and rayon may lend this thread out.
    fn with<T>(&self, work: impl FnOnce(&mut Slots) -> T) -> T {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut slots = std::mem::take(&mut *lock());
        let result = work(&mut slots);
        *lock() = slots;
        result
    }

    pub(crate) fn is_monte_carlo(&self) -> bool {
        self.with(|slots| {
            slots.latest.iter().chain(&slots.settled).any(|kept| kept.rule.is_monte_carlo())
        })
    }

    pub(crate) fn is_used(&self) -> bool {
        self.with(|slots| slots.latest.is_some() || slots.settled.is_some())
    }

    pub(crate) fn keep(&self, rule: Rule) {
        self.with(|slots| slots.latest = Some(Cached { last: rule.logs.clone(), rule }));
    }

    /// Marks the rule that was just used as one near a minimum, where h is like this `quadratic`.
    pub(crate) fn settle(&self, quadratic: Option<Quadratic>) {
        self.with(|slots| {
            slots.settled = slots.latest.take().or(slots.settled.take());
            slots.quadratic = quadratic;
        });
    }

    /// h with its derivatives in the parameters, if θ has hardly moved since the last settling.
    pub(crate) fn nearby(&self, local: &Local<'_>) -> Option<Power> {
        self.with(|slots| slots.quadratic.as_mut()?.at(local))
    }

    /// Cached nodes as a rule for this density, unless it has moved too far from them.
    pub(crate) fn reweighed(&self, local: &Local<'_>, a: f64) -> Option<Rule> {
        self.with(|slots| {
            if let Some(rule) = slots.settled.as_mut().and_then(|kept| kept.reweighed(local, a)) {
                slots.latest = None;
                return Some(rule);
            }
            slots.latest.as_mut()?.reweighed(local, a)
        })
    }
}

impl Cached {
    fn reweighed(&mut self, local: &Local<'_>, a: f64) -> Option<Rule> {
        let density = |rows: &[f64], out: &mut [f64]| local.kernel.log_densities(rows, out);
        let at_density = |rule: Rule| Rule {
            logs: local.task(0.0, &[]).in_blocks(&density, &rule.rows),
            ..rule
        };
        // A few of the draws are enough to show that all are out of the question.
        if self.rule.is_monte_carlo()
            && overlap(&at_density(self.rule.first(GLANCE)), &self.rule.logs, 1.0)
                < AFTER_A_SHORT_STEP.overlap
        {
            return None;
        }
        let rule = at_density(self.rule.clone());
        let is_short = overlap(&rule, &self.last, 1.0) > SHORT_STEP;
        let limits = if is_short { AFTER_A_SHORT_STEP } else { USUAL };
        let overlaps = |power| overlap(&rule, &self.rule.logs, power) > limits.overlap;
        let serves = match rule.method {
            // The mass shows that a lattice still holds f. Its power may have spread further.
            Method::Lattice(error) => {
                rule.log_integral(1.0).abs() < limits.error * error && overlaps(1.0 + a)
            }
            Method::Sum | Method::Panels | Method::MonteCarlo => overlaps(1.0),
        };
        serves.then(|| {
            self.last.clone_from(&rule.logs);
            rule
        })
    }
}

/// (∫ f)² / (∫ g · ∫ f²/g), where f and g are this power of the rule's density and of the `other` one.
fn overlap(rule: &Rule, other: &[f64], power: f64) -> f64 {
    let nodes =
        || rule.log_weights.iter().zip(&rule.logs).zip(other).filter(|(_, g)| g.is_finite());
    let squares = log_sum(nodes().map(|((weight, f), g)| weight + power * (2.0 * f - g)));
    let mass = log_sum(nodes().map(|((weight, _), g)| weight + power * g));
    (2.0 * rule.log_integral(power) - squares - mass).exp()
}
