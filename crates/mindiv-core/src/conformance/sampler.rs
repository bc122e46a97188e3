//! Whether the sampler and the start suit the density.

use nalgebra::{DMatrix, DVector};

use super::{Conformance, Subject};
use crate::{Data, Result, data::Geometry, integrate::Task};

const COUNT: usize = 20_000;
/// In standard errors. With a hundred comparisons, a right sampler fails about once in 100,000 checks.
const TOLERANCE: f64 = 5.3;

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let Subject { spec, task, local, .. } = subject;
    if let Some(draws) = task.draw(COUNT) {
        let data = Data::from_slice(&draws, spec.width())?;
        let inside = spec.check_rows(&data).is_ok()
            && draws.chunks_exact(spec.width()).all(|row| row.starts_with(task.covariates));
        report.record("sample", "stays in the support", [if inside { 0.0 } else { f64::NAN }], 0.0);
        if inside {
            let errors = if subject.rule.is_monte_carlo() {
                identities(subject, &draws)
            } else {
                against_quadrature(subject, &draws)?
            };
            let claim = "matches `log_density`";
            report.record("sample", claim, errors, TOLERANCE / (COUNT as f64).sqrt());
        }
    }
    // One set of covariates cannot determine a regression.
    if spec.covariates == 0 {
        let rows = subject.rule.representatives(20 * (spec.least_rows() + 10));
        let start = spec.family.start(&Data::from_slice(&rows, spec.width())?);
        let valid = start.is_ok_and(|mut theta| {
            theta.len() == local.theta.len() && {
                spec.layout.rescale(&mut theta);
                spec.layout.violation(&theta).is_none()
            }
        });
        report.record(
            "start",
            "meets the constraints on typical rows",
            [if valid { 0.0 } else { f64::NAN }],
            0.0,
        );
    }
    Ok(())
}

/// For each row: its coordinates, its log density and its score.
fn features(subject: &Subject<'_>, rows: &[f64]) -> DMatrix<f64> {
    let spec = subject.spec;
    let width = subject.spec.support.width();
    let count = rows.len() / spec.width();
    let mut features = DMatrix::from_fn(count, width + 1 + subject.local.size, |i, j| {
        if j < width { rows[i * spec.width() + spec.covariates + j] } else { 0.0 }
    });
    if spec.support.geometry() == Geometry::Angles {
        features.columns_mut(0, width).apply(|angle| *angle = angle.sin());
    }
    let (logs, scores) = features.as_mut_slice()[count * width..].split_at_mut(count);
    subject.local.kernel.scores(rows, logs, scores);
    features
}

/// The gaps, in standard deviations, between the draws' and the density's means of bounded functions of the features.
fn against_quadrature(subject: &Subject<'_>, draws: &[f64]) -> Result<Vec<f64>> {
    // The batch density has been checked by now, and computes its normaliser only once.
    let density = subject.spec.density(subject.theta);
    let rule = Task { fine: true, integrand: &*density, ..subject.task }.thorough_rule()?;
    let masses = DVector::from_iterator(rule.logs.len(), rule.terms(1.0).map(f64::exp));
    let typical = features(subject, subject.rows);
    let drawn = features(subject, draws);
    let nodes = features(subject, &rule.rows);
    let mut errors = Vec::new();
    for (j, column) in typical.column_iter().enumerate() {
        let centre = column.mean();
        let spread = column.variance().sqrt();
        if spread <= 1e-6 * centre.abs() {
            continue;
        }
        for order in [1, 2] {
            let squashed = |x: f64| {
                if x.is_nan() { 0.0 } else { ((x - centre) / (2.0 * spread)).tanh().powi(order) }
            };
            let values = nodes.column(j).map(squashed);
            let mean = values.dot(&masses);
            let deviation = values.map(|value| (value - mean).powi(2)).dot(&masses).sqrt();
            errors.push((drawn.column(j).map(squashed).mean() - mean) / deviation.max(1e-3));
        }
    }
    Ok(errors)
}

/// The same where there is no quadrature, from two identities: the score has mean 0, and its variance is the information.
fn identities(subject: &Subject<'_>, draws: &[f64]) -> Vec<f64> {
    let Subject { spec, local, .. } = subject;
    let scores = features(subject, draws).remove_columns(0, spec.support.width() + 1);
    let hessian = local.kernel.hessian_sum(draws, &vec![1.0 / COUNT as f64; COUNT]);
    let errors = scores
        .column_iter()
        .enumerate()
        .filter(|(_, score)| score.variance() > 0.0)
        .flat_map(|(j, score)| {
            let squares = score.map(|u| u * u);
            // The Hessian is noisy too, so the second gap is given twice the room.
            [
                score.mean() / score.variance().sqrt(),
                (squares.mean() + hessian.diagonal_entry(j)) / (2.0 * squares.variance().sqrt()),
            ]
        });
    errors.collect()
}
