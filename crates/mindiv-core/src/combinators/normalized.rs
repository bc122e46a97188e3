//! A density whose normalising constant is left to the integrator.

use std::sync::Arc;

use rand::Rng;

use super::renormalize::{Memory, Renormalized};
use crate::{
    Data, Error, Family, Parameter, Result, Support, Warning,
    family::{Batch, Branch, ByRow, Node, Quantity, Shared, Tree, Wanted, Window},
};

/// The family whose density is proportional to that of another, which gives log f only up to a constant.
///
/// The constant may depend on the parameters. It and its derivatives come from quadrature or summation, which reach
/// a line, the circle, the sphere, counts, and up to three continuous dimensions. The inner family's `score`,
/// `hessian` and `batch` derivatives, if it has any, are those of its own `log_density`. Its integrals and tails are not used.
///
/// ```
/// use mindiv::{extend::Normalized, prelude::*};
///
/// /// exp(−(x/scale)⁴), whose mass is 2Γ(5/4)·scale.
/// struct Quartic;
///
/// impl Family for Quartic {
///     fn parameters(&self) -> Vec<Parameter> {
///         vec![Parameter::positive("scale")]
///     }
///     fn support(&self) -> Support {
///         Support::Line
///     }
///     fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
///         -(x[0] / theta[0]).powi(4)
///     }
///     fn start(&self, data: &Data) -> Result<Vec<f64>> {
///         Ok(vec![2.0 * data.median_of(|x| x[0].abs())])
///     }
/// }
///
/// let model = Model::new(Normalized::new(Quartic)?, [1.0])?;
/// assert!((model.log_density(&[0.0])?.exp() - 0.551_631).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Normalized<F> {
    family: F,
    #[cfg_attr(feature = "serde", serde(skip))]
    memory: Memory,
}

impl<F: Family> Normalized<F> {
    /// The normalised form of `family`, under the same name.
    ///
    /// # Errors
    /// If the family is made of another. Its parts would each need their own constant, so normalise the innermost.
    pub fn new(family: F) -> Result<Self> {
        if family.node().is_some() {
            let needed = "made of no other; normalise the innermost family, and combine that";
            return Err(Error::invalid(
                "the family to normalise",
                format_args!("`{}`", family.name()),
                needed,
            ));
        }
        Ok(Self { family, memory: Memory::default() })
    }

    /// The family without its constant.
    pub fn family(&self) -> &F {
        &self.family
    }

    fn renormalized(&self) -> Renormalized<'_> {
        Renormalized::new(&self.family, Window::default(), self.covariates(), false, &self.memory)
    }
}

impl<F: Family> Family for Normalized<F> {
    fn name(&self) -> &str {
        self.family.name()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.family.parameters()
    }

    fn support(&self) -> Support {
        self.family.support()
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let mut log = [0.0];
        self.log_densities(theta, x, &mut log);
        log[0]
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        self.renormalized().log_densities(theta, rows, out);
    }

    /// It fails with the reason if the density has no integral there, which a log density could not say.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let theta = self.family.start(data)?;
        self.renormalized().check_mass(&theta, data).map(|()| theta)
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        self.family.extra_starts(data)
    }

    fn log_power_integral(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<f64> {
        self.renormalized().log_power_integral(theta, a, covariates)
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        self.family.sample(theta, rng, rows)
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        self.renormalized().at(Wanted::Tails, theta, &data.to_vec()).ok()
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.family.derived(theta)
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.family.predicted(theta, covariates)
    }

    fn warnings(&self, theta: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        self.family.warnings(theta, sample)
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        if !matches!(batch.request, Wanted::LogMasses | Wanted::Masses) {
            self.renormalized().answer(batch);
        }
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

impl<F: Family> Node for Normalized<F> {
    fn child(&self) -> &dyn Family {
        &self.family
    }

    fn grow<'f>(&self, _: &Shared<'f>, tree: &mut Tree<'f>) {
        for Branch { family, by_row, .. } in &mut tree.branches {
            *family = Arc::new(Normalized { family: family.clone(), memory: self.memory.clone() });
            *by_row = Some(ByRow::constant(family.clone()));
        }
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Normalized<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(super::Around::deserialize(deserializer)?.family)
            .map_err(serde::de::Error::custom)
    }
}
