//! The covariance J⁻¹KJ⁻¹, kept in a form that survives correlated parameters.

use nalgebra::DMatrix;

use crate::{Symmetric, symmetric::Factor};

/// With J = LL′, it is L⁻ᵀ(L⁻¹KL⁻ᵀ)L⁻¹.
///
/// Multiplied out, its small variances would carry the rounding of its large ones, and lose the
/// square of J's condition number. A fitted value at the centre of an uncentred covariate is one such.
#[derive(Clone, Debug)]
pub(crate) struct Sandwich {
    hessian: Factor,
    whitened_meat: Symmetric,
}

impl Sandwich {
    pub(crate) fn new(hessian: Factor, meat: &Symmetric) -> Self {
        Self { whitened_meat: hessian.whitened(meat), hessian }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.whitened_meat.is_finite()
    }

    /// The covariance of the linear functions whose gradients are the columns.
    pub(crate) fn along(&self, gradients: &DMatrix<f64>) -> DMatrix<f64> {
        let whitened = self.hessian.half_solve(gradients.clone());
        Symmetric::from_lower(whitened.transpose() * self.whitened_meat.times(&whitened))
            .to_matrix()
    }

    /// The diagonal of [`Sandwich::along`].
    pub(crate) fn variances(&self, gradients: &DMatrix<f64>) -> Vec<f64> {
        let whitened = self.hessian.half_solve(gradients.clone());
        self.whitened_meat.times(&whitened).component_mul(&whitened).row_sum().data.into()
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { whitened_meat: self.whitened_meat.scaled(factor), ..self }
    }

    pub(crate) fn to_symmetric(&self) -> Symmetric {
        let size = self.whitened_meat.size();
        Symmetric::from_lower(self.along(&DMatrix::identity(size, size)))
    }

    /// The trace of its product with `other`.
    pub(crate) fn trace_with(&self, other: &Symmetric) -> f64 {
        self.hessian.whitened(other).trace_with(&self.whitened_meat)
    }
}
