//! argmin's L-BFGS, which needs only the loss and its gradient.

use std::cell::{Cell, RefCell};

use argmin::{
    core::{CostFunction, Error, Executor, Gradient},
    solver::{
        linesearch::{BacktrackingLineSearch, condition::ArmijoCondition},
        quasinewton::LBFGS,
    },
};
use argmin_math::{
    ArgminAdd, ArgminDot, ArgminL1Norm, ArgminL2Norm, ArgminMinMax, ArgminMul, ArgminSignum,
    ArgminSub, ArgminZeroLike,
};
use nalgebra::DVector;

use crate::loss::{Objective, Point};

/// The evaluations in one call, after which the coordinates are measured afresh.
const BUDGET: usize = 60;

/// A point with a lower loss than `from`, if L-BFGS finds one.
pub(super) fn improve<'s>(objective: &'s Objective<'s>, from: &Point<'_>) -> Option<Point<'s>> {
    let size = from.local.size;
    let units = DVector::from_fn(size, |i, _| from.slope.metric.diagonal_entry(i).sqrt().recip());
    let problem = Problem { objective, from, units, best: RefCell::new(None), spent: Cell::new(0) };
    let solver =
        LBFGS::new(BacktrackingLineSearch::new(ArmijoCondition::new(1e-4).ok()?).rho(0.3).ok()?, 8);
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
        if !(self.from.slope.length(&step) < 2.0) {
            return Ok(None);
        }
        let mut theta = self.from.local.to_parameters(step.as_slice());
        theta.iter_mut().zip(&self.from.local.theta).for_each(|(change, from)| *change += from);
        self.objective.spec.layout.normalize_directions(&mut theta);
        Ok(self.objective.at(theta).ok())
    }
}

impl CostFunction for &Problem<'_, '_> {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, place: &Vector) -> Result<f64, Error> {
        let Some(point) = self.at(place)? else { return Ok(f64::INFINITY) };
        let (cost, mut best) =
            (point.slope.loss.above(self.from.slope.loss), self.best.borrow_mut());
        if point
            .slope
            .loss
            .above(best.as_ref().map_or(self.from.slope.loss, |best| best.slope.loss))
            < -1e-14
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
            let change = self.from.local.to_parameters(&crate::numeric::axis(i, self.units.len()));
            self.units[i] * point.local.to_local(&change).dot(&point.slope.gradient)
        };
        Ok(Vector(DVector::from_fn(self.units.len(), |i, _| along(i))))
    }
}

/// argmin-math's own nalgebra support is for an older nalgebra, so its traits are implemented here.
#[derive(Clone, Debug)]
struct Vector(DVector<f64>);

macro_rules! arithmetic {
    ($($name:ident::$method:ident($left:ident: $of:ty, $right:ident: $by:ty) = $body:expr;)*) => {$(
        impl $name<$by, Vector> for $of {
            fn $method(&self, $right: &$by) -> Vector {
                let $left = self;
                Vector($body)
            }
        }
    )*};
}

arithmetic! {
    ArgminAdd::add(x: Vector, y: Vector) = &x.0 + &y.0;
    ArgminAdd::add(x: Vector, y: f64) = x.0.add_scalar(*y);
    ArgminSub::sub(x: Vector, y: Vector) = &x.0 - &y.0;
    ArgminSub::sub(x: Vector, y: f64) = x.0.add_scalar(-y);
    ArgminMul::mul(x: Vector, y: Vector) = x.0.component_mul(&y.0);
    ArgminMul::mul(x: Vector, y: f64) = &x.0 * *y;
    ArgminMul::mul(x: f64, y: Vector) = &y.0 * *x;
}

impl ArgminDot<Self, f64> for Vector {
    fn dot(&self, other: &Self) -> f64 {
        self.0.dot(&other.0)
    }
}

impl ArgminL1Norm<f64> for Vector {
    fn l1_norm(&self) -> f64 {
        self.0.lp_norm(1)
    }
}

impl ArgminL2Norm<f64> for Vector {
    fn l2_norm(&self) -> f64 {
        self.0.norm()
    }
}

impl ArgminSignum for Vector {
    fn signum(self) -> Self {
        Self(self.0.map(f64::signum))
    }
}

impl ArgminZeroLike for Vector {
    fn zero_like(&self) -> Self {
        Self(DVector::zeros(self.0.len()))
    }
}

impl ArgminMinMax for Vector {
    fn min(x: &Self, y: &Self) -> Self {
        Self(x.0.zip_map(&y.0, f64::min))
    }

    fn max(x: &Self, y: &Self) -> Self {
        Self(x.0.zip_map(&y.0, f64::max))
    }
}
