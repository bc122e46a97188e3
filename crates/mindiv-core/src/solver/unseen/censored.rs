//! The starts for censored rows, and the judge of their roots.

use crate::{
    Data, Result,
    solver::{Basins, Root, starts},
    spec::Spec,
};

/// Two roots are compared without this share of the rows that favour each of them most.
const TRIMMED: f64 = 0.25;

/// The bulk of the values that were seen, that of all the rows as if they had been, and the plain start.
///
/// The first two are too early or too narrow, but no outlier has a part in them.
pub(super) fn starts(
    spec: &Spec<'_>,
    complete: &Spec<'_>,
    sample: &Data<'_>,
) -> Result<Vec<Vec<f64>>> {
    let plain = starts::plain_start(spec, sample)?;
    let subsets = [true, false].map(|exact| complete.stand_ins(sample, exact));
    let enough = subsets.iter().filter(|rows| rows.len() > complete.least_rows());
    let bulks = enough.filter_map(|rows| Basins::find(complete, rows).starts().into_iter().next());
    Ok(bulks.chain([plain]).collect())
}

/// The root that the middle half of the rows favour. Differences of a row's log likelihood have no unit.
pub(super) fn best(spec: &Spec<'_>, sample: &Data<'_>, roots: Vec<Root>) -> Option<Vec<f64>> {
    let scored =
        roots.into_iter().map(|root| (starts::log_densities(spec, sample, &root.theta), root));
    let best = scored.reduce(|best, next| {
        let mut gains: Vec<f64> =
            next.0.iter().zip(&best.0).map(|(x, y)| if x == y { 0.0 } else { x - y }).collect();
        gains.sort_by(f64::total_cmp);
        let cut = (TRIMMED * gains.len() as f64) as usize;
        if gains[cut..gains.len() - cut].iter().sum::<f64>() > 0.0 { next } else { best }
    });
    best.map(|(_, root)| root.theta)
}
