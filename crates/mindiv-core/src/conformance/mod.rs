//! Checks that a family's methods agree with its log density.

mod batch;
mod derivatives;
mod distribution;
mod integrals;
mod mass;
mod sampler;

use std::{fmt, sync::Arc};

use crate::{
    Error, Family, Result,
    family::Spec,
    integrate::{Method, Rule, Task},
    model::Local,
};

/// The number of trials at which to check counts that a covariate bounds.
const USUAL_BOUND: f64 = 12.0;

/// The report of a check of one family at one θ.
///
/// Only `log_density` is taken on trust. It must integrate to 1; every other method that the family
/// has is compared with its numerical derivatives and integrals; and the estimators must be Fisher
/// consistent. Beyond the reach of quadrature the checks are by Monte Carlo, and find errors of
/// about a tenth. Check a few values of θ, away from special ones such as 0 and 1.
///
/// ```
/// use mindiv::{extend::Conformance, prelude::*};
///
/// let report = Conformance::check(Weibull::new(), &[1.7, 3.0])?;
/// assert!(report.passed(), "{report}");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a report does nothing unless it is read"]
pub struct Conformance {
    checks: Vec<Check>,
}

/// One comparison in a [`Conformance`] report.
#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    method: &'static str,
    claim: &'static str,
    error: f64,
    tolerance: f64,
}

impl Check {
    /// The method that was checked, such as `score` or `Kernel::escort`.
    pub fn method(&self) -> &str {
        self.method
    }

    /// The size of the error: relative, or in standard deviations of one row. It is infinite for NaN.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// Whether the error is within what the numerical reference allows.
    pub fn passed(&self) -> bool {
        self.error <= self.tolerance
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.passed() { "ok  " } else { "FAIL" };
        write!(
            f,
            "{verdict} `{}` {}: error {:.1e}, allowed {:.1e}",
            self.method, self.claim, self.error, self.tolerance
        )
    }
}

impl Conformance {
    /// Checks `family` at `parameters`. A regression is checked at the covariates 0.8, −0.4, 0.27, …,
    /// and at 12 for one that bounds its counts.
    ///
    /// # Errors
    /// If the parameters are invalid, or the log density cannot be integrated at all.
    pub fn check(family: impl Family, parameters: &[f64]) -> Result<Self> {
        let mut covariates: Vec<f64> = (1..=family.covariates())
            .map(|i| if i % 2 == 1 { 0.8 } else { -0.8 } / i as f64)
            .collect();
        if let Some(bound) =
            family.support().bounding_covariate().and_then(|i| covariates.get_mut(i))
        {
            *bound = USUAL_BOUND;
        }
        Self::check_given(family, parameters, &covariates)
    }

    /// Checks a regression `family` at `parameters` and these covariates.
    ///
    /// # Errors
    /// As for [`Conformance::check`].
    pub fn check_given(
        family: impl Family,
        parameters: &[f64],
        covariates: &[f64],
    ) -> Result<Self> {
        Self::run(&Spec::new(Arc::new(family))?, parameters, covariates)
    }

    /// Whether every check passed.
    pub fn passed(&self) -> bool {
        self.checks.iter().all(Check::passed)
    }

    /// Every check that was made. They stop after the first group with a failure, since later ones rest on it.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    /// The checks that failed.
    pub fn failures(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| !check.passed())
    }

    fn run(spec: &Spec<'_>, theta: &[f64], covariates: &[f64]) -> Result<Self> {
        spec.layout.check(theta)?;
        if covariates.len() != spec.covariates {
            return Err(Error::invalid(
                "the number of covariates",
                covariates.len(),
                spec.covariates,
            ));
        }
        let plain = |rows: &[f64], out: &mut [f64]| {
            out.iter_mut()
                .zip(rows.chunks_exact(spec.width()))
                .for_each(|(out, x)| *out = spec.family.log_density(theta, x));
        };
        let task = Task { covariates, ..Task::new(spec, theta, &plain) };
        // The largest tuning, up to a usual one for this dimension, whose integral converges.
        let tunings = [0.5, 0.1, 0.02].map(|a| a / (spec.support.width() as f64).sqrt());
        let (a, rule) = tunings
            .into_iter()
            .find_map(|a| Some((a, Task { power: 1.0 + a, ..task }.thorough_rule().ok()?)))
            .map_or_else(|| task.thorough_rule().map(|rule| (0.0, rule)), Ok)?;
        let rows = rule.representatives(48);
        let subject = Subject {
            spec,
            theta,
            task,
            a,
            local: Local::new(spec, theta.to_vec(), &rows),
            rule,
            rows: &rows,
        };

        let mut report = Self { checks: Vec::new() };
        let groups = [
            mass::check,
            derivatives::check_values,
            derivatives::check,
            sampler::check,
            integrals::check,
            batch::check,
            distribution::check,
            integrals::check_consistency,
        ];
        for group in groups {
            if report.passed() {
                group(&subject, &mut report)?;
            }
        }
        Ok(report)
    }

    fn record(
        &mut self,
        method: &'static str,
        claim: &'static str,
        errors: impl IntoIterator<Item = f64>,
        tolerance: f64,
    ) {
        let error = errors
            .into_iter()
            .map(|error| if error.is_nan() { f64::INFINITY } else { error.abs() })
            .fold(0.0, f64::max);
        self.checks.push(Check { method, claim, error, tolerance });
    }
}

impl fmt::Display for Conformance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.checks.iter().try_for_each(|check| writeln!(f, "{check}"))?;
        write!(
            f,
            "{} of {} checks passed",
            self.checks.len() - self.failures().count(),
            self.checks.len()
        )
    }
}

/// A family at one θ, with references that come from `log_density` alone.
struct Subject<'s> {
    spec: &'s Spec<'s>,
    theta: &'s [f64],
    task: Task<'s>,
    /// The tuning at which power integrals are checked.
    a: f64,
    rule: Rule,
    /// Typical rows.
    rows: &'s [f64],
    local: Local<'s>,
}

impl Subject<'_> {
    fn each_row(&self) -> std::slice::ChunksExact<'_, f64> {
        self.rows.chunks_exact(self.spec.width())
    }

    /// What a numerical tail probability can be trusted to. It sums nodes on one side of a contour, and a whole ring of them may lie on that.
    fn tail_tolerance(&self) -> f64 {
        (self.tolerance() / 6.0).max(1e-2)
    }

    /// What an integral over the rule can be trusted to.
    fn tolerance(&self) -> f64 {
        match self.rule.method {
            Method::Sum | Method::Panels => 1e-5,
            // Moments of the score lie further out than the mass does.
            Method::Lattice(error) => 1e-5 + 100.0 * error,
            Method::MonteCarlo => 16.0 / (self.rule.logs.len() as f64).sqrt(),
        }
    }
}
