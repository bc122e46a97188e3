//! argmin's L-BFGS, which needs only the loss and its gradient.

use std::cell::{Cell, RefCell};

use argmin::{
    core::{CostFunction, Error, Executor, Gradient},
    solver::{
        linesearch::{BacktrackingLineSearch, condition::ArmijoCondition},
        quasinewton::LBFGS,
    },
};
use nalgebra::DVector;

use super::vector::Vector;
use crate::objective::{Objective, Point};

/// The evaluations in one call, after which the coordinates are measured afresh.
const BUDGET: usize = 60;
/// The past steps that shape the next, the share of the predicted gain that a step must make, and the
/// factor by which it shrinks until it does. They are the usual textbook values.
pub(super) const MEMORY: usize = 8;
const SUFFICIENT_GAIN: f64 = 1e-4;
const SHRINK: f64 = 0.3;
/// Beyond this many standard deviations, the coordinates that were measured at the start no longer hold.
const REACH: f64 = 2.0;
/// A smaller gain is rounding.
const LEAST_GAIN: f64 = 1e-14;

/// A point with a lower loss than `from`, if L-BFGS finds one.
pub(crate) fn improve<'s>(objective: &'s Objective<'s>, from: &Point<'_>) -> Option<Point<'s>> {
    let size = from.local.size;
    let units = DVector::from_fn(size, |i, _| from.slope.metric.diagonal_entry(i).sqrt().recip());
    let problem = Problem { objective, from, units, best: RefCell::new(None), spent: Cell::new(0) };
    let solver = LBFGS::new(
        BacktrackingLineSearch::new(ArmijoCondition::new(SUFFICIENT_GAIN).ok()?)
            .rho(SHRINK)
            .ok()?,
        MEMORY,
    );
    // However the run ends, by its budget or by a step that it cannot use, the best point stands.
    let _ = Executor::new(&problem, solver)
        .configure(|state| state.param(Vector(DVector::zeros(size))).max_iters(BUDGET as u64))
        .run();
    problem.best.into_inner()
}

/// The loss along straight lines from one point, in standard deviations.
struct Problem<'s, 'p> {
    objective: &'s Objective<'s>,
    from: &'p Point<'p>,
    units: DVector<f64>,
    best: RefCell<Option<Point<'s>>>,
    spent: Cell<usize>,
}

impl<'s> Problem<'s, '_> {
    fn at(&self, place: &Vector) -> Result<Option<Point<'s>>, Error> {
        if self.spent.replace(self.spent.get() + 1) >= BUDGET {
            return Err(Error::msg("the budget is spent"));
        }
        let step = place.0.component_mul(&self.units);
        if !(self.from.slope.length(&step) < REACH) {
            return Ok(None);
        }
        let mut theta = self.from.local.to_parameters(step.as_slice());
        theta.iter_mut().zip(&self.from.local.theta).for_each(|(change, from)| *change += from);
        self.objective.spec.layout.rescale(&mut theta);
        Ok(self.objective.at(self.objective.spec.tied(theta)).ok())
    }
}

impl CostFunction for &Problem<'_, '_> {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, place: &Vector) -> Result<f64, Error> {
        let Some(point) = self.at(place)? else { return Ok(f64::INFINITY) };
        let cost = point.slope.loss.above(self.from.slope.loss);
        let mut best = self.best.borrow_mut();
        if point
            .slope
            .loss
            .above(best.as_ref().map_or(self.from.slope.loss, |best| best.slope.loss))
            < -LEAST_GAIN
        {
            *best = Some(point);
        }
        Ok(cost)
    }
}

impl Gradient for &Problem<'_, '_> {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, place: &Vector) -> Result<Vector, Error> {
        let point = self.at(place)?.ok_or_else(|| Error::msg("the loss is not finite"))?;
        let along = |i: usize| {
            let change = self.from.local.to_parameters(&crate::math::axis(i, self.units.len()));
            self.units[i] * point.local.to_local(&change).dot(&point.slope.gradient)
        };
        Ok(Vector(DVector::from_fn(self.units.len(), |i, _| along(i))))
    }
}
