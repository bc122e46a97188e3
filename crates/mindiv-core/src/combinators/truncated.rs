//! Rows that are seen only if they fall in a range.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::renormalize::{Memory, Renormalized};
use crate::{
    Data, Error, Family, Parameter, Result, Support,
    data::Geometry,
    family::{Batch, Bound, Branch, ByRow, Node, Quantity, Shared, Spec, Tree, Wanted, Window},
    integrate::ranges::{Chances, log_between},
    math::log_add,
};

/// Without quantiles, a row is drawn until it falls in its range. One that has not after so many tries has too little mass.
const MOST_DRAWS: usize = 10_000;

/// Any family of one number, for rows that are recorded only if their response falls in a range.
///
/// Unlike a [`Censored`](crate::Censored) row, one that falls outside leaves no trace. The density is the family's,
/// divided by the probability of the range, and the parameters are those of the whole population. A range may be
/// the same for every row, or each row may have its own, as with [late entry](Truncated::late_entry) into a study.
/// A continuous response may lie on a bound, and a count lies strictly inside: `above(0.0)` leaves out the zeros.
///
/// Around a [`Mixture`](crate::Mixture), the weights are those of the whole population too. Inside one, they are
/// those of the rows that can be seen.
///
/// ```
/// use mindiv::prelude::*;
///
/// // Each row is the age at which a pump came under watch, and the age at which it failed.
/// let ages = Data::from_rows([[0.0, 3.0], [2.0, 3.0], [5.0, 9.0], [1.0, 9.0]])?;
/// let fit = Estimator::new(Truncated::new(Exponential::new())?.late_entry(), KullbackLeibler).fit(&ages)?;
/// assert!((fit.quantity("rate")?.value() - 4.0 / 16.0).abs() < 1e-9);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Truncated<F> {
    family: F,
    range: Limits,
    #[cfg_attr(feature = "serde", serde(skip))]
    name: String,
    /// Whether it is a branch of a mixture that is truncated as a whole.
    #[cfg_attr(feature = "serde", serde(skip))]
    reweights: bool,
    #[cfg_attr(feature = "serde", serde(skip))]
    memory: Memory,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Limits {
    above: Option<f64>,
    below: Option<f64>,
    has_entry: bool,
    has_cutoff: bool,
}

impl<F: Family> Truncated<F> {
    /// `family` with no bound yet.
    ///
    /// # Errors
    /// If its response is not one number on a line or one count.
    pub fn new(family: F) -> Result<Self> {
        let support = family.support();
        if support.dimension() != 1
            || !matches!(support.geometry(), Geometry::Flat | Geometry::Counts)
        {
            let needed = "one of a number on a line or of a count, since nothing else has a range";
            return Err(Error::invalid(
                "the truncated family",
                format_args!("`{}`", family.name()),
                needed,
            ));
        }
        Ok(Self::within(family, Limits::default(), false))
    }

    fn within(family: F, range: Limits, reweights: bool) -> Self {
        Self {
            name: format!("truncated {}", family.name()),
            family,
            range,
            reweights,
            memory: Memory::default(),
        }
    }

    /// Only responses above `low` are seen.
    ///
    /// # Errors
    /// If that leaves nothing of the support, or `low` is NaN.
    pub fn above(mut self, low: f64) -> Result<Self> {
        self.range.above = Some(low).filter(|&low| low != f64::NEG_INFINITY);
        self.checked()
    }

    /// Only responses below `high` are seen.
    ///
    /// # Errors
    /// As for [`Truncated::above`].
    pub fn below(mut self, high: f64) -> Result<Self> {
        self.range.below = Some(high).filter(|&high| high != f64::INFINITY);
        self.checked()
    }

    /// Each row has its own lower bound, in a column between the family's covariates and the response.
    #[must_use]
    pub fn late_entry(mut self) -> Self {
        self.range.has_entry = true;
        self
    }

    /// Each row has its own upper bound, in the column just before the response.
    #[must_use]
    pub fn cutoff(mut self) -> Self {
        self.range.has_cutoff = true;
        self
    }

    /// The family of the whole population.
    pub fn family(&self) -> &F {
        &self.family
    }

    fn checked(self) -> Result<Self> {
        let (low, high) = (
            self.range.above.unwrap_or(f64::NEG_INFINITY),
            self.range.below.unwrap_or(f64::INFINITY),
        );
        let support = self.support();
        let (first, last) = if support.is_discrete() {
            (low.floor() + 1.0, high.ceil() - 1.0)
        } else {
            (low, high)
        };
        if !(low < high && first.max(support.bounds().0) < last.min(support.bounds().1)) {
            let needed =
                format_args!("one that holds more than one point of the support ({support})");
            return Err(Error::invalid(
                "the range of a truncation",
                format_args!("{low} to {high}"),
                needed,
            ));
        }
        Ok(self)
    }

    fn window(&self) -> Window {
        let Limits { above, below, has_entry, has_cutoff } = self.range;
        let bounds = |fixed: Option<f64>, column: Option<usize>| {
            fixed.map(Bound::Fixed).into_iter().chain(column.map(Bound::Covariate)).collect()
        };
        Window {
            lows: bounds(above, has_entry.then(|| self.family.covariates())),
            highs: bounds(below, has_cutoff.then(|| self.covariates() - 1)),
        }
    }

