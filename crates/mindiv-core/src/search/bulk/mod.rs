//! Where the bulk of the rows lies, found before and apart from any tuning.
//!
//! Each robust start is concentrated on the half of the rows that it fits best, and that half then
//! grows until it meets a gap. A subset that ends at a significant gap is a **bulk**. The best is the
//! one whose half had the highest likelihood, a criterion with a breakdown point of one half: it is
//! least trimmed squares for a regression, and the minimum covariance determinant for a normal.

mod concentration;
mod deletion;
mod flags;
mod forward_search;
mod leverage;
mod screen;
mod subset;

use std::sync::OnceLock;

use super::{
    latent, multistart,
    starts::{self, Subsets},
};
use crate::{
    Data,
    exec::Rows,
    family::Spec,
    math::{parallel::once, special::rough_chi_squared_quantile},
    model::{
        Local,
        terms::{Among, tails},
    },
    objective::{calibration::Calibration, goodness::FLAG_LEVEL},
};
use concentration::halves;
pub(crate) use flags::{LEAST_EFFICIENCY, flag_threshold, flagged, is_steady, suspects};
use forward_search::ForwardSearch;
use leverage::LeverageScreen;
use subset::{Effort, Pool, Subset};

/// Concentration and growth each take about five steps. This many means that they are creeping.
const MOST_STEPS: usize = 30;
/// A fit has left a bulk if it is outside the bulk's 95% confidence region, which is this normal deviate…
const OUTSIDE: f64 = 1.645;
/// …by this much log density for each row. It is the cost of a scale that is a quarter too large.
const MATERIAL: f64 = 0.05;
/// It must also have brought some rejected row to within this share of its fall in log density. A fit that is merely tighter does not.
const GIVEN_WAY: f64 = 0.5;

/// A majority of the rows that is set apart from the rest by a significant gap.
#[derive(Clone, Debug)]
pub(crate) struct Bulk {
    /// Its maximum likelihood estimate.
    pub(crate) theta: Vec<f64>,
    /// The log density of each row of the sample at that estimate.
    logs: Vec<f64>,
    /// The rows of the sample that are not in it.
    rejected: Vec<usize>,
    /// How far the log density of each of those falls short of an ordinary row's.
    falls: Vec<f64>,
    /// The mean log density of the best half that led to it.
    trimmed: f64,
}

impl Bulk {
    /// The same without those of its rejections that only show the `sample` to be more dispersed than the family, if any are left.
    fn calibrated(&self, spec: &Spec<'_>, sample: &Data<'_>) -> Option<Self> {
        let calibration = Calibration::find(spec, &self.theta, &sample.into()).ok().flatten();
        let Some(calibration) = calibration.filter(|own| own.dispersion.inner > 1.0) else {
            return Some(self.clone());
        };
        let tails = tails(spec, &self.theta, &sample.pick(&self.rejected), Among::All).ok()?;
        let is_far = |place: &usize| {
            calibration.share_below(tails[*place]) < FLAG_LEVEL / sample.len() as f64
        };
        let far =
            (0..tails.len()).filter(is_far).map(|place| (self.rejected[place], self.falls[place]));
        let (rejected, falls): (Vec<_>, _) = far.unzip();
        (!rejected.is_empty()).then(|| Self { rejected, falls, ..self.clone() })
    }

    /// Whether a fit that gives the sample these `logs` has given way to a rejected row.
    fn is_given_up(&self, logs: &[f64]) -> bool {
        // A row that the bulk makes impossible has an infinite fall, and any finite density gives way to it.
        let gives_way =
            |(&row, fall): (&usize, &f64)| logs[row] - self.logs[row] >= (1.0 - GIVEN_WAY) * fall;
        self.rejected.iter().zip(&self.falls).any(gives_way)
    }
}

/// What the search found.
#[derive(Clone, Debug)]
pub(crate) struct Basins {
    /// The rows that were searched, each of them one observation.
    sample: Data<'static>,
    /// The index of each of them in the data, if they are all of its rows.
    indices: Option<Vec<usize>>,
    /// The best first. There are none if no gap is significant.
    bulks: Vec<Bulk>,
    /// Those whose gap is significant by the rows' own spread too.
    calibrated: OnceLock<Vec<Bulk>>,
    /// The maxima of the likelihood of the whole sample that the halves grew into.
    wholes: Vec<Vec<f64>>,
    /// Every start that was found for a mixture, whose likelihood has many maxima.
    pub(super) tried: Vec<Vec<f64>>,
    /// See [`multistart::second_sample`]. Every tuning descends on the same one.
    second_sample: OnceLock<Option<Data<'static>>>,
}

impl Basins {
    fn new(sample: Data<'static>, indices: Option<Vec<usize>>) -> Self {
        Self {
            sample,
            indices,
            bulks: Vec::new(),
            calibrated: OnceLock::new(),
            wholes: Vec::new(),
            tried: Vec::new(),
            second_sample: OnceLock::new(),
        }
    }

