//! The tuning that has a given efficiency at its own fit.

use super::{
    PathPoint,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result, Warning, WarningKind,
    model::Local,
    objective::{
        calibration::{Calibration, Dispersion},
        goodness,
        information::Information,
    },
};

/// The tuning has settled when it changes by less than this share of itself.
const SETTLED: f64 = 1e-7;
/// Enough rounds for bisection to settle where the root jumps with the tuning.
const MOST_ROUNDS: usize = 60;
/// A target is a figure of two digits. An efficiency this much lower still rounds to it, and is taken if it saves the fit from breakdown.
const LEEWAY: f64 = 0.004;

pub(super) fn choose(search: &Search<'_>, target: f64) -> Result<Choice> {
    let mut path = Vec::new();
    let is_lost = |trial: &Trial| search.basins.is_lost(search.spec, &trial.theta);
    let mut chosen = settle(search, target, &mut path)?;
    if is_lost(&chosen)
        && target < 1.0
        && let Ok(stronger) = settle(search, (target - LEEWAY).max(target / 2.0), &mut path)
        && !is_lost(&stronger)
    {
        chosen = stronger;
    }
    path.sort_by(|a, b| a.tuning.total_cmp(&b.tuning));
    let Trial { tuning, theta, efficiency } = chosen;
    let warning = ((efficiency - target).abs() > LEEWAY + SETTLED.sqrt()).then(|| {
        Warning::new(
            WarningKind::Efficiency,
            format_args!(
                "no tuning up to 1 has an efficiency of {target} at its own fit, and this fit's is {efficiency:.2}; \
                 ask for that, or set the tuning"
            ),
        )
    });
    Ok(Choice { tuning, root: search.polished(tuning, &theta)?, path, warning })
}

/// A fit, and its efficiency at its own model.
struct Trial {
    tuning: f64,
    theta: Vec<f64>,
    efficiency: f64,
}

/// Fits and retunes in turn. A smaller tuning than the target's would be a silent substitute, so a failure ends it.
fn settle(search: &Search<'_>, target: f64, path: &mut Vec<PathPoint>) -> Result<Trial> {
    let probes = search.spec.probes(search.data);
    let reference = if target < 1.0 { search.reference()? } else { Vec::new() };
    let is_dispersed = target < 1.0
        && Dispersion::of_sample(search.spec, &reference, &goodness::sample(search.data)).inner
            > 1.0;
    let retune = |theta: &[f64], tuning: f64| {
        let local = Local::new(search.spec, theta.to_vec(), &probes);
        let model = Information::new(&local, Some(search.data))?;
        let calibration = is_dispersed
            .then(|| Calibration::find(search.spec, theta, search.data).ok()?)
            .flatten();
        let dispersion = Dispersion::new(calibration);
        Ok::<_, Error>((
            search.tuning_for(&model, dispersion.at_model(target), LARGEST_TUNING),
            dispersion.efficiency(search.efficiency(&model, tuning)),
        ))
    };
    let mut tuning = if target == 1.0 { 0.0 } else { retune(&reference, 0.0)?.0 };
    let mut floor = 0.0;
    let mut ceiling = f64::INFINITY;
    for _ in 0..MOST_ROUNDS {
        let theta = search.candidate(tuning)?.theta;
        let (next, efficiency) = if target == 1.0 { (0.0, 1.0) } else { retune(&theta, tuning)? };
        path.push(PathPoint { tuning, outcome: Ok((theta.clone(), efficiency)) });
        *(if next > tuning { &mut floor } else { &mut ceiling }) = tuning;
        if (next - tuning).abs().min(ceiling - floor) <= SETTLED * tuning {
            return Ok(Trial { tuning, theta, efficiency });
        }
        // Where the root jumps with the tuning, the two would chase each other. Bisect then.
        tuning = if floor < next && next < ceiling { next } else { (floor + ceiling) / 2.0 };
    }
    Err(Error::not_converged(
        MOST_ROUNDS,
        "no tuning has this efficiency at its own fit; set the tuning instead",
        &[],
    ))
}
