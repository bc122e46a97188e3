//! Whether the bulk of the rows follows the model, and what would mend it if not.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::solution::Solution;
use crate::{
    Data, Warning, WarningKind,
    exec::Rows,
    family::{Scale, Spec},
    math::{Symmetric, seeded},
    model::terms::{Among, tails},
    search::FLAG_LEVEL,
};

/// The shape of the bulk is judged on this many rows, which show any gap that is large enough to matter.
const JUDGED_ROWS: usize = 500;
/// Long rows are fewer, so that their copy holds this many numbers, which is a few megabytes…
const JUDGED_NUMBERS: usize = 600_000;
/// …but no fewer than this, which still show a gross misfit.
const LEAST_JUDGED: usize = 100;
/// The tail probabilities at which the share of rows below them is checked.
const CHECKPOINTS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// A share must be off by this much. Too many rows far out are measured in the arcsine of the root, so 5% need only be 10%.
/// Real data are never exact, and less than this hardly moves a flag.
const MATERIAL_GAP: f64 = 0.1;
/// It must also have this log likelihood ratio, which chance reaches at some checkpoint in under 1% of samples.
const SIGNIFICANT_GAP: f64 = 5.0;
/// A missing term is named if its score statistic exceeds this, which chance does once in 10,000 times…
const SIGNIFICANT_TERM: f64 = 15.0;
/// …and is itself a reason to warn if it explains this share of what the fit leaves. Most real tables lack some fainter term.
const MATERIAL_TERM: f64 = 0.2;

/// The rows on which a fit's shape is judged.
pub(super) fn sample(rows: &Rows<'_>) -> Data<'static> {
    rows.observed(JUDGED_ROWS.min(JUDGED_NUMBERS / rows.width()).max(LEAST_JUDGED)).0
}

/// Makes the `tails` of counts uniform, by taking off a seeded random share of each one's own probability, or else `half` of it.
pub(super) fn randomise(tails: &mut [f64], logs: Vec<f64>, half: bool) {
    let mut rng = seeded(0);
    for (tail, log) in tails.iter_mut().zip(logs) {
        *tail -= if half { 0.5 } else { rng.random() } * log.exp().min(*tail);
    }
}

/// A share of the bulk whose tail probabilities are below a checkpoint, and which is far from it.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    expected: f64,
    found: f64,
}

impl Gap {
    /// Compares the tail probabilities of the rows that are not far out with the uniform distribution.
    pub(super) fn find(spec: &Spec<'_>, theta: &[f64], sample: &Data<'_>) -> Option<Self> {
        let mut tails = tails(spec, theta, sample, Among::OneAtRandom).ok()?;
        if spec.support.is_discrete() && spec.branching().is_none() {
            randomise(&mut tails, sample.map_blocks(&*spec.density(theta)), false);
        }
        let cut = FLAG_LEVEL / tails.len() as f64;
        let bulk: Vec<usize> = (0..tails.len()).filter(|&row| tails[row] >= cut).collect();
        let bulk_tails = Data::column(&tails).reweighted(sample.weighting().cloned()).pick(&bulk);
        let rows = bulk_tails.variance_of_mean().recip();
        let is_off = |own @ &Self { expected, found }: &Self| {
            let part = |found: f64, expected: f64| {
                if found > 0.0 { found * (found / expected).ln() } else { 0.0 }
            };
            // Counts of equal probability keep their tails above uniform ones, so only an excess of small ones counts.
            let scale = |share: f64| if own.is_dispersed() { share.sqrt().asin() } else { share };
            let gap = scale(found) - scale(expected);
            (if spec.support.is_discrete() { gap } else { gap.abs() }) > MATERIAL_GAP
                && rows * (part(found, expected) + part(1.0 - found, 1.0 - expected))
                    > SIGNIFICANT_GAP
        };
        let at = |expected| Self {
            expected,
            found: bulk_tails.mean_of(|row| f64::from(row[0] < expected)),
        };
        CHECKPOINTS.into_iter().map(at).find(is_off)
    }

    pub(super) fn is_dispersed(self) -> bool {
        self.found > self.expected && self.expected < 0.5
    }
}

