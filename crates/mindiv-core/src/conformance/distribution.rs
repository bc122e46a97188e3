//! Whether a family's tails and quantiles are those of its density.

use super::{Conformance, Subject};
use crate::{Result, integrate::Task};

/// The rows, of those at even quantiles, at which they are checked.
const PLACES: [usize; 5] = [0, 7, 20, 33, 46];

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let &Subject { spec, theta, task, .. } = subject;
    let Task { covariates, .. } = task;
    let (mut tails, mut quantiles) = (Vec::new(), Vec::new());
    let rows = PLACES.into_iter().filter_map(|place| subject.each_row().nth(place));
    for row in rows.filter(|_| spec.support.is_on_a_line()) {
        let Some(closed) = spec.family.log_tails(theta, row) else { return Ok(()) };
        let value = row[spec.covariates];
        let (low, high) = spec.support.bounds();
        for (closed, range) in closed.into_iter().zip([(low, value), (value, high)]) {
            tails.push(closed - task.part(range)?.log_integral(1.0));
        }
        // The error of a value is measured in the probability between it and the right one.
        let found = spec.family.quantiles(theta, covariates, &[closed]);
        let density = spec.family.log_density(theta, row).exp();
        quantiles.extend(found.map(|own| own.first().map_or(f64::NAN, |x| (x - value) * density)));
    }
    let checks = [
        ("log_tails", "matches numerical integration", tails),
        ("quantiles", "inverts `log_tails`", quantiles),
    ];
    for (method, claim, errors) in checks.into_iter().filter(|check| !check.2.is_empty()) {
        report.record(method, claim, errors, subject.tolerance());
    }
    Ok(())
}
