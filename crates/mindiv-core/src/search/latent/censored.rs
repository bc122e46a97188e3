//! The starts for censored rows, and the judge of their roots.

use std::{cell::LazyCell, ops::Deref};

use super::{rejected, roots_at, rough};
use crate::{
    Data, KullbackLeibler, Result,
    family::Spec,
    objective::Objective,
    optimize::{Root, descend},
    search::{Basins, starts},
};

/// Two roots are compared without this share of the rows that favour each of them most.
const TRIMMED: f64 = 0.25;
/// Censoring raises the outliers' share of the values that were seen, so that the pilot tuning may have no root near
/// the bulk. This multiple of it is tried too.
const STRONGER: f64 = 2.0;

/// The plain start, and the family's extra ones.
pub(super) fn own_starts(
    spec: &Spec<'_>,
    complete: &Spec<'_>,
    sample: &Data<'_>,
) -> Result<Vec<Vec<f64>>> {
    let plain = starts::plain_start(spec, sample)?;
    let extra = complete.family.extra_starts(&complete.imputed_rows(sample, false)).into_iter();
    let extra =
        Vec::from_iter(extra.filter_map(|theta| starts::usable(spec, theta, Some(&plain)).ok()));
    Ok([vec![plain], extra].concat())
}

/// The bulk of the values that were seen, that of all the rows as if they had been, and the plain start.
///
/// The first two are too early or too narrow, but no outlier has a part in them.
pub(super) fn first_starts(
    spec: &Spec<'_>,
    complete: &Spec<'_>,
    sample: &Data<'_>,
) -> Result<Vec<Vec<f64>>> {
    let plain = starts::plain_start(spec, sample)?;
    let subsets = [true, false].map(|exact| complete.imputed_rows(sample, exact));
    let enough = subsets.iter().filter(|rows| rows.len() > complete.least_rows());
    let bulks =
        enough.filter_map(|rows| Basins::find(complete, &rows.into()).starts().into_iter().next());
    Ok(bulks.chain([plain]).collect())
}

/// The best root that these starts lead to at a robust tuning, or the fit without a group of outliers that still pull it.
pub(super) fn pilot(spec: &Spec<'_>, sample: &Data<'_>, starts: &[Vec<f64>]) -> Option<Vec<f64>> {
    let scored = |root: Root| (starts::log_densities(spec, sample, &root.theta), root.theta);
    let best = roots_at(spec, sample, starts, 1.0).into_iter().map(scored).reduce(better)?;
    let first = roots_at(spec, sample, &starts[..1], STRONGER).pop();
    let known = LazyCell::new(|| rejected(spec, sample, &best.1).len());
    let freed = |root: &Root| without_outliers(spec, sample, &root.theta, &known);
    let from_middle = || freed(&roots_at(spec, sample, &[middle(spec, sample)?], STRONGER).pop()?);
    Some(first.as_ref().and_then(freed).or_else(from_middle).unwrap_or_else(|| best.1.clone()))
}

/// The start on the middle half of the values that were seen. Their likeliest half may be that of a dense group of early ones.
fn middle(spec: &Spec<'_>, sample: &Data<'_>) -> Option<Vec<f64>> {
    let complete = spec.completed()?;
    let seen = complete.imputed_rows(sample, true);
    let values = seen.map_rows(|row| row[complete.covariates]);
    let mut order = Vec::from_iter(0..values.len());
    order.sort_by(|&i, &j| values[i].total_cmp(&values[j]));
    let cut = (TRIMMED * order.len() as f64) as usize;
    let rows = seen.pick(&order[cut..order.len() - cut]);
    starts::plain_start(complete, Some(&rows).filter(|rows| rows.len() > complete.least_rows())?)
        .ok()
}

/// The maximum likelihood fit without the rows that the `stronger` root rejects, if the pilot root, which rejects so many `known` rows, missed most of them.
///
/// That fit must reject most of them too. Where the stronger root is tight by chance, it widens and takes them in.
fn without_outliers(
    spec: &Spec<'_>,
    sample: &Data<'_>,
    stronger: &[f64],
    known: &impl Deref<Target = usize>,
) -> Option<Vec<f64>> {
    let outliers = rejected(spec, sample, stronger);
    let is_most = |count: usize| 2 * count > outliers.len();
    if outliers.is_empty() || 2 * outliers.len() > sample.len() || is_most(**known) {
        return None;
    }
    let others = (0..sample.len()).filter(|row| outliers.binary_search(row).is_err());
    let others = sample.pick(&Vec::from_iter(others));
    let likelihood = Objective::new(spec, &KullbackLeibler, &spec.with_fewer_ranges(&others));
    let root = descend(&likelihood, stronger.to_vec(), rough()).ok()?;
    Some(root.theta).filter(|theta| is_most(rejected(spec, sample, theta).len()))
}

/// Each row's log likelihood at a root, and the root.
type Scored = (Vec<f64>, Vec<f64>);

/// The `next` root if the middle half of the rows favour it. Differences of a row's log likelihood have no unit.
fn better(best: Scored, next: Scored) -> Scored {
    let mut gains =
        Vec::from_iter(next.0.iter().zip(&best.0).map(|(x, y)| if x == y { 0.0 } else { x - y }));
    gains.sort_by(f64::total_cmp);
    let cut = (TRIMMED * gains.len() as f64) as usize;
    let middle = &gains[cut..gains.len() - cut];
    if middle.iter().sum::<f64>() > 0.0 { next } else { best }
}
