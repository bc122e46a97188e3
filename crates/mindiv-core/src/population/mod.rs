//! What an estimator does with unlimited data from a contaminated model.

mod mixture;
mod sensitivity;

use std::fmt;

use nalgebra::DMatrix;

use crate::{
    Divergence, Error, Family, Model, Result, divergence,
    family::Spec,
    math::{Factor, sandwich::Sandwich},
    objective::{Distribution, Objective, Point, Psi, information},
    optimize::{Settings, descend},
};
use mixture::{Component, Contaminated};

/// A distribution G = (1 − ε)·model + ε·contamination, to study estimators without simulating.
///
/// Integrals are in closed form where the family's kernel has [`tilted`](crate::extend::Kernel::tilted),
/// as the von Mises–Fisher family's does. Otherwise they are numerical.
///
/// ```
/// use mindiv::prelude::*;
///
/// let population = Population::new(Model::new(Normal::new(), [0.0, 1.0])?)?.contaminated(0.2, [10.0, 1.0])?;
/// assert!((population.limit(KullbackLeibler)?.bias()[0] - 2.0).abs() < 1e-6);
/// assert!(population.limit(Gamma::new(0.5)?)?.bias()[0].abs() < 1e-5);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Population<'f> {
    mixture: Contaminated<'f>,
}

impl<'f> Population<'f> {
    /// The model with no contamination. Its family is the one that is fitted.
    ///
    /// # Errors
    /// If the family is a regression, whose covariates have no distribution.
    pub fn new<F: Family + 'f>(model: Model<F>) -> Result<Self> {
        Ok(Self {
            mixture: Contaminated::new(Component::new(
                1.0,
                Spec::unchecked(model.family),
                model.theta,
                true,
            )?),
        })
    }

    /// Gives a `share` of the whole to the same family at other parameters, at the model's expense.
    ///
    /// # Errors
    /// If the parameters are invalid, or the model would have no share left.
    pub fn contaminated(self, share: f64, parameters: impl Into<Vec<f64>>) -> Result<Self> {
        let component =
            Component::new(share, self.mixture.model().spec.clone(), parameters.into(), true)?;
        Ok(Self { mixture: self.mixture.with(component)? })
    }

    /// Gives a `share` of the whole to a model of another family, at the first model's expense.
    ///
    /// # Errors
    /// If the supports differ, or the first model would have no share left.
    pub fn contaminated_by<G: Family + 'f>(self, share: f64, other: Model<G>) -> Result<Self> {
        Ok(Self {
            mixture: self.mixture.with(Component::new(
                share,
                Spec::unchecked(other.family),
                other.theta,
                false,
            )?)?,
        })
    }

    /// The estimator's limit T(G): the lowest minimum of the mean loss that a component's parameters lead to.
    ///
    /// # Errors
    /// If an integral diverges, or there is no minimum.
    pub fn limit<D: Divergence + 'f>(&self, divergence: D) -> Result<Limit<'f>> {
        Limit::new(self.mixture.clone(), Box::new(divergence))
    }

    /// The divergence of the family's density at `parameters` from G. It is 0 only if they are equal.
    ///
    /// It is the mean loss less that of G's own density. For a divergence with no model term, such
    /// as gamma, it is −log(ratio of the two)/a, as is usual. G's own loss is integrated numerically.
    ///
    /// # Errors
    /// If the parameters are invalid, or an integral diverges.
    pub fn divergence(&self, divergence: &impl Divergence, parameters: &[f64]) -> Result<f64> {
        divergence::check(divergence)?;
        let loss = self.mixture.objective(divergence).at(parameters.to_vec())?.slope.loss;
        Ok(loss.divergence_from(self.mixture.own_loss(divergence)?).max(0.0))
    }
}

/// An estimator's limit under a [`Population`], and its behaviour there.
///
/// The influence function and the covariance are those at the limit, where the mean of ψ is 0.
pub struct Limit<'f> {
    mixture: Contaminated<'f>,
    divergence: Box<dyn Divergence + 'f>,
    theta: Vec<f64>,
}

impl<'f> Limit<'f> {
    fn new(mixture: Contaminated<'f>, divergence: Box<dyn Divergence + 'f>) -> Result<Self> {
        divergence::check(&*divergence)?;
        let objective = mixture.objective(&*divergence);
        let roots = mixture.starts().map(|start| {
            descend(&objective, start, Settings { tolerance: 1e-12, ..Settings::default() })
        });
        let best = roots.reduce(|best, next| match (&best, &next) {
            (Ok(root), Ok(other)) if other.loss.above(root.loss) < -1e-9 => next,
            (Err(_), Ok(_)) => next,
            _ => best,
        });
        let theta =
            best.unwrap_or_else(|| Err(Error::degenerate("the population is empty")))?.theta;
        drop(objective);
        Ok(Self { mixture, divergence, theta })
    }

