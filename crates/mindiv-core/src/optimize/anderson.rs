//! Anderson's (1965) acceleration, for the steps of EM where there are too many parameters for a Jacobian.
//!
//! The last few steps show how a step changes with the parameters. That is the Jacobian in the directions in which EM is slowest.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

use super::{convergence::NEAR, lbfgs::MEMORY, newton::Step};
use crate::objective::Point;

/// The last parameters, each with the change that its own step would have made.
#[derive(Default)]
pub(super) struct Anderson(VecDeque<[Vec<f64>; 2]>);

impl Anderson {
    /// The step to where the secants put the root, if `plain` is near one and leads the same way.
    ///
    /// Beside a saddle they put it behind, and EM must be left to move away.
    pub(super) fn step(&mut self, point: &Point<'_>, plain: &Step) -> Option<Step> {
        let Point { local, slope } = point;
        if plain.length > NEAR {
            self.0.clear();
        }
        let secant = |[theta, change]: &[Vec<f64>; 2]| {
            (local.towards(theta), local.to_local(change) - &plain.vector)
        };
        let (moves, changes): (Vec<_>, Vec<_>) = self.0.iter().map(secant).unzip();
        self.0.truncate(MEMORY - 1);
        self.0.push_front([local.theta.clone(), plain.change.clone()]);
        changes.first()?;
        let (metric, changes) = (slope.metric.factor()?, DMatrix::from_columns(&changes));
        // The least squares are in the metric, and each secant has a length of 1 there.
        let mut whitened = metric.half_solve(slope.metric.times(&changes));
        let lengths = DVector::from_iterator(
            moves.len(),
            whitened.column_iter_mut().map(|mut own| own.normalize_mut()),
        );
        let target = metric.half_solve(
            slope.metric.times(&DMatrix::from_columns(std::slice::from_ref(&plain.vector))),
        );
        let mut products = whitened.tr_mul(&whitened);
        products.fill_diagonal(1.0 + f64::EPSILON.sqrt());
        let shares =
            products.cholesky()?.solve(&whitened.tr_mul(&target)).column(0).component_div(&lengths);
        let vector = &plain.vector - (DMatrix::from_columns(&moves) + changes) * shares;
        (vector.dot(&slope.gradient) < 0.0).then(|| Step::new(point, vector, plain.convex))?
    }

    /// Forgets the secants, which have misled.
    pub(super) fn restart(&mut self) {
        self.0.truncate(1);
    }
}
