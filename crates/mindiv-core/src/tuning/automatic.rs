//! The tuning with the least estimated mean squared error.
//!
//! The constants were chosen by simulation. The `tuning` example measures the result, there and elsewhere.

use nalgebra::DVector;

use super::{
    PathPoint,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result,
    loss::{Local, at_model::Design},
};

/// The efficiency of the strongest candidate in a large sample.
const LEAST_EFFICIENCY: f64 = 0.5;
/// Among few rows a strong fit fastens on chance clusters, so the efficiency that may be given up is halved at this many rows for each parameter.
const HALF_STRENGTH: f64 = 5.0;
/// The candidates divide the way from 0 to the strongest tuning.
const STEPS: u32 = 10;
/// A squared distance between two candidates counts as bias once it is this many times what chance gives.
const CHANCE: f64 = 2.0;
/// It then counts this many times, since the stronger candidate is biased too, and in the same direction.
const BIAS_WEIGHT: f64 = 2.0;

/// A candidate's place in the coordinates of the bulk, and its variance in the metric of the information.
struct Candidate {
    theta: Vec<f64>,
    place: DVector<f64>,
    variance: f64,
}

pub(super) fn choose(search: &Search<'_>) -> Result<Choice> {
    let Search { spec, data, .. } = *search;
    let probes = spec.probes(data);
    let local = Local::new(spec, search.reference()?, &probes);
    let model = Design::new(&local, Some(data))?;
    let rows = data.variance_of_mean().recip();
    let strength = rows / (rows + HALF_STRENGTH * spec.size() / spec.dimension());
    let strongest = search.tuning_for(&model, 1.0 - strength * (1.0 - LEAST_EFFICIENCY), LARGEST_TUNING);
    let grid = (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS) * strongest);

    // The variance is the model's, not each candidate's sandwich: that one is noisy, and is
    // smallest just where outliers have dragged the fit furthest.
    let candidate = |tuning: f64| {
        let theta = search.candidate(tuning)?.theta;
        let variance = spec.size() / rows / model.efficiency(&*search.divergence(tuning)?)?;
        Ok(Candidate { place: local.towards(&theta), theta, variance })
    };
    let candidates: Vec<Result<Candidate>> = grid.clone().map(candidate).collect();
    let score = |own: &Candidate, stronger: &[Result<Candidate>]| {
        let excess = |other: &Candidate| {
            let distance = model.information.norm(&(&own.place - &other.place));
            distance * distance - CHANCE * (other.variance - own.variance)
        };
        let excesses: Vec<f64> = stronger.iter().flatten().map(excess).collect();
        if excesses.iter().all(|excess| excess.is_finite()) {
            Ok((own.theta.clone(), own.variance + BIAS_WEIGHT * excesses.into_iter().fold(0.0, f64::max)))
        } else {
            Err(Error::unavailable("the criterion", "it overflows at this tuning"))
        }
    };
    let point = |(i, tuning): (usize, f64)| {
        let own = candidates[i].as_ref().map_err(Error::clone);
        PathPoint { tuning, outcome: own.and_then(|own| score(own, &candidates[i + 1..])) }
    };
    let path: Vec<PathPoint> = grid.enumerate().map(point).collect();
    let mut ranking: Vec<usize> = (0..path.len()).collect();
    let criterion = |i: usize| path[i].criterion().unwrap_or(f64::INFINITY);
    ranking.sort_by(|&i, &j| criterion(i).total_cmp(&criterion(j)));
    search.conclude(path, ranking)
}
