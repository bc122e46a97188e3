//! The printed form of a fit.

use std::fmt;

use super::{Estimate, Fit, Inference, solution::Solution};
use crate::Stop;

/// With more entries than this, the summary lists only the derived quantities, and so forms no square matrix.
const MOST_LISTED: usize = 24;

impl<F, D> fmt::Display for Fit<'_, F, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_summary(&self.solution, f)
    }
}

fn write_summary(solution: &Solution<'_>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Solution { spec, divergence, rows, outcome, .. } = solution;
    write!(f, "{} fit to {} rows by ", spec.family.name(), rows.observations())?;
    match divergence.tuning() {
        0.0 => writeln!(f, "maximum likelihood")?,
        tuning => writeln!(
            f,
            "the {} divergence, tuning {}",
            divergence.name(),
            format!("{tuning:.3e}").parse().unwrap_or(tuning)
        )?,
    }
    let inference = Inference::empirical(solution);
    let entries = outcome.estimate.len();
    match if entries > MOST_LISTED { inference.derived() } else { inference.quantities() } {
        Ok(estimates) => write_table(&estimates, f)?,
        Err(error) => {
            let listed = spec
                .layout
                .names()
                .into_iter()
                .zip(outcome.estimate.iter().copied())
                .filter(|_| entries <= MOST_LISTED);
            for (name, value) in listed.chain(
                spec.family
                    .derived(&outcome.estimate)
                    .into_iter()
                    .map(|quantity| (quantity.name, quantity.value)),
            ) {
                writeln!(f, "{name} = {value:?}")?;
            }
            writeln!(f, "No standard errors: {error}.")?;
        }
    }
    if entries > MOST_LISTED {
        writeln!(f, "The {entries} parameters are not listed.")?;
    }
    if let Ok((_, true)) = solution.slope() {
        writeln!(
            f,
            "The power integral came from Monte Carlo, whose error is about a tenth of a standard error or less."
        )?;
    }
    solution.warnings().iter().try_for_each(|warning| writeln!(f, "Warning: {warning}."))?;
    if let Ok(Some(_)) = solution.calibration() {
        writeln!(f, "The flags are calibrated on the rows' own spread.")?;
    }
    let limit = match outcome.stop {
        Stop::Tolerance => "",
        Stop::Precision => " to the limit of precision",
    };
    let loss = if (1e-3..1e9).contains(&outcome.loss.abs()) {
        format!("{:.4}", outcome.loss)
    } else {
        format!("{:.4e}", outcome.loss)
    };
    match outcome.iterations {
        0 => write!(f, "Loss {loss}; converged{limit} at the start."),
        1 => write!(f, "Loss {loss}; converged{limit} in 1 iteration."),
        count => write!(f, "Loss {loss}; converged{limit} in {count} iterations."),
    }
}

fn write_table(estimates: &[Estimate], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if estimates.is_empty() {
        return Ok(());
    }
    let mut rows = vec![["", "estimate", "std. error", "2.5%", "97.5%"].map(String::from)];
    for estimate in estimates {
        let (low, high) = estimate.interval(0.95).map_err(|_| fmt::Error)?;
        let [value, std_error, low, high] =
            [estimate.value, estimate.std_error, low, high].map(|number| estimate.written(number));
        rows.push([estimate.name.clone(), value, std_error, low, high]);
    }
    let widths: [usize; 5] =
        std::array::from_fn(|j| rows.iter().map(|row| row[j].chars().count()).max().unwrap_or(0));
    for row in rows {
        write!(f, "{:<1$}", row[0], widths[0])?;
        (1..5).try_for_each(|j| write!(f, "  {:>1$}", row[j], widths[j]))?;
        writeln!(f)?;
    }
    Ok(())
}