    pub(crate) fn find(spec: &Spec<'_>, data: &Rows<'_>) -> Self {
        if let Some((complete, rows)) = data.uncensored(spec) {
            let found = Self::find(complete, &rows);
            let ranges = found.sample.right_censored(vec![true; found.sample.len()]);
            return Self { sample: ranges.unwrap_or(found.sample), ..found };
        }
        if spec.branching().is_some() {
            return Self::by_pilot(spec, data, latent::sample(data, spec.branches().len()));
        }
        let ((sample, indices), plain) = sample(spec, data);
        let indices = Some(indices).filter(|_| sample.len() as f64 == data.observations());
        let pool = Pool::new(spec, &sample);
        let found = led_by_central_rows(&pool, ends(&pool, plain.clone()), plain);
        let (wholes, bulks): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|(subset, _)| subset.rows.len() == sample.len());
        let bulk = |(subset, trimmed): (Subset, f64)| {
            let rejected = subset.outside();
            let Subset { theta, logs, mean_log, .. } = subset;
            let falls = rejected.iter().map(|&row| mean_log - logs[row]).collect();
            Bulk { theta, logs, rejected, falls, trimmed }
        };
        Self {
            bulks: ranked(bulks.into_iter().map(bulk).collect()),
            wholes: wholes.into_iter().map(|(whole, _)| whole.theta).collect(),
            ..Self::new(sample, indices)
        }
    }

    /// For incomplete rows, the bulk is those that the pilot root does not reject.
    fn by_pilot(
        spec: &Spec<'_>,
        data: &Rows<'_>,
        (sample, indices): (Data<'static>, Vec<usize>),
    ) -> Self {
        let (pilot, others) = latent::pilot_and_starts(spec, &sample).unwrap_or_default();
        let bulk = pilot.clone().and_then(|theta| {
            let rejected = latent::rejected(spec, &sample, &theta);
            rejected.first()?;
            let complete = Local::new(spec, theta.clone(), &spec.probes(&sample)).row_logs(&sample);
            let inside = (0..sample.len()).filter(|row| rejected.binary_search(row).is_err());
            let ordinary = Data::from_iter(inside.map(|row| complete[row])).mean_of(|log| log[0]);
            let falls = rejected.iter().map(|&row| ordinary - complete[row]).collect();
            let logs = starts::log_densities(spec, &sample, &theta);
            Some(Bulk { theta, logs, rejected, falls, trimmed: 0.0 })
        });
        let indices = Some(indices).filter(|_| sample.len() as f64 == data.observations());
        Self {
            bulks: Vec::from_iter(bulk),
            tried: pilot
                .iter()
                .chain(&others)
                .filter(|_| spec.branches().len() > 1)
                .cloned()
                .collect(),
            wholes: pilot.map_or(others, |theta| vec![theta]),
            ..Self::new(sample, indices)
        }
    }

    /// Where a descent should begin. There is no such place if half of the rows are fitted exactly.
    pub(crate) fn starts(&self) -> Vec<Vec<f64>> {
        match self.bulks.first() {
            Some(bulk) => vec![bulk.theta.clone()],
            None => self.wholes.clone(),
        }
    }

    /// The bulks, the best first.
    pub(crate) fn bulks(&self, spec: &Spec<'_>) -> &[Bulk] {
        let calibrated =
            || self.bulks.iter().filter_map(|own| own.calibrated(spec, &self.sample)).collect();
        once(&self.calibrated, calibrated).as_slice()
    }

    pub(crate) fn second_sample(&self, spec: &Spec<'_>, data: &Rows<'_>) -> Option<&Data<'static>> {
        once(&self.second_sample, || multistart::second_sample(spec, data)).as_ref()
    }

    /// The best bulk, if the search has seen every row.
    pub(crate) fn bulk_of_all_rows(&self, spec: &Spec<'_>) -> Option<&Bulk> {
        self.bulks(spec).first().filter(|_| self.indices.is_some())
    }

    /// Whether the fit at `theta` has broken down: it has left the best bulk.
    pub(crate) fn is_lost(&self, spec: &Spec<'_>, theta: &[f64]) -> bool {
        self.bulks(spec).first().is_some_and(|bulk| self.has_left(spec, bulk, theta))
    }

    /// Whether `theta` gives way to a row that the best bulk rejects, at whatever cost to the bulk.
    pub(crate) fn gives_way(&self, spec: &Spec<'_>, theta: &[f64]) -> bool {
        self.bulks(spec)
            .first()
            .is_some_and(|bulk| bulk.is_given_up(&starts::log_densities(spec, &self.sample, theta)))
    }

    /// Whether `theta` fits the bulk much worse than its own estimate does, and gives way to a rejected row.
    pub(crate) fn has_left(&self, spec: &Spec<'_>, bulk: &Bulk, theta: &[f64]) -> bool {
        let logs = starts::log_densities(spec, &self.sample, theta);
        let is_rejected = |row: &usize| bulk.rejected.binary_search(row).is_ok();
        let inside = (0..logs.len()).filter(|row| !is_rejected(row));
        let (lost, total) = inside.fold((0.0, 0.0), |(lost, total), row| {
            let weight = self.sample.weight(row);
            (lost + weight * (bulk.logs[row] - logs[row]), total + weight)
        });
        let rows = (logs.len() - bulk.rejected.len()) as f64;
        let chance = rough_chi_squared_quantile(spec.size(), OUTSIDE) / (2.0 * rows);
        lost / total > chance + MATERIAL * spec.dimension().sqrt() && bulk.is_given_up(&logs)
    }

    /// The rows of `data` that the bulk rejects.
    pub(crate) fn rejected_rows(
        &self,
        spec: &Spec<'_>,
        bulk: &Bulk,
        data: &Rows<'_>,
    ) -> Vec<usize> {
        match &self.indices {
            Some(indices) => flags::in_data(&bulk.rejected, indices),
            None => {
                let suspects = |threshold| suspects(spec, data, &bulk.theta, threshold);
                flagged(spec, data, &bulk.theta, FLAG_LEVEL, suspects).unwrap_or_default()
            }
        }
    }
}

