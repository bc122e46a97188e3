//! The checks behind a fit's warnings.

use super::{Fit, curvature, regularity::irregular_end, solution::Solution};
use crate::{
    Data, Warning, WarningKind, divergence,
    error::{named, tuple},
    family::Spec,
    loss::rowwise::Count,
    model::{
        Local,
        terms::{Among, tails},
    },
    objective::information::{Information, SATURATED, can_saturate},
    search::{Basins, Bulk, FLAG_LEVEL},
};

/// The shape of the bulk is judged on this many rows, which show any gap that is large enough to matter.
const JUDGED_ROWS: usize = 500;
/// Long rows are fewer, so that their copy holds this many numbers, which is a few megabytes…
const JUDGED_NUMBERS: usize = 600_000;
/// …but no fewer than this, which still show a gross misfit.
const LEAST_JUDGED: usize = 100;
/// The tail probabilities at which the share of rows below them is checked.
const CHECKPOINTS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// A share must be off by this much. Real data are never exact, and less than this hardly moves a flag.
const MATERIAL_GAP: f64 = 0.1;
/// It must also have this log likelihood ratio, which chance reaches at some checkpoint in under 1% of samples.
const SIGNIFICANT_GAP: f64 = 5.0;

/// Ties are counted if they make up this share of the sample, which half of the rows nearly always do.
const SHARE_OF_TIES: f64 = 0.25;

/// A coefficient rests on few rows if they are effectively fewer than this…
const FEW_ROWS: f64 = 4.0;
/// …and than one and a quarter plus a fiftieth of the sample, which ordinary covariates seldom are.
const FEW_OF_SMALL_SAMPLE: (f64, f64) = (1.25, 0.02);

impl<F, D> Fit<'_, F, D> {
    /// The reasons to doubt this fit, the gravest first. Each says what to do.
    ///
    /// They are found when first asked for, at about the cost of a fit. A check is passed over if the
    /// family cannot give what it needs, such as tail probabilities.
    pub fn warnings(&self) -> &[Warning] {
        self.solution.warnings()
    }
}

pub(super) fn find(solution: &Solution<'_>) -> Vec<Warning> {
    let Solution { spec, rows: data, outcome, .. } = solution;
    let basins = outcome.basins.clone().unwrap_or_else(|| Basins::find(spec, data).into());
    let other = other_bulk(solution, &basins);
    let sample = data.observed(JUDGED_ROWS.min(JUDGED_NUMBERS / data.width()).max(LEAST_JUDGED)).0;
    let breakdown = other.as_ref().filter(|other| other.kind() == WarningKind::Breakdown);
    // A fit that outliers have stretched fits nothing, so the family is then judged at the bulk.
    let judged = breakdown.and_then(Warning::estimate).unwrap_or(&outcome.estimate);
    let shape = ties(solution, &sample).or_else(|| misfit(spec, judged, &sample));
    // Under a wrong family many parts of the rows look like a bulk, and none of them is a rival.
    let is_told = breakdown.is_some() || shape.is_none();
    let mut warnings = Vec::from_iter(other.filter(|_| is_told));
    warnings.extend(near_separation(solution, &basins));
    warnings.extend(outcome.warnings.iter().cloned());
    warnings.extend(spec.family.warnings(&outcome.estimate, &sample));
    warnings.extend(shape);
    warnings.extend(irregular(solution));
    warnings.extend(minority(solution));
    warnings.extend(few_rows(solution));
    warnings.extend(divergence::doubt(&*solution.divergence, solution.log_power_integral()));
    if let Err(error) = data.unless_lost(Ok(())) {
        let message = format_args!("the fit could not be checked, because {error}");
        return vec![Warning::new(WarningKind::Unchecked, message)];
    }
    warnings
}

/// A breakdown if the fit has left the best bulk, or else the first other bulk that it has left.
fn other_bulk(solution: &Solution<'_>, basins: &Basins) -> Option<Warning> {
    let Solution { spec, rows: data, outcome, .. } = solution;
    let is_left = |bulk: &&Bulk| basins.has_left(spec, bulk, &outcome.estimate);
    let (rank, bulk) = basins.bulks.iter().enumerate().find(|(_, bulk)| is_left(bulk))?;
    let rows = basins.rejected_rows(spec, bulk, data);
    let place = named(&spec.layout.names(), &bulk.theta, 4);
    let rejected = if rows.len() == 1 { "1 row".into() } else { format!("{} rows", rows.len()) };
    let warning = if rank == 0 {
        Warning::new(
            WarningKind::Breakdown,
            format_args!(
                "the fit has broken down at this tuning: the bulk of the rows lies at {place}, and rejects \
                 {rejected} that this fit gives way to; let the automatic rule choose the tuning, or leave out what the bulk rejects"
            ),
        )
    } else {
        Warning::new(
            WarningKind::RivalRoot,
            format_args!(
                "a rival fit at {place} also explains most of the rows, and rejects {rejected} that this fit \
                 gives way to; the data alone do not settle which is right, so check the rows that each rejects"
            ),
        )
    };
    Some(warning.naming(bulk.theta.clone(), rows))
}

