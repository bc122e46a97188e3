//! Tail probabilities for a family that has no closed form for them.

use super::{Task, levels::Levels};
use crate::{
    Data, Error, Result,
    family::{Members, Spec, Wanted},
    math::{parallel, seeded},
};

/// The draws for each row of the data. A row that is less dense than them all then has a tail
/// probability below 0.05/n, and is flagged.
const DRAWS_PER_ROW: f64 = 32.0;
/// The most draws, which take some seconds. Smaller tails than they resolve are extrapolated.
const MOST_DRAWS: usize = 1 << 26;
/// Of the draws after the first batch, only those in about this least dense share are kept.
const KEPT_SHARE: f64 = 0.02;

/// The rows whose tail probabilities a thread takes at once, each of which may be an integral.
pub(crate) const BATCHED_ROWS: usize = 64;

/// For each row, the probability that a draw has a density no greater than the row's.
pub(crate) fn tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Vec<f64>> {
    let closed = batched(spec, theta, data).or_else(|| spec.family.tail_probabilities(theta, data));
    let probabilities = closed.map_or_else(|| numerical_tails(spec, theta, data), Ok)?;
    if probabilities.len() == data.len() && probabilities.iter().all(|p| (0.0..=1.0).contains(p)) {
        return Ok(probabilities);
    }
    Err(Error::unavailable(
        "the tail probabilities",
        "the family did not give one from 0 to 1 for each row; check its `tail_probabilities`",
    ))
}

/// The tails from the batch of each row's own family, if it has them.
fn batched(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
    let conditional = spec.conditional()?;
    conditional.ask(Wanted::Tails, &Members::default(), &mut [])?;
    let theta = conditional.design.whole(theta);
    let mut tails = vec![0.0; data.len()];
    // Rows without covariates share one integral, which no thread should repeat.
    parallel::fill(
        &mut tails,
        if spec.covariates > 0 { BATCHED_ROWS } else { data.len() },
        &|first, out| {
            let members = conditional.members(
                &theta,
                None,
                data.read(first..first + out.len(), &mut Vec::new()),
            );
            conditional.ask(Wanted::Tails, &members, out);
        },
    );
    tails.iter().all(|tail| !tail.is_nan()).then_some(tails)
}

pub(crate) fn numerical_tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Vec<f64>> {
    let density = spec.density(theta);
    let logs = data.map_blocks(&*density);
    let probes = spec.probes(data);
    let task = Task { hints: &probes, fine: true, ..Task::new(spec, theta, &*density) };
    // A sum ends where its terms no longer matter. Beyond that, a count's tail still holds the count itself.
    let tail = |levels: &Levels, log: f64| {
        levels.tail(log).max(if spec.support.is_discrete() && log.is_finite() {
            log.exp().min(1.0)
        } else {
            0.0
        })
    };
    if spec.covariates == 0 {
        let rows = spec.among.unwrap_or(data.observations());
        let levels = levels(task, (DRAWS_PER_ROW * rows) as usize)?;
        return Ok(logs.iter().map(|&log| tail(&levels, log)).collect());
    }
    let tails = parallel::map(data.len(), &|i| {
        let mut scratch = Vec::new();
        let row = data.read(i..i + 1, &mut scratch);
        // The row's own response is the best hint of where its density lies.
        let task =
            Task { covariates: &row[..spec.covariates], hints: &[row, &probes].concat(), ..task };
        Ok(tail(&levels(task, 0)?, logs[i]))
    });
    tails.into_iter().collect()
}

/// The levels of the task's density, from at least this many `draws` if there is no quadrature.
fn levels(task: Task<'_>, draws: usize) -> Result<Levels> {
    let rule = task.density_rule()?;
    if !rule.is_monte_carlo() {
        return Ok(Levels::of_rule(&rule));
    }
    task.check_draws(&rule.logs)?;
    let mut first = rule.logs;
    first.sort_unstable_by(f64::total_cmp);
    let border = first[(KEPT_SHARE * first.len() as f64) as usize];
    let batches = draws.clamp(1, MOST_DRAWS).div_ceil(task.draws);
    let more = parallel::map(batches - 1, &|batch| {
        let rows = task.draw_with(task.draws, &mut seeded(batch as u64)).unwrap_or_default();
        let logs = task.in_blocks(task.integrand, &rows);
        task.check_draws(&logs).map(|()| logs.into_iter().filter(|&log| log < border).collect())
    });
    let more: Vec<Vec<f64>> = more.into_iter().collect::<Result<_>>()?;
    let (low, high) = first.split_at(first.partition_point(|&log| log < border));
    let share = ((batches * task.draws) as f64).recip();
    let mut points: Vec<_> =
        low.iter().chain(more.iter().flatten()).map(|&log| (log, share)).collect();
    let rest = (1.0 - share * points.len() as f64) / high.len() as f64;
    points.extend(high.iter().map(|&log| (log, rest)));
    Ok(Levels::of_draws(points))
}
