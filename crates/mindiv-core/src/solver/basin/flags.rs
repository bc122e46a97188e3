//! The rows that a fit rejects, with allowance for its own error.

use super::{
    screen::screened,
    subset::{Effort, Pool},
};
use crate::{
    Data,
    numeric::root::find_root,
    solver::unseen,
    spec::Spec,
    special::{LEAST_TAIL, chi_squared_tail, studentised_tail},
};

/// The chance that a clean sample has any row flagged by default, or shows a gap.
pub(crate) const FLAG_LEVEL: f64 = 0.05;
/// With more rows than this for each parameter of a coordinate, a robust fit seldom fastens on a chance
/// cluster, and its error is that of a large sample.
const STEADY: f64 = 30.0;
/// The least efficiency that is allowed for, which a tuning of 1 has.
const LEAST_EFFICIENCY: f64 = 0.5;
/// The log of the deviance at the threshold lies between these for any level and dimension, and is found to this accuracy.
const LOG_DEVIANCES: (f64, f64, f64) = (-20.0, 30.0, 1e-9);

/// The rows whose `tails` under the fit `theta` are below `alpha`/n even if the fit is somewhat off.
///
/// In a small sample the other rows must reject them as a group, unless they have no fit to do it by.
pub(crate) fn flagged(
    spec: &Spec<'_>,
    data: &Data<'_>,
    theta: &[f64],
    tails: &[f64],
    alpha: f64,
) -> Vec<usize> {
    if let Some((complete, rows)) = spec.uncensored(data) {
        return flagged(complete, &rows, theta, tails, alpha);
    }
    let rows = data.observations();
    // Incomplete rows have no deviance by which the others could reject them.
    let is_steady = rows > STEADY * spec.size() / spec.dimension() || spec.complete().is_some();
    let threshold = if is_steady { flag_threshold(spec, rows, alpha) } else { alpha / rows };
    let is_suspect = |row: &usize| tails[*row] < threshold;
    let suspects: Vec<usize> = data.present().filter(is_suspect).collect();
    if is_steady || suspects.is_empty() {
        return suspects;
    }
    let (sample, indices) = data.observed(rows as usize);
    let pool = Pool::new(spec, &sample);
    let others = (0..sample.len()).filter(|&row| !is_suspect(&indices[row])).collect();
    let bulk =
        pool.fit(others, theta, Effort::Full).ok().and_then(|fit| screened(&pool, fit, alpha));
    bulk.map_or(suspects, |bulk| in_data(&bulk.outside(), &indices))
}

/// The tail under a fitted spread that stands for `alpha`/`rows` under the true one, as t stands for the normal.
pub(crate) fn flag_threshold(spec: &Spec<'_>, rows: f64, alpha: f64) -> f64 {
    let (dimension, tail) = (spec.dimension(), alpha / rows);
    // Each component has its own spread, and its own share of the rows.
    let spreads = spec.complete().map_or(1, |complete| unseen::parts(complete.1)) as f64;
    let residual = (LEAST_EFFICIENCY * (rows * dimension - spec.size()) / spreads).max(1.0);
    let gap =
        |log: f64| (studentised_tail(dimension, residual, log.exp()).max(LEAST_TAIL) / tail).ln();
    let (low, high, accuracy) = LOG_DEVIANCES;
    find_root(gap, low, high, accuracy)
        .map_or(tail, |log| chi_squared_tail(dimension, log.exp()).min(tail))
}

/// Rows of a sample as the distinct rows of the data that they came from.
pub(super) fn in_data(rows: &[usize], indices: &[usize]) -> Vec<usize> {
    let mut rows: Vec<usize> = rows.iter().map(|&row| indices[row]).collect();
    rows.dedup();
    rows
}
