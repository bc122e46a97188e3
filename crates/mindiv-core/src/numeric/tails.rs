//! Tail probabilities for a family that has no closed form for them.

use super::integrate::{Rule, Task};
use crate::{Data, Error, Result, parallel, spec::Spec};

/// For each row, the probability that a draw has a density no greater than the row's.
#[derive(Clone)]
pub(crate) struct Tails {
    pub(crate) probabilities: Vec<f64>,
    /// The smallest probability that the method tells from 0.
    pub(crate) resolution: f64,
}

pub(crate) fn tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Tails> {
    let tails = match spec.family.tail_probabilities(theta, data) {
        Some(probabilities) => Tails { probabilities, resolution: 0.0 },
        None => numerical_tails(spec, theta, data)?,
    };
    if tails.probabilities.len() == data.len()
        && tails.probabilities.iter().all(|p| (0.0..=1.0).contains(p))
    {
        return Ok(tails);
    }
    Err(Error::unavailable(
        "the tail probabilities",
        "the family did not give one from 0 to 1 for each row; check its `tail_probabilities`",
    ))
}

pub(crate) fn numerical_tails(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Tails> {
    let density = spec.density(theta);
    let (logs, probes) = (data.map_blocks(&*density), spec.probes(data));
    let table = |covariates: &[f64]| {
        let task =
            Task { covariates, hints: &probes, fine: true, ..Task::new(spec, theta, &*density) };
        task.density_rule().map(|rule| Table::new(&rule))
    };
    if spec.covariates == 0 {
        let table = table(&[])?;
        return Ok(Tails {
            probabilities: logs.iter().map(|&log| table.tail(log)).collect(),
            resolution: table.resolution,
        });
    }
    let rows = parallel::map(data.len(), &|i| {
        let table = table(&data.read(i..i + 1, &mut Vec::new())[..spec.covariates])?;
        Ok((table.tail(logs[i]), table.resolution))
    });
    let rows = rows.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(Tails {
        resolution: rows.first().map_or(0.0, |row| row.1),
        probabilities: rows.into_iter().map(|row| row.0).collect(),
    })
}

/// The nodes of a rule in order of density, each with the mass up to and including it.
struct Table {
    nodes: Vec<(f64, f64)>,
    resolution: f64,
}

impl Table {
    fn new(rule: &Rule) -> Self {
        let total = rule.log_integral(1.0);
        let mut nodes: Vec<(f64, f64)> = rule
            .logs
            .iter()
            .zip(rule.terms(1.0))
            .map(|(&log, term)| (log, (term - total).exp()))
            .collect();
        nodes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        (1..nodes.len()).for_each(|i| nodes[i].1 += nodes[i - 1].1);
        Self { resolution: if rule.monte_carlo { 1.0 / nodes.len() as f64 } else { 0.0 }, nodes }
    }

    fn tail(&self, log_density: f64) -> f64 {
        // The slack keeps two counts of equal probability together, whatever their rounding.
        let below = self.nodes.partition_point(|node| node.0 <= log_density + 1e-11);
        below.checked_sub(1).map_or(0.0, |i| self.nodes[i].1).clamp(self.resolution, 1.0)
    }
}
