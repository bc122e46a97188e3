//! The tuning with the least estimated mean squared error.
//!
//! On real tables an estimate always drifts with the tuning, since no model is exact. So only the pull of
//! the outlying rows counts as bias. The `tuning` example measures the result.

use std::sync::{Mutex, PoisonError};

use super::{
    PathPoint,
    path::{Choice, LARGEST_TUNING, Search},
    suspects::Excess,
};
use crate::{
    Error, Result,
    model::Local,
    objective::{
        Objective,
        information::{Information, SATURATED, can_saturate},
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
/// The candidates above 0. Each is 1/√2 of the next, so the mildest costs about 1% of the efficiency.
const ROBUST_CANDIDATES: i32 = 8;
/// The bias is this many times the pull of the suspects, since the nearer outliers are not among them.
const BIAS_PER_PULL: f64 = 2.0;
/// Suspects that pull no fit by more than this many standard deviations of a row are misfit. Coarse rounding pulls as much, however many the rows.
const HARMLESS_PULL: f64 = 0.05;

struct Candidate {
    root: Root,
    /// At the model of the bulk. A candidate's own sandwich is noisy, and is smallest just where outliers have dragged it furthest.
    variance: f64,
}

pub(super) fn choose(search: &Search<'_>) -> Result<Choice> {
    let Search { spec, data, .. } = *search;
    let probes = spec.probes(data);
    let bulk = Local::new(spec, search.reference()?, &probes);
    let model = Information::new(&bulk, Some(data))?;
    let least_variance = spec.size() * data.variance_of_mean();
    // The smallest component is the first to fasten on chance.
    let weights = spec.split(&bulk.theta).0;
    let smallest = weights.iter().copied().fold(1.0, f64::min) * weights.len() as f64;
    let grid = grid(search, &model, smallest * spec.dimension() / least_variance);
    spec.watch.plan(grid.len());

    let candidate = |(&tuning, root): (&f64, Result<Root>)| {
        let root = root?;
        if can_saturate(spec) {
            let local = Local::new(spec, root.theta.clone(), &probes);
            if Information::new(&local, Some(data))?.saturation(&model) > SATURATED {
                return Err(Error::unavailable(
                    "a steady fit",
                    "it all but separates the responses",
                ));
            }
        }
        Ok(Candidate {
            root,
            variance: least_variance / model.efficiency(&*search.divergence(tuning)?)?,
        })
    };
    let candidates = Vec::from_iter(grid.iter().zip(search.candidates(&grid)).map(candidate));
    let roots = Vec::from_iter(candidates.iter().flatten().map(|own| &own.root));
    let rule = Rule {
        grid: &grid,
        candidates: &candidates,
        pilot: pilot(search, &roots).unwrap_or(&bulk.theta),
    };
    let path = if data.in_memory().is_some() {
        rule.path(search, &|| ())
    } else {
        rule.path_looking_ahead(search)
    };
    let mut ranking = ranking(&path);
    // A remote row can own a slope, and its standard error, at little cost in squared error.
    ranking.sort_by_cached_key(|&i| {
        path[i].estimate().is_none_or(|theta| search.basins.gives_way(spec, theta))
    });
    search.conclude(path, ranking)
}

fn ranking(path: &[PathPoint]) -> Vec<usize> {
    let mut ranking = Vec::from_iter(0..path.len());
    let criterion = |i: usize| path[i].criterion().unwrap_or(f64::INFINITY);
    ranking.sort_by(|&i, &j| criterion(i).total_cmp(&criterion(j)));
    ranking
}

struct Rule<'r> {
    grid: &'r [f64],
    candidates: &'r [Result<Candidate>],
    pilot: &'r [f64],
}

impl Rule<'_> {
    /// The candidates with their mean squared errors. It takes two passes, and does the work `meanwhile` in each.
    fn path(&self, search: &Search<'_>, meanwhile: &(dyn Fn() + Sync)) -> Vec<PathPoint> {
        let Search { spec, data, .. } = *search;
        let suspects = data
            .together_with(1, &|_| Excess::find(spec, data, self.pilot), meanwhile)
            .swap_remove(0);
        let pull = |i: usize| {
            let theta = &self.candidates[i].as_ref().map_err(Error::clone)?.root.theta;
            let divergence = search.divergence(self.grid[i])?;
            let objective = Objective::new(spec, &*divergence, data);
            let pull = suspects.as_ref().ok().and_then(|own| {
                own.as_ref().map_or(Some(0.0), |own| own.pull(&objective, theta).ok())
            });
            // Without tail probabilities or a Newton step, all of the way to the pilot may be due to outliers.
            pull.filter(|pull| pull.is_finite()).map_or_else(|| self.distance(search, theta), Ok)
        };
        let pulls: Vec<Result<f64>> = data.together_with(self.grid.len(), &pull, meanwhile);
        let greatest = pulls.iter().flatten().copied().fold(HARMLESS_PULL, f64::max);
        let factor = BIAS_PER_PULL * (1.0 - HARMLESS_PULL / greatest);
        let point = |(i, pull): (usize, Result<f64>)| {
            let candidate = self.candidates[i].as_ref().map_err(Error::clone);
            let outcome = candidate.and_then(|own| {
                Ok((own.root.theta.clone(), own.variance + (factor * pull?).powi(2)))
            });
            PathPoint { tuning: self.grid[i], outcome }
        };
        pulls.into_iter().enumerate().map(point).collect()
    }

    /// The same for partitions, whose passes are dear. The two also refine the candidate that wins on a sample.
    fn path_looking_ahead(&self, search: &Search<'_>) -> Vec<PathPoint> {
        let sample = search.data.at_hand();
        let likely = self.path(&Search { data: &(&sample).into(), ..*search }, &|| ());
        let first = ranking(&likely)[0];
        let estimate = Mutex::new(likely[first].estimate().map(<[f64]>::to_vec));
        let estimate = || estimate.lock().unwrap_or_else(PoisonError::into_inner);
        let refine = || {
            let near = |theta: Vec<f64>| Some(search.near(self.grid[first], &theta).ok()?.theta);
            let mut estimate = estimate();
            *estimate = estimate.take().and_then(near);
        };
        let mut path = self.path(search, &refine);
        if let (Ok(outcome), Some(theta)) = (&mut path[first].outcome, estimate().take()) {
            outcome.0 = theta;
        }
        path
    }

    /// How far `theta` is from the pilot, in the metric of the pilot's information.
    fn distance(&self, search: &Search<'_>, theta: &[f64]) -> Result<f64> {
        let probes = search.spec.probes(search.data);
        let pilot = Local::new(search.spec, self.pilot.to_vec(), &probes);
        let information = Information::new(&pilot, Some(search.data))?.information;
        let overflow = || Error::unavailable("the criterion", "it overflows at this tuning");
        Some(information.norm(&pilot.towards(theta)))
            .filter(|own| own.powi(4).is_finite())
            .ok_or_else(overflow)
    }
}

