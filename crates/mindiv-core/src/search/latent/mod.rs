//! Where the bulk of incomplete rows lies.
//!
//! Their equation has no loss to rank its roots by, and the likelihood of a half would leave out a
//! component, or depend on the unit of time. So each kind has its own starts and its own judge. The best
//! root at a robust **pilot** tuning stands for the bulk.

pub(crate) mod background;
mod censored;
pub(crate) mod greedy;
mod seating;

use super::flag_threshold;
use crate::{
    Data, Gamma, Result,
    exec::Rows,
    family::Spec,
    model::terms::{Among, tails},
    objective::{Objective, goodness::FLAG_LEVEL},
    optimize::{Root, Settings, descent::descend_towards},
};

/// The rows that are searched: this many, and this many more for each component.
const SEARCHED_ROWS: (usize, usize) = (1000, 150);
/// The pilot tuning is this over √(d + 2) in d dimensions, which has an efficiency near 70%.
const PILOT: f64 = 0.9;

/// A pilot root is found to this many standard deviations of a row…
const PILOT_TOLERANCE: f64 = 2e-3;
/// …within this many iterations. A start that needs more has a component too many.
const PILOT_ITERATIONS: usize = 80;

type Theta = Vec<f64>;

/// Enough of the rows to search for this many parts, and the index of each.
pub(crate) fn sample(data: &Rows<'_>, parts: usize) -> (Data<'static>, Vec<usize>) {
    data.observed(SEARCHED_ROWS.0 + SEARCHED_ROWS.1 * parts)
}

/// The starts for a fit at the tuning `a`. The likelihood of one branch has no outliers to be kept from, and needs no pilot.
pub(super) fn starts(spec: &Spec<'_>, sample: &Data<'_>, a: f64) -> Result<Vec<Theta>> {
    match spec.branches() {
        [complete] if a == 0.0 => censored::own_starts(spec, complete, sample),
        _ => pilot_and_starts(spec, sample)
            .map(|(pilot, others)| pilot.into_iter().chain(others).collect()),
    }
}

/// The best pilot root if there is one, and then the starts that were tried.
pub(super) fn pilot_and_starts(
    spec: &Spec<'_>,
    sample: &Data<'_>,
) -> Result<(Option<Theta>, Vec<Theta>)> {
    if let [complete] = spec.branches() {
        let starts = censored::first_starts(spec, complete, sample)?;
        return Ok((censored::pilot(spec, sample, &starts), starts));
    }
    let search = greedy::Search::new(spec, sample)?;
    let starts = search.starts(spec)?;
    Ok((search.best_root(spec, &starts).map(|root| root.theta), starts))
}

/// The roots at this `multiple` of the pilot tuning.
fn roots_at(spec: &Spec<'_>, sample: &Data<'_>, starts: &[Vec<f64>], multiple: f64) -> Vec<Root> {
    let Ok(divergence) = Gamma::new(multiple * PILOT / (spec.dimension() + 2.0).sqrt()) else {
        return Vec::new();
    };
    let objective = Objective::new(spec, &divergence, &spec.with_fewer_ranges(sample));
    let mut roots = Vec::<Root>::new();
    for start in starts {
        let root = descend_towards(&objective, start, rough(), &roots).ok();
        roots.extend(root.filter(|root| roots.iter().all(|known| known.theta != root.theta)));
    }
    roots
}

fn rough() -> Settings {
    Settings {
        tolerance: PILOT_TOLERANCE,
        max_iterations: Some(PILOT_ITERATIONS),
        ..Settings::default()
    }
}

/// The rows that `theta` rejects, in increasing order.
///
/// The procedure of Benjamini and Hochberg (1995) also rejects the nearer rows of a group of outliers.
pub(super) fn rejected(spec: &Spec<'_>, sample: &Data<'_>, theta: &[f64]) -> Vec<usize> {
    let tails = tails(spec, theta, sample, Among::All).unwrap_or_default();
    let step = flag_threshold(spec, sample.len() as f64, FLAG_LEVEL);
    let mut sorted = tails.clone();
    sorted.sort_by(f64::total_cmp);
    let count = (1..=sorted.len()).rfind(|&rank| sorted[rank - 1] < step * rank as f64);
    (0..tails.len()).filter(|&row| tails[row] < step * count.unwrap_or(0) as f64).collect()
}
