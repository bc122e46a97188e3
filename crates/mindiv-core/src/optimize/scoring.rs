//! A rough maximum of a linked family's likelihood, as a generalised linear model finds it.

use nalgebra::DVector;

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
/// A step that lowers the likelihood is cut to a third, up to this many times.
const MOST_CUTS: i32 = 4;

/// A constant with less information than this in its log or logit has run to a plateau, where no step finds the way back.
const PLATEAU: f64 = 0.01;

/// The parameters after some steps from `theta`, unless that has no likelihood or the rows determine no step.
///
/// If `theta` is the fit to other rows, `resumed` is the most steps to take, and it must not lie on a plateau.
pub(crate) fn ascend(
    spec: &Spec<'_>,
    design: &Design,
    data: &Data<'_>,
    theta: &[f64],
    resumed: Option<usize>,
) -> Option<Vec<f64>> {
    let objective = Objective::new(spec, &KullbackLeibler, data);
    let places = Place::all(design);
    let mut point = objective.at(theta.to_vec()).ok()?;
    let is_flat = |(entry, place): (usize, usize)| {
        design.charts[entry] != Free::Plain
            && point.local.size == places.len()
            && point.slope.metric.diagonal_entry(place) < PLATEAU
    };
    if resumed.is_some() && design.constants().any(is_flat) {
        return None;
    }
    for count in 0..resumed.unwrap_or(MOST_STEPS) {
        let step = match step(&point, design, &places, count == 0) {
            Some(step) => step,
            None if count == 0 => return None,
            None => break,
        };
        let moved = |cuts| point.local.advance((&step / 3_f64.powi(cuts)).as_slice());
        if point.slope.length(&step) < NEAR_ENOUGH && spec.layout.violation(&moved(0)).is_none() {
            return Some(moved(0));
        }
        let mut tries = (0..=MOST_CUTS).filter_map(|cuts| objective.at(moved(cuts)).ok());
        let Some(next) = tries.find(|next| next.slope.loss.above(point.slope.loss) < 0.0) else {
            break;
        };
        point = next;
    }
    Some(point.local.theta)
}

/// Newton's step or, at `first` and where that is no descent, each inner entry's own with the others held.
///
/// The second is least squares for a normal mean, however wrong the spread still is.
fn step(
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
