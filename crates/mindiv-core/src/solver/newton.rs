//! The Newton step and its safeguards.

use nalgebra::DVector;

use crate::{
    loss::{Local, Objective, Point, Slope},
    symmetric::Factor,
};

pub(super) struct Step {
    pub(super) vector: DVector<f64>,
    /// The same step in the parameters.
    pub(super) change: Vec<f64>,
    pub(super) length: f64,
    /// Whether the Hessian was positive definite as it stood.
    pub(super) convex: bool,
}

/// The Newton step, with the metric added to the Hessian until that is positive definite.
///
/// A wide problem steps by the model's Hessian, which costs nothing, until that proves `slow`.
pub(super) fn step(objective: &Objective<'_>, point: &Point<'_>, slow: bool) -> Option<Step> {
    let Point { local, slope } = point;
    let finish = |vector: DVector<f64>, convex| {
        let length = slope.length(&vector);
        length.is_finite().then(|| Step {
            change: local.to_parameters(vector.as_slice()),
            vector,
            length,
            convex,
        })
    };
    let descent = -&slope.gradient;
    if let Some(factor) = slope.hessian.factor() {
        if slope.wide && slow {
            let (vector, solved) =
                conjugate_gradients(objective, local, slope, &factor, &descent, 0.02, 30);
            return finish(vector, solved != Some(false));
        }
        return finish(factor.solve(&descent), true);
    }
    let damped = |damping: f64| {
        let mut hessian = slope.hessian.clone();
        hessian.add(damping, &slope.metric);
        hessian.factor()
    };
    let enough =
        (0..40).map(|i| 0.02 * 3_f64.powi(i)).find(|&damping| damped(damping).is_some())?;
    finish(damped(1.5 * enough)?.solve(&descent), false)
}

/// Solves Hessian·x = `target` in a wide problem, or gives `None` if the Hessian is not positive definite.
pub(crate) fn solve_wide(
    objective: &Objective<'_>,
    local: &Local<'_>,
    slope: &Slope,
    target: &DVector<f64>,
) -> Option<DVector<f64>> {
    let factor = slope.hessian.factor().or_else(|| slope.metric.factor())?;
    let (solution, solved) =
        conjugate_gradients(objective, local, slope, &factor, target, 1e-9, 300);
    (solved == Some(true)).then_some(solution)
}

/// Preconditioned conjugate gradients, one pass over the rows for each round.
///
/// The flag is `true` on reaching the tolerance, `false` on meeting negative curvature, and `None`
/// on running out of rounds. The vector is a descent direction in every case.
fn conjugate_gradients(
    objective: &Objective<'_>,
    local: &Local<'_>,
    slope: &Slope,
    preconditioner: &Factor,
    target: &DVector<f64>,
    tolerance: f64,
    rounds: usize,
) -> (DVector<f64>, Option<bool>) {
    let (mut solution, mut residual) = (DVector::zeros(target.len()), target.clone());
    let mut direction = preconditioner.solve(target);
    let mut size = direction.dot(target);
    let goal = size * tolerance * tolerance;
    for _ in 0..rounds {
        if size <= goal {
            return (solution, Some(true));
        }
        let product = objective.hessian_product(local, slope, &direction);
        let curvature = product.dot(&direction);
        if curvature <= 0.0 {
            return (solution + direction, Some(false));
        }
        solution.axpy(size / curvature, &direction, 1.0);
        residual.axpy(-size / curvature, &product, 1.0);
        let next = preconditioner.solve(&residual);
        let before = std::mem::replace(&mut size, next.dot(&residual));
        direction = next + direction * (size / before);
    }
    (solution, None)
}

/// How far a step may go. It starts at one standard deviation of a row, so that a descent stays in
/// the basin where it began.
pub(super) struct Region {
    radius: f64,
    whole: bool,
}

impl Default for Region {
    fn default() -> Self {
        Self { radius: 1.0, whole: false }
    }
}

impl Region {
    const LARGEST: f64 = 8.0;

    pub(super) fn took_whole_step(&self) -> bool {
        self.whole
    }

    /// The first point along `step` with a lower loss. Where the loss cannot be computed, it steps back.
    pub(super) fn take<'s>(
        &mut self,
        objective: &'s Objective<'s>,
        point: &Point<'_>,
        step: &Step,
        resolution: f64,
    ) -> Option<Point<'s>> {
        // The gain from so short a step is lost in the rounding of the loss.
        let slack = if step.convex && step.length < 1e-4 + 30.0 * resolution { 1e-5 } else { 0.0 };
        let mut share = (self.radius / step.length).min(1.0);
        self.whole = false;
        for attempt in 0..16 {
            let next = objective.at(point.local.advance((&step.vector * share).as_slice())).ok();
            if let Some(next) = next.filter(|next| next.slope.loss.above(point.slope.loss) < slack)
            {
                self.whole = share == 1.0;
                let growth = if attempt == 0 { 2.0 } else { 1.0 };
                self.radius = if self.whole {
                    self.radius
                } else {
                    (growth * share * step.length).min(Self::LARGEST)
                };
                return Some(next);
            }
            share /= 3.0;
        }
        None
    }
}
