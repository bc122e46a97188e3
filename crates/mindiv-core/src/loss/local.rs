//! A family at one θ, with each quantity taken from the highest rung that the family supplies.

use std::sync::Mutex;

use nalgebra::{DMatrix, DVector};

use super::pass::{self, Order};
use crate::{
    Data, Error, Result, Symmetric,
    data::Weights,
    family::{Kernel, Moments, Power},
    numeric::{
        axis,
        differences::Stencil,
        integrate::{Rule, Task},
        log_sum,
        row_kernel::RowKernel,
        tangent::{Tangent, TangentKernel},
    },
    spec::Spec,
};

/// The step of finite differences in units of the log density. It balances a truncation error
/// of step² in the score against a rounding error of ε/step² in the Hessian.
pub(crate) const STEP: f64 = 3e-4;

/// Monte Carlo draws that are kept from one θ to the next, so that the loss is a smooth function.
pub(crate) type Draws = Mutex<Option<Rule>>;

/// Vectors and matrices here are in the kernel's local coordinates.
pub(crate) struct Local<'s> {
    pub(crate) spec: &'s Spec<'s>,
    pub(crate) theta: Vec<f64>,
    pub(crate) kernel: Box<dyn Kernel + 's>,
    /// The number of local coordinates.
    pub(crate) size: usize,
    /// Whether derivatives are finite differences.
    pub(crate) approximate: bool,
    probes: &'s [f64],
    stencil: Option<Stencil<'s>>,
    tangent: Option<Tangent>,
}

impl<'s> Local<'s> {
    /// `probes` are one or more valid rows, on which numerical fallbacks measure their scales.
    pub(crate) fn new(spec: &'s Spec<'s>, theta: Vec<f64>, probes: &'s [f64]) -> Self {
        match spec.family.kernel(&theta) {
            Some(kernel) => Self::with_kernel(spec, theta, probes, kernel),
            None => Self::by_rows(spec, theta, probes, STEP),
        }
    }

    /// Without the family's kernel, and with finite differences of this `step`.
    pub(crate) fn by_rows(
        spec: &'s Spec<'s>,
        theta: Vec<f64>,
        probes: &'s [f64],
        step: f64,
    ) -> Self {
        let stencil = Stencil::measure(spec, &theta, probes, step);
        let kernel = RowKernel::new(spec, stencil.clone(), &probes[..spec.width()]);
        Self {
            approximate: kernel.is_approximate(),
            stencil: Some(stencil),
            ..Self::with_kernel(spec, theta, probes, Box::new(kernel))
        }
    }

    fn with_kernel(
        spec: &'s Spec<'s>,
        theta: Vec<f64>,
        probes: &'s [f64],
        mut kernel: Box<dyn Kernel + 's>,
    ) -> Self {
        let tangent =
            if kernel.frame().is_none() { Tangent::new(&spec.layout, &theta) } else { None };
        if let Some(tangent) = tangent.clone() {
            kernel = Box::new(TangentKernel { inner: kernel, tangent });
        }
        let size = kernel.frame().map_or(theta.len(), |frame| frame.to_local(&theta).len());
        Self { spec, theta, kernel, size, approximate: false, probes, stencil: None, tangent }
    }

    /// For each coordinate, the change that moves a row's log density by about 1, as finite differences measured it.
    pub(crate) fn difference_units(&self) -> Option<DVector<f64>> {
        let units = self.stencil.as_ref()?.units();
        let unit = |j| {
            self.to_parameters(&axis(j, self.size))
                .iter()
                .zip(units)
                .map(|(change, unit)| (change / unit).powi(2))
                .sum::<f64>()
                .sqrt()
                .recip()
        };
        Some(DVector::from_fn(self.size, |j, _| unit(j)))
    }

    /// Whether the family's own closed forms are in coordinates that can be carried to the kernel's.
    fn shares_coordinates(&self) -> bool {
        self.kernel.frame().is_none() || self.tangent.is_some()
    }

