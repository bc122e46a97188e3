//! A family's parameters as one vector.

use std::{borrow::Cow, ops::Range};

use super::{
    Free, Parameter, Scale,
    parameter::{Surface, principal},
    upper_triangle,
};
use crate::{Error, Result, error::tuple};

/// A family's parameters, laid end to end.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout(Vec<Parameter>);

impl Layout {
    pub(crate) fn new(parameters: Vec<Parameter>) -> Self {
        Self(parameters)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(Parameter::entries).fold(0, usize::saturating_add)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.0.iter().try_for_each(Parameter::validate)
    }

    /// The entries, less one for each equation among them.
    pub(crate) fn degrees_of_freedom(&self) -> usize {
        self.len().saturating_sub(self.0.iter().filter(|p| p.has_surface()).count())
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = (&Parameter, Range<usize>)> {
        self.0.iter().scan(0, |end, parameter| {
            *end = parameter.entries().saturating_add(*end);
            Some((parameter, *end - parameter.entries()..*end))
        })
    }

    /// The parameters whose entries are joined by an equation.
    pub(crate) fn surfaces(&self) -> impl Iterator<Item = (Surface, Range<usize>)> {
        self.blocks().filter_map(|(parameter, range)| Some((parameter.surface()?, range)))
    }

    pub(crate) fn directions(&self) -> impl Iterator<Item = Range<usize>> {
        self.surfaces()
            .filter_map(|(surface, range)| matches!(surface, Surface::Sphere).then_some(range))
    }

    /// Some parameters that meet the constraints.
    pub(crate) fn some_point(&self) -> Vec<f64> {
        let mut theta = Vec::with_capacity(self.len());
        for parameter in &self.0 {
            match parameter.shape()[..] {
                [size, _] => theta.extend(upper_triangle(size).map(|(i, j)| f64::from(i == j))),
                _ => theta.resize(
                    theta.len() + parameter.entries(),
                    Free::within(parameter.range()).value(1.0)[0],
                ),
            }
        }
        self.rescale(&mut theta);
        theta
    }

    /// The parameter, or the entry of a vector, with this name, and its place. `what` it is for goes in the error.
    pub(crate) fn find(&self, name: &str, what: &str) -> Result<(Parameter, Range<usize>)> {
        let found = self.blocks().find_map(|(whole, range)| {
            let entry =
                || whole.split()?.into_iter().zip(range.clone()).find(|own| own.0.name() == name);
            (whole.name() == name)
                .then(|| (whole.clone(), range.clone()))
                .or_else(|| entry().map(|(own, at)| (own, at..at + 1)))
        });
        found.ok_or_else(|| {
            let names = Vec::from_iter(self.0.iter().map(Parameter::name)).join(", ");
            Error::invalid(what, format_args!("`{name}`"), format_args!("one of {names}"))
        })
    }

    /// The parameters whose entries are wanted. A vector of which only some are is split.
    pub(crate) fn select(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<Parameter> {
        let mut parameters = Vec::new();
        for (parameter, block) in self.blocks() {
            if block.clone().all(&is_wanted) {
                parameters.push(parameter.clone());
            } else {
                let entries = parameter.split().into_iter().flatten().zip(block);
                parameters.extend(entries.filter(|own| is_wanted(own.1)).map(|own| own.0));
            }
        }
        parameters
    }

    /// The name of each entry.
    pub(crate) fn names(&self) -> Vec<String> {
        self.0.iter().flat_map(Parameter::entry_names).collect()
    }

    /// The scale of each entry.
    pub(crate) fn scales(&self) -> Vec<Scale> {
        let mut scales = Vec::with_capacity(self.len());
        self.0.iter().for_each(|parameter| parameter.push_scales(&mut scales));
        scales
    }

    /// The bounds of each entry, apart from those that a matrix or an equation implies.
    pub(crate) fn ranges(&self) -> Vec<[f64; 2]> {
        self.0.iter().flat_map(|p| std::iter::repeat_n(p.range(), p.entries())).collect()
    }

    /// How each entry is made free. Entries that a constraint joins stay as they are.
    pub(crate) fn charts(&self) -> Vec<Free> {
        let chart =
            |p: &Parameter| if p.is_joined() { Free::Plain } else { Free::within(p.range()) };
        self.0.iter().flat_map(|p| std::iter::repeat_n(chart(p), p.entries())).collect()
    }

    /// For each entry, the distance to a bound, or whatever else limits a small change.
    pub(crate) fn room(&self, theta: &[f64]) -> Vec<f64> {
        let mut room = Vec::with_capacity(theta.len());
        self.blocks().for_each(|(parameter, range)| parameter.push_room(&theta[range], &mut room));
        room
    }

    /// `to − from`, the short way round for an angle.
    pub(crate) fn difference(&self, to: &[f64], from: &[f64]) -> Vec<f64> {
        let mut change: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        for (_, range) in self.blocks().filter(|(parameter, _)| parameter.is_angle()) {
            change[range.start] = principal(change[range.start]);
        }
        change
    }

    /// `theta` with each angle within half a turn of that in `near`.
    pub(crate) fn unwound(&self, mut theta: Vec<f64>, near: &[f64]) -> Vec<f64> {
        for (_, Range { start, .. }) in self.blocks().filter(|(parameter, _)| parameter.is_angle())
        {
            theta[start] = near[start] + principal(theta[start] - near[start]);
        }
        theta
    }

    /// The first parameter that breaks its constraint, with its values and what they should be.
    pub(crate) fn violation<'t>(
        &self,
        theta: &'t [f64],
    ) -> Option<(&str, &'t [f64], Cow<'static, str>)> {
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

    /// Rescales each direction, set of weights and shape matrix to meet its equation.
    pub(crate) fn rescale(&self, theta: &mut [f64]) {
        self.surfaces().for_each(|(surface, range)| surface.rescale(&mut theta[range]));
    }
}
