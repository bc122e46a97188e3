//! Where the bulk of incomplete rows lies.
//!
//! Their equation has no loss to rank its roots by, and the likelihood of a half would leave out a
//! component, or depend on the unit of time. So each kind has its own starts and its own judge. The best
//! root at a robust **pilot** tuning stands for the bulk.

pub(crate) mod background;
mod censored;
pub(crate) mod greedy;

use super::{Settings, descend};
use crate::{Data, Gamma, Result, family::Missing, loss::Objective, spec::Spec};

/// The rows that are searched: this many, and this many more for each component.
const SEARCHED_ROWS: (usize, usize) = (1000, 150);
/// The pilot tuning is this over √(d + 2) in d dimensions, which has an efficiency near 70%.
const PILOT: f64 = 0.9;
/// Where it has no root, as when a component has few rows, it is halved up to this many times.
const MOST_HALVINGS: i32 = 2;
/// A pilot root is found to this many standard deviations of a row…
const PILOT_TOLERANCE: f64 = 2e-3;
/// …within this many iterations. A start that needs more has a component too many.
const PILOT_ITERATIONS: usize = 80;

type Theta = Vec<f64>;

/// Enough of the rows to search for this many parts, and the index of each.
pub(crate) fn sample(data: &Data<'_>, parts: usize) -> (Data<'static>, Vec<usize>) {
    data.observed(SEARCHED_ROWS.0 + SEARCHED_ROWS.1 * parts)
}

/// The number of complete densities in an incomplete family.
pub(super) fn parts(missing: Missing) -> usize {
    match missing {
        Missing::Label(count) => count,
        Missing::Value => 1,
    }
}

/// The best pilot root if there is one, and then the starts that were tried.
pub(super) fn starts(spec: &Spec<'_>, sample: &Data<'_>) -> Result<(Option<Theta>, Vec<Theta>)> {
    let Some((complete, missing)) = spec.complete() else { return Ok((None, Vec::new())) };
    Ok(match missing {
        Missing::Label(count) => {
            let search = greedy::Search::new(complete, sample)?;
            let starts = search.starts(count)?;
            (search.best_root(spec, &starts).map(|root| root.theta), starts)
        }
        Missing::Value => {
            let starts = censored::starts(spec, complete, sample)?;
            (censored::pilot(spec, sample, &starts), starts)
        }
    })
}

/// The roots that these starts lead to at the pilot tuning or, if there are none, at a milder one.
fn pilot_roots(spec: &Spec<'_>, sample: &Data<'_>, starts: &[Vec<f64>]) -> Vec<super::Root> {
    let roots = |halvings| roots_at(spec, sample, starts, 0.5_f64.powi(halvings));
    (0..=MOST_HALVINGS).map(roots).find(|roots| !roots.is_empty()).unwrap_or_default()
}

/// The roots at this `multiple` of the pilot tuning.
fn roots_at(
    spec: &Spec<'_>,
    sample: &Data<'_>,
    starts: &[Vec<f64>],
    multiple: f64,
) -> Vec<super::Root> {
    let settings = Settings {
        tolerance: PILOT_TOLERANCE,
        max_iterations: Some(PILOT_ITERATIONS),
        ..Settings::default()
    };
    let Ok(divergence) = Gamma::new(multiple * PILOT / (spec.dimension() + 2.0).sqrt()) else {
        return Vec::new();
    };
    let objective = Objective::new(spec, &divergence, sample);
    starts.iter().filter_map(|start| descend(&objective, start.clone(), settings).ok()).collect()
}
