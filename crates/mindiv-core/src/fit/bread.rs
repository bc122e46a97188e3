//! The bread J⁻¹, where J is a Hessian or the Jacobian of an equation that has no loss.

use nalgebra::{DMatrix, DVector};

use crate::{
    loss::Slope,
    math::{Factor, Symmetric, sandwich::Sandwich},
};

/// J⁻¹ = S⁻¹T for a symmetric S. The equation Tψ = 0 has the same root, and S as its Jacobian.
#[derive(Clone, Debug)]
pub(crate) struct Bread {
    symmetric: Factor,
    /// T, unless J is itself symmetric.
    turn: Option<DMatrix<f64>>,
}

impl Bread {
    /// `None` if J is singular.
    pub(crate) fn new(slope: &Slope) -> Option<Self> {
        let Some(jacobian) = slope.jacobian() else {
            return Some(Self { symmetric: slope.hessian.factor()?, turn: None });
        };
        let turn = jacobian.transpose().lu().solve(&slope.metric.to_matrix())?.transpose();
        Some(Self { symmetric: slope.metric.factor()?, turn: Some(turn) })
    }

    /// J⁻¹ K J⁻ᵀ.
    pub(super) fn sandwich(&self, meat: &Symmetric) -> Sandwich {
        let turned = self.turn.as_ref().map(|turn| meat.transformed(turn));
        Sandwich::new(self.symmetric.clone(), turned.as_ref().unwrap_or(meat))
    }

    pub(crate) fn times(&self, vector: &DVector<f64>) -> DVector<f64> {
        let turned = self.turn.as_ref().map(|turn| turn * vector);
        self.symmetric.solve(turned.as_ref().unwrap_or(vector))
    }

    pub(super) fn to_matrix(&self) -> DMatrix<f64> {
        let inverse = self.symmetric.inverse();
        self.turn.as_ref().map_or_else(|| inverse.to_matrix(), |turn| inverse.times(turn))
    }
}