/// The fit by whose tails the rows are judged: the strongest of the `roots` that keeps to the bulk.
///
/// Among few rows that is often too tight. So where a gap sets the bulk apart from what breaks the mildest root, it is the bulk's own fit.
fn pilot<'p>(search: &Search<'p>, roots: &[&'p Root]) -> Option<&'p [f64]> {
    let is_lost = |root: &Root| search.basins.is_lost(search.spec, &root.theta);
    let strongest = || roots.iter().rfind(|root| root.explains_most() && !is_lost(root));
    let bulk = search
        .basins
        .bulk_of_all_rows()
        .filter(|_| roots.first().is_some_and(|root| is_lost(root)));
    bulk.map(|bulk| &bulk.theta[..]).or_else(|| Some(&strongest()?.theta))
}

/// The candidates, from 0 to the strongest that so many rows bear.
fn grid(search: &Search<'_>, model: &Information<'_>, rows_per_parameter: f64) -> Vec<f64> {
    let strength = (1.0 + (HALF_STRENGTH / rows_per_parameter).powi(2)).recip();
    let least = MILD_EFFICIENCY.min(1.0 - strength * (1.0 - LEAST_EFFICIENCY));
    let mut top = 2.0 * search.tuning_for(model, least, LARGEST_TUNING).log2();
    if search.data.size().is_pooled() {
        // The model then comes from a sample that is drawn by position, which must leave no trace.
        top = top.round();
    }
    let robust = (0..ROBUST_CANDIDATES).rev().map(|step| ((top - f64::from(step)) / 2.0).exp2());
    std::iter::once(0.0).chain(robust).collect()
}