    fn divergent(&self, a: f64) -> Error {
        Error::DivergentIntegral { power: 1.0 + a, parameters: self.theta.clone() }
    }

    /// Refuses a closed form that is infinite or has the wrong size.
    pub(crate) fn checked(&self, moments: Moments, a: f64, size: usize) -> Result<Moments> {
        if !moments.log_mass.is_finite() {
            return Err(self.divergent(a));
        }
        match [moments.mean.len(), moments.covariance.size(), moments.hessian.size()]
            .into_iter()
            .find(|&found| found != size)
        {
            Some(found) => Err(Error::invalid("the size of the family's moments", found, size)),
            None => Ok(moments),
        }
    }

    /// The escort's moments, if the family has them in closed form.
    pub(crate) fn closed_escort(&self, a: f64, covariates: &[f64]) -> Result<Option<Moments>> {
        if let Some(escort) = self.kernel.escort(a, covariates) {
            return self.checked(escort, a, self.size).map(Some);
        }
        let escort = self
            .shares_coordinates()
            .then(|| self.spec.family.escort(&self.theta, a, covariates))
            .flatten();
        escort.map(|escort| self.carried_over(escort, a)).transpose()
    }

    /// Moments in the parameters, as moments in local coordinates.
    pub(crate) fn carried_over(&self, moments: Moments, a: f64) -> Result<Moments> {
        let moments = self.checked(moments, a, self.theta.len())?;
        Ok(match &self.tangent {
            Some(tangent) => tangent.moments(moments),
            None => moments,
        })
    }

    pub(crate) fn escort(&self, a: f64, covariates: &[f64]) -> Result<Moments> {
        self.closed_escort(a, covariates)?
            .map_or_else(|| self.numerical_escort(a, covariates, None), Ok)
    }

    /// h and its derivatives when there is no closed escort: from a closed h, or else by integration.
    pub(crate) fn open_power(
        &self,
        a: f64,
        covariates: &[f64],
        draws: Option<&Draws>,
    ) -> Result<Power> {
        let closed = |theta: &[f64]| self.spec.family.log_power_integral(theta, a, covariates);
        let Some(value) = closed(&self.theta).filter(|_| self.shares_coordinates()) else {
            return Ok(self.numerical_escort(a, covariates, draws)?.power(a));
        };
        let derivatives = |stencil: &Stencil<'_>| {
            stencil.precise_derivatives(|theta| closed(theta).unwrap_or(f64::NAN))
        };
        let found = match &self.stencil {
            Some(stencil) => derivatives(stencil),
            None => derivatives(&Stencil::measure(self.spec, &self.theta, self.probes, STEP)),
        };
        let (gradient, hessian) = found.ok_or_else(|| self.divergent(a))?;
        let power = Power { value, gradient, hessian };
        Ok(match &self.tangent {
            Some(tangent) => tangent.power(power),
            None => power,
        })
    }

    /// A rule for f and for f^(1+a).
    pub(crate) fn rule(&self, a: f64, covariates: &[f64]) -> Result<Rule> {
        let density = |rows: &[f64], out: &mut [f64]| self.kernel.log_densities(rows, out);
        Task {
            covariates,
            power: 1.0 + a,
            hints: self.probes,
            ..Task::new(self.spec, &self.theta, &density)
        }
        .density_rule()
    }

    pub(crate) fn numerical_escort(
        &self,
        a: f64,
        covariates: &[f64],
        draws: Option<&Draws>,
    ) -> Result<Moments> {
        let mut kept = draws.and_then(|draws| draws.lock().ok());
        let reused =
            kept.as_mut().and_then(|kept| kept.take()).and_then(|rule| self.reweighed(rule));
        let rule = reused.map_or_else(|| self.rule(a, covariates), Ok)?;
        let mut escort = self.moments(&rule, 1.0 + a)?;
        if rule.monte_carlo {
            // The same draws should give f a mass of 1 and a mean score of 0. Taking off what they
            // give instead makes the error vanish with the tuning.
            let plain = self.moments(&rule, 1.0)?;
            escort.log_mass -= (1.0 + a) * plain.log_mass;
            escort.mean -= &plain.mean;
            escort.hessian.add(-1.0, &plain.hessian);
            escort.hessian.add(-1.0, &plain.covariance);
            kept.iter_mut().for_each(|kept| **kept = Some(rule.clone()));
        }
        Ok(escort)
    }

    /// Earlier draws as an importance sample for this density, unless it has moved too far from them.
    fn reweighed(&self, mut rule: Rule) -> Option<Rule> {
        self.kernel.log_densities(&rule.rows, &mut rule.logs);
        let effective =
            (2.0 * rule.log_integral(1.0) - log_sum(rule.terms(1.0).map(|term| 2.0 * term))).exp();
        (effective > 0.7 * rule.logs.len() as f64).then_some(rule)
    }

    /// The moments of the score under the rule's integrand to this power.
    pub(crate) fn moments(&self, rule: &Rule, power: f64) -> Result<Moments> {
        let log_mass = rule.log_integral(power);
        let weights = rule
            .terms(power)
            .map(|term| if term - log_mass > -55.0 { (term - log_mass).exp() } else { 0.0 })
            .collect();
        let nodes = Data::from_slice(&rule.rows, self.spec.width())?
            .reweighted(Some(Weights::trusted(weights, false)));
        Ok(Moments { log_mass, ..pass::weighted(self, &nodes, 0.0, Order::Second).moments })
    }
}

