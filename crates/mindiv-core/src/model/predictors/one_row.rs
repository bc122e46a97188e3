//! The record of one member, for an inner family that does not answer a batch.
//!
//! Each part comes from the highest rung that the family supplies, as it would in a plain fit.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::change_coordinate;
use crate::{
    Error, Result,
    family::{Linked, Power, Spec, closed_power_integral},
    integrate::Task,
    math::Symmetric,
    model::{Local, Purpose},
};

/// The rows of a member's own density on which finite differences measure their steps.
const TYPICAL_ROWS: usize = 8;

pub(super) struct OneRow<'f> {
    linked: Linked<'f>,
    spec: Spec<'f>,
    /// The step of finite differences.
    step: f64,
    /// Whether the family's own score and Hessian can be used as they are.
    pub(super) is_exact: bool,
}

impl<'f> OneRow<'f> {
    /// `free` and `row` are any member, which serves to ask the family which methods it has.
    pub(super) fn new(
        outer: &Spec<'_>,
        linked: Linked<'f>,
        step: f64,
        free: &[f64],
        row: &[f64],
    ) -> Self {
        let mut spec = Spec::unchecked(Arc::new(linked.family));
        spec.watch = outer.watch.clone();
        let theta = linked.design.values(free);
        let size = free.len();
        let is_exact = spec.layout.violation(&theta).is_none()
            && linked.family.score(&theta, row, &mut vec![0.0; size])
            && linked.family.hessian(&theta, row, &mut vec![0.0; size * size]);
        Self { linked, spec, step, is_exact }
    }

    /// Writes ℓ, u and ∇u.
    pub(super) fn derivatives(&self, free: &[f64], row: &[f64], record: &mut [f64]) {
        let family = self.linked.family;
        let theta = self.linked.design.values(free);
        record[0] = family.log_density(&theta, row);
        if !record[0].is_finite() {
            return;
        }
        if self.is_exact {
            let (score, hessian) = record[1..].split_at_mut(free.len());
            family.score(&theta, row, score);
            family.hessian(&theta, row, hessian);
        } else {
            let local = Local::by_rows(&self.spec, theta, row, self.step);
            let mut gradient = DVector::zeros(local.size);
            local.kernel.scores(row, &mut [0.0], gradient.as_mut_slice());
            let hessian = local.kernel.hessian_sum(row, &[1.0]);
            write(&local, Power { value: record[0], gradient, hessian }, record);
        }
        self.make_free(free, record);
    }

    /// Writes h, ∇h, ∇²h and, if the record has room, the covariance of the score. `rows` is the size of the sample.
    pub(super) fn escort(
        &self,
        a: f64,
        rows: Option<f64>,
        free: &[f64],
        row: &[f64],
        record: &mut [f64],
    ) -> Result<()> {
        let spec = &self.spec;
        let theta = self.linked.design.values(free);
        let covariates = &row[..spec.covariates];
        let size = free.len();
        spec.layout.check(&theta)?;
        let (power, spread) = record.split_at_mut(1 + size + size * size);
        if let Some(escort) = spec.family.escort(&theta, a, covariates) {
            let escort = escort.checked(a, &theta, size)?;
            escort.power(a).write(power);
            copy(&escort.covariance.to_matrix(), spread);
        } else {
            let typical = self.typical_rows(&theta, row)?;
            let local = Local::by_rows(spec, theta.clone(), &typical, self.step);
            let closed = |theta: &[f64]| closed_power_integral(&*spec.family, theta, a, covariates);
            let found = match closed(&theta) {
                _ if a == 0.0 => Power::zero(local.size),
                Some(h) if !h.is_finite() => return Err(Error::divergent(a, &theta)),
                Some(h) => {
                    local.differenced_power(a, h, |theta| closed(theta).unwrap_or(f64::NAN))?
                }
                None => local.integrated_power(a, covariates, Purpose::once(rows))?,
            };
            write(&local, found, power);
            if !spread.is_empty() {
                // A kernel's frame may be curved, which changes a Hessian but not a covariance.
                let own = Local::new(spec, theta.clone(), &typical);
                copy(&in_parameters(&own, &own.escort(a, covariates)?.covariance), spread);
            }
        }
        self.make_free(free, record);
        Ok(())
    }

    /// The member's own row may be an outlier, or belong to another member.
    fn typical_rows(&self, theta: &[f64], row: &[f64]) -> Result<Vec<f64>> {
        let density = self.spec.density(theta);
        let covariates = &row[..self.spec.covariates];
        let task = Task { covariates, hints: row, ..Task::new(&self.spec, theta, &*density) };
        task.draw(TYPICAL_ROWS)
            .map_or_else(|| Ok(task.density_rule()?.representatives(TYPICAL_ROWS)), Ok)
    }

    /// Turns derivatives in the parameters into derivatives in their free coordinates.
    fn make_free(&self, free: &[f64], record: &mut [f64]) {
        for (entry, (chart, &x)) in self.linked.design.charts.iter().zip(free).enumerate() {
            let [_, slope, bend] = chart.value(x);
            change_coordinate(record, free.len(), entry, [slope, bend]);
        }
    }
}

/// Writes local derivatives as derivatives in the parameters.
fn write(local: &Local<'_>, Power { value, gradient, hessian }: Power, record: &mut [f64]) {
    let hessian = Symmetric::from_lower(in_parameters(local, &hessian));
    Power { value, gradient: local.inverse_jacobian().tr_mul(&gradient), hessian }.write(record);
}

fn in_parameters(local: &Local<'_>, matrix: &Symmetric) -> DMatrix<f64> {
    matrix.transformed(&local.inverse_jacobian().transpose()).to_matrix()
}

fn copy(matrix: &DMatrix<f64>, out: &mut [f64]) {
    out.iter_mut().zip(matrix).for_each(|(out, x)| *out = *x);
}
