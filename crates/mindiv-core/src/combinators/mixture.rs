//! Several members of one family, with their weights.

use std::{slice::ChunksExact, sync::Arc};

use rand::{Rng, RngExt};

use crate::{
    Data, Error, Family, Parameter, Result, Support, Warning,
    family::{Batch, Incomplete, Kernel, Missing, Moments, Quantity, Spec},
    math::log_add,
    search::latent::{greedy::Search, sample},
};

/// The search for starts takes a time that grows as the cube of the components, and a minute at this many.
const MOST_COMPONENTS: usize = 200;

/// A mixture of members of one family, fitted so that noise belongs to none of them.
///
/// The parameters are the `weights`, which sum to 1, and then each component's own, named as
/// `components[0].mean`. In a fit the heaviest component comes first, and
/// [`contaminated_share`](crate::Fit::contaminated_share) is the share of the rows that none accounts for.
/// A mixture of one component has no weights, and gives the plain fit.
///
/// Each component solves its own estimating equation on the rows, weighted by their posterior shares
/// (Sugasawa and Kobayashi, 2022). Only the components' own power integrals appear, so their closed
/// forms and kernels do all the work. At a tuning of 0 the estimate is that of maximum likelihood.
///
/// ```
/// use mindiv::prelude::*;
///
/// let north = [2, 5, 9, 11, 14, 16, 17, 20, 23, 26, 29, 33, 350, 355];
/// let south = [188, 193, 196, 199, 202, 204, 208, 213];
/// let data = Directions::from_degrees(&[&north[..], &south, &[105]].concat())?;
///
/// let fit = Estimator::new(Mixture::new(VonMisesFisher::circle(), 2)?, Gamma::new(0.3)?).fit(&data)?;
/// assert!((fit.quantity("components[1].direction")?.value().to_degrees() + 160.0).abs() < 1.0);
/// assert_eq!(fit.outliers()?, [22]);
/// assert_eq!(fit.classify(&Directions::from_degrees(&[180])?)?[0].label(), 1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Mixture<F> {
    family: F,
    components: usize,
    #[cfg_attr(feature = "serde", serde(skip))]
    name: String,
}

impl<F: Family> Mixture<F> {
    /// The mixture of this many `components`. See [`ComponentCount`](crate::ComponentCount) to choose the number.
    ///
    /// # Errors
    /// Unless there are from 1 to 200 of them, or if the family is itself a mixture, is censored, or has a
    /// power integral that varies with its covariates.
    pub fn new(family: F, components: usize) -> Result<Self> {
        if !(1..=MOST_COMPONENTS).contains(&components) {
            let needed = format_args!("from 1 to {MOST_COMPONENTS}");
            return Err(Error::invalid("the number of components", components, needed));
        }
        if family.incomplete().is_some() || family.power_integral_varies() {
            let needed = "one of complete rows whose power integral does not vary with covariates";
            return Err(Error::invalid(
                "the family of a component",
                format_args!("`{}`", family.name()),
                needed,
            ));
        }
        Ok(Self { name: format!("{} mixture", family.name()), family, components })
    }

    /// The family of a component.
    pub fn family(&self) -> &F {
        &self.family
    }

    /// The number of components.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The weights in `theta`, and each component's parameters.
    pub(crate) fn split<'t>(&self, theta: &'t [f64]) -> (&'t [f64], ChunksExact<'t, f64>) {
        self.incomplete().map_or(Missing::Value, |own| own.missing).split(theta)
    }

    /// The family, if the mixture is nothing more.
    fn only(&self) -> Option<&F> {
        (self.components == 1).then_some(&self.family)
    }

    /// The quantities that `of` gives for each component, as functions of all the parameters.
    fn of_each(&self, theta: &[f64], of: impl Fn(&[f64]) -> Vec<Quantity>) -> Vec<Quantity> {
        let own = self.split(theta).1;
        let mut all = Vec::new();
        for (j, own) in own.enumerate() {
            let after = (self.components - 1 - j) * own.len();
            let zeros = [theta.len() - after - own.len(), after].map(|count| vec![0.0; count]);
            all.extend(of(own).into_iter().map(|own| Quantity {
                name: within(j, &own.name),
                gradient: [&zeros[0][..], &own.gradient, &zeros[1]].concat(),
                ..own
            }));
        }
        all
    }
}

