//! Parameters, their constraints, and steps that respect them.

use std::{borrow::Cow, ops::Range};

use nalgebra::DMatrix;

use super::Scale;
use crate::{Error, Result, error::tuple};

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
    Positive,
    UnitInterval,
    Vector(usize),
    Direction(usize),
    PositiveDefinite(usize),
}

impl Parameter {
    fn new(name: impl Into<Cow<'static, str>>, constraint: Constraint) -> Self {
        Self { name: name.into(), constraint }
    }

    /// Any real number.
    pub fn real(name: impl Into<Cow<'static, str>>) -> Self {
        Self::new(name, Constraint::Real)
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

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many entries of `theta` it takes up.
    pub fn entries(&self) -> usize {
        match self.constraint {
            Constraint::Vector(length) | Constraint::Direction(length) => length,
            Constraint::PositiveDefinite(size) => size.saturating_mul(size.saturating_add(1)) / 2,
            _ => 1,
        }
    }

    /// What `values` should have been, if they break the constraint.
    fn requirement(&self, values: &[f64]) -> Option<&'static str> {
        let (holds, requirement) = match self.constraint {
            _ if values.iter().any(|v| !v.is_finite()) => (false, "finite"),
            Constraint::Real | Constraint::Vector(_) => return None,
            Constraint::Positive => (values[0] > 0.0, "positive"),
            Constraint::UnitInterval => (values[0] > 0.0 && values[0] < 1.0, "between 0 and 1"),
            Constraint::Direction(_) => {
                ((values.iter().map(|v| v * v).sum::<f64>() - 1.0).abs() < 1e-9, "a unit vector")
            }
            Constraint::PositiveDefinite(size) => {
                (unpack(values, size).cholesky().is_some(), "positive definite")
            }
        };
        (!holds).then_some(requirement)
    }

    /// Moves `values` along a curve that leaves them with velocity `change` and never breaks the constraint.
    fn advance(&self, values: &mut [f64], change: &[f64]) {
        match self.constraint {
            Constraint::Positive => values[0] *= (change[0] / values[0]).exp(),
            Constraint::UnitInterval => {
                let p = values[0];
                values[0] = p / (p + (1.0 - p) * (-change[0] / (p * (1.0 - p))).exp());
            }
            Constraint::PositiveDefinite(size) => {
                // Σ + Δ + ΔΣ⁻¹Δ/2 is half of Σ plus half of (Σ + Δ)Σ⁻¹(Σ + Δ), so it is positive definite.
                let (matrix, change) = (unpack(values, size), unpack(change, size));
                if let Some(cholesky) = matrix.clone().cholesky() {
                    let moved = matrix + &change + &change * cholesky.solve(&change) * 0.5;
                    values
                        .iter_mut()
                        .zip(upper_triangle(size))
                        .for_each(|(value, at)| *value = moved[at]);
                }
            }
            Constraint::Real | Constraint::Vector(_) | Constraint::Direction(_) => {
                values.iter_mut().zip(change).for_each(|(value, change)| *value += change);
                if matches!(self.constraint, Constraint::Direction(_)) {
                    normalize(values);
                }
            }
        }
    }
}

fn upper_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

fn unpack(values: &[f64], size: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(size, size);
    upper_triangle(size).zip(values).for_each(|(at, &value)| matrix[at] = value);
    matrix.fill_lower_triangle_with_upper_triangle();
    matrix
}

fn normalize(values: &mut [f64]) {
    let length = values.iter().map(|v| v * v).sum::<f64>().sqrt();
    values.iter_mut().for_each(|v| *v /= length);
}

/// A family's parameters, laid end to end.
#[derive(Clone, Debug)]
pub(crate) struct Layout(Vec<Parameter>);

impl Layout {
    pub(crate) fn new(parameters: Vec<Parameter>) -> Self {
        Self(parameters)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(Parameter::entries).fold(0, usize::saturating_add)
    }

    /// The entries, less one for each direction.
    pub(crate) fn degrees_of_freedom(&self) -> usize {
        self.len().saturating_sub(self.directions().count())
    }

    fn blocks(&self) -> impl Iterator<Item = (&Parameter, Range<usize>)> {
        self.0.iter().scan(0, |end, parameter| {
            *end = parameter.entries().saturating_add(*end);
            Some((parameter, *end - parameter.entries()..*end))
        })
    }

    pub(crate) fn directions(&self) -> impl Iterator<Item = Range<usize>> {
        self.blocks()
            .filter(|(parameter, _)| matches!(parameter.constraint, Constraint::Direction(_)))
            .map(|(_, range)| range)
    }

    /// The name of each entry.
    pub(crate) fn names(&self) -> Vec<String> {
        let names = |Parameter { name, constraint }: &Parameter| match *constraint {
            Constraint::Vector(length) | Constraint::Direction(length) => {
                (0..length).map(|i| format!("{name}[{i}]")).collect()
            }
            Constraint::PositiveDefinite(size) => {
                upper_triangle(size).map(|(i, j)| format!("{name}[{i},{j}]")).collect()
            }
            _ => vec![name.to_string()],
        };
        self.0.iter().flat_map(names).collect()
    }

    /// The scale of each entry.
    pub(crate) fn scales(&self) -> Vec<Scale> {
        let mut scales = Vec::with_capacity(self.len());
        for parameter in &self.0 {
            match parameter.constraint {
                Constraint::Positive => scales.push(Scale::Log),
                Constraint::UnitInterval => scales.push(Scale::Logit),
                Constraint::PositiveDefinite(size) => {
                    scales.extend(
                        upper_triangle(size)
                            .map(|(i, j)| if i == j { Scale::Log } else { Scale::Linear }),
                    );
                }
                _ => scales.resize(scales.len() + parameter.entries(), Scale::Linear),
            }
        }
        scales
    }

    /// The first parameter that breaks its constraint, with its values and what they should be.
    pub(crate) fn violation<'t>(
        &self,
        theta: &'t [f64],
    ) -> Option<(&str, &'t [f64], &'static str)> {
        self.blocks().find_map(|(parameter, range)| {
            let values = &theta[range];
            Some((parameter.name(), values, parameter.requirement(values)?))
        })
    }

    pub(crate) fn check(&self, theta: &[f64]) -> Result<()> {
        if theta.len() != self.len() {
            return Err(Error::invalid("the number of parameters", theta.len(), self.len()));
        }
        match self.violation(theta) {
            Some((name, values, requirement)) => Err(Error::invalid(
                format_args!("the parameter `{name}`"),
                tuple(values),
                requirement,
            )),
            None => Ok(()),
        }
    }

    /// θ + `change` to first order, inside the constraints unless a number overflows.
    pub(crate) fn advance(&self, theta: &[f64], change: &[f64]) -> Vec<f64> {
        let mut moved = theta.to_vec();
        for (parameter, range) in self.blocks() {
            parameter.advance(&mut moved[range.clone()], &change[range]);
        }
        moved
    }

    pub(crate) fn normalize_directions(&self, theta: &mut [f64]) {
        self.directions().for_each(|range| normalize(&mut theta[range]));
    }
}
