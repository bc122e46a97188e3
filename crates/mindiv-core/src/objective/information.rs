//! The Fisher information, the efficiency and the covariance, when the model is true.

use nalgebra::DVector;

use super::Psi;
use crate::{
    Data, Divergence, Error, Result,
    data::Weights,
    exec::Rows,
    family::Spec,
    loss::{
        Slope,
        at_model::{AtModel, SandwichSums, for_each_design},
    },
    math::{Factor, Symmetric, sandwich::Sandwich},
    model::Local,
};

/// A design begins with this many rows for each parameter, and grows by this factor while a rare level is missing.
const ROWS_PER_PARAMETER: usize = 32;

const GROWTH: usize = 8;

/// A row whose log density is this far below the median is a gross outlier: 14 standard deviations of a normal density.
const GROSS: f64 = 100.0;

/// The shares of the missing information that are left in, one after another, until the rest is positive definite.
const RETAINED: [f64; 3] = [0.0, 0.1, 0.5];

/// Beyond this [`Information::saturation`] a fit is nearly separated. A logit that is three times too steep gives it.
pub(crate) const SATURATED: f64 = 8.0;

/// Whether a fit of this family can have any [`Information::saturation`].
pub(crate) fn can_saturate(spec: &Spec<'_>) -> bool {
    spec.conditional().is_some_and(|own| !own.design.predictors.is_empty())
        && spec.support.is_discrete()
}

/// The covariance of the estimate at the model in local coordinates, and the variance of the mean of the rows that it is for.
///
/// In a regression, those are not the outliers if the rows' `level` is given.
pub(crate) fn covariance(
    Psi { objective, local, .. }: Psi<'_>,
    rows: &Rows<'_>,
    level: Option<f64>,
) -> Result<(Sandwich, f64)> {
    if !rows.are_complete(local.spec) {
        return Err(Error::unavailable(
            "the covariance at the model",
            "the rows are incomplete; use `inference` or `bootstrap`",
        ));
    }
    if local.spec.covariates > 0 {
        return SandwichSums::finish(objective.ask(local, AtModel(level))?);
    }
    let (one_row, _) =
        SandwichSums::finish(SandwichSums::new(&local.leaves()[0], objective.divergence, None)?)?;
    Ok((one_row.scaled(rows.variance_of_mean()), rows.variance_of_mean()))
}

/// The Fisher information of one row, averaged over the covariates of `data`.
pub(crate) fn fisher_information(local: &Local<'_>, data: Option<&Data<'_>>) -> Result<Symmetric> {
    let mut information = Symmetric::zeros(local.size);
    let total = data.map_or(1.0, Data::total_weight);
    for_each_design(local, data, |covariates, weight, _| {
        information.add(weight / total, &local.escort(0.0, covariates)?.covariance);
        Ok(())
    })?;
    Ok(information)
}

/// The model at some of the covariates of the data. A mean of ratios changes little with the
/// design, so some of the rows will do, if they determine every parameter.
pub(crate) struct Information<'d> {
    local: &'d Local<'d>,
    rows: Option<Data<'static>>,
    /// The Fisher information of one row.
    pub(crate) information: Symmetric,
    /// Where there are several leaves, each one's. All is then as it would be if the labels were seen.
    parts: Vec<Information<'d>>,
}

impl<'d> Information<'d> {
    pub(crate) fn new(local: &'d Local<'d>, data: Option<&Rows<'_>>) -> Result<Self> {
        let data = data.filter(|_| local.spec.covariates > 0);
        let are_ranges = local.spec.completed().is_some();
        let mut parts: Vec<_> = local
            .leaves()
            .iter()
            .map(|leaf| Self::of_leaf(leaf, data, are_ranges))
            .collect::<Result<_>>()?;
        let Some(latent) = local.latent.as_ref().filter(|_| parts.len() > 1) else {
            return Ok(parts.swap_remove(0));
        };
        let own = parts
            .iter()
            .zip(&latent.weights)
            .map(|(part, &weight)| part.information.clone().scaled(weight));
        let full = Symmetric::blocks(
            [Symmetric::diagonal(vec![1.0; latent.label_size()])].into_iter().chain(own),
        );
        Ok(Self { local, rows: None, information: latent.subspace.restrict_form(full), parts })
    }

