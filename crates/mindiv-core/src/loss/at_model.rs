//! The sandwich when the model is true, from the escort's moments alone.

use nalgebra::DVector;

use super::{Chain, Local, Psi, Slope, curvatures::ordinary};
use crate::{
    Data, Divergence, Error, Result, Symmetric,
    data::Weights,
    divergence,
    rows::{At, Question, Rows},
    sandwich::Sandwich,
    spec::Spec,
    symmetric::Factor,
};

/// A design begins with this many rows for each parameter, and grows by this factor while a rare level is missing.
const ROWS_PER_PARAMETER: usize = 32;
const GROWTH: usize = 8;
/// A row whose log density is this far below the median is a gross outlier: 14 standard deviations of a normal density.
const GROSS: f64 = 100.0;

/// The shares of the missing information that are left in, one after another, until the rest is positive definite.
const RETAINED: [f64; 3] = [0.0, 0.1, 0.5];
/// Beyond this [`Design::saturation`] a fit is nearly separated. A logit that is three times too steep gives it.
pub(crate) const SATURATED: f64 = 8.0;

/// Whether a fit of this family can have any [`Design::saturation`].
pub(crate) fn can_saturate(spec: &Spec<'_>) -> bool {
    spec.family.linked().is_some() && spec.support.is_discrete()
}

/// The sandwich's sums over some covariates, divided by exp(`log_scale`) and by its square.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Sums {
    log_scale: f64,
    hessian: Symmetric,
    meat: Symmetric,
    /// Of the weights, and of the factors by which the rows enter a variance.
    totals: [f64; 2],
}

impl Sums {
    /// `data` supplies the weights and, in a regression, the covariates. Without it, they are those of one row.
    fn new(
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
    fn finish(sums: Option<Self>) -> Result<(Sandwich, f64)> {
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
pub(crate) struct AtModel(Option<f64>);

impl Question for AtModel {
    type Sum = Option<Sums>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Option<Sums>> {
        let ordinary = self.0.map(|level| data.pick(&ordinary(at, data, level)));
        Sums::new(
            at.local.uncensored(),
            at.objective.divergence,
            Some(ordinary.as_ref().unwrap_or(data)),
        )
    }

    fn merged(left: Option<Sums>, right: Option<Sums>, _: f64) -> Option<Sums> {
        left.into_iter().chain(right).reduce(Sums::merged)
    }
}

/// The covariance of the estimate at the model in local coordinates, and the variance of the mean of the rows that it is for.
///
/// In a regression, those are not the outliers if the rows' `level` is given.
pub(crate) fn covariance(
    Psi { objective, local, .. }: Psi<'_>,
    rows: &Rows<'_>,
    level: Option<f64>,
) -> Result<(Sandwich, f64)> {
    if local.unseen.is_some() && rows.uncensored(local.spec).is_none() {
        return Err(Error::unavailable(
            "the covariance at the model",
            "the rows are incomplete; use `inference` or `bootstrap`",
        ));
    }
    if local.spec.covariates > 0 {
        return Sums::finish(objective.ask(local, AtModel(level))?);
    }
    let (one_row, _) = Sums::finish(Sums::new(local.uncensored(), objective.divergence, None)?)?;
    Ok((one_row.scaled(rows.variance_of_mean()), rows.variance_of_mean()))
}

/// The Fisher information of one row, averaged over the covariates of `data`.
pub(crate) fn information(local: &Local<'_>, data: Option<&Data<'_>>) -> Result<Symmetric> {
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
pub(crate) struct Design<'d> {
    local: &'d Local<'d>,
    rows: Option<Data<'static>>,
    /// The Fisher information of one row.
    pub(crate) information: Symmetric,
    /// For a mixture, each component's. All is then as it would be if the labels were seen.
    parts: Vec<Design<'d>>,
}

impl<'d> Design<'d> {
    pub(crate) fn new(local: &'d Local<'d>, data: Option<&Rows<'_>>) -> Result<Self> {
        let data = data.filter(|_| local.spec.covariates > 0);
        let is_censored = local.spec.is_censored();
        let local = local.uncensored();
        if let Some(unseen) = &local.unseen {
            let parts: Vec<Self> =
                unseen.parts.iter().map(|part| Self::new(part, data)).collect::<Result<_>>()?;
            let own = parts
                .iter()
                .zip(unseen.weights())
                .map(|(part, &weight)| part.information.clone().scaled(weight));
            let information = Symmetric::blocks(
                [Symmetric::diagonal(vec![1.0; unseen.label_size()])].into_iter().chain(own),
            );
            return Ok(Self { local, rows: None, information, parts });
        }
        let mut count = ROWS_PER_PARAMETER * local.size;
        loop {
            let rows = data.map(|data| match data.thinned(count) {
                sample if is_censored => {
                    ordinary_rows(local, &local.spec.stand_ins(&sample, false))
                }
                sample => ordinary_rows(local, &sample),
            });
            let information = information(local, rows.as_ref())?;
            if data.is_none_or(|data| count >= data.len() || information.factor().is_some()) {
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
            Sums::finish(Sums::new(self.local, divergence, self.rows.as_ref())?)?;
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

    /// For a linked family of counts, the mean ratio of this model's variances to those of `bulk`. For any other, 1.
    ///
    /// Such a fit cannot collapse. It fastens on chance by making its responses all but certain, and those rows then tell it nothing.
    pub(crate) fn saturation(&self, bulk: &Design<'_>) -> f64 {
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

/// Calls `visit` with each set of covariates, its weight, and its factor in the variance of the weighted sum.
fn for_each_design(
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
