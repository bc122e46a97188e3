//! The estimating function at a point, on all the rows of an objective.

use nalgebra::{DMatrix, DVector};

use super::Objective;
use crate::{
    Data, Result,
    exec::Carried,
    loss::{EstimatingFunction, Slope, Variance},
    math::Symmetric,
    model::Local,
};

/// ψ at a point, in local coordinates and on the scale of the point's Hessian.
#[derive(Clone, Copy)]
pub(crate) struct Psi<'p> {
    pub(crate) objective: &'p Objective<'p>,
    pub(crate) local: &'p Local<'p>,
    pub(crate) slope: &'p Slope,
}

impl<'p> Psi<'p> {
    fn of_rows(self) -> EstimatingFunction<'p> {
        EstimatingFunction { at: self.objective.here(self.local), slope: self.slope }
    }

    /// One row of ψ for each row of the data.
    pub(crate) fn matrix(self, data: &Data<'_>) -> Result<DMatrix<f64>> {
        self.of_rows().matrix(data)
    }

    /// For each of the vectors v, a column of v′ψ.
    pub(crate) fn along_each(
        self,
        data: &Data<'_>,
        vectors: &[DVector<f64>],
    ) -> Result<DMatrix<f64>> {
        self.of_rows().along_each(data, vectors)
    }

    /// The answer over all the rows, at this point.
    pub(crate) fn ask<Q: Carried>(self, question: Q) -> Result<Q::Sum> {
        self.objective.ask(self.local, question)
    }

    /// The variance of the weighted mean of ψ over independent rows, or that of its products with some `vectors`.
    pub(crate) fn variance(self, vectors: Option<Vec<DVector<f64>>>) -> Result<Symmetric> {
        let sum = self.ask(Variance { slope: self.slope.clone(), vectors })?;
        let total = self.objective.rows().map_or(1.0, |rows| rows.total_weight());
        Ok(Symmetric::from_lower(sum / total.powi(2)))
    }
}
