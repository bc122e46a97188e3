//! The tuning with the least estimated mean squared error.

use nalgebra::DMatrix;

use super::{
    PathPoint,
    efficiency::pilot,
    path::{Choice, Search},
};
use crate::{
    Data, Error, Result,
    loss::{Objective, Point, Psi},
    numeric::axis,
    solver::Root,
};

const PILOT_EFFICIENCY: f64 = 0.72;
const LARGEST_PILOT: f64 = 0.6;
/// The candidates, as multiples of the pilot's tuning.
const GRID: [f64; 10] = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25];

pub(super) fn choose(search: &Search<'_>) -> Result<Choice> {
    let (tuning, root) = pilot(search, PILOT_EFFICIENCY, LARGEST_PILOT)?;
    let grid = GRID.map(|multiple| multiple * tuning);
    let sample = search.data.thinned(4096);
    let divergence = search.divergence(tuning)?;
    let objective = Objective::new(search.spec, &*divergence, &sample);
    let pilot = objective.at(root.theta.clone())?;
    let score = |tuning: f64, root: Result<Root>| {
        let theta = root?.theta;
        let bias = pilot.slope.metric.norm(&pilot.local.towards(&theta)).powi(2);
        Ok((theta.clone(), bias + variance(search, &sample, tuning, theta, &pilot)?))
    };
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

/// The trace of the estimate's covariance in the pilot's metric, measured on `sample`.
fn variance(
    search: &Search<'_>,
    sample: &Data<'_>,
    tuning: f64,
    theta: Vec<f64>,
    pilot: &Point<'_>,
) -> Result<f64> {
    let divergence = search.divergence(tuning)?;
    let objective = Objective::new(search.spec, &*divergence, sample);
    let Point { local, slope } = objective.at(theta)?;
    let bread = slope
        .hessian
        .factor()
        .ok_or_else(|| Error::degenerate("the loss is flat at this tuning"))?
        .inverse();
    let covariance = bread.sandwich(
        &Psi { objective: &objective, local: &local, slope: &slope }
            .variance(sample, slope.wide)?,
    );
    let trace =
        if slope.wide {
            slope.metric.trace_with(&covariance)
        } else {
            let column = |j| pilot.local.to_local(&local.to_parameters(&axis(j, local.size)));
            pilot.slope.metric.trace_with(&covariance.transformed(&DMatrix::from_columns(
                &(0..local.size).map(column).collect::<Vec<_>>(),
            )))
        };
    Ok(trace * search.data.variance_of_mean() / sample.variance_of_mean())
}
