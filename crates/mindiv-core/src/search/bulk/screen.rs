//! Whether the rows that a subset leaves out are too far from it to be chance.
//!
//! In a small sample some subset always fits well, so the rows outside it must be significant as a
//! group, among all the groups of that size that could have been chosen.

use std::f64::consts::PI;

use super::{
    deletion::{Reference, log_chances},
    subset::{Effort, Pool, Subset},
};
use crate::math::special::log_choices;

/// A subset that has taken in rows this many times without finding a gap has no edge.
const MOST_ROUNDS: usize = 40;

/// The subset after it has taken in every row that it cannot reject at the level `alpha`.
pub(super) fn screened(pool: &Pool<'_>, mut subset: Subset, alpha: f64) -> Option<Subset> {
    let cut = (alpha / pool.data.len() as f64).ln();
    for round in 0..MOST_ROUNDS {
        let chances = log_chances(pool, &subset, cut);
        let Some(&(nearest, chance)) = chances.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Some(subset);
        };
        // Every row must pass on its own once. Asking that after each refit would let a thin, even
        // scatter of outliers in, one ring after another.
        if (round > 0 || chance < cut) && log_group_chance(pool, &subset, &chances) < alpha.ln() {
            return Some(subset);
        }
        let admitted = chances.iter().filter(|&&(row, chance)| chance >= cut || row == nearest);
        let rows = subset.with(admitted.map(|&(row, _)| row));
        subset = pool.fit(rows, &subset.theta, Effort::Full).ok()?;
    }
    pool.fit((0..pool.data.len()).collect(), &subset.theta, Effort::Full).ok()
}

/// Bonferroni's bound on the chance that some r rows are as far out, divided by the share 6/(πr)² of
/// the level that groups of that size get. The shares sum to 1.
///
/// The evidence is that j of the rows are all beyond the j-th farthest, for the best j above r/2, so
/// that one gross outlier cannot carry a group. The rows share the error in the subset's spread, so the
/// chance for all j is not the j-th power of that for one. With a χ² error and an exponential tail, it
/// has the closed form below.
fn log_group_chance(pool: &Pool<'_>, subset: &Subset, chances: &[(usize, f64)]) -> f64 {
    let half = Reference::new(pool, subset).residual / 2.0;
    if !(half > 0.0) {
        return 0.0;
    }
    let mut sorted: Vec<f64> = chances.iter().map(|&(_, chance)| chance).collect();
    sorted.sort_by(f64::total_cmp);
    let excess = |(place, chance): (usize, &f64)| (place + 1) as f64 * (-chance / half).exp_m1();
    let best = sorted.iter().enumerate().skip(sorted.len() / 2).map(excess).fold(0.0, f64::max);
    let rejected = chances.len() as f64;
    let log_share = 6_f64.ln() - 2.0 * (PI * rejected).ln();
    log_choices(pool.data.len() as f64, rejected) - log_share - half * best.ln_1p()
}
