//! Parameters, their constraints, and steps that respect them.

use std::{
    borrow::Cow,
    f64::consts::{PI, TAU},
};

use nalgebra::DMatrix;

use super::Scale;
use crate::{Error, Result};

/// How far a length, a sum or a mean diagonal may be from 1: rounding, and no more.
const SURFACE_TOLERANCE: f64 = 1e-9;

/// A named parameter and its constraint. It takes up one or more entries of `theta`.
///
/// The framework keeps every step inside the constraint, and reports in these same parameters.
///
/// ```
/// use mindiv::prelude::*;
///
/// // theta = [mean[0], mean[1], covariance[0,0], covariance[0,1], covariance[1,1]]
/// let parameters = [Parameter::vector("mean", 2), Parameter::positive_definite("covariance", 2)];
/// assert_eq!(parameters.map(|parameter| parameter.entries()), [2, 3]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    name: Cow<'static, str>,
    constraint: Constraint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Constraint {
    Real,
    Magnitude,
    Positive,
    UnitInterval,
    Vector(usize),
    Direction(usize),
    PositiveDefinite(usize),
    Angle,
    Bounded(Bounds),
    PositiveVector(usize),
    Weights(usize),
    ShapeMatrix(usize),
}

/// Two numbers, kept as their bits so that a parameter is `Eq`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Bounds([u64; 2]);

impl Bounds {
    fn values(self) -> [f64; 2] {
        self.0.map(f64::from_bits)
    }
}

impl std::fmt::Debug for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.values().fmt(f)
    }
}

/// One equation among a parameter's entries, which takes away a degree of freedom.
#[derive(Clone, Debug)]
pub(crate) enum Surface {
    /// Their squares sum to 1.
    Sphere,
    /// Their product with this vector is 1.
    Plane(Vec<f64>),
}

impl Surface {
    /// The factor by which `values` are too large to lie on the surface.
    pub(super) fn excess(&self, values: &[f64]) -> f64 {
        match self {
            Self::Sphere => values.iter().map(|v| v * v).sum::<f64>().sqrt(),
            Self::Plane(normal) => values.iter().zip(normal).map(|(v, n)| v * n).sum(),
        }
    }

    pub(super) fn rescale(&self, values: &mut [f64]) {
        let excess = self.excess(values);
        values.iter_mut().for_each(|v| *v /= excess);
    }
}

impl Parameter {
    fn new(name: impl Into<Cow<'static, str>>, constraint: Constraint) -> Self {
        Self { name: name.into(), constraint }
    }

