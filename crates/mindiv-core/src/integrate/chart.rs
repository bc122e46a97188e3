//! Coordinates without bounds or constraints for a support of several dimensions.

use std::f64::consts::PI;

use nalgebra::{DVector, Matrix4, Vector4};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::map::{LARGEST, Map};
use crate::{Support, data::Geometry};

/// The values that one coordinate takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Real,
    Angle,
    Whole,
}

/// The simplex is charted by the logit of each share of what is left, under which a Dirichlet
/// density is a product. The ordinary sphere is charted by Mercator's projection, and the next by
/// Hopf's coordinates: the angles in two planes, and the logit of the square of the part in the first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chart {
    pub(super) support: Support,
    /// On a sphere, the orthogonal map from the chart's own axes.
    turn: Matrix4<f64>,
}

impl Chart {
    /// A chart that is not distorted near `point`. A sphere may have three or four coordinates.
    pub(super) fn around(support: Support, point: &[f64]) -> Self {
        let mut turn = Matrix4::identity();
        if support.geometry() == Geometry::Sphere {
            // A reflection takes the chart's origin to the point or its opposite, which does as well.
            let origin = on_sphere(&[0.0; 3][..support.dimension()]).0;
            let centre = padded(point).normalize();
            let mirror = (origin + centre * origin.dot(&centre).signum()).normalize();
            turn -= 2.0 * mirror * mirror.transpose();
        }
        Self { support, turn }
    }

    pub(super) fn axis(&self, index: usize) -> Axis {
        match self.support.geometry() {
            Geometry::Flat | Geometry::Simplex => Axis::Real,
            Geometry::Angles => Axis::Angle,
            Geometry::Sphere if index + 1 < self.support.dimension() => Axis::Angle,
            Geometry::Sphere => Axis::Real,
            Geometry::Counts | Geometry::CountsWithTotal(_) => Axis::Whole,
        }
    }

    /// Writes the point at `place`, and gives the log Jacobian. It is `None` beyond the support,
    /// or where numbers run out.
    pub(super) fn point(&self, place: &[f64], point: &mut [f64]) -> Option<f64> {
        let mut log_slope = 0.0;
        let mut map_each = |map: &dyn Fn(usize) -> Map| {
            for (j, &t) in place.iter().enumerate() {
                let ([x, _], slope) = map(j).point(t, 0.0);
                point[j] = x;
                log_slope += slope;
            }
        };
        match self.support.geometry() {
            Geometry::Flat => map_each(&|j| Map::onto(self.support.range(j))),
            Geometry::Angles => map_each(&|_| Map::Angle),
            Geometry::Sphere => {
                let (own, log_area) = on_sphere(place);
                point.copy_from_slice(&(self.turn * own).as_slice()[..point.len()]);
                log_slope = log_area;
            }
            Geometry::Simplex => {
                let mut rest = 1.0;
                for (share, logit) in point.iter_mut().zip(place) {
                    let odds = logit.exp();
                    *share = rest / (1.0 + odds.recip());
                    rest /= 1.0 + odds;
                }
                point[place.len()] = rest;
                // The Jacobian is the product of all the shares.
                let log = |&share: &f64| if share * LARGEST > 1.0 { share.ln() } else { f64::NAN };
                log_slope = point.iter().map(log).sum();
            }
            Geometry::Counts => point.copy_from_slice(place),
            Geometry::CountsWithTotal(total) => {
                point[..place.len()].copy_from_slice(place);
                point[place.len()] = total as f64 - place.iter().sum::<f64>();
            }
        }
        let valid = point.iter().all(|x| x.abs() < LARGEST)
            && (!self.support.is_discrete() || self.support.contains(point));
        (valid && log_slope.is_finite()).then_some(log_slope)
    }

    /// The inverse of [`Chart::point`].
    pub(super) fn place(&self, point: &[f64]) -> DVector<f64> {
        let coordinate = |j: usize| match self.support.geometry() {
            Geometry::Flat => Map::onto(self.support.range(j)).variable(&point[j..]),
            Geometry::Sphere => {
                let own = self.turn.tr_mul(&padded(point));
                let angle = own.y.atan2(own.x);
                let radius = own.x.hypot(own.y);
                match point.len() {
                    3 => [angle, (own.z / radius).asinh()][j],
                    _ => [angle, own.w.atan2(own.z), 2.0 * (radius / own.z.hypot(own.w)).ln()][j],
                }
            }
            Geometry::Simplex => (point[j] / point[j + 1..].iter().sum::<f64>()).ln(),
            Geometry::Angles | Geometry::Counts | Geometry::CountsWithTotal(_) => point[j],
        };
        DVector::from_fn(self.support.dimension(), |j, _| coordinate(j))
    }

    /// A point from anywhere in the support, at any scale.
    pub(super) fn random_point(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let geometry = self.support.geometry();
        let scale = match geometry {
            Geometry::Angles | Geometry::Sphere => 1.0,
            Geometry::CountsWithTotal(total) => total as f64 / self.support.width() as f64,
            Geometry::Flat | Geometry::Simplex | Geometry::Counts => {
                10_f64.powf(1.0 + 2.0 * rng.sample::<f64, _>(StandardNormal))
            }
        };
        let coordinate = |j| match self.axis(j) {
            Axis::Real => scale * rng.sample::<f64, _>(StandardNormal),
            Axis::Angle => rng.random_range(-PI..PI),
            Axis::Whole => (2.0 * scale * rng.random::<f64>()).round(),
        };
        let place: Vec<f64> = (0..self.support.dimension()).map(coordinate).collect();
        let mut point = vec![0.0; self.support.width()];
        self.point(&place, &mut point).map(|_| point)
    }
}

fn padded(point: &[f64]) -> Vector4<f64> {
    Vector4::from_fn(|i, _| point.get(i).copied().unwrap_or(0.0))
}

/// The point of a sphere at two or three coordinates, and the log Jacobian.
fn on_sphere(place: &[f64]) -> (Vector4<f64>, f64) {
    let (sin, cos) = place[0].sin_cos();
    if let [_, height] = place {
        let radius = height.cosh().recip();
        return (Vector4::new(radius * cos, radius * sin, height.tanh(), 0.0), 2.0 * radius.ln());
    }
    let [first, second] = [-1.0, 1.0].map(|side| (1.0 + (side * place[2]).exp()).sqrt().recip());
    let (other_sin, other_cos) = place[1].sin_cos();
    let point = Vector4::new(first * cos, first * sin, second * other_cos, second * other_sin);
    (point, ((first * second).powi(2) / 2.0).ln())
}
