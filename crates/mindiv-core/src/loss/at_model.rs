//! The sandwich when the model is true, from the escort's moments alone.

use super::{At, Chain, Question, curvatures::ordinary};
use crate::{
    Data, Divergence, Error, Result, divergence,
    math::{Symmetric, sandwich::Sandwich},
    model::Local,
};

/// The sandwich's sums over some covariates, divided by exp(`log_scale`) and by its square.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SandwichSums {
    log_scale: f64,
    hessian: Symmetric,
    meat: Symmetric,
    /// Of the weights, and of the factors by which the rows enter a variance.
    totals: [f64; 2],
}

impl SandwichSums {
    /// `data` supplies the weights and, in a regression, the covariates. Without it, they are those of one row.
    pub(crate) fn new(
        local: &Local<'_>,
        divergence: &dyn Divergence,
        data: Option<&Data<'_>>,
    ) -> Result<Option<Self>> {
        let a = divergence::power(divergence);
        let mut sums = None;
        for_each_design(local, data, |covariates, weight, variance_factor| {
            let mut once = local.escort(a, covariates)?;
            let twice = local.escort(2.0 * a, covariates)?;
            // E[∇u] cancels when a > 0, and is −Cov[u] at a = 0. Either way, no second derivative is needed.
            once.hessian = once.covariance.clone().scaled(-1.0);
            let level = if a == 0.0 { 0.0 } else { once.log_mass / a };
            let chain = Chain::new(divergence, a, level, once.power(a));
            let own = Self {
                log_scale: chain.log_scale,
                hessian: chain.hessian(&once).scaled(weight),
                meat: chain.meat(&once, &twice).scaled(variance_factor),
                totals: [weight, variance_factor],
            };
            sums = AtModel::merged(sums.take(), Some(own), a);
            Ok(())
        })?;
        Ok(sums)
    }

    fn merged(self, other: Self) -> Self {
        let (mut high, low) =
            if other.log_scale > self.log_scale { (other, self) } else { (self, other) };
        let scale = (low.log_scale - high.log_scale).exp();
        high.hessian.add(scale, &low.hessian);
        high.meat.add(scale * scale, &low.meat);
        Self { totals: [0, 1].map(|i| high.totals[i] + low.totals[i]), ..high }
    }

    /// The covariance, and the variance of the mean of these rows if each had a variance of 1.
    pub(crate) fn finish(sums: Option<Self>) -> Result<(Sandwich, f64)> {
        let singular = || {
            Error::degenerate("the model's information is singular; look for redundant parameters")
        };
        let Self { hessian, meat, totals: [weight, variance], .. } = sums.ok_or_else(singular)?;
        let bread = hessian.scaled(weight.recip()).factor().ok_or_else(singular)?;
        let covariance = Sandwich::new(bread, &meat.scaled(weight.powi(-2)));
        if covariance.is_finite() {
            Ok((covariance, variance / weight.powi(2)))
        } else {
            Err(Error::unavailable("the covariance at the model", "it overflows; lower the tuning"))
        }
    }
}

/// Asks for the sums at the rows' covariates, without the outliers if their [`Level`](super::curvatures::Level) is given.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct AtModel(pub(crate) Option<f64>);

impl Question for AtModel {
    type Sum = Option<SandwichSums>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Option<SandwichSums>> {
        let ordinary = self.0.map(|level| data.pick(&ordinary(at, data, level)));
        SandwichSums::new(
            &at.local.leaves()[0],
            at.divergence,
            Some(ordinary.as_ref().unwrap_or(data)),
        )
    }

    fn merged(
        left: Option<SandwichSums>,
        right: Option<SandwichSums>,
        _: f64,
    ) -> Option<SandwichSums> {
        left.into_iter().chain(right).reduce(SandwichSums::merged)
    }
}

/// Calls `visit` with each set of covariates, its weight, and its factor in the variance of the weighted sum.
pub(crate) fn for_each_design(
    local: &Local<'_>,
    data: Option<&Data<'_>>,
    mut visit: impl FnMut(&[f64], f64, f64) -> Result<()>,
) -> Result<()> {
    let covariates = local.spec.covariates;
    let Some(data) = data else { return visit(&vec![0.0; covariates], 1.0, 1.0) };
    let mut scratch = Vec::new();
    data.present().try_for_each(|i| {
        visit(
            &data.read(i..i + 1, &mut scratch)[..covariates],
            data.weight(i),
            data.variance_factor(i),
        )
    })
}
