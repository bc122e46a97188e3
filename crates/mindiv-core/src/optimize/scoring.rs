//! A rough maximum of a conditional family's likelihood, as a generalised linear model finds it.

use nalgebra::DVector;

use super::{
    Iteration, State,
    newton::{Region, Step},
};
use crate::{
    Data, KullbackLeibler,
    family::{Design, Free, Spec},
    math::Symmetric,
    model::predictors::Place,
    objective::{Objective, Point},
};

/// It has arrived at a step of this many standard deviations of a row.
const NEAR_ENOUGH: f64 = 0.15;
/// It takes about five steps. With more than this, the likelihood has no maximum or a gross outlier is steering.
pub(crate) const MOST_STEPS: usize = 15;
/// A step moves a log or a logit by at most this, since its quadratic holds no further.
const LONGEST_STEP: f64 = 2.0;
/// A step that lowers the likelihood is cut, and so tried this many times.
const MOST_TRIES: usize = 5;

/// A constant with less information than this in its log or logit has run to a plateau, where no step finds the way back.
const PLATEAU: f64 = 0.01;

/// The parameters after some steps from `theta`, unless that has no likelihood or the rows determine no step.
///
/// If `theta` is the fit to other rows, `resumed` is the most steps to take, and it must not lie on a plateau.
pub(crate) fn ascend(
    spec: &Spec<'_>,
    data: &Data<'_>,
    theta: &[f64],
    resumed: Option<usize>,
) -> Option<Vec<f64>> {
    let objective = Objective::new(spec, &KullbackLeibler, data);
    let state = State::new(&objective, theta.to_vec()).ok()?;
    let Point { local, slope } = &state.point;
    let (design, places) = local.conditional.as_ref().map(|own| (own.design(), own.places()))?;
    let is_flat = |(index, place): (usize, &Place)| {
        design.charts[place.inner] != Free::Plain
            && design.predictors.iter().all(|own| own.entry != place.inner)
            && local.size == places.len()
            && slope.metric.diagonal_entry(index) < PLATEAU
    };
    if resumed.is_some() && places.iter().enumerate().any(is_flat) {
        return None;
    }
    Scoring {
        state: State { region: Region::unbounded(MOST_TRIES), ..state },
        limit: resumed.unwrap_or(MOST_STEPS),
    }
    .run()
}

struct Scoring<'s> {
    state: State<'s>,
    limit: usize,
}

impl<'s> Iteration<'s> for Scoring<'s> {
    type End = Option<Vec<f64>>;

    fn state(&mut self) -> &mut State<'s> {
        &mut self.state
    }

    fn step(&mut self) -> Option<Step> {
        let State { ref point, iterations, .. } = self.state;
        let conditional = point.local.conditional.as_ref().filter(|_| iterations < self.limit)?;
        Step::new(
            point,
            scoring_step(point, conditional.design(), conditional.places(), iterations == 0)?,
            false,
        )
    }

    fn judge(&mut self, step: &Step) -> Option<Self::End> {
        let local = &self.state.point.local;
        let theta = (step.length < NEAR_ENOUGH).then(|| local.advance(step.vector.as_slice()))?;
        local.spec.layout.violation(&theta).is_none().then_some(Some(theta))
    }

    fn stuck(self, step: Option<&Step>) -> Self::End {
        (step.is_some() || self.state.iterations > 0).then_some(self.state.point.local.theta)
    }
}

/// Newton's step or, at `first` and where that is no descent, each inner entry's own with the others held.
///
/// The second is least squares for a normal mean, however wrong the spread still is.
fn scoring_step(
    Point { local, slope }: &Point<'_>,
    design: &Design,
    places: &[Place],
    first: bool,
) -> Option<DVector<f64>> {
    // Coordinates along a constraint belong to no one entry.
    if local.size < places.len() {
        return Some(
            -slope.hessian.factor().or_else(|| slope.metric.factor())?.solve(&slope.gradient),
        );
    }
    let apart = |matrix: &Symmetric| {
        let matrix = matrix.to_matrix();
        Symmetric::from_fn(local.size, |i, j| {
            f64::from(places[i].inner == places[j].inner) * matrix[(i, j)]
        })
    };
    let joint = if first { None } else { slope.hessian.factor() };
    let is_joint = joint.is_some();
    let factor = joint
        .or_else(|| apart(&slope.hessian).factor())
        .or_else(|| apart(&slope.metric).factor())?;
    let step = -factor.solve(&slope.gradient);
    let mut squares = vec![0.0; design.charts.len()];
    for (place, step) in
        places.iter().zip(&step).filter(|own| design.charts[own.0.inner] != Free::Plain)
    {
        squares[place.inner] += step * step;
    }
    let longest = squares.iter().copied().fold(0.0, f64::max);
    let share =
        |i: usize| LONGEST_STEP / if is_joint { longest } else { squares[places[i].inner] }.sqrt();
    Some(step.map_with_location(|i, _, step| step * share(i).min(1.0)))
}
