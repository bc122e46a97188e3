//! The minimum of a loss that has kinks, by BFGS with a weak Wolfe line search, after Lewis and Overton (2013).
//!
//! The loss has a gradient almost everywhere, and the updates learn the directions across the kinks. argmin's line
//! searches ask for a slope near 0, which there is none of at a kink.

use nalgebra::{DMatrix, DVector};

use super::Root;
use crate::{
    Divergence, Stop,
    exec::Rows,
    family::{Kinks, Spec},
    math::axis,
    model::Local,
    objective::{Objective, Point},
};

/// The band that stands for none, in units of the log density. Scores over it still have eight digits.
const NO_BAND: f64 = 1e-7;
/// The search ends at a step of this many standard deviations, or after this many evaluations for each coordinate.
const LEAST_STEP: f64 = 1e-7;
const EVALUATIONS_PER_COORDINATE: usize = 50;
/// A step must make this share of the gain that its slope promises, and flatten that slope to this share.
const WOLFE: (f64, f64) = (1e-4, 0.5);
/// A search that goes further than this many standard deviations is following a slope, and has met no kink.
const FURTHEST: f64 = 2.0;
/// A point is a minimum if none this many standard deviations away is lower by more than the error of numerical integrals.
const NEIGHBOURS: (f64, f64) = (1e-3, 1e-10);

/// The minimum of the loss itself near the `root` of an equation that was smoothed over kinks. Any other root is returned as it is.
pub(crate) fn sharpened(
    spec: &Spec<'_>,
    divergence: &dyn Divergence,
    rows: &Rows<'_>,
    root: Root,
) -> Root {
    let Some(kinks) = spec.kinks.clone() else { return root };
    let sharp = spec.clone().with_kinks(Some(Kinks { bandwidth: NO_BAND, ..kinks }));
    let [smooth, sharp] = [spec, &sharp].map(|spec| Objective::new(spec, divergence, rows));
    let lowest =
        smooth.at(root.theta.clone()).ok().filter(|_| smooth.has_loss()).and_then(|from| {
            let axes = from
                .slope
                .metric
                .factor()?
                .half_solve(DMatrix::identity(from.local.size, from.local.size))
                .transpose();
            Some(Chart { objective: &sharp, origin: &from.local, axes }.lowest()?.1.point)
        });
    match lowest {
        Some(Point { local, slope }) => Root {
            theta: local.theta,
            loss: slope.loss,
            stop: Stop::Precision,
            slope: None,
            ..root
        },
        None => root,
    }
}

/// A minimum near `from`, if derivatives there are numerical and the search settles on one.
pub(super) fn minimum_near<'s>(
    objective: &'s Objective<'s>,
    from: &Point<'_>,
) -> Option<Point<'s>> {
    // At a kink the curvature is wild, so the units come from the steps of the finite differences.
    let units = from.local.difference_units().filter(|_| from.local.approximate)?;
    let chart = Chart { objective, origin: &from.local, axes: DMatrix::from_diagonal(&units) };
    let (place, Trial { point, .. }) = chart.lowest()?;
    let (distance, noise) = NEIGHBOURS;
    let is_higher = |(j, side): (usize, f64)| {
        let near = chart.at(&(&place + DVector::from(axis(j, place.len())) * (side * distance)));
        near.is_some_and(|near| near.point.slope.loss.above(point.slope.loss) > -noise)
    };
    let is_minimum = (0..place.len()).flat_map(|j| [(j, -1.0), (j, 1.0)]).all(is_higher);
    (is_minimum && point.slope.metric.factor().is_some()).then_some(point)
}

/// Coordinates around one point, in standard deviations.
struct Chart<'s, 'c> {
    objective: &'s Objective<'s>,
    origin: &'c Local<'c>,
    /// The local step along each, as a column.
    axes: DMatrix<f64>,
}

struct Trial<'s> {
    point: Point<'s>,
    gradient: DVector<f64>,
}

impl<'s> Chart<'s, '_> {
    fn at(&self, place: &DVector<f64>) -> Option<Trial<'s>> {
        let step = (place.norm() < FURTHEST).then(|| &self.axes * place)?;
        let point = self.objective.at(self.origin.advance(step.as_slice())).ok()?;
        let along = |axis: &[f64]| {
            point.local.to_local(&self.origin.to_parameters(axis)).dot(&point.slope.gradient)
        };
        let gradient = DVector::from_iterator(
            place.len(),
            self.axes.as_slice().chunks_exact(place.len()).map(along),
        );
        Some(Trial { point, gradient })
    }

    /// The lowest point that it finds, with its place.
    fn lowest(&self) -> Option<(DVector<f64>, Trial<'s>)> {
        let size = self.axes.ncols();
        let mut place = DVector::zeros(size);
        let mut here = self.at(&place)?;
        let mut inverse = DMatrix::identity(size, size);
        let mut budget = EVALUATIONS_PER_COORDINATE * size;
        while let Some((step, next)) =
            self.line_search(&place, &here, -(&inverse * &here.gradient), &mut budget)
        {
            let change = &next.gradient - &here.gradient;
            let curvature = step.dot(&change);
            if curvature > 0.0 {
                let turn = DMatrix::identity(size, size) - &step * change.transpose() / curvature;
                inverse = &turn * inverse * turn.transpose() + &step * step.transpose() / curvature;
            }
            (place, here) = (place + step, next);
        }
        Some((place, here))
    }

    /// A step along `direction` that gains and has passed a bend, by doubling and bisection.
    fn line_search(
        &self,
        place: &DVector<f64>,
        here: &Trial<'_>,
        direction: DVector<f64>,
        budget: &mut usize,
    ) -> Option<(DVector<f64>, Trial<'s>)> {
        let slope = here.gradient.dot(&direction);
        let (mut short, mut long, mut share) = (0.0, f64::INFINITY, 1.0);
        let mut gained = None;
        while *budget > 0 && slope < 0.0 && (share - short) * direction.norm() > LEAST_STEP {
            *budget -= 1;
            let step = &direction * share;
            let gains = |next: &Trial<'_>| {
                next.point.slope.loss.above(here.point.slope.loss) < WOLFE.0 * share * slope
            };
            match self.at(&(place + &step)).filter(gains) {
                None => long = share,
                Some(next) if next.gradient.dot(&direction) < WOLFE.1 * slope => {
                    (short, gained) = (share, Some((step, next)))
                }
                Some(next) => return Some((step, next)),
            }
            share = if long.is_finite() { (short + long) / 2.0 } else { 2.0 * share };
        }
        gained
    }
}