    /// T(G).
    pub fn parameters(&self) -> &[f64] {
        &self.theta
    }

    /// T(G) less the parameters of the uncontaminated model.
    pub fn bias(&self) -> Vec<f64> {
        let model = self.mixture.model();
        model.spec.layout.difference(&self.theta, &model.theta)
    }

    /// The asymptotic covariance of √n (estimate − T(G)).
    ///
    /// # Errors
    /// If an integral diverges, so that the variance is infinite.
    pub fn covariance(&self) -> Result<DMatrix<f64>> {
        self.with_bread(|psi, bread| {
            Ok(psi.local.covariance_in_parameters(&self.sandwich(psi, bread)?.to_symmetric()))
        })
    }

    /// k / tr(I·V), for the covariance V of k parameters and the Fisher information I at T(G).
    ///
    /// # Errors
    /// As for [`Limit::covariance`].
    pub fn efficiency(&self) -> Result<f64> {
        self.with_bread(|psi, bread| {
            Ok(psi.local.size as f64
                / self
                    .sandwich(psi, bread)?
                    .trace_with(&information::fisher_information(psi.local, None)?))
        })
    }

    /// The influence function at `x`.
    ///
    /// # Errors
    /// If `x` is not in the support, or the influence overflows.
    pub fn influence(&self, x: &[f64]) -> Result<Vec<f64>> {
        let influence = self.with_bread(|psi, bread| influence(psi, bread, x))?;
        if influence.iter().all(|x| x.is_finite()) {
            Ok(influence)
        } else {
            Err(Error::unavailable("the influence", "it overflows at this point"))
        }
    }

    /// The gross-error sensitivity: the greatest length of the influence function, or infinity.
    ///
    /// It is found by a seeded search over the support, so strictly it is a lower bound.
    ///
    /// # Errors
    /// If an integral diverges.
    pub fn gross_error_sensitivity(&self) -> Result<f64> {
        self.with_bread(|psi, bread| {
            let length = |x: &[f64]| {
                influence(psi, bread, x)
                    .ok()
                    .map(|influence| nalgebra::DVector::from(influence).norm())
            };
            Ok(sensitivity::supremum(psi.local.spec.support, psi.objective.probes(), &length))
        })
    }

    fn with_bread<T>(&self, work: impl FnOnce(Psi<'_>, &Factor) -> Result<T>) -> Result<T> {
        let objective = self.mixture.objective(&*self.divergence);
        let Point { local, slope } = objective.at(self.theta.clone())?;
        let factor = slope
            .hessian
            .factor()
            .ok_or_else(|| Error::degenerate("the loss is flat at the limit"))?;
        work(Psi { objective: &objective, local: &local, slope: &slope }, &factor)
    }

    fn sandwich(
        &self,
        Psi { objective, local, slope }: Psi<'_>,
        bread: &Factor,
    ) -> Result<Sandwich> {
        let once = self.mixture.weighted(local, objective.a)?;
        let twice = self.mixture.weighted(local, 2.0 * objective.a)?;
        let meat = slope
            .shared
            .as_ref()
            .map(|(chain, _)| chain.meat(&once.moments, &twice.moments))
            .filter(crate::math::Symmetric::is_finite);
        Ok(Sandwich::new(
            bread.clone(),
            &meat.ok_or_else(|| {
                Error::unavailable("the covariance", "it overflows; lower the tuning")
            })?,
        ))
    }
}

fn influence(psi: Psi<'_>, bread: &Factor, x: &[f64]) -> Result<Vec<f64>> {
    let own = psi.matrix(&psi.local.spec.one_row(x)?)?.row(0).transpose();
    Ok(psi.local.to_parameters(bread.solve(&own).as_slice()))
}

impl<'f> Contaminated<'f> {
    fn objective<'s>(&'s self, divergence: &'s dyn Divergence) -> Objective<'s> {
        Objective::over(&self.model().spec, divergence, self, self.model().typical.clone())
    }
}

impl fmt::Debug for Limit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Limit").field("parameters", &self.theta).finish_non_exhaustive()
    }
}
