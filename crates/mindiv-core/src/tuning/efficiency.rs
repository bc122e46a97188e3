//! The tuning that has a given efficiency at its own fit.

use super::{
    PathPoint,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result,
    loss::{Objective, at_model},
    numeric::root::find_root,
    solver::{Root, is_decisive_collapse},
};

/// A collapse that is decisive at this tuning is a fact about the data, and not about the tuning.
const USUAL_TUNING: f64 = 0.5;

pub(super) fn choose(search: &Search<'_>, target: f64) -> Result<Choice> {
    let mut path = Vec::new();
    let (tuning, root) = if target == 1.0 {
        let root = search.cold(0.0)?;
        path.push(PathPoint { tuning: 0.0, outcome: Ok((root.theta.clone(), 1.0)) });
        (0.0, root)
    } else {
        settle(search, target, 1e-7, LARGEST_TUNING, &mut path)?
    };
    // A smaller tuning than the target's would be a silent substitute.
    if let Some(error) =
        path.iter().filter(|point| point.tuning > tuning).find_map(PathPoint::error)
        && retune(search, &root.theta, tuning, target, LARGEST_TUNING)?.0 > 1.001 * tuning
    {
        return Err(error.clone());
    }
    path.sort_by(|a, b| a.tuning.total_cmp(&b.tuning));
    Ok(Choice { tuning, root: search.polished(tuning, &root.theta)?, path })
}

/// A robust fit with about this efficiency or, if that collapses, at a smaller tuning.
pub(super) fn pilot(search: &Search<'_>, target: f64, largest: f64) -> Result<(f64, Root)> {
    settle(search, target, 0.05, largest, &mut Vec::new())
}

/// Fits and retunes in turn, until the tuning changes by less than this relative `tolerance`.
fn settle(
    search: &Search<'_>,
    target: f64,
    tolerance: f64,
    largest: f64,
    trials: &mut Vec<PathPoint>,
) -> Result<(f64, Root)> {
    // For a normal location in d dimensions, the efficiency is about exp(−a²(d + 2)/2).
    let mut tuning =
        (-2.0 * target.ln() / (search.spec.support.width() + 1) as f64).sqrt().min(largest);
    let (mut floor, mut ceiling, mut failures) = (0.0, largest, 0);
    let mut last: Option<(f64, Root)> = None;
    for _ in 0..60 {
        let near = last.as_ref().filter(|(before, _)| (tuning / before).ln().abs() < 0.3);
        match near.map_or_else(|| search.cold(tuning), |(_, root)| search.warm(tuning, &root.theta))
        {
            Ok(root) => {
                let (next, efficiency) = retune(search, &root.theta, tuning, target, ceiling)?;
                trials.push(PathPoint { tuning, outcome: Ok((root.theta.clone(), efficiency)) });
                if next > tuning {
                    floor = tuning
                } else {
                    ceiling = tuning
                }
                if (next - tuning).abs() <= tolerance * tuning
                    || ceiling - floor <= tolerance * tuning
                {
                    return Ok((tuning, root));
                }
                last = Some((tuning, root));
                // Where the root jumps with the tuning, the two would chase each other. Bisect then.
                let tried = trials.iter().any(|trial| trial.tuning == next);
                tuning = if next > floor && !tried { next } else { (floor + ceiling) / 2.0 };
            }
            Err(error) => {
                trials.push(PathPoint { tuning, outcome: Err(error.clone()) });
                failures += 1;
                if !may_pass(&error) || (failures > 10 && last.is_none()) {
                    return Err(trials.iter().find_map(PathPoint::error).cloned().unwrap_or(error));
                }
                if last.is_some() && failures > 1 {
                    break;
                }
                // A pilot at the brink of collapse would be a poor one, so step well back.
                ceiling = (0.7 * tuning).max(floor);
                tuning = ceiling;
            }
        }
    }
    last.ok_or_else(|| {
        Error::not_converged(
            trials.len(),
            "no tuning has this efficiency at its own fit; set the tuning instead",
            &[],
        )
    })
}

/// Fails if most of the rows are tied or fit exactly, which a pilot at a small tuning would not notice.
pub(super) fn check_no_decisive_collapse(search: &Search<'_>) -> Result<()> {
    match search.cold(USUAL_TUNING) {
        Err(error) if is_decisive_collapse(&error, USUAL_TUNING) => Err(error),
        _ => Ok(()),
    }
}

/// Whether a smaller tuning may cure this error.
fn may_pass(error: &Error) -> bool {
    let curable = error.is_collapse()
        || matches!(error, Error::NotConverged { .. } | Error::DivergentIntegral { .. });
    curable && !is_decisive_collapse(error, USUAL_TUNING)
}

/// At the model `theta`: the tuning up to `largest` that has the `target` efficiency, and the efficiency of `tuning`.
fn retune(
    search: &Search<'_>,
    theta: &[f64],
    tuning: f64,
    target: f64,
    largest: f64,
) -> Result<(f64, f64)> {
    let objective = Objective::new(search.spec, &crate::KullbackLeibler, search.data);
    let local = objective.local(theta.to_vec());
    let of_divergence = at_model::efficiency(&local, Some(search.data))?;
    // An infinite variance is an efficiency of 0.
    let efficiency = |tuning| {
        (search.make)(tuning).and_then(|divergence| of_divergence(&*divergence)).unwrap_or(0.0)
    };
    let present = efficiency(tuning);
    let (low, high) = if present < target { (0.0, tuning) } else { (tuning, largest) };
    if present >= target && efficiency(largest) >= target {
        return Ok((largest, present));
    }
    Ok((
        find_root(|tuning| efficiency(tuning) - target, low, high, 1e-9 * tuning).unwrap_or(tuning),
        present,
    ))
}
