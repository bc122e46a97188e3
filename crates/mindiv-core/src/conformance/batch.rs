//! Whether a family's batch matches the numerical derivatives and integrals of its log density.

use nalgebra::{DMatrix, DVector};

use super::{Conformance, Subject};
use crate::{
    Data, Result,
    differences::{STEP, change_coordinate},
    family::{Batch, Power, Wanted},
    integrate::tails::numerical_tails,
    model::Local,
};

/// What second differences of the log density can be trusted to.
const DIFFERENCES: f64 = 1e-4;

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let &Subject { spec, theta, a, rows, ref rule, .. } = subject;
    let size = theta.len();
    let charts = spec.layout.charts();
    let free: Vec<f64> =
        charts.iter().zip(theta).map(|(chart, &x)| chart.coordinate(x)[0]).collect();
    let ask = |request: Wanted, rows: &[f64]| {
        let count = rows.len() / spec.width();
        let mut records = vec![0.0; count * request.record(size)];
        Batch::ask(&*spec.family, request, (&free.repeat(count), size), rows, &mut records)
            .map(|_| records)
    };
    let requests = [Wanted::LogDensities, Wanted::Derivatives, Wanted::Escorts(a), Wanted::Tails];
    if requests.into_iter().all(|request| ask(request, &[]).is_none()) {
        return Ok(());
    }

    let local = Local::by_rows(spec, theta.to_vec(), rows, STEP);
    let escort = local.moments(rule, 1.0 + a);
    // Records are compared in the parameters, along their constraints, and in standard deviations of the score.
    let units = DVector::from_fn(local.size, |j, _| escort.covariance.diagonal_entry(j).sqrt());
    let basis = local.columns_to_parameters(&DMatrix::from_diagonal(&units.map(f64::recip)));
    let errors = |record: &mut [f64], expected: Power| {
        for (entry, (chart, &value)) in charts.iter().zip(theta).enumerate() {
            let [_, slope, bend] = chart.coordinate(value);
            change_coordinate(record, size, entry, [slope, bend]);
        }
        let gradient = basis.tr_mul(&DVector::from_column_slice(&record[1..=size]));
        let mut errors = vec![record[0] - expected.value];
        errors.extend((gradient - expected.gradient.component_div(&units)).iter());
        let matrices = record[1 + size..].chunks_exact(size * size);
        for (found, expected) in matrices.zip([&expected.hessian, &escort.covariance]) {
            let found = basis.tr_mul(&DMatrix::from_column_slice(size, size, found)) * &basis;
            errors.extend(
                (found - expected.to_matrix().component_div(&(&units * units.transpose()))).iter(),
            );
        }
        errors
    };

    let log = |row| spec.family.log_density(theta, row);
    if let Some(logs) = ask(Wanted::LogDensities, rows) {
        let errors = logs
            .iter()
            .zip(subject.each_row())
            .map(|(found, row)| (found - log(row)) / found.abs().max(1.0));
        report.record("Batch::log_densities", "matches `log_density`", errors, 1e-9);
    }
    if let Some(mut records) = ask(Wanted::Derivatives, rows) {
        let records = records.chunks_exact_mut(Wanted::Derivatives.record(size));
        let errors = records.zip(subject.each_row()).flat_map(|(record, row)| {
            let mut gradient = DVector::zeros(local.size);
            local.kernel.scores(row, &mut [0.0], gradient.as_mut_slice());
            errors(
                record,
                Power { value: log(row), gradient, hessian: local.kernel.hessian_sum(row, &[1.0]) },
            )
        });
        report.record("Batch::derivatives", "matches `log_density`", errors, DIFFERENCES);
    }
    let claim = "matches numerical integration";
    if let Some(mut record) = ask(Wanted::Escorts(a), &rows[..spec.width()]) {
        report.record(
            "Batch::escorts",
            claim,
            errors(&mut record, escort.power(a)),
            subject.tolerance(),
        );
    }
    if let Some(tails) = ask(Wanted::Tails, rows) {
        let expected = numerical_tails(spec, theta, &Data::from_slice(rows, spec.width())?)?;
        let errors = tails.iter().zip(expected).map(|(found, expected)| found - expected);
        report.record("Batch::tail_probabilities", claim, errors, subject.tail_tolerance());
    }
    Ok(())
}
