//! The completions of a row that is known to lie in a range.

use std::{f64::consts::PI, sync::LazyLock};

use super::{Completed, Unseen};
use crate::{
    Error, Result,
    family::{LogIntegrand, Spec},
    integrate::Task,
    math::log_add,
};

/// The step and the number of nodes on each side in the tanh–sinh rule of Takahasi and Mori (1974).
/// It reaches within 1e-20 of each end, and gives ten digits although ψ is singular there.
const STEP: f64 = 0.2;
const NODES_TO_A_SIDE: i32 = 17;
/// A range with less than this share of the tail that it lies in has lost too many digits to their difference.
const NARROW: f64 = 1e-5;
/// A node with a smaller share than this changes no digit.
const LEAST_SHARE: f64 = 1e-16;

/// For each node on the unit interval: the logs of its distances from the two ends, and its weight.
static RULE: LazyLock<Vec<([f64; 2], f64)>> = LazyLock::new(|| {
    let node = |i: i32| {
        let t = STEP * f64::from(i);
        let logs = [-1.0, 1.0].map(|side| -log_add(0.0, side * PI * t.sinh()));
        (logs, STEP * PI * t.cosh() * (logs[0] + logs[1]).exp())
    };
    (-NODES_TO_A_SIDE..=NODES_TO_A_SIDE).map(node).collect()
});

impl Unseen<'_> {
    /// Adds these rows and their completions to `found`.
    pub(crate) fn add_ranges(&self, rows: &[f64], found: &mut Completed) -> Result<()> {
        let part = &self.parts[0];
        let width = self.spec.width();
        let density = |rows: &[f64], out: &mut [f64]| part.kernel.log_densities(rows, out);
        let mut known = (0.0, Vec::new());
        let mut last = &[][..];
        for row in rows.chunks_exact(width) {
            // Rows that were withdrawn together follow one another.
            if row != std::mem::replace(&mut last, row) {
                known = nodes(part.spec, &part.theta, &density, part.probes, row)?;
            }
            let mut complete = row[..width - 1].to_vec();
            for &(value, share) in &known.1 {
                complete[width - 2] = value;
                found.parts[0].push(found.logs.len(), share, &complete);
            }
            found.logs.push(known.0);
        }
        Ok(())
    }
}

/// The log likelihood of `row`, and the values and shares of its completions. `hints` are complete rows.
pub(crate) fn nodes(
    complete: &Spec<'_>,
    theta: &[f64],
    density: &LogIntegrand<'_>,
    hints: &[f64],
    row: &[f64],
) -> Result<(f64, Vec<(f64, f64)>)> {
    let covariates = &row[..complete.covariates];
    let [low, high] = complete.ends(row);
    let at = |value: f64| {
        let mut log = [0.0];
        density(&[covariates, &[value]].concat(), &mut log);
        (log[0], vec![(value, 1.0)])
    };
    if low == high {
        return Ok(at(low));
    }
    if let Some(found) = by_quantiles(complete, theta, row) {
        return Ok(found);
    }
    let task = Task { covariates, hints, ..Task::new(complete, theta, density) };
    let rule = match (task.part((low, high)), complete.imputed(row).map(at)) {
        (Ok(rule), _) => rule,
        // The density is 0 there, or too far out for an `f64` to resolve.
        (Err(error), Some(own)) if own.0 < f64::MIN_POSITIVE.ln() && error != Error::Cancelled => {
            return Ok(own);
        }
        (Err(error), _) => return Err(error),
    };
    let log_mass = rule.log_integral(1.0);
    let values = rule.rows.chunks_exact(complete.width()).map(|row| row[complete.covariates]);
    let nodes = values.zip(rule.terms(1.0).map(|term| (term - log_mass).exp()));
    Ok((log_mass, nodes.filter(|node| node.1 > LEAST_SHARE).collect()))
}

/// The log probabilities below the range, above it and in it, if the family has them in closed form.
pub(crate) fn log_chances(complete: &Spec<'_>, theta: &[f64], row: &[f64]) -> Option<[f64; 3]> {
    let covariates = &row[..complete.covariates];
    let bounds = complete.support.bounds();
    let [low, high] = complete.ends(row).map(|end| match end {
        _ if end == bounds.0 => Some([f64::NEG_INFINITY, 0.0]),
        _ if end == bounds.1 => Some([0.0, f64::NEG_INFINITY]),
        _ => complete.family.log_tails(theta, &[covariates, &[end]].concat()),
    });
    let (low, high) = (low?, high?);
    let (outer, inner) = if low[1] < high[0] { (low[1], high[1]) } else { (high[0], low[0]) };
    let share = -(inner - outer).exp_m1();
    (share > NARROW && outer.is_finite()).then(|| [low[0], high[1], outer + share.ln()])
}

/// Nodes that are even in probability, which need no search for the density's peak.
fn by_quantiles(complete: &Spec<'_>, theta: &[f64], row: &[f64]) -> Option<(f64, Vec<(f64, f64)>)> {
    let [below, above, inside] = log_chances(complete, theta, row)?;
    let rule = RULE.iter().filter(|node| node.1 > LEAST_SHARE);
    let tails = rule
        .clone()
        .map(|(logs, _)| [log_add(below, inside + logs[0]), log_add(above, inside + logs[1])]);
    let values =
        complete.family.quantiles(theta, &row[..complete.covariates], &Vec::from_iter(tails))?;
    let is_valid = values.len() == rule.clone().count()
        && values.iter().all(|&value| complete.support.contains(&[value]));
    is_valid.then(|| (inside, values.into_iter().zip(rule.map(|node| node.1)).collect()))
}
