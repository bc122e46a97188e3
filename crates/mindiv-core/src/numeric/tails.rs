//! Tail probabilities for a family that has no closed form for them.

use super::{integrate::Task, levels::Levels, seeded};
use crate::{Data, Error, Result, parallel, spec::Spec};

/// The draws for each row of the data. About five then fall below the density at which rows are flagged.
const DRAWS_PER_ROW: f64 = 100.0;
/// The most draws, which are made a few thousand at a time.
const MOST_DRAWS: usize = 1 << 20;

/// For each row, the probability that a draw has a density no greater than the row's.
#[derive(Clone)]
pub(crate) struct Tails {
    pub(crate) probabilities: Vec<f64>,
    /// The smallest probability that the method tells from 0. Every present method reaches 0.
    pub(crate) resolution: f64,
}

pub(crate) fn tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Tails> {
    let closed = spec.family.tail_probabilities(theta, data);
    let probabilities = closed.map_or_else(|| numerical_tails(spec, theta, data), Ok)?;
    if probabilities.len() == data.len() && probabilities.iter().all(|p| (0.0..=1.0).contains(p)) {
        return Ok(Tails { probabilities, resolution: 0.0 });
    }
    Err(Error::unavailable(
        "the tail probabilities",
        "the family did not give one from 0 to 1 for each row; check its `tail_probabilities`",
    ))
}

pub(crate) fn numerical_tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Vec<f64>> {
    let density = spec.density(theta);
    let (logs, probes) = (data.map_blocks(&*density), spec.probes(data));
    let task = Task { hints: &probes, fine: true, ..Task::new(spec, theta, &*density) };
    if spec.covariates == 0 {
        let levels = levels(task, (DRAWS_PER_ROW * data.observations()) as usize)?;
        return Ok(logs.iter().map(|&log| levels.tail(log)).collect());
    }
    let tails = parallel::map(data.len(), &|i| {
        let mut scratch = Vec::new();
        let row = data.read(i..i + 1, &mut scratch);
        // The row's own response is the best hint of where its density lies.
        let task =
            Task { covariates: &row[..spec.covariates], hints: &[row, &probes].concat(), ..task };
        Ok(levels(task, 0)?.tail(logs[i]))
    });
    tails.into_iter().collect()
}

/// The levels of the task's density, from at least this many `draws` if there is no quadrature.
fn levels(task: Task<'_>, draws: usize) -> Result<Levels> {
    let rule = task.density_rule()?;
    if !rule.is_monte_carlo() {
        return Ok(Levels::of_rule(&rule));
    }
    let batches = draws.min(MOST_DRAWS).saturating_sub(1) / task.draws;
    let more = parallel::map(batches, &|batch| {
        let rows = task.draw_with(task.draws, &mut seeded(batch as u64)).unwrap_or_default();
        let mut logs = vec![0.0; rows.len() / task.spec.width()];
        (task.integrand)(&rows, &mut logs);
        logs
    });
    let logs = [rule.logs, more.concat()].concat();
    task.check_draws(&logs)?;
    Ok(Levels::of_draws(&logs))
}
