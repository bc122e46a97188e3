//! Whether closed forms match numerical integration, and the estimators are Fisher consistent.

use nalgebra::DVector;

use super::{Conformance, Subject};
use crate::{
    Beta, Data, Divergence, Gamma, KullbackLeibler, Result,
    differences::STEP,
    family::Moments,
    integrate::{Task, tails::numerical_tails},
    loss::Chain,
    math::Symmetric,
    model::Local,
    objective::Objective,
};

const MATCHES: &str = "matches numerical integration";

/// The standard deviation of each coordinate of the score.
fn units(moments: &Moments) -> DVector<f64> {
    DVector::from_fn(moments.mean.len(), |j, _| {
        Some(moments.covariance.diagonal_entry(j).sqrt()).filter(|&unit| unit > 0.0).unwrap_or(1.0)
    })
}

fn gaps(found: Result<Moments>, expected: &Moments) -> Vec<f64> {
    let Ok(found) = found else { return vec![f64::NAN] };
    let units = units(expected);
    let between = |found: &Symmetric, expected: &Symmetric| {
        (found.to_matrix() - expected.to_matrix()).component_div(&(&units * units.transpose())).data
    };
    let means = (found.mean - &expected.mean).component_div(&units);
    [
        &[found.log_mass - expected.log_mass],
        means.as_slice(),
        between(&found.covariance, &expected.covariance).as_slice(),
        between(&found.hessian, &expected.hessian).as_slice(),
    ]
    .concat()
}

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let &Subject { spec, theta, a, rows, task, ref rule, ref local } = subject;
    let family = &spec.family;
    let covariates = task.covariates;
    let tolerance = subject.tolerance();
    let h = rule.log_integral(1.0 + a);
    if let Some(closed) = family.log_power_integral(theta, a, covariates) {
        report.record("log_power_integral", MATCHES, [closed - h], tolerance / 8.0);
    }
    if spec.covariates > 0 && !family.power_integral_varies() {
        let at_zero = Task { covariates: &vec![0.0; spec.covariates], power: 1.0 + a, ..task }
            .thorough_rule()?
            .log_integral(1.0 + a);
        report.record("power_integral_varies", "is right to be false", [at_zero - h], tolerance);
    }
    if let Some(closed) = family.escort(theta, a, covariates) {
        let plain = Local::by_rows(spec, theta.to_vec(), rows, STEP);
        report.record(
            "escort",
            MATCHES,
            gaps(plain.carried_over(closed, a), &plain.moments(rule, 1.0 + a)),
            tolerance,
        );
    }
    let [escort] = local.spreads(rule, [1.0 + a]);
    if let Some(closed) = local.kernel.escort(a, covariates) {
        report.record(
            "Kernel::escort",
            MATCHES,
            gaps(local.checked(closed, a, local.size), &local.moments(rule, 1.0 + a)),
            tolerance,
        );
    }
    let units = units(&escort);
    if let Some(matched) =
        local.kernel.match_score(a, escort.mean.as_slice(), &vec![0.0; local.size])
    {
        let error = if matched.len() == theta.len() {
            local.towards(&matched).component_mul(&units).amax()
        } else {
            f64::NAN
        };
        report.record(
            "Kernel::match_score",
            "leaves the true parameters in place",
            [error],
            tolerance,
        );
    }
    check_tilted(subject, &units, report)?;

    let data = Data::from_slice(rows, spec.width())?.pick(&[0, 7, 20, 33, 46]);
    if let Some(closed) = family.tail_probabilities(theta, &data) {
        let expected = numerical_tails(spec, theta, &data)?;
        let errors =
            (0..data.len()).map(|i| closed.get(i).map_or(f64::NAN, |closed| closed - expected[i]));
        report.record("tail_probabilities", MATCHES, errors, subject.tail_tolerance());
    }
    Ok(())
}

/// Checks the moments under another member of the family, a third of a standard deviation away.
fn check_tilted(
    subject: &Subject<'_>,
    units: &DVector<f64>,
    report: &mut Conformance,
) -> Result<()> {
    let &Subject { spec, a, task, ref local, .. } = subject;
    let other = local.advance(units.map(|unit| 0.3 / unit / (local.size as f64).sqrt()).as_slice());
    let tilted = local.kernel.tilted(a, &other);
    let mean_log = local.kernel.mean_log_density(&other);
    if tilted.is_none() && mean_log.is_none() {
        return Ok(());
    }
    let density = spec.density(&other);
    let mut rule = Task { theta: &other, integrand: &*density, ..task }.thorough_rule()?;
    let mut logs = vec![0.0; rule.logs.len()];
    local.kernel.log_densities(&rule.rows, &mut logs);
    if let Some(closed) = mean_log {
        let expected: f64 = rule
            .terms(1.0)
            .zip(&logs)
            .filter(|(term, _)| *term > -60.0)
            .map(|(term, log)| term.exp() * log)
            .sum();
        report.record(
            "Kernel::mean_log_density",
            MATCHES,
            [closed - expected],
            subject.tolerance(),
        );
    }
    if let Some(closed) = tilted {
        rule.logs.iter_mut().zip(logs).for_each(|(own, log)| *own += a * log);
        report.record(
            "Kernel::tilted",
            MATCHES,
            gaps(local.checked(closed, a, local.size), &local.moments(&rule, 1.0)),
            subject.tolerance(),
        );
    }
    Ok(())
}

/// Checks that ψ has mean 0 under the density.
pub(super) fn check_consistency(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let &Subject { spec, a, rows, task, ref rule, ref local, .. } = subject;
    let [plain, escort] = local.spreads(rule, [1.0, 1.0 + a]);
    let units = units(&plain);
    let rows = Data::from_slice(rows, spec.width())?;
    let divergences: [(&dyn Divergence, _); 3] = [
        (&KullbackLeibler, "makes maximum likelihood Fisher consistent"),
        (&Beta::new(a)?, "makes the beta estimator Fisher consistent"),
        (&Gamma::new(a)?, "makes the gamma estimator Fisher consistent"),
    ];
    for (divergence, claim) in divergences {
        let objective = Objective::new(spec, divergence, &rows);
        let power = objective.here(local).power(task.covariates)?;
        let (level, mean) = match objective.a {
            0.0 => (0.0, &plain.mean),
            a => (escort.log_mass / a, &escort.mean),
        };
        let gradient = Chain::new(divergence, objective.a, level, power).gradient(mean);
        report.record(
            "log_density",
            claim,
            gradient.component_div(&units).iter().copied(),
            subject.tolerance(),
        );
    }
    Ok(())
}
