//! Whether the rows that a subset leaves out are too far from it to be chance.
//!
//! In a small sample some subset always fits well, so the rows outside it must be significant as a
//! group, among all the groups of that size that could have been chosen.

use std::f64::consts::PI;

use super::{
    subset::{Effort, Pool, Subset},
    surprise::{Reference, log_chances},
};
use crate::special::log_choices;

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
        if (round > 0 || chance < cut) && log_group_chance(pool, &subset, chance) < alpha.ln() {
            return Some(subset);
        }
        let admitted = chances.iter().filter(|&&(row, chance)| chance >= cut || row == nearest);
        let rows = subset.with(admitted.map(|&(row, _)| row));
        subset = pool.fit(rows, &subset.theta, Effort::Full).ok()?;
    }
    pool.fit((0..pool.data.len()).collect(), &subset.theta, Effort::Full).ok()
}

/// Bonferroni's bound on the chance that some r rows each have a log chance as low as `nearest`,
/// divided by the share 6/(πr)² of the level that groups of that size get. The shares sum to 1.
///
/// The rows share the error in the subset's spread, so the chance for all r is not the r-th power
/// of that for one. With a χ² error and an exponential tail, it has this closed form.
fn log_group_chance(pool: &Pool<'_>, subset: &Subset, nearest: f64) -> f64 {
    let (all, half) = (pool.data.len() as f64, Reference::new(pool, subset).residual / 2.0);
    let rejected = all - subset.rows.len() as f64;
    if !(half > 0.0) {
        return 0.0;
    }
    let log_share = 6_f64.ln() - 2.0 * (PI * rejected).ln();
    log_choices(all, rejected) - log_share - half * (rejected * (-nearest / half).exp_m1()).ln_1p()
}
