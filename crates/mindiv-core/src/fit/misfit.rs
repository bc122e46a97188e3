//! The warning that the bulk of the rows does not follow the model, and what would mend that.

use nalgebra::{DMatrix, DVector};

use super::solution::Solution;
use crate::{
    Data, Warning, WarningKind,
    family::{Scale, Spec},
    math::Symmetric,
    objective::goodness::Gap,
};

/// A missing term is named if its score statistic exceeds this, which chance does once in 10,000 times…
const SIGNIFICANT_TERM: f64 = 15.0;
/// …and is itself a reason to warn if it explains this share of what the fit leaves. Most real tables lack some fainter term.
const MATERIAL_TERM: f64 = 0.2;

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
