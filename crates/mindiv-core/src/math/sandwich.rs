//! The covariance J⁻¹KJ⁻¹, kept in a form that survives correlated parameters.

use nalgebra::DMatrix;

use super::{Factor, Symmetric};

#[derive(Clone, Debug)]
pub(crate) enum Sandwich {
    /// With J = LL′, it is L⁻ᵀ(L⁻¹KL⁻ᵀ)L⁻¹.
    ///
    /// Multiplied out, its small variances would carry the rounding of its large ones, and lose the
    /// square of J's condition number. A fitted value at the centre of an uncentred covariate is one such.
    Whitened { hessian: Factor, meat: Symmetric },
    /// It is BB′, where B has few columns.
    Root(DMatrix<f64>),
}

impl Sandwich {
    pub(crate) fn new(hessian: Factor, meat: &Symmetric) -> Self {
        Self::Whitened { meat: hessian.whitened(meat), hessian }
    }

    pub(crate) fn is_finite(&self) -> bool {
        match self {
            Self::Whitened { meat, .. } => meat.is_finite(),
            Self::Root(root) => root.iter().all(|x| x.is_finite()),
        }
    }

    /// The covariance of the linear functions whose gradients are the columns.
    pub(crate) fn along(&self, gradients: &DMatrix<f64>) -> DMatrix<f64> {
        let product = match self {
            Self::Whitened { hessian, meat } => {
                let whitened = hessian.half_solve(gradients.clone());
                whitened.transpose() * meat.times(&whitened)
            }
            Self::Root(root) => {
                let half = root.transpose() * gradients;
                half.transpose() * half
            }
        };
        Symmetric::from_lower(product).to_matrix()
    }

    /// The diagonal of [`Sandwich::along`].
    pub(crate) fn variances(&self, gradients: &DMatrix<f64>) -> Vec<f64> {
        match self {
            Self::Whitened { hessian: Factor::Diagonal(hessian), meat }
                if let Some(meat) = meat.as_diagonal() =>
            {
                let own = meat.component_div(hessian);
                let variance =
                    |column: &[f64]| column.iter().zip(&own).map(|(g, own)| g * g * own).sum();
                gradients.as_slice().chunks_exact(own.len()).map(variance).collect()
            }
            Self::Whitened { hessian, meat } => {
                let whitened = hessian.half_solve(gradients.clone());
                meat.times(&whitened).component_mul(&whitened).row_sum().data.into()
            }
            Self::Root(root) => (root.transpose() * gradients).map(|x| x * x).row_sum().data.into(),
        }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Whitened { hessian, meat } => {
                Self::Whitened { hessian, meat: meat.scaled(factor) }
            }
            Self::Root(root) => Self::Root(root * factor.sqrt()),
        }
    }

    pub(crate) fn to_symmetric(&self) -> Symmetric {
        Symmetric::from_lower(match self {
            Self::Whitened { meat, .. } => self.along(&DMatrix::identity(meat.size(), meat.size())),
            Self::Root(root) => root * root.transpose(),
        })
    }

    /// The trace of its product with `other`.
    pub(crate) fn trace_with(&self, other: &Symmetric) -> f64 {
        match self {
            Self::Whitened { hessian, meat } => hessian.whitened(other).trace_with(meat),
            Self::Root(root) => other.times(root).dot(root),
        }
    }
}