    fn renormalized(&self) -> Renormalized<'_> {
        Renormalized::new(&self.family, self.window(), self.covariates(), true, &self.memory)
    }

    /// The rows as the family has them.
    fn without_bounds(&self, data: &Data<'_>) -> Data<'static> {
        let width = self.family.covariates() + self.support().width();
        Data::owned(self.renormalized().base_rows(&data.to_vec()), width)
            .reweighted(data.weighting().cloned())
    }

    /// The range at these covariates, and its chances if those are closed.
    fn chances(&self, theta: &[f64], covariates: &[f64]) -> Option<([f64; 2], Chances)> {
        let base = Spec::plain(Arc::new(&self.family));
        let ends = self.window().at(covariates).into();
        let chances = base
            .support
            .is_on_a_line()
            .then(|| Chances::new(&base, theta, &covariates[..base.covariates], ends));
        Some((ends, chances??))
    }

    /// Draws the response of one row.
    fn draw(
        &self,
        renormalized: &Renormalized<'_>,
        theta: &[f64],
        rng: &mut dyn Rng,
        row: &mut [f64],
    ) -> bool {
        let share = rng.random_range(f64::EPSILON..1.0);
        let (covariates, range) = (&row[..self.covariates()], self.window().at(row));
        let by_inversion = self.quantiles(theta, covariates, &[[share.ln(), (-share).ln_1p()]]);
        let value = by_inversion.and_then(|own| own.first().copied()).or_else(|| {
            let mut own = renormalized.base_rows(row);
            let draws = (0..MOST_DRAWS).map_while(|_| {
                self.family.sample(theta, rng, &mut own).then(|| own[own.len() - 1])
            });
            draws.into_iter().find(|&value| renormalized.admits(range, value))
        });
        value.map(|value| row[self.covariates()] = value).is_some()
    }
}

impl<F: Family> Family for Truncated<F> {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.family.parameters()
    }

    fn support(&self) -> Support {
        self.family.support()
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
            + usize::from(self.range.has_entry)
            + usize::from(self.range.has_cutoff)
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let mut log = [0.0];
        self.log_densities(theta, x, &mut log);
        log[0]
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        match self.support().is_of_ranges() {
            true => Spec::unchecked(Arc::new(self)).density(theta)(rows, out),
            false => self.renormalized().log_densities(theta, rows, out),
        }
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        self.family.start(&self.without_bounds(data))
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        self.family.extra_starts(&self.without_bounds(data))
    }

    fn log_power_integral(&self, theta: &[f64], a: f64, covariates: &[f64]) -> Option<f64> {
        (!self.support().is_of_ranges())
            .then(|| self.renormalized().log_power_integral(theta, a, covariates))?
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let renormalized = self.renormalized();
        let mut rows = rows.chunks_exact_mut(self.covariates() + 1);
        !self.support().is_of_ranges() && rows.all(|row| self.draw(&renormalized, theta, rng, row))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        let (_, Chances { below, above, inside }) = self.chances(theta, &x[..self.covariates()])?;
        let own = self.family.log_tails(
            theta,
            &[&x[..self.family.covariates()], &x[self.covariates()..]].concat(),
        )?;
        let [low, high] = [[below, log_add(inside, above)], [log_add(below, inside), above]];
        Some([log_between(low, own), log_between(own, high)].map(|log| (log - inside).min(0.0)))
    }

    fn quantiles(
        &self,
        theta: &[f64],
        covariates: &[f64],
        log_tails: &[[f64; 2]],
    ) -> Option<Vec<f64>> {
        let ([low, high], chances) = self.chances(theta, covariates)?;
        let tails = Vec::from_iter(log_tails.iter().map(|&own| chances.whole_tails(own)));
        let values =
            self.family.quantiles(theta, &covariates[..self.family.covariates()], &tails)?;
        // Rounding could put one just outside.
        Some(
            values
                .into_iter()
                .map(|value| {
                    if value < low {
                        low
                    } else if value > high {
                        high
                    } else {
                        value
                    }
                })
                .collect(),
        )
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.family.derived(theta)
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.family.predicted(theta, &covariates[..self.family.covariates()])
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        if self.support().is_of_ranges() {
            return;
        }
        let renormalized = self.renormalized();
        if !matches!(batch.request, Wanted::LogMasses | Wanted::Masses) {
            return renormalized.answer(batch);
        }
        if self.reweights {
            renormalized.answer(batch);
        }
        // A mixture that is truncated twice is reweighted by both.
        let mut inner = vec![0.0; batch.records.len()];
        let free = (batch.free, batch.size);
        let means = Batch::ask(
            &self.family,
            batch.request,
            free,
            &renormalized.base_rows(batch.rows),
            &mut inner,
        );
        batch.records.iter_mut().zip(inner).for_each(|(sum, more)| *sum += more);
        batch.answered = batch.answered.or(means);
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

impl<F: Family> Node for Truncated<F> {
    fn child(&self) -> &dyn Family {
        &self.family
    }

    /// Each branch is renormalised. The mass that it loses would have been seen, so several are reweighted too.
    fn grow<'f>(&self, _: &Shared<'f>, tree: &mut Tree<'f>) {
        let reweights = tree.branches.len() > 1;
        let around = |family: &Shared<'f>| {
            Arc::new(Truncated::within(family.clone(), self.range, reweights)) as Shared<'f>
        };
        for Branch { family, by_row, .. } in &mut tree.branches {
            let inner = by_row.get_or_insert_with(|| ByRow::constant(family.clone()));
            inner.family = around(&inner.family);
            inner.design.inner_width += self.covariates() - self.family.covariates();
            *family = around(family);
        }
        let Window { lows, highs } = self.window();
        tree.window.lows.extend(lows);
        tree.window.highs.extend(highs);
        tree.is_reweighted |= reweights;
        tree.wrap_complete(|family| around(&family));
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Truncated<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        struct Saved<F> {
            family: F,
            range: Limits,
        }
        let Saved { family, range } = Saved::deserialize(deserializer)?;
        Self::new(family)
            .and_then(|own| Self { range, ..own }.checked())
            .map_err(serde::de::Error::custom)
    }
}