/// Enough of the rows to search, and the family's start on them. A rare level of a covariate takes more.
fn sample(spec: &Spec<'_>, data: &Rows<'_>) -> ((Data<'static>, Vec<usize>), Option<Vec<f64>>) {
    let mut size = starts::search_size(spec);
    loop {
        let most = starts::stretched(size, data.width());
        let is_all = most as f64 >= data.observations();
        let sample = data.observed(if is_all { most } else { size });
        let start = starts::plain_start(spec, &sample.0).ok();
        size *= 4;
        if start.is_some() || is_all || !starts::can_search(size, data.width()) {
            return (sample, start);
        }
    }
}

/// The subsets that the halves of the pool grow into, each with the mean log density of its half.
fn ends(pool: &Pool<'_>, plain: Option<Vec<f64>>) -> Vec<(Subset, f64)> {
    let subsets = Subsets::new(pool.spec, pool.data, plain.as_deref());
    let mut ends = ForwardSearch::default();
    // A half with an infinite likelihood leaves the criterion nothing to judge by.
    ends.add(pool, &halves(pool, &subsets, plain.clone()).unwrap_or_default());
    if let Some(plain) = plain.clone() {
        ends.absorb_parts(pool, &subsets, plain);
    }
    ends.subsets
}

/// `found` or, if remote rows have dragged the best of them away, the ends that the other rows lead to.
fn led_by_central_rows(
    pool: &Pool<'_>,
    found: Vec<(Subset, f64)>,
    plain: Option<Vec<f64>>,
) -> Vec<(Subset, f64)> {
    let Some(central) = LeverageScreen::find(pool) else { return found };
    let key = |(subset, trimmed): &&(Subset, f64)| (subset.rows.len() < pool.data.len(), *trimmed);
    let best = found.iter().reduce(|best, next| if key(&next) > key(&best) { next } else { best });
    let whole = || pool.fit((0..pool.data.len()).collect(), &plain?, Effort::Full).ok();
    let leader = best.map(|best| best.0.clone()).or_else(whole);
    if leader.is_none_or(|leader| !central.overrules(&leader)) {
        return found;
    }
    let rows = pool.data.pick(&central.rows);
    let own = ends(&Pool::new(pool.spec, &rows), starts::plain_start(pool.spec, &rows).ok());
    let widened =
        own.iter().filter_map(|(subset, trimmed)| Some((central.widened(subset)?, *trimmed)));
    Some(Vec::from_iter(widened)).filter(|ends| !ends.is_empty()).unwrap_or(found)
}

/// The bulks in order of their halves, without those that stop short of another's gap.
fn ranked(bulks: Vec<Bulk>) -> Vec<Bulk> {
    let stops_short = |(index, bulk): &(usize, &Bulk)| {
        bulks.iter().enumerate().any(|(earlier, other)| {
            (other.rejected.len() > bulk.rejected.len() || earlier < *index)
                && bulk.rejected.iter().all(|row| other.rejected.binary_search(row).is_ok())
        })
    };
    let mut kept: Vec<Bulk> = bulks
        .iter()
        .enumerate()
        .filter(|entry| !stops_short(entry))
        .map(|(_, bulk)| bulk.clone())
        .collect();
    kept.sort_by(|a, b| b.trimmed.total_cmp(&a.trimmed));
    kept
}