/// The warning that the bulk does not follow the model at `theta`, which is the estimate unless that has broken down.
pub(super) fn warning(
    solution: &Solution<'_>,
    theta: &[f64],
    sample: &Data<'_>,
) -> Option<Warning> {
    let spec = &solution.spec;
    let gap = Gap::find(spec, theta, sample);
    // Outliers that have broken a fit look like any term.
    let term =
        (theta == solution.outcome.estimate).then(|| MissingTerm::find(solution, sample)).flatten();
    let message = match (gap, term) {
        (Some(gap @ Gap { expected, found }), term) => format!(
            "the bulk of the rows {}: {:.0}% of it, not {:.0}%, lies outside the fit's {:.0}% region; {}{}",
            if gap.is_dispersed() {
                "is more dispersed than the family allows"
            } else {
                "does not follow the family"
            },
            100.0 * found,
            100.0 * expected,
            100.0 * (1.0 - expected),
            wider_family(spec, gap),
            term.map(|term| format!(". Also, {}", term.advice(spec))).unwrap_or_default(),
        ),
        (None, term) => term.filter(|term| term.share > MATERIAL_TERM)?.advice(spec),
    };
    Some(Warning::new(WarningKind::Misfit, message))
}

fn wider_family(spec: &Spec<'_>, gap: Gap) -> &'static str {
    let leaf = &spec.branches()[0];
    let own = leaf.by_row.as_ref().map_or(&leaf.layout, |own| &own.design.inner);
    if !(gap.is_dispersed() && leaf.support.is_discrete() && own.len() == 1) {
        "choose a more flexible family"
    } else if leaf.support.bounding_covariate().is_some() || leaf.support.bounds().1.is_finite() {
        "for such overdispersion choose a family with a second parameter, as the beta-binomial has"
    } else {
        "for such overdispersion choose a family with a second parameter, as the negative binomial has"
    }
}

/// A term in one covariate that a regression lacks.
struct MissingTerm {
    covariate: usize,
    /// Whether it is a slope of the spread, or else a square in the mean.
    is_of_spread: bool,
    /// Its score statistic for each row, which is about its partial R².
    share: f64,
}

impl MissingTerm {
    /// The plainest one, by score tests on the estimating function. So outliers have as little say as in the fit.
    fn find(solution: &Solution<'_>, sample: &Data<'_>) -> Option<Self> {
        let spec = &solution.spec;
        if spec.covariates == 0 || spec.branches().len() > 1 {
            return None;
        }
        let psi =
            solution.with_psi(|psi| Ok(psi.matrix(sample)? * psi.local.inverse_jacobian())).ok()?;
        let psi = psi.map_with_location(|row, _, x| x * sample.weight(row));
        let factor = Symmetric::from_lower(psi.tr_mul(&psi)).factor()?;
        let basis: DMatrix<f64> = factor.half_solve(psi.transpose());
        let freedom = 1.0 - psi.ncols() as f64 / psi.nrows() as f64;
        let statistic = |entry: usize, power: i32, covariate: usize| {
            let middle = sample.median_of(|row| row[covariate]);
            let term = DVector::from(sample.map_rows(|row| (row[covariate] - middle).powi(power)));
            let score = term.component_mul(&psi.column(entry));
            let new = &score - basis.tr_mul(&(&basis * &score));
            // A term that the model has already leaves only rounding.
            (new.norm_squared() > f64::EPSILON.sqrt() * score.norm_squared())
                .then(|| freedom * new.sum().powi(2) / new.norm_squared())
        };
        let first = |scale| spec.layout.scales().into_iter().position(|own| own == scale);
        let strongest = |(scale, power)| {
            let entry = first(scale)?;
            let each = (0..spec.covariates).filter_map(|j| Some((j, statistic(entry, power, j)?)));
            let (covariate, statistic) = each.max_by(|x, y| x.1.total_cmp(&y.1))?;
            let share = statistic / sample.len() as f64;
            (statistic > SIGNIFICANT_TERM).then_some(Self {
                covariate,
                is_of_spread: scale == Scale::Log,
                share,
            })
        };
        // A curve that is left out also looks like a spread that grows.
        [(Scale::Linear, 2), (Scale::Log, 1)].into_iter().filter_map(strongest).reduce(
            |curve, spread| {
                if curve.share < MATERIAL_TERM.min(spread.share) { spread } else { curve }
            },
        )
    }

    fn advice(&self, spec: &Spec<'_>) -> String {
        let name = spec.branches()[0]
            .by_row
            .as_ref()
            .and_then(|own| own.design.columns.get(self.covariate));
        let name = name.map_or_else(
            || format!("covariate {}", self.covariate + 1),
            |name| format!("`{name}`"),
        );
        if self.is_of_spread {
            format!(
                "the spread grows or shrinks with {name}; give the spread a predictor of its own, or choose a family whose spread follows its mean"
            )
        } else {
            format!("the mean is curved in {name}; add its square as a covariate, or transform it")
        }
    }
}