    /// Any real number.
    pub fn real(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::Real)
    }

    /// A real number that the family's [`Kernel`](crate::extend::Kernel) keeps from being negative, by turning other
    /// parameters when a step passes through 0. Its interval stops at 0.
    pub fn magnitude(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::Magnitude)
    }

    /// A number above 0.
    pub fn positive(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::Positive)
    }

    /// A number strictly between 0 and 1.
    pub fn unit_interval(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::UnitInterval)
    }

    /// `length` real numbers, named `name[0]`, `name[1]`, and so on.
    pub fn vector(name: impl Into<Cow<'static, str>>, length: usize) -> Self {
        Self::new(name, Constraint::Vector(length))
    }

    /// A unit vector with `length` coordinates, which has one degree of freedom fewer.
    pub fn direction(name: impl Into<Cow<'static, str>>, length: usize) -> Self {
        Self::new(name, Constraint::Direction(length))
    }

    /// A positive definite matrix, stored as its upper triangle row by row: `name[0,0]`, `name[0,1]`, …
    pub fn positive_definite(name: impl Into<Cow<'static, str>>, size: usize) -> Self {
        Self::new(name, Constraint::PositiveDefinite(size))
    }

    /// An angle in radians, in which the density has period 2π. Estimates lie from −π to π.
    pub fn angle(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::Angle)
    }

    /// A number strictly between `low` and `high`. One of them may be infinite.
    pub fn bounded(name: impl Into<Cow<'static, str>>, low: f64, high: f64) -> Self {
        Self::new(name, Constraint::Bounded(Bounds([low, high].map(f64::to_bits))))
    }

    /// `length` numbers above 0.
    pub fn positive_vector(name: impl Into<Cow<'static, str>>, length: usize) -> Self {
        Self::new(name, Constraint::PositiveVector(length))
    }

    /// `length` numbers above 0 that sum to 1, which have one degree of freedom fewer.
    pub fn weights(name: impl Into<Cow<'static, str>>, length: usize) -> Self {
        Self::new(name, Constraint::Weights(length))
    }

    /// A positive definite matrix whose trace is `size`, for a density that ignores the matrix's scale.
    ///
    /// It is stored as for [`Parameter::positive_definite`]. A start may have any trace.
    pub fn shape_matrix(name: impl Into<Cow<'static, str>>, size: usize) -> Self {
        Self::new(name, Constraint::ShapeMatrix(size))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many entries of `theta` it takes up.
    pub fn entries(&self) -> usize {
        match self.form() {
            Form::Number => 1,
            Form::Vector(length) => length,
            Form::Matrix(size) => size.saturating_mul(size.saturating_add(1)) / 2,
        }
    }

    /// Its length in each of its dimensions: none for a number, one for a vector, and two for a matrix.
    pub fn shape(&self) -> Vec<usize> {
        match self.form() {
            Form::Number => vec![],
            Form::Vector(length) => vec![length],
            Form::Matrix(size) => vec![size, size],
        }
    }

    fn form(&self) -> Form {
        use Constraint::*;
        match self.constraint {
            Real | Magnitude | Positive | UnitInterval | Angle | Bounded(_) => Form::Number,
            Vector(length) | Direction(length) | PositiveVector(length) | Weights(length) => {
                Form::Vector(length)
            }
            PositiveDefinite(size) | ShapeMatrix(size) => Form::Matrix(size),
        }
    }

    /// The name of each entry.
    pub(super) fn entry_names(&self) -> Vec<String> {
        let name = &self.name;
        match self.form() {
            Form::Number => vec![name.to_string()],
            Form::Vector(length) => (0..length).map(|i| format!("{name}[{i}]")).collect(),
            Form::Matrix(size) => {
                upper_triangle(size).map(|(i, j)| format!("{name}[{i},{j}]")).collect()
            }
        }
    }

    /// Each entry as a parameter of its own, if no constraint joins them.
    pub(crate) fn split(&self) -> Option<Vec<Self>> {
        let each = match self.constraint {
            Constraint::Vector(_) => Constraint::Real,
            Constraint::PositiveVector(_) => Constraint::Positive,
            _ => return None,
        };
        Some(self.entry_names().into_iter().map(|name| Self::new(name, each)).collect())
    }

    /// Whether an equation joins the entries.
    pub(super) fn has_surface(&self) -> bool {
        use Constraint::*;
        matches!(self.constraint, Direction(_) | Weights(_) | ShapeMatrix(_))
    }

    pub(crate) fn renamed(&self, name: String) -> Self {
        Self::new(name, self.constraint)
    }

    /// Whether any constraint joins the entries.
    pub(crate) fn is_joined(&self) -> bool {
        self.has_surface() || matches!(self.form(), Form::Matrix(_))
    }

    pub(crate) fn is_magnitude(&self) -> bool {
        self.constraint == Constraint::Magnitude
    }

    pub(super) fn surface(&self) -> Option<Surface> {
        match self.constraint {
            Constraint::Direction(_) => Some(Surface::Sphere),
            Constraint::Weights(length) => Some(Surface::Plane(vec![1.0; length])),
            Constraint::ShapeMatrix(size) => Some(Surface::Plane(
                upper_triangle(size).map(|(i, j)| f64::from(i == j) / size as f64).collect(),
            )),
            _ => None,
        }
    }

    pub(crate) fn is_angle(&self) -> bool {
        self.constraint == Constraint::Angle
    }

    /// The open interval in which each entry lies, for all but a matrix.
    pub(super) fn range(&self) -> [f64; 2] {
        use Constraint::*;
        match self.constraint {
            Positive | PositiveVector(_) | Weights(_) => [0.0, f64::INFINITY],
            UnitInterval => [0.0, 1.0],
            Bounded(bounds) => bounds.values(),
            Real | Magnitude | Angle | Vector(_) | Direction(_) | PositiveDefinite(_)
            | ShapeMatrix(_) => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// How far the interval of an entry with this value may reach.
    pub(crate) fn reach(&self, value: f64) -> (f64, f64) {
        match self.constraint {
            Constraint::Angle => (value - PI, value + PI),
            Constraint::Direction(_) => (-1.0, 1.0),
            Constraint::Magnitude if value >= 0.0 => (0.0, f64::INFINITY),
            _ => self.range().into(),
        }
    }

    /// Appends the scale of each entry.
    pub(super) fn push_scales(&self, scales: &mut Vec<Scale>) {
        let scale = match (self.form(), self.range()) {
            (Form::Matrix(size), _) => {
                let scale = |(i, j)| if i == j { Scale::Log } else { Scale::Linear };
                return scales.extend(upper_triangle(size).map(scale));
            }
            _ if matches!(self.constraint, Constraint::Weights(_)) => Scale::Logit,
            (_, [0.0, 1.0]) => Scale::Logit,
            (_, [0.0, f64::INFINITY]) => Scale::Log,
            _ => Scale::Linear,
        };
        scales.resize(scales.len() + self.entries(), scale);
    }

    /// Appends the furthest that each of `values` can move and still be a small change.
    pub(super) fn push_room(&self, values: &[f64], room: &mut Vec<f64>) {
        let [low, high] = self.range();
        match (self.constraint, self.form()) {
            (Constraint::Angle | Constraint::Direction(_), _) => {
                room.extend(values.iter().map(|_| 1.0))
            }
            (_, Form::Matrix(size)) => room.extend(
                upper_triangle(size)
                    .zip(values)
                    .map(|((i, j), &v)| if i == j { v } else { f64::INFINITY }),
            ),
            _ => room.extend(values.iter().map(|v| (v - low).min(high - v))),
        }
    }

    /// Refuses a description that no values could meet, or that leaves nothing to estimate.
    pub(super) fn validate(&self) -> Result<()> {
        let [low, high] = self.range();
        if !(low < high) {
            return Err(Error::invalid(
                format_args!("the range of `{}`", self.name),
                format_args!("{low} to {high}"),
                "a lower bound and a greater upper one",
            ));
        }
        if let Constraint::Weights(size @ ..2) | Constraint::ShapeMatrix(size @ ..2) =
            self.constraint
        {
            return Err(Error::invalid(
                format_args!("the size of `{}`", self.name),
                size,
                "at least 2",
            ));
        }
        Ok(())
    }

    /// What `values` should have been, if they break the constraint.
    pub(super) fn requirement(&self, values: &[f64]) -> Option<Cow<'static, str>> {
        if values.iter().any(|v| !v.is_finite()) {
            return Some("finite".into());
        }
        let [low, high] = self.range();
        if values.iter().any(|&v| v <= low || v >= high) {
            return Some(match [low, high] {
                [0.0, f64::INFINITY] => "positive".into(),
                _ => format!("between {low} and {high}").into(),
            });
        }
        if let Form::Matrix(size) = self.form()
            && from_upper_triangle(values, size).cholesky().is_none()
        {
            return Some("positive definite".into());
        }
        let is_off = !((self.surface()?.excess(values) - 1.0).abs() < SURFACE_TOLERANCE);
        is_off.then(|| match self.constraint {
            Constraint::ShapeMatrix(size) => format!("a matrix with trace {size}").into(),
            Constraint::Weights(_) => "weights that sum to 1".into(),
            _ => "a unit vector".into(),
        })
    }

    /// Moves `values` along a curve that leaves them with velocity `change` and never breaks the constraint.
    pub(super) fn advance(&self, values: &mut [f64], change: &[f64]) {
        if let Form::Matrix(size) = self.form() {
            // Σ + Δ + ΔΣ⁻¹Δ/2 is half of Σ plus half of (Σ + Δ)Σ⁻¹(Σ + Δ), so it is positive definite.
            let (matrix, change) =
                (from_upper_triangle(values, size), from_upper_triangle(change, size));
            if let Some(cholesky) = matrix.clone().cholesky() {
                let moved = matrix + &change + &change * cholesky.solve(&change) * 0.5;
                values
                    .iter_mut()
                    .zip(upper_triangle(size))
                    .for_each(|(value, at)| *value = moved[at]);
            }
        } else {
            let range = self.range();
            values.iter_mut().zip(change).for_each(|(v, &change)| *v = within(range, *v, change));
        }
        if self.is_angle() {
            values[0] = principal(values[0]);
        }
        self.surface().into_iter().for_each(|surface| surface.rescale(values));
    }
}

/// How a parameter's entries are laid out.
#[derive(Clone, Copy)]
enum Form {
    Number,
    Vector(usize),
    Matrix(usize),
}

/// `value + change` to first order, by a straight step in the logit or in the log distance from a bound.
fn within([low, high]: [f64; 2], value: f64, change: f64) -> f64 {
    let (below, above) = (value - low, high - value);
    match (low.is_finite(), high.is_finite()) {
        (false, false) => value + change,
        (true, false) => low + below * (change / below).exp(),
        (false, true) => high - above * (-change / above).exp(),
        (true, true) => {
            let span = high - low;
            low + span * below / (below + above * (-change * span / (below * above)).exp())
        }
    }
}

/// The same angle from −π to π.
pub(super) fn principal(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// The row and the column of each entry of a [`Parameter::positive_definite`], in the order in which they are stored.
pub fn upper_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

/// The symmetric matrix whose [`upper_triangle`] is the first of `values`. Entries that those do not reach are 0.
pub fn from_upper_triangle(values: &[f64], size: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(size, size);
    upper_triangle(size).zip(values).for_each(|(at, &value)| matrix[at] = value);
    matrix.fill_lower_triangle_with_upper_triangle();
    matrix
}
