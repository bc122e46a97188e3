//! The escort of one member, for an inner family that does not answer a batch.
//!
//! Each part comes from the highest rung that the family supplies, as it would in a plain fit.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::{
    Error, Result,
    differences::make_free,
    family::{Conditional, Power, Spec, closed_power_integral},
    integrate::Task,
    math::Symmetric,
    model::{Local, Purpose},
};

/// The rows of a member's own density on which finite differences measure their steps.
const TYPICAL_ROWS: usize = 8;

pub(super) struct OneRow<'f> {
    conditional: Conditional<'f>,
    pub(super) spec: Spec<'f>,
    /// The step of finite differences.
    pub(super) step: f64,
}

impl<'f> OneRow<'f> {
    pub(super) fn new(outer: &Spec<'_>, conditional: Conditional<'f>, step: f64) -> Self {
        let mut spec = Spec::unchecked(Arc::new(conditional.family));
        (spec.watch, spec.kinks) = (outer.watch.clone(), outer.kinks.clone());
        Self { conditional, spec, step }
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
        let theta = self.conditional.design.values(free);
        let covariates = &row[..spec.covariates];
        let size = free.len();
        spec.layout.check(&theta)?;
        let (power, spread) = record.split_at_mut(1 + size + size * size);
        // At a kink the mean of ∇u lacks the jump, so the derivatives of h must be its own differences.
        if let Some(escort) =
            spec.family.escort(&theta, a, covariates).filter(|_| spec.kinks.is_none())
        {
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
                let own = if spec.kinks.is_none() {
                    Local::new(spec, theta.clone(), &typical)
                } else {
                    local
                };
                copy(&in_parameters(&own, &own.escort(a, covariates)?.covariance), spread);
            }
        }
        make_free(self.conditional.design, free, record);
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