/// Between local coordinates and the parameters.
impl Local<'_> {
    pub(crate) fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        self.kernel.frame().map_or_else(|| local.to_vec(), |frame| frame.to_parameters(local))
    }

    pub(crate) fn to_local(&self, change: &[f64]) -> DVector<f64> {
        self.kernel.frame().map_or_else(|| change.to_vec(), |frame| frame.to_local(change)).into()
    }

    /// The way to `other`, to first order.
    pub(crate) fn towards(&self, other: &[f64]) -> DVector<f64> {
        self.to_local(
            &other.iter().zip(&self.theta).map(|(to, from)| to - from).collect::<Vec<_>>(),
        )
    }

    /// The parameters after a step.
    pub(crate) fn advance(&self, step: &[f64]) -> Vec<f64> {
        let own = self.kernel.frame().and_then(|frame| frame.advance(step));
        own.unwrap_or_else(|| self.spec.layout.advance(&self.theta, &self.to_parameters(step)))
    }

    /// Applies [`Local::to_parameters`] to each column.
    pub(crate) fn columns_to_parameters(&self, local: &DMatrix<f64>) -> DMatrix<f64> {
        let columns =
            local.as_slice().chunks_exact(self.size).flat_map(|column| self.to_parameters(column));
        DMatrix::from_iterator(self.theta.len(), local.ncols(), columns)
    }

    /// A covariance in the parameters.
    pub(crate) fn covariance_in_parameters(&self, local: &Symmetric) -> DMatrix<f64> {
        let half = self.columns_to_parameters(&local.to_matrix()).transpose();
        Symmetric::from_lower(self.columns_to_parameters(&half)).to_matrix()
    }

    /// The matrix of [`Local::to_local`]. A row of local derivatives times it is a row of derivatives in the parameters.
    pub(crate) fn inverse_jacobian(&self) -> DMatrix<f64> {
        let entries = self.theta.len();
        DMatrix::from_columns(
            &(0..entries).map(|j| self.to_local(&axis(j, entries))).collect::<Vec<_>>(),
        )
    }

    /// Gradients in the parameters as columns of local gradients. No square matrix is formed.
    pub(crate) fn pull_back(&self, gradients: &[&[f64]]) -> DMatrix<f64> {
        let mut local = DMatrix::zeros(self.size, gradients.len());
        for j in (0..self.size).filter(|_| !gradients.is_empty()) {
            let change = self.to_parameters(&axis(j, self.size));
            for (i, gradient) in gradients.iter().enumerate() {
                local[(j, i)] = gradient.iter().zip(&change).map(|(g, change)| g * change).sum();
            }
        }
        local
    }
}
