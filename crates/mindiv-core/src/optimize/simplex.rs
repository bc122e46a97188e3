//! argmin's Nelder–Mead search, for a log density with a kink, such as Laplace's.

use argmin::{
    core::{CostFunction, Error, Executor},
    solver::neldermead::NelderMead,
};
use nalgebra::DVector;

use super::vector::Vector;
use crate::{
    math::axis,
    objective::{Objective, Point},
};

/// The search is unreliable in more dimensions than this.
const MOST_PARAMETERS: usize = 6;
/// The cost where the loss cannot be computed: above any other, yet with a finite square.
const OUT_OF_BOUNDS: f64 = 1e100;
/// A search that ends further than this many units away has followed a slope, not met a kink.
const FURTHEST: f64 = 2.0;
/// The sizes of the first simplex, in those units, in each of the searches. The last is the accuracy of the result.
const SPREADS: [f64; 3] = [0.1, 1e-2, 1e-3];
/// A search ends when its corners' losses agree to the rounding of a sum over the rows…
const LEVEL: f64 = 1e-12;
/// …or after this many steps for each parameter, which shrink the simplex about tenfold.
const STEPS_PER_PARAMETER: u64 = 40;
/// A neighbour is lower only if it is lower by more than the error of numerical integrals.
const NOISE: f64 = 1e-10;

/// A minimum near `from`, if derivatives there are numerical and the search settles on one.
pub(crate) fn minimum_at_kink<'s>(
    objective: &'s Objective<'s>,
    from: &Point<'_>,
) -> Option<Point<'s>> {
    let size = from.local.size;
    if !from.local.approximate || size > MOST_PARAMETERS {
        return None;
    }
    // At a kink the curvature is wild, so the units come from the steps of the finite differences.
    let problem = Problem { objective, from, units: from.local.difference_units()? };
    let mut best = DVector::zeros(size);
    // A simplex can flatten before it arrives, so it starts again from where it ends.
    for spread in SPREADS {
        let corners = (0..size)
            .map(|i| &best + DVector::from(axis(i, size)) * spread)
            .chain([best.clone()])
            .map(Vector);
        let search = NelderMead::new(corners.collect()).with_sd_tolerance(LEVEL).ok()?;
        best = Executor::new(&problem, search)
            .configure(|state| state.max_iters(STEPS_PER_PARAMETER * size as u64))
            .run()
            .ok()?
            .state
            .best_param?
            .0;
        if !(best.norm() < FURTHEST) {
            return None;
        }
    }
    // It is a minimum only if the loss can be computed all round it, and is nowhere lower.
    let lowest = problem.loss(&best)?;
    let neighbours = (0..size).flat_map(|i| {
        [SPREADS[2], -SPREADS[2]].map(|step| &best + DVector::from(axis(i, size)) * step)
    });
    let is_minimum = neighbours
        .into_iter()
        .all(|near| problem.loss(&near).is_some_and(|loss| loss > lowest - NOISE));
    problem.at(&best).filter(|found| is_minimum && found.slope.metric.factor().is_some())
}

struct Problem<'s, 'p> {
    objective: &'s Objective<'s>,
    from: &'p Point<'p>,
    units: DVector<f64>,
}

impl<'s> Problem<'s, '_> {
    fn at(&self, place: &DVector<f64>) -> Option<Point<'s>> {
        let step = (place.norm() < 2.0 * FURTHEST).then(|| place.component_mul(&self.units))?;
        self.objective.at(self.from.local.advance(step.as_slice())).ok()
    }

    fn loss(&self, place: &DVector<f64>) -> Option<f64> {
        Some(self.at(place)?.slope.loss.above(self.from.slope.loss))
    }
}

impl CostFunction for &Problem<'_, '_> {
    type Param = Vector;
    type Output = f64;

    /// It never fails and is never NaN, since argmin unwraps the costs of the first corners.
    fn cost(&self, place: &Vector) -> Result<f64, Error> {
        let loss = self.loss(&place.0).filter(|loss| loss.is_finite());
        Ok(loss.unwrap_or(OUT_OF_BOUNDS))
    }
}
