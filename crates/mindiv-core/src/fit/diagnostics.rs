//! The checks behind a fit's warnings.

use super::{Fit, curvature, misfit, regularity::irregular_end, solution::Solution};
use crate::{
    Data, Warning, WarningKind, divergence,
    error::{named, tuple},
    loss::rowwise::Count,
    model::Local,
    objective::{
        goodness,
        information::{Information, SATURATED, can_saturate},
    },
    search::{Basins, Bulk},
};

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
    let sample = goodness::sample(data);
    let breakdown = other.as_ref().filter(|other| other.kind() == WarningKind::Breakdown);
    // A fit that outliers have stretched fits nothing, so the family is then judged at the bulk.
    let judged = breakdown.and_then(Warning::estimate).unwrap_or(&outcome.estimate);
    let shape = ties(solution, &sample).or_else(|| misfit::warning(solution, judged, &sample));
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
    let (rank, bulk) = basins.bulks(spec).iter().enumerate().find(|(_, bulk)| is_left(bulk))?;
    let rows = basins.rejected_rows(spec, bulk, data);
    let place = named(&spec.layout.names(), &bulk.theta, 4);
    let rejected = if rows.len() == 1 { "1 row".into() } else { format!("{} rows", rows.len()) };
    let warning = if rank == 0 {
        Warning::new(
            WarningKind::Breakdown,
            format_args!(
                "the fit has broken down at this tuning: the bulk of the rows lies at {place}, and rejects \
                 {rejected} that this fit gives way to; set a larger tuning, or leave out what the bulk rejects"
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
             coefficients are probably far too large; set a smaller tuning",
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
    let is_weighted =
        solution.rows.variance_of_mean() * solution.rows.observations() > 1.0 + f64::EPSILON.sqrt();
    let weigh = if is_weighted { "" } else { ", or weigh the rows by their leverage" };
    let warning = |(name, count): (String, f64)| {
        Warning::new(
            WarningKind::FewRows,
            format_args!(
                "`{name}` rests on very few rows (about {count:.1}), so an error in them would go unseen and its \
                 interval leans on the model; add rows like them{weigh}"
            ),
        )
    };
    entries.filter(|&(_, count)| count < few).map(warning).collect()
}