fn within(component: usize, name: &str) -> String {
    format!("components[{component}].{name}")
}

impl<F: Family> Family for Mixture<F> {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        let weights = (self.components > 1).then(|| Parameter::weights("weights", self.components));
        let own = |j| {
            self.family.parameters().into_iter().map(move |own| own.renamed(within(j, own.name())))
        };
        weights.into_iter().chain((0..self.components).flat_map(own)).collect()
    }

    fn support(&self) -> Support {
        self.family.support()
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
    }

    fn power_integral_varies(&self) -> bool {
        self.components > 1 && self.covariates() > 0
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let (weights, own) = self.split(theta);
        let terms = weights
            .iter()
            .zip(own)
            .map(|(weight, own)| weight.ln() + self.family.log_density(own, x));
        terms.fold(f64::NEG_INFINITY, log_add)
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        let (weights, own) = self.split(theta);
        let mut logs = vec![0.0; out.len()];
        out.fill(f64::NEG_INFINITY);
        for (weight, own) in weights.iter().zip(own) {
            match self.family.kernel(own) {
                Some(kernel) => kernel.log_densities(rows, &mut logs),
                None => self.family.log_densities(own, rows, &mut logs),
            }
            out.iter_mut()
                .zip(&logs)
                .for_each(|(sum, log)| *sum = log_add(*sum, weight.ln() + log));
        }
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        if let Some(family) = self.only() {
            return family.start(data);
        }
        let component = Spec::unchecked(Arc::new(&self.family));
        let sample = sample(&data.into(), self.components).0;
        Ok(Search::new(&component, &sample)?.starts(self.components)?.swap_remove(0))
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        if let Some(family) = self.only() {
            return family.sample(theta, rng, rows);
        }
        let (weights, own) = self.split(theta);
        let width = self.covariates() + self.support().width();
        let label = |_| {
            let mut left: f64 = rng.random();
            weights[..weights.len() - 1]
                .iter()
                .take_while(|&weight| {
                    left -= weight;
                    left >= 0.0
                })
                .count()
        };
        let labels: Vec<usize> = (0..rows.len() / width).map(label).collect();
        own.enumerate().all(|(j, own)| {
            let members = || rows.chunks_exact(width).zip(&labels).filter(|row| *row.1 == j);
            let mut draws: Vec<f64> = members().flat_map(|row| row.0).copied().collect();
            let is_drawn = draws.is_empty() || self.family.sample(own, rng, &mut draws);
            let members = rows.chunks_exact_mut(width).zip(&labels).filter(|row| *row.1 == j);
            members
                .zip(draws.chunks_exact(width))
                .for_each(|((row, _), draw)| row.copy_from_slice(draw));
            is_drawn
        })
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.of_each(theta, |own| self.family.derived(own))
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.of_each(theta, |own| self.family.predicted(own, covariates))
    }

    fn incomplete(&self) -> Option<Incomplete<'_>> {
        let missing = Missing::Label(self.components);
        (self.components > 1).then_some(Incomplete { family: &self.family, missing })
    }

    // The rest serve a mixture of one.

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        self.only().is_some_and(|family| family.score(theta, x, score))
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        self.only().is_some_and(|family| family.hessian(theta, x, hessian))
    }

    fn log_power_integral(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<f64> {
        self.only()?.log_power_integral(theta, a, covariates)
    }

    fn escort(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<Moments> {
        self.only()?.escort(theta, a, covariates)
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        self.only()?.tail_probabilities(theta, data)
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        self.only().map(|family| family.extra_starts(data)).unwrap_or_default()
    }

    fn warnings(&self, theta: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        self.only().map(|family| family.warnings(theta, sample)).unwrap_or_default()
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        self.only()?.kernel(theta)
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        self.only().into_iter().for_each(|family| family.batch(batch));
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Mixture<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        struct Saved<F> {
            family: F,
            components: usize,
        }
        let saved = Saved::deserialize(deserializer)?;
        Self::new(saved.family, saved.components).map_err(serde::de::Error::custom)
    }
}
