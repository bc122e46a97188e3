//! The derivatives of rows that each have their own parameters, in the free coordinates of those.

use super::{Sides, Stencil};
use crate::family::{Conditional, Design, Members, Spec, Wanted};

/// The most rows of a run on which finite differences measure their steps.
const MEASURED_ROWS: usize = 32;

/// Changes one of the `size` coordinates of a record, given the old one's derivatives in the new.
pub(crate) fn change_coordinate(
    record: &mut [f64],
    size: usize,
    entry: usize,
    [slope, bend]: [f64; 2],
) {
    let (gradient, matrices) = record[1..].split_at_mut(size);
    for matrix in matrices.chunks_exact_mut(size * size) {
        for other in 0..size {
            matrix[entry * size + other] *= slope;
            matrix[other * size + entry] *= slope;
        }
    }
    matrices[entry * (size + 1)] += gradient[entry] * bend;
    gradient[entry] *= slope;
}

/// Turns a record's derivatives in the parameters into derivatives in their `free` coordinates.
pub(crate) fn make_free(design: &Design, free: &[f64], record: &mut [f64]) {
    for (entry, (chart, &x)) in design.charts.iter().zip(free).enumerate() {
        let [_, slope, bend] = chart.value(x);
        change_coordinate(record, free.len(), entry, [slope, bend]);
    }
}

/// Whether the family has its own score and Hessian.
pub(crate) fn has_derivatives(spec: &Spec<'_>) -> bool {
    let theta = spec.layout.some_point();
    let row = [vec![1.0; spec.covariates], spec.support.some_point()].concat();
    spec.family.score(&theta, &row, &mut vec![0.0; theta.len()])
        && spec.family.hessian(&theta, &row, &mut vec![0.0; theta.len().pow(2)])
}

/// Writes each member's ℓ, u and ∇u, from the highest rung that its family, `spec`, supplies. `step` is that of any differences.
pub(crate) fn member_derivatives(
    conditional: Conditional<'_>,
    spec: &Spec<'_>,
    step: f64,
    members: &Members,
    records: &mut [f64],
) {
    if conditional.ask(Wanted::Derivatives, members, records).is_some() {
        return;
    }
    let (size, width) = (conditional.design.charts.len(), spec.width());
    let length = Wanted::Derivatives.record(size);
    let is_closed = has_derivatives(spec);
    // Across a direction, a Hessian has meaning only beside the score of the same formula.
    let may_mix = spec.layout.directions().next().is_none();
    for (free, run) in
        conditional.runs(members).filter(|(free, _)| free.iter().all(|x| !x.is_nan()))
    {
        let theta = conditional.design.values(free);
        let rows = &members.rows[run.start * width..run.end * width];
        let records = &mut records[run.start * length..run.end * length];
        if !is_closed {
            let probes = rows.chunks_exact(width).step_by(run.len().div_ceil(MEASURED_ROWS));
            let stencil =
                Stencil::measure(spec, &theta, &Vec::from_iter(probes.flatten().copied()), step);
            records.copy_from_slice(&Sides::new(&stencil, rows).records(true));
        }
        let mut own = vec![0.0; size];
        for (row, record) in rows.chunks_exact(width).zip(records.chunks_exact_mut(length)) {
            if is_closed {
                record[0] = spec.family.log_density(&theta, row);
                spec.family.hessian(&theta, row, &mut record[1 + size..]);
            }
            if (is_closed || may_mix) && spec.family.score(&theta, row, &mut own) {
                record[1..=size].copy_from_slice(&own);
            }
            if record[0].is_finite() {
                make_free(conditional.design, free, record);
            } else {
                record[1..].fill(0.0);
            }
        }
    }
}
