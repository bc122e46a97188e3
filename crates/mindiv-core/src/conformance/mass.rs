//! Whether the density integrates to 1.

use super::{Conformance, Subject};
use crate::{
    Result,
    numeric::integrate::{Mass, Method},
};

/// What quadrature in one dimension and summation can be trusted to.
const TOLERANCE: f64 = 2e-6;

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let Subject { task, rule, .. } = subject;
    let summed = rule.log_integral(1.0).exp_m1();
    let measured = match rule.method {
        Method::Sum | Method::Panels => Some((summed, TOLERANCE)),
        Method::Lattice(error) => Some((summed, TOLERANCE + 3.0 * error)),
        Method::MonteCarlo => {
            Mass::of(*task, rule).map(|mass| (mass.value - 1.0, mass.log_tolerance()))
        }
    };
    if let Some((error, tolerance)) = measured {
        report.record("log_density", "integrates to 1", [error], tolerance);
    }
    Ok(())
}
