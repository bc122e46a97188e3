//! A family with one of its parameters held at a known value.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;
use rand::Rng;

use crate::{
    Data, Family, Parameter, Result, Support, Warning,
    family::{Batch, Layout, Moments, Node, Quantity, Shared, Source, Tree, closed_power_integral},
    math::Symmetric,
};

/// Any family, with one parameter held at a known value and the others left to estimate.
///
/// The family's closed forms and sampler carry over, and its kernel still computes the densities.
/// To hold several parameters, wrap the result again. The family may be any nesting of the others, and the
/// parameter a regression's coefficient, a mixture's `weights` or one of a component's.
///
/// ```
/// use mindiv::{extend::Fixed, prelude::*};
///
/// let centred = Fixed::new(Normal::new(), "mean", [0.0])?;
/// let fit = Estimator::new(centred, KullbackLeibler).fit(&Data::column(&[1.0, 7.0]))?;
/// assert_eq!(fit.parameter_names(), ["sd"]);
/// assert!((fit.estimate()[0] - 5.0).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Fixed<F> {
    family: F,
    parameter: String,
    values: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(skip))]
    free: Vec<Parameter>,
    /// Where the values lie among the family's own parameters.
    #[cfg_attr(feature = "serde", serde(skip))]
    held: Range<usize>,
    #[cfg_attr(feature = "serde", serde(skip))]
    name: String,
}

impl<F: Family> Fixed<F> {
    /// Holds the `parameter` with this name at `values`.
    ///
    /// It may also be one entry of a vector or a positive vector, such as `coefficients[0]`.
    ///
    /// # Errors
    /// If there is no such parameter, or the values have the wrong length or break its constraint.
    pub fn new(family: F, parameter: &str, values: impl Into<Vec<f64>>) -> Result<Self> {
        let all = Layout::new(family.parameters());
        let (found, held) = all.find(parameter, "the parameter to hold")?;
        let values = values.into();
        Layout::new(vec![found]).check(&values)?;
        Ok(Self::holding(family, parameter, held, values))
    }

    fn holding(family: F, parameter: &str, held: Range<usize>, values: Vec<f64>) -> Self {
        Self {
            free: Layout::new(family.parameters()).select(|entry| !held.contains(&entry)),
            name: format!("{} with {parameter} fixed", family.name()),
            parameter: parameter.into(),
            held,
            family,
            values,
        }
    }

    /// The family's own parameters: these free ones, with the held values in their place.
    fn whole(&self, theta: &[f64]) -> Vec<f64> {
        let (before, after) = theta.split_at(self.held.start);
        [before, &self.values, after].concat()
    }

    /// The free entries of a vector in the family's own parameters.
    fn free_part(&self, whole: &[f64]) -> Vec<f64> {
        let entries = whole.iter().enumerate();
        entries.filter(|(i, _)| !self.held.contains(i)).map(|(_, &x)| x).collect()
    }

    /// A function of the held values alone is no estimate, and is left out.
    fn free_quantities(&self, whole: Vec<Quantity>) -> Vec<Quantity> {
        let free = |own: Quantity| Quantity { gradient: self.free_part(&own.gradient), ..own };
        whole
            .into_iter()
            .map(free)
            .filter(|own| own.gradient.iter().any(|&slope| slope != 0.0))
            .collect()
    }

    fn free_block(&self, whole: DMatrix<f64>) -> DMatrix<f64> {
        let first = self.held.start;
        let count = self.held.len();
        whole.remove_rows(first, count).remove_columns(first, count)
    }
}

impl<F: Family> Family for Fixed<F> {
    fn parameters(&self) -> Vec<Parameter> {
        self.free.clone()
    }

    fn support(&self) -> Support {
        self.family.support()
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        self.family.log_density(&self.whole(theta), x)
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok(self.free_part(&self.family.start(data)?))
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
    }

    fn power_integral_varies(&self) -> bool {
        self.family.power_integral_varies()
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        let theta = self.whole(theta);
        let mut whole = vec![0.0; theta.len()];
        let is_closed = self.family.score(&theta, x, &mut whole);
        score.copy_from_slice(&self.free_part(&whole));
        is_closed
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        let theta = self.whole(theta);
        let mut whole = DMatrix::zeros(theta.len(), theta.len());
        let is_closed = self.family.hessian(&theta, x, whole.as_mut_slice());
        hessian.copy_from_slice(self.free_block(whole).as_slice());
        is_closed
    }

