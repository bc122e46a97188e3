//! The tuning with the least estimated mean squared error.
//!
//! The three constants below were chosen by simulation at the settings of Kato and Eguchi. The
//! `tuning` example measures the result, on other seeds.

use super::{
    PathPoint,
    efficiency::{check_no_decisive_collapse, pilot},
    path::{Choice, Search},
};
use crate::{
    Error, Result,
    loss::{Objective, Point, at_model},
    solver::Root,
};

const PILOT_EFFICIENCY: f64 = 0.75;
/// Near a uniform density every tuning is efficient, and a pilot at 1 is unstable.
const LARGEST_PILOT: f64 = 0.75;
/// Part of a candidate's distance from the pilot is the pilot's own noise, so it counts for less than a true bias.
const BIAS_WEIGHT: f64 = 0.75;
/// The candidates divide the way from 0 to the pilot's tuning. Beyond it, both terms only grow.
const STEPS: u32 = 10;

pub(super) fn choose(search: &Search<'_>) -> Result<Choice> {
    // Among few rows, a pilot at full strength fastens on a chance cluster, so it is eased towards the MLE.
    let strength =
        (search.data.observations() / (10 * (search.spec.least_rows() + 3)) as f64).min(1.0);
    if strength < 1.0 {
        check_no_decisive_collapse(search)?;
    }
    let (tuning, root) = pilot(search, 1.0 - strength * (1.0 - PILOT_EFFICIENCY), LARGEST_PILOT)?;
    let (sample, divergence) =
        (search.data.thinned(search.sample_rows()), search.divergence(tuning)?);
    let objective = Objective::new(search.spec, &*divergence, &sample);
    let Point { local, slope } = objective.at(root.theta.clone())?;
    let efficiency = at_model::efficiency(&local, Some(search.data))?;
    // The variance is the pilot model's, not each candidate's sandwich: that one is noisy, and is
    // smallest just where outliers have dragged the fit furthest.
    let variance = local.size as f64 * search.data.variance_of_mean();
    let score = |tuning: f64, root: Result<Root>| {
        let theta = root?.theta;
        let bias = slope.metric.norm(&local.towards(&theta)).powi(2);
        let error = BIAS_WEIGHT * bias + variance / efficiency(&*search.divergence(tuning)?)?;
        if error.is_finite() {
            Ok((theta, error))
        } else {
            Err(Error::unavailable("the criterion", "it overflows at this tuning"))
        }
    };
    let grid: Vec<f64> =
        (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS) * tuning).collect();
    let roots = search.path(&grid, (tuning, &root));
    let path: Vec<_> = grid
        .into_iter()
        .zip(roots)
        .map(|(tuning, root)| PathPoint { tuning, outcome: score(tuning, root) })
        .collect();
    let mut ranking: Vec<usize> = (0..path.len()).collect();
    let criterion = |i: usize| path[i].criterion().unwrap_or(f64::INFINITY);
    ranking.sort_by(|&i, &j| criterion(i).total_cmp(&criterion(j)));
    search.conclude(path, ranking)
}
