//! Tail probabilities by the rows' own spread, for a bulk that is more dispersed than its family allows.

use super::{misfit, pivot::Pivot};
use crate::{
    Data, KullbackLeibler, Result,
    data::Weights,
    exec::Rows,
    family::Spec,
    loss::suspects::Binned,
    math::{
        special::{chi_squared_tail, normal_deviate},
        surprisal,
    },
    objective::Objective,
};

/// The efficiency of the median absolute deviation at a normal density, which sets its degrees of freedom.
const MAD_EFFICIENCY: f64 = 0.37;

/// A normal distribution that has the median and the median absolute deviation of some values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Calibration {
    middle: f64,
    spread: f64,
    freedom: f64,
}

impl Calibration {
    /// That of the cube roots of the rows' surprisals at `theta`, if their bulk is too dispersed for it.
    pub(crate) fn find(spec: &Spec<'_>, theta: &[f64], rows: &Rows<'_>) -> Result<Option<Self>> {
        let gap = misfit::Gap::find(spec, theta, &misfit::sample(rows));
        if !gap.is_some_and(misfit::Gap::is_dispersed) {
            return Ok(None);
        }
        let objective = Objective::new(spec, &KullbackLeibler, rows);
        let histogram = objective.ask(&objective.local(theta.to_vec()), Binned(0))?;
        let root = |(bin, count)| (surprisal::root(surprisal::tail(bin)), count);
        let (roots, counts): (Vec<f64>, Vec<f64>) = histogram.filled().map(root).unzip();
        let roots = Data::from(roots).reweighted(Some(Weights::trusted(counts, true)));
        Ok(Some(Self::of(&roots, rows.variance_of_mean())).filter(|own| own.spread > 0.0))
    }

    /// That of a `column`, whose mean has this `variance` for each unit of a value's.
    pub(super) fn of(column: &Data<'_>, variance: f64) -> Self {
        let middle = column.median_of(|row| row[0]);
        let spread = column.median_of(|row| (row[0] - middle).abs()) / normal_deviate(0.25);
        Self { middle, spread, freedom: MAD_EFFICIENCY / variance }
    }

    /// The value that is exceeded with this `chance`, with allowance for the error in the spread. There is none without a spread.
    pub(super) fn cut(self, chance: f64) -> Option<f64> {
        let deviate = Pivot::student(self.freedom).error_at(normal_deviate(chance));
        Some(self.middle + self.spread * deviate).filter(|cut| self.spread > 0.0 && cut.is_finite())
    }

    /// The share of the bulk whose tail probabilities under the model are below `tail`.
    pub(crate) fn share_below(self, tail: f64) -> f64 {
        let deviate = (surprisal::root(tail) - self.middle) / self.spread;
        let share =
            if deviate > 0.0 { chi_squared_tail(1.0, deviate * deviate) / 2.0 } else { 1.0 };
        share.max(tail)
    }
}
