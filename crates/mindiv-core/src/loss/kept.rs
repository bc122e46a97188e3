//! A costly rule that is kept from one θ to the next, so that the loss is a smooth function.

use std::sync::Mutex;

use super::Local;
use crate::numeric::{
    integrate::{Method, Rule},
    log_sum,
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

#[derive(Default)]
pub(crate) struct KeptRule(Mutex<Option<Kept>>);

struct Kept {
    rule: Rule,
    /// The log density at each node when the rule was last used.
    last: Vec<f64>,
}

impl KeptRule {
    pub(super) fn is_monte_carlo(&self) -> bool {
        self.0.lock().is_ok_and(|kept| kept.as_ref().is_some_and(|kept| kept.rule.is_monte_carlo()))
    }

    pub(super) fn keep(&self, rule: Rule) {
        self.put(Kept { last: rule.logs.clone(), rule });
    }

    /// The kept nodes as a rule for this density, unless it has moved too far from them.
    pub(super) fn reweighed(&self, local: &Local<'_>) -> Option<Rule> {
        // The lock is not held while the family runs.
        let mut kept = self.0.lock().ok()?.take()?;
        let mut rule = kept.rule.clone();
        local.kernel.log_densities(&rule.rows, &mut rule.logs);
        rule.logs.iter_mut().filter(|log| log.is_nan()).for_each(|log| *log = f64::NEG_INFINITY);
        let is_short = overlap(&rule, &kept.last) > SHORT_STEP;
        let limits = if is_short { AFTER_A_SHORT_STEP } else { USUAL };
        let is_whole = match rule.method {
            Method::Lattice(error) => rule.log_integral(1.0).abs() < limits.error * error,
            Method::Sum | Method::Panels | Method::MonteCarlo => true,
        };
        let serves = is_whole && overlap(&rule, &kept.rule.logs) > limits.overlap;
        if serves {
            kept.last.clone_from(&rule.logs);
        }
        self.put(kept);
        serves.then_some(rule)
    }

    fn put(&self, kept: Kept) {
        if let Ok(mut slot) = self.0.lock() {
            *slot = Some(kept);
        }
    }
}

/// (∫ f)² / (∫ g · ∫ f²/g), for the rule's density f and the density g with these logs at its nodes.
fn overlap(rule: &Rule, other: &[f64]) -> f64 {
    let nodes =
        || rule.log_weights.iter().zip(&rule.logs).zip(other).filter(|(_, g)| g.is_finite());
    let squares = log_sum(nodes().map(|((weight, f), g)| weight + 2.0 * f - g));
    let mass = log_sum(nodes().map(|((weight, _), g)| weight + g));
    (2.0 * rule.log_integral(1.0) - squares - mass).exp()
}