    fn log_power_integral(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<f64> {
        closed_power_integral(&self.family, &self.whole(theta), a, covariates)
    }

    fn escort(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<Moments> {
        let theta = self.whole(theta);
        let escort = self.family.escort(&theta, a, covariates)?;
        let sizes = [escort.mean.len(), escort.covariance.size(), escort.hessian.size()];
        if sizes != [theta.len(); 3] {
            // It is divergent or faulty, and is refused as such.
            return Some(Moments { log_mass: escort.log_mass, ..Moments::divergent() });
        }
        let block = |whole: &Symmetric| Symmetric::from_lower(self.free_block(whole.to_matrix()));
        Some(Moments::new(
            escort.log_mass,
            self.free_part(escort.mean.as_slice()),
            block(&escort.covariance),
            block(&escort.hessian),
        ))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        self.family.sample(&self.whole(theta), rng, rows)
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        self.family.tail_probabilities(&self.whole(theta), data)
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        self.family.log_tails(&self.whole(theta), x)
    }

    fn quantiles(
        &self,
        theta: &[f64],
        covariates: &[f64],
        log_tails: &[[f64; 2]],
    ) -> Option<Vec<f64>> {
        self.family.quantiles(&self.whole(theta), covariates, log_tails)
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.free_quantities(self.family.derived(&self.whole(theta)))
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.free_quantities(self.family.predicted(&self.whole(theta), covariates))
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        self.family.extra_starts(data).iter().map(|start| self.free_part(start)).collect()
    }

    fn warnings(&self, theta: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        self.family.warnings(&self.whole(theta), sample)
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        let theta = self.whole(theta);
        match self.family.kernel(&theta) {
            Some(kernel) => kernel.log_densities(rows, out),
            None => self.family.log_densities(&theta, rows, out),
        }
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        let charts = Layout::new(self.family.parameters()).charts();
        let held = Vec::from_iter(
            charts[self.held.clone()]
                .iter()
                .zip(&self.values)
                .map(|(chart, &value)| chart.coordinate(value)[0]),
        );
        let whole = batch.free.chunks_exact(batch.size).flat_map(|free| {
            let (before, after) = free.split_at(self.held.start);
            before.iter().chain(&held).chain(after).copied()
        });
        let (size, length) = (charts.len(), batch.request.record(charts.len()));
        let mut records = vec![0.0; batch.free.len() / batch.size * length];
        batch.answered = Batch::ask(
            &self.family,
            batch.request,
            (&Vec::from_iter(whole), size),
            batch.rows,
            &mut records,
        );

        // A record is a value, a gradient and then matrices.
        let is_free = |entry: usize| !self.held.contains(&entry);
        let is_kept = |place: &usize| match place.checked_sub(1 + size) {
            None => *place == 0 || is_free(place - 1),
            Some(place) => is_free(place / size % size) && is_free(place % size),
        };
        let kept = Vec::from_iter((0..length).filter(is_kept));
        let numbers =
            records.chunks_exact(length).flat_map(|record| kept.iter().map(|&place| record[place]));
        batch.records.iter_mut().zip(numbers).for_each(|(out, number)| *out = number);
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

impl<F: Family> Node for Fixed<F> {
    fn child(&self) -> &dyn Family {
        &self.family
    }

    fn grow<'f>(&self, _: &Shared<'f>, tree: &mut Tree<'f>) {
        let Self { parameter, held, values, .. } = self;
        let around = |family| {
            Arc::new(Fixed::holding(family, parameter, held.clone(), values.clone())) as Shared<'f>
        };
        tree.wrap_complete(around);
        if let [only] = &mut tree.branches[..] {
            // One density has fewer parameters. Several keep theirs, and their equations are restricted.
            only.family = around(only.family.clone());
            only.sources.truncate(only.sources.len() - held.len());
            return only.by_row.iter_mut().for_each(|own| own.design.hold(held.start, values));
        }
        for source in tree.sources() {
            match *source {
                Source::Entry(entry) if entry >= held.end => {
                    *source = Source::Entry(entry - held.len())
                }
                Source::Entry(entry) if entry >= held.start => {
                    *source = Source::Held(values[entry - held.start])
                }
                _ => {}
            }
        }
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Fixed<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        struct Saved<F> {
            family: F,
            parameter: String,
            values: Vec<f64>,
        }
        let saved = Saved::deserialize(deserializer)?;
        Self::new(saved.family, &saved.parameter, saved.values).map_err(serde::de::Error::custom)
    }
}
