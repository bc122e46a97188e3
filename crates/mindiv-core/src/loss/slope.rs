//! The loss at a point with its gradient and Hessian, from one group of rows or from many.

use nalgebra::DVector;

use super::{Chain, Loss, pass::Weighted};
use crate::{
    Divergence, Symmetric,
    family::{Moments, Power},
    numeric::log_sum,
};

/// Derivatives are in local coordinates, and divided by exp(`log_scale`).
#[derive(Clone, Debug)]
pub(crate) struct Slope {
    pub(crate) loss: Loss,
    pub(crate) log_scale: f64,
    pub(crate) gradient: DVector<f64>,
    pub(crate) hessian: Symmetric,
    /// The information in one row. It measures steps in standard deviations, whatever the units.
    pub(crate) metric: Symmetric,
    /// The weights' effective sample size as a share of the rows.
    pub(crate) effective: f64,
    /// log(mean fᵃ / eʰ), the log of the share of the rows that the model accounts for.
    pub(crate) log_explained: f64,
    /// The chain rule and the weighted mean score, if all rows share one h.
    pub(crate) shared: Option<(Chain, DVector<f64>)>,
    /// Whether `hessian` takes the spread of the scores from the model, for want of a dense pass.
    pub(crate) wide: bool,
}

impl Slope {
    pub(super) fn new(
        chain: Chain,
        weighted: Weighted,
        h: f64,
        stand_in: Option<Moments>,
        wide: bool,
    ) -> Self {
        let Weighted { effective, moments, .. } = weighted;
        Self {
            loss: chain.loss,
            log_scale: chain.log_scale,
            gradient: chain.gradient(&moments.mean),
            hessian: chain.hessian(stand_in.as_ref().unwrap_or(&moments)),
            metric: metric(&moments),
            effective,
            log_explained: moments.log_mass - h,
            shared: Some((chain, moments.mean)),
            wide,
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        self.loss.is_finite()
            && self.gradient.iter().all(|g| g.is_finite())
            && self.hessian.is_finite()
            && self.metric.is_finite()
    }

    /// The root mean square length of a step, in standard deviations of one row.
    pub(crate) fn length(&self, step: &DVector<f64>) -> f64 {
        self.metric.norm(step) / (step.len() as f64).sqrt()
    }
}

/// The observed information or, far from a fit where that is not positive definite, the scores' second moment.
fn metric(moments: &Moments) -> Symmetric {
    let information = moments.hessian.clone().scaled(-1.0);
    let size = information.size();
    if information.factor().is_some() {
        return information;
    }
    let mut metric = moments.about(&DVector::zeros(size));
    metric.add(
        1.0,
        &Symmetric::diagonal(
            (0..size).map(|i| information.diagonal_entry(i).abs()).collect::<Vec<_>>(),
        ),
    );
    metric
}

/// A slope in the making, for rows that each have their own h.
pub(super) struct Parts {
    /// Each row's weight, loss, a·ℓ and h.
    rows: Vec<(f64, Loss, f64, f64)>,
    log_scale: f64,
    gradient: DVector<f64>,
    hessian: Symmetric,
    moments: Option<Moments>,
}

impl Parts {
    pub(super) fn empty(size: usize) -> Self {
        Self {
            rows: Vec::new(),
            log_scale: f64::MIN,
            gradient: DVector::zeros(size),
            hessian: Symmetric::zeros(size),
            moments: None,
        }
    }

    pub(super) fn of_row(
        divergence: &dyn Divergence,
        a: f64,
        weight: f64,
        row: Weighted,
        power: Power,
    ) -> Self {
        let (h, size) = (power.value, power.gradient.len());
        // A row so distant that its weight is 0 adds only its model term, whatever its score.
        let absent =
            row.level == f64::NEG_INFINITY || a * row.level - h < crate::simd::LEAST_EXPONENT;
        let (level, moments) = if absent {
            (
                (h + 2.0 * crate::simd::LEAST_EXPONENT) / a,
                Moments::new(0.0, vec![0.0; size], Symmetric::zeros(size), Symmetric::zeros(size)),
            )
        } else {
            (row.level, row.moments)
        };
        let chain = Chain::new(divergence, a, level, power);
        Self {
            rows: vec![(weight, chain.loss, a * level, h)],
            log_scale: chain.log_scale + weight.ln(),
            gradient: chain.gradient(&moments.mean),
            hessian: chain.hessian(&moments),
            moments: Some(Moments { log_mass: a * level + weight.ln(), ..moments }),
        }
    }

    pub(super) fn merged(mut self, other: Self) -> Self {
        let log_scale = crate::numeric::log_add(self.log_scale, other.log_scale);
        let (mine, theirs) =
            ((self.log_scale - log_scale).exp(), (other.log_scale - log_scale).exp());
        let mut hessian = self.hessian.scaled(mine);
        hessian.add(theirs, &other.hessian);
        self.rows.extend(other.rows);
        let moments = self.moments.into_iter().chain(other.moments).reduce(Moments::merged);
        Self {
            rows: self.rows,
            log_scale,
            gradient: self.gradient * mine + other.gradient * theirs,
            hessian,
            moments,
        }
    }

    pub(super) fn finish(self) -> Slope {
        let log_total = self.rows.iter().map(|row| row.0).sum::<f64>().ln();
        let log_mean = |of: fn(f64, f64) -> f64| {
            log_sum(self.rows.iter().map(move |&(w, _, log, h)| w.ln() + of(log, h))) - log_total
        };
        Slope {
            loss: Loss::mean(&self.rows.iter().map(|row| (row.0, row.1)).collect::<Vec<_>>()),
            log_scale: self.log_scale - log_total,
            metric: self
                .moments
                .as_ref()
                .map_or_else(|| Symmetric::zeros(self.gradient.len()), metric),
            effective: (2.0 * log_mean(|log, _| log) - log_mean(|log, _| 2.0 * log)).exp(),
            log_explained: log_mean(|log, _| log) - log_mean(|_, h| h),
            gradient: self.gradient,
            hessian: self.hessian,
            shared: None,
            wide: false,
        }
    }
}
