//! Tail probabilities by the rows' own spread, for a bulk that is more dispersed than its family allows.

use super::{Objective, goodness};
use crate::{
    Data, KullbackLeibler, Result,
    data::Weights,
    exec::Rows,
    family::Spec,
    loss::suspects::Binned,
    math::{
        special::{chi_squared_tail, normal_deviate, rough_chi_squared_quantile},
        surprisal::{self, Histogram},
    },
};

/// The efficiency of the median absolute deviation at a normal density, which sets its degrees of freedom.
const MAD_EFFICIENCY: f64 = 0.37;
/// Outliers stretch the quantiles of the other rows. A dispersion counts only if this share of them would not feign it.
const MOST_OUTLIERS: f64 = 0.4;

/// A normal distribution that has the median and the median absolute deviation of some values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Calibration {
    pub(crate) middle: f64,
    pub(crate) spread: f64,
    /// The degrees of freedom of the spread.
    pub(crate) freedom: f64,
    /// If the values are the roots of surprisals, that of their rows.
    pub(crate) dispersion: Dispersion,
}

impl Calibration {
    /// That of the cube roots of the rows' surprisals at `theta`, if their bulk is too dispersed for it.
    pub(crate) fn find(spec: &Spec<'_>, theta: &[f64], rows: &Rows<'_>) -> Result<Option<Self>> {
        let gap = goodness::Gap::find(spec, theta, &goodness::sample(rows));
        if !gap.is_some_and(goodness::Gap::is_dispersed) {
            return Ok(None);
        }
        let objective = Objective::new(spec, &KullbackLeibler, rows);
        let histogram = objective.ask(&objective.local(theta.to_vec()), Binned(0))?;
        let root = |(bin, count)| (surprisal::root(surprisal::tail(bin)), count);
        let (roots, counts): (Vec<f64>, Vec<f64>) = histogram.filled().map(root).unzip();
        // A censored row's tail probability is a mean, so the quantiles of those are no model's.
        let dispersion = spec
            .completed()
            .map_or_else(|| Dispersion::of(&histogram, spec.dimension()), |_| Dispersion::NONE);
        let roots = Data::from(roots).reweighted(Some(Weights::trusted(counts, true)));
        Ok(Some(Self { dispersion, ..Self::of(&roots, rows.variance_of_mean()) })
            .filter(|own| own.spread > 0.0))
    }

    /// That of a `column`, whose mean has this `variance` for each unit of a value's.
    pub(crate) fn of(column: &Data<'_>, variance: f64) -> Self {
        let middle = column.median_of(|row| row[0]);
        let spread = column.median_of(|row| (row[0] - middle).abs()) / normal_deviate(0.25);
        Self { middle, spread, freedom: MAD_EFFICIENCY / variance, dispersion: Dispersion::NONE }
    }

    /// The share of the bulk whose tail probabilities under the model are below `tail`.
    pub(crate) fn share_below(self, tail: f64) -> f64 {
        let deviate = (surprisal::root(tail) - self.middle) / self.spread;
        let share =
            if deviate > 0.0 { chi_squared_tail(1.0, deviate * deviate) / 2.0 } else { 1.0 };
        share.max(tail)
    }
}

/// The spread of the rows' log densities over that which the model expects, and at least 1.
///
/// A row's weight is exp(aℓ), so a tuning acts on such rows as one that is so many times as large acts at the model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dispersion {
    /// From the lower quartile of the deviances to their median. It is that of the bulk.
    pub(crate) inner: f64,
    /// From the median to the upper quartile. It is that of the bulk, or of outliers that cannot be told from it.
    pub(crate) outer: f64,
}

impl Dispersion {
    const NONE: Self = Self { inner: 1.0, outer: 1.0 };

    fn of(tails: &Histogram, dimension: f64) -> Self {
        let stretch = |tail: &dyn Fn(f64) -> f64, from: f64| {
            let deviance =
                |tail| rough_chi_squared_quantile(dimension, normal_deviate(tail)).max(0.0);
            (deviance(tail(from + 0.25)) - deviance(tail(from)))
                / (deviance(0.75 - from) - deviance(1.0 - from))
        };
        let [inner, outer] =
            [0.25, 0.5].map(|from| stretch(&|share| surprisal::tail(tails.quantile(share)), from));
        let feigned = stretch(&|share| 1.0 - share / (1.0 - MOST_OUTLIERS), 0.25);
        Self { inner: if inner > feigned { inner } else { 1.0 }, outer: outer.max(1.0) }
    }

    /// That of rows that have this `calibration`, if they need one.
    pub(crate) fn new(calibration: Option<Calibration>) -> Self {
        calibration.map_or(Self::NONE, |own| own.dispersion)
    }

    /// That of a `sample` at `theta`.
    pub(crate) fn of_sample(spec: &Spec<'_>, theta: &[f64], sample: &Data<'_>) -> Self {
        Self::new(Calibration::find(spec, theta, &sample.into()).ok().flatten())
    }

    /// The efficiency on these rows of a tuning that has this one at the model.
    ///
    /// What a fit loses is the variance of its weights, which goes with the square of the spread.
    pub(crate) fn efficiency(self, at_model: f64) -> f64 {
        at_model / (at_model + self.inner.powi(2) * (1.0 - at_model))
    }

    /// The inverse of [`Dispersion::efficiency`].
    pub(crate) fn at_model(self, efficiency: f64) -> f64 {
        Self { inner: self.inner.recip(), ..self }.efficiency(efficiency)
    }
}