fn near_separation(
    Solution { spec, rows: data, outcome, .. }: &Solution<'_>,
    basins: &Basins,
) -> Option<Warning> {
    let bulk = basins.starts().into_iter().next().filter(|_| can_saturate(spec))?;
    let probes = spec.probes(data);
    let [own, bulk] =
        [outcome.estimate.clone(), bulk].map(|theta| Local::new(spec, theta, &probes));
    let [own, bulk] = [&own, &bulk].map(|local| Information::new(local, Some(data)).ok());
    (own?.saturation(&bulk?) > SATURATED).then(|| {
        Warning::new(
            WarningKind::NearSeparation,
            "the fit has given up some rows in order to make the other responses all but certain, so its \
             coefficients are probably far too large; lower the tuning, or let the automatic rule choose it",
        )
    })
}

fn ties(solution: &Solution<'_>, sample: &Data<'_>) -> Option<Warning> {
    let Solution { spec, rows, .. } = solution;
    let is_common = |(row, share): &(Vec<f64>, f64)| {
        !spec.support.is_discrete() && *share > SHARE_OF_TIES && row.iter().all(|x| x.is_finite())
    };
    let (value, _) = sample.commonest_row().filter(is_common)?;
    let total = rows.observations();
    let count = Count { least: f64::NEG_INFINITY, row: value.clone() };
    let [.., rows] = solution.with_psi(|psi| psi.ask(count)).ok()?;
    (2.0 * rows > total + 1.0).then(|| {
        Warning::new(
            WarningKind::Ties,
            format_args!(
                "{rows} of {total} rows are tied at {}, so only a small tuning has a fit, and it resists few \
                 outliers; use unrounded values, or model the tied rows separately",
                tuple(&value)
            ),
        )
    })
}

/// Compares the tail probabilities of the rows that are not far out with the uniform distribution.
fn misfit(spec: &Spec<'_>, theta: &[f64], sample: &Data<'_>) -> Option<Warning> {
    let tails = tails(spec, theta, sample, Among::OneAtRandom).ok()?;
    let cut = FLAG_LEVEL / tails.len() as f64;
    let bulk: Vec<usize> = (0..tails.len()).filter(|&row| tails[row] >= cut).collect();
    let bulk_tails = Data::column(&tails).reweighted(sample.weighting().cloned()).pick(&bulk);
    let rows = bulk_tails.variance_of_mean().recip();
    let is_off = |&(expected, found): &(f64, f64)| {
        let part = |found: f64, expected: f64| {
            if found > 0.0 { found * (found / expected).ln() } else { 0.0 }
        };
        // The tail probabilities of counts are larger than uniform ones, so only an excess of small ones counts.
        let gap =
            if spec.support.is_discrete() { found - expected } else { (found - expected).abs() };
        gap > MATERIAL_GAP
            && rows * (part(found, expected) + part(1.0 - found, 1.0 - expected)) > SIGNIFICANT_GAP
    };
    let shares = CHECKPOINTS.map(|tail| (tail, bulk_tails.mean_of(|row| f64::from(row[0] < tail))));
    let (expected, found) = shares.into_iter().find(is_off)?;
    let is_dispersed = found > expected && expected < 0.5;
    Some(Warning::new(
        WarningKind::Misfit,
        format_args!(
            "the bulk of the rows {}: {:.0}% of it, not {:.0}%, lies outside the fit's {:.0}% region; choose a \
             more flexible family, or flag the outliers by the rows' own spread",
            if is_dispersed {
                "is more dispersed than the family allows"
            } else {
                "does not follow the family"
            },
            100.0 * found,
            100.0 * expected,
            100.0 * (1.0 - expected),
        ),
    ))
}

fn irregular(Solution { spec, rows: data, outcome, .. }: &Solution<'_>) -> Option<Warning> {
    let end = irregular_end(spec, &outcome.estimate, &spec.probes(data))?;
    Some(Warning::new(
        WarningKind::Irregular,
        format_args!(
            "the density ends at {:.4e}, which moves with the parameters, and falls to it only as the distance to \
             the power {:.2}; the information is then infinite, so efficiencies, standard errors and the choice \
             of the tuning may be wrong; set the tuning, and hold the end fixed if it is known",
            end.place, end.order
        ),
    ))
}

fn minority(solution: &Solution<'_>) -> Option<Warning> {
    let explained = solution.slope().ok()?.0.log_explained.exp();
    (explained < 0.5).then(|| {
        Warning::new(
            WarningKind::Minority,
            format_args!(
                "the fit accounts for only {:.0}% of the rows; it may be one cluster of several, so fit the \
                 clusters apart, or lower the tuning",
                100.0 * explained
            ),
        )
    })
}

fn few_rows(solution: &Solution<'_>) -> Vec<Warning> {
    if solution.spec.covariates == 0 {
        return Vec::new();
    }
    let counts = solution.with_psi(|psi| {
        Ok(curvature::rows_behind(solution, psi, &curvature::entry_gradients(psi.local)))
    });
    let (least, share) = FEW_OF_SMALL_SAMPLE;
    let few = FEW_ROWS.min(least + share * solution.rows.observations());
    let entries = solution.spec.layout.names().into_iter().zip(counts.unwrap_or_default());
    let warning = |(name, count): (String, f64)| {
        Warning::new(
            WarningKind::FewRows,
            format_args!(
                "`{name}` rests on very few rows (about {count:.1}), so an error in them would go unseen and its \
                 interval leans on the model; add rows like them, or weigh the rows by their leverage"
            ),
        )
    };
    entries.filter(|&(_, count)| count < few).map(warning).collect()
}