    fn of_leaf(local: &'d Local<'d>, data: Option<&Rows<'_>>, are_ranges: bool) -> Result<Self> {
        let mut count = ROWS_PER_PARAMETER * local.size;
        loop {
            let rows = data.map(|data| match data.observed(count).0 {
                sample if are_ranges => {
                    ordinary_rows(local, &local.spec.imputed_rows(&sample, false))
                }
                sample => ordinary_rows(local, &sample),
            });
            let information = fisher_information(local, rows.as_ref())?;
            if data.is_none_or(|data| {
                count as f64 >= data.observations() || information.factor().is_some()
            }) {
                return Ok(Self { local, rows, information, parts: Vec::new() });
            }
            count *= GROWTH;
        }
    }

    /// k / tr(V_MLE⁻¹ V).
    pub(crate) fn efficiency(&self, divergence: &dyn Divergence) -> Result<f64> {
        if !self.parts.is_empty() {
            let inefficiencies =
                self.parts.iter().map(|part| Ok(part.efficiency(divergence)?.recip()));
            return Ok(self.parts.len() as f64 / inefficiencies.sum::<Result<f64>>()?);
        }
        let (covariance, variance) =
            SandwichSums::finish(SandwichSums::new(self.local, divergence, self.rows.as_ref())?)?;
        Ok(self.local.size as f64 * variance / covariance.trace_with(&self.information))
    }

    /// The information in what was seen of a row: less, for incomplete rows, by the share that `slope` shows to be missing.
    pub(crate) fn seen_information(&self, slope: &Slope) -> Symmetric {
        let seen =
            slope.jacobian().zip(self.information.factor()).and_then(|(jacobian, factor)| {
                let mut missing = Symmetric::from_lower((jacobian + jacobian.transpose()) / -2.0);
                missing.add(1.0, &slope.hessian);
                let unit = self.local.size as f64 / factor.inverse().trace_with(&slope.hessian);
                // A sample can show more than all to be missing, in a direction that it hardly determines.
                RETAINED.into_iter().find_map(|retained| {
                    let mut seen = self.information.clone();
                    seen.add(-unit * (1.0 - retained), &missing);
                    seen.factor().is_some().then_some(seen)
                })
            });
        seen.unwrap_or_else(|| self.information.clone())
    }

    /// For a conditional family of counts, the mean ratio of this model's variances to those of `bulk`. For any other, 1.
    ///
    /// Such a fit cannot collapse. It fastens on chance by making its responses all but certain, and those rows then tell it nothing.
    pub(crate) fn saturation(&self, bulk: &Information<'_>) -> f64 {
        if !can_saturate(self.local.spec) {
            return 1.0;
        }
        let ratio =
            |own: Factor| own.inverse().trace_with(&bulk.information) / self.local.size as f64;
        self.information.factor().map_or(f64::INFINITY, ratio)
    }

    /// The mean of the score under the escort of order `a`, of the density in a variable that has no bounds.
    ///
    /// That variable is the log of the distance from a bound, or the logit between two.
    pub(crate) fn free_mean_score(&self, a: f64) -> Result<DVector<f64>> {
        let Self { local, .. } = self;
        if !self.parts.is_empty() {
            return Err(Error::unavailable("the spread", "each component has its own"));
        }
        let support = local.spec.support;
        let width = local.spec.width();
        let bounds = Some(support.bounds()).filter(|bounds| {
            support.width() == 1 && !support.is_discrete() && bounds.0.is_finite()
        });
        let mut mean = DVector::zeros(local.size);
        for_each_design(local, self.rows.as_ref(), |covariates, weight, _| {
            let escort = match bounds {
                None => local.escort(a, covariates)?,
                Some((low, high)) => {
                    let mut rule = local.rule(a, covariates, None)?;
                    for (log_weight, row) in
                        rule.log_weights.iter_mut().zip(rule.rows.chunks_exact(width))
                    {
                        let x = row[width - 1];
                        let rest = if high.is_finite() { high - x } else { 1.0 };
                        *log_weight += a * ((x - low).ln() + rest.ln());
                    }
                    let [escort] = local.spreads(&rule, [1.0 + a]);
                    escort
                }
            };
            mean.axpy(weight, &escort.mean, 1.0);
            Ok(())
        })?;
        Ok(mean / self.rows.as_ref().map_or(1.0, Data::total_weight))
    }
}

/// The sample its weights as frequencies, and without gross outliers, whose covariates could swamp the rest.
fn ordinary_rows(local: &Local<'_>, sample: &Data<'_>) -> Data<'static> {
    let logs = local.logs(sample);
    let least = Data::column(&logs).median_of(|log| log[0]) - GROSS;
    let ordinary = sample.pick(&(0..logs.len()).filter(|&i| logs[i] >= least).collect::<Vec<_>>());
    let frequencies = ordinary.weights().map(|weights| Weights::trusted(weights.to_vec(), true));
    ordinary.reweighted(frequencies)
}
