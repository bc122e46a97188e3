//! Whether the density integrates to 1.

use super::{Conformance, Subject};
use crate::Result;

/// What quadrature in one dimension and summation can be trusted to.
const TOLERANCE: f64 = 2e-6;

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let Subject { task, rule, .. } = subject;
    if let Some((log_mass, tolerance)) = task.log_mass(rule, TOLERANCE) {
        report.record("log_density", "integrates to 1", [log_mass.exp_m1()], tolerance);
    }
    Ok(())
}
