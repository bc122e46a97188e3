//! The tuning with the least estimated mean squared error.
//!
//! A candidate's bias shows in its distance from the stronger ones, beyond what chance would give:
//! the idea of Goldenshluger and Lepski (2011). The constants were chosen by simulation, and the
//! `tuning` example measures the result at those settings and at others.

use super::{
    PathPoint,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result,
    family::Scale,
    math::Symmetric,
    model::Local,
    objective::{
        Objective,
        information::{Information, SATURATED},
    },
    optimize::Root,
};

/// The efficiency of the strongest candidate in a large sample, which a tuning of 1 has on the sphere.
const LEAST_EFFICIENCY: f64 = 0.44;
/// Among few rows a strong fit fastens on chance clusters, so at this many rows for each parameter of a
/// coordinate, only half as much efficiency may be given up.
const HALF_STRENGTH: f64 = 12.0;
/// It may always be down to this, at which a fit can ignore a row that is far from four others.
const MILD_EFFICIENCY: f64 = 0.93;
/// The candidates divide the way from 0 to the strongest tuning.
const STEPS: u32 = 10;

/// Chance is allowed this many times the squared distance that it gives on average, times the square of the
/// stronger candidate's extra variance: strong fits have heavy tails…
const CHANCE: f64 = 3.0;
/// …which are twice as heavy at this many rows for each parameter of a coordinate.
const HEAVY_TAILS: f64 = 120.0;
/// What is left counts this much against a mild candidate, since part of it is that one's own noise…
const MILD_WEIGHT: f64 = 0.75;
/// …and this much more, times that same square, against a strong one. A fit that still moves at a
/// strong tuning has most of its bias ahead of it.
const STRONG_WEIGHT: f64 = 30.0;
/// A chance cluster sets aside more than this share of the rows, and outliers without a gap seldom do…
const USUAL_SHARE: f64 = 0.25;
/// …unless it is within this of the share that a gap has shown.
const SHARE_SLACK: f64 = 0.05;
/// A candidate that sets aside more is believed only at this many times the chance distance.
const OVERWHELMING: f64 = 100.0;

/// Setting outliers aside makes a logit steeper, so its variance may grow by this factor before that counts against it.
const FAIR_CORRECTION: f64 = 1.25;

/// The rows that measure how much of the information in incomplete ones is missing, to a few per cent.
const MISSING_ROWS: usize = 4000;

struct Candidate<'c> {
    local: Local<'c>,
    information: Symmetric,
    /// The reciprocal of its efficiency at the model of the bulk. A candidate's own sandwich is noisy,
    /// and is smallest just where outliers have dragged the fit furthest.
    inefficiency: f64,
    /// The share of the rows that it sets aside.
    share: f64,
}

impl Candidate<'_> {
    /// The distance to `other` in standard deviations of a row, with positive parameters in logarithms.
    fn distance_to(&self, other: &Self) -> f64 {
        let Local { spec, theta, .. } = &self.local;
        let mut changes = spec.layout.difference(&other.local.theta, theta);
        for (i, _) in
            spec.layout.scales().into_iter().enumerate().filter(|entry| entry.1 == Scale::Log)
        {
            changes[i] = theta[i] * (other.local.theta[i] / theta[i]).ln();
        }
        self.information.norm(&self.local.to_local(&changes))
    }
}

pub(super) fn choose(search: &Search<'_>) -> Result<Choice> {
    let Search { spec, data, basins, .. } = *search;
    let probes = spec.probes(data);
    let bulk = Local::new(spec, search.reference()?, &probes);
    let model = Information::new(&bulk, Some(data))?;
    let least_variance = spec.size() * data.variance_of_mean();
    let rows_per_parameter = spec.dimension() / least_variance;
    let strength = (1.0 + (HALF_STRENGTH / rows_per_parameter).powi(2)).recip();
    let least = MILD_EFFICIENCY.min(1.0 - strength * (1.0 - LEAST_EFFICIENCY));
    let strongest = search.tuning_for(&model, least, LARGEST_TUNING);
    let grid: Vec<f64> =
        (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS) * strongest).collect();
    spec.watch.plan(grid.len());

    let sample = spec.branching().map(|_| data.thinned(MISSING_ROWS));
    let candidate = |(&tuning, root): (&f64, Result<Root>)| {
        let root = root?;
        let divergence = search.divergence(tuning)?;
        let local = Local::new(spec, root.theta, &probes);
        let own = Information::new(&local, Some(data))?;
        let saturation = own.saturation(&model);
        if saturation > SATURATED {
            return Err(Error::unavailable("a steady fit", "it all but separates the responses"));
        }
        let information = match &sample {
            Some(sample) => own.seen_information(
                &Objective::new(spec, &*divergence, &spec.with_fewer_ranges(sample))
                    .slope(&local, false)?,
            ),
            None => own.information,
        };
        let inefficiency = model.efficiency(&*divergence)?.recip();
        Ok(Candidate {
            inefficiency: inefficiency * (saturation / FAIR_CORRECTION).max(1.0),
            information,
            share: -root.log_explained.exp_m1(),
            local,
        })
    };
    let candidates: Vec<Result<Candidate>> =
        grid.iter().zip(search.candidates(&grid)).map(candidate).collect();
    let usual = USUAL_SHARE.max(basins.rejected_share() + SHARE_SLACK);
    let squared_bias = |own: &Candidate, stronger: &Candidate| {
        let strength = (stronger.inefficiency - 1.0).powi(2);
        let allowance = CHANCE * (1.0 + HEAVY_TAILS / rows_per_parameter) * strength
            + if stronger.share > usual { OVERWHELMING } else { 0.0 };
        let chance = least_variance * (stronger.inefficiency - own.inefficiency).max(0.0);
        let squared = own.distance_to(stronger) * stronger.distance_to(own);
        (MILD_WEIGHT + STRONG_WEIGHT * strength) * (squared - allowance * chance)
    };
    let score = |own: &Candidate, stronger: &[Result<Candidate>]| {
        let majorities = stronger.iter().flatten().filter(|other| other.share < 0.5);
        let biases: Vec<f64> = majorities.map(|other| squared_bias(own, other)).collect();
        if biases.iter().any(|bias| !bias.is_finite()) {
            return Err(Error::unavailable("the criterion", "it overflows at this tuning"));
        }
        let error = least_variance * own.inefficiency + biases.into_iter().fold(0.0, f64::max);
        Ok((own.local.theta.clone(), error))
    };
    let point = |(i, tuning): (usize, f64)| {
        let own = candidates[i].as_ref().map_err(Error::clone);
        PathPoint { tuning, outcome: own.and_then(|own| score(own, &candidates[i + 1..])) }
    };
    let path: Vec<PathPoint> = grid.iter().copied().enumerate().map(point).collect();
    let mut ranking: Vec<usize> = (0..path.len()).collect();
    let criterion = |i: usize| path[i].criterion().unwrap_or(f64::INFINITY);
    ranking.sort_by(|&i, &j| criterion(i).total_cmp(&criterion(j)));
    search.conclude(path, ranking)
}
