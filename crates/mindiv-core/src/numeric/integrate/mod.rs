//! Integration rules that adapt to a density: quadrature, summation or Monte Carlo, as its support allows.

mod counts;
mod line;
mod panels;
mod sphere;

use super::{log_sum, seeded};
use crate::{Error, Result, Support, error::tuple, spec::Spec};

/// Writes a log integrand for each row of a block.
pub(crate) type LogIntegrand<'f> = dyn Fn(&[f64], &mut [f64]) + Sync + 'f;

/// Points with weights, such that Σ w·φ(x) approximates ∫ φ for φ like the integrand.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    /// Whole rows, with their covariates.
    pub(crate) rows: Vec<f64>,
    pub(crate) log_weights: Vec<f64>,
    /// The log integrand at each row.
    pub(crate) logs: Vec<f64>,
    pub(crate) monte_carlo: bool,
}

impl Rule {
    /// The log of each node's part in the integral of the integrand to this power.
    pub(crate) fn terms(&self, power: f64) -> impl Iterator<Item = f64> + Clone {
        self.log_weights.iter().zip(&self.logs).map(move |(weight, log)| weight + power * log)
    }

    pub(crate) fn log_integral(&self, power: f64) -> f64 {
        log_sum(self.terms(power))
    }

    /// `count` rows at evenly spaced quantiles of the integrand's mass.
    pub(crate) fn representatives(&self, count: usize) -> Vec<f64> {
        let (total, width) = (self.log_integral(1.0), self.rows.len() / self.logs.len());
        let (mut rows, mut mass) = (Vec::new(), 0.5);
        for (row, term) in self.rows.chunks_exact(width).zip(self.terms(1.0)) {
            mass += count as f64 * (term - total).exp();
            while mass >= 1.0 {
                rows.extend_from_slice(row);
                mass -= 1.0;
            }
        }
        rows
    }

    fn append(&mut self, mut other: Self) {
        self.rows.append(&mut other.rows);
        self.log_weights.append(&mut other.log_weights);
        self.logs.append(&mut other.logs);
    }
}

/// Why no rule was found.
#[derive(Clone, Copy, Debug)]
enum Trouble {
    Diverges,
    NoMass,
    Rough,
}

/// A request for a rule.
#[derive(Clone, Copy)]
pub(crate) struct Task<'t> {
    pub(crate) spec: &'t Spec<'t>,
    /// The parameters at which to sample, for Monte Carlo and for finding the peaks.
    pub(crate) theta: &'t [f64],
    pub(crate) integrand: &'t LogIntegrand<'t>,
    pub(crate) covariates: &'t [f64],
    /// The rule is accurate for the integrand and for this power of it.
    pub(crate) power: f64,
    /// Rows near which the mass may lie.
    pub(crate) hints: &'t [f64],
    /// Whether to spread many even nodes, for integrands with jumps.
    pub(crate) fine: bool,
}

impl<'t> Task<'t> {
    pub(crate) fn new(
        spec: &'t Spec<'t>,
        theta: &'t [f64],
        integrand: &'t LogIntegrand<'t>,
    ) -> Self {
        Self { spec, theta, integrand, covariates: &[], power: 1.0, hints: &[], fine: false }
    }

    /// A rule for an integrand that is a density. That it integrates to 1 shows that no peak was missed.
    pub(crate) fn density_rule(self) -> Result<Rule> {
        let mass = |rule: &Rule| rule.log_integral(1.0).exp();
        let whole = |rule: &Rule| (mass(rule) - 1.0).abs() < 1e-5;
        if let Some(rule) = self.attempt(false).ok().filter(whole) {
            return Ok(rule);
        }
        let rule = self.thorough_rule()?;
        if whole(&rule) {
            return Ok(rule);
        }
        Err(self.unavailable(&format!(
            "it comes to {:.6}, not 1; check the normalising constant and the support",
            mass(&rule)
        )))
    }

    /// A rule that looks for peaks everywhere.
    pub(crate) fn thorough_rule(self) -> Result<Rule> {
        let mut hints = self.hints.to_vec();
        hints.extend(self.draw(32).unwrap_or_default());
        Task { hints: &hints, ..self }.attempt(true)
    }

    fn attempt(self, thorough: bool) -> Result<Rule> {
        let rule = match self.spec.support {
            Support::Counts | Support::CountsUpTo(_) => counts::rule(self, thorough),
            Support::Sphere(3) => sphere::rule(self, thorough),
            support if support.needs_monte_carlo() => return self.monte_carlo(),
            _ => line::rule(self, thorough),
        };
        rule.map_err(|trouble| match trouble {
            Trouble::Diverges if self.power == 1.0 => self.unavailable(
                "it diverges, or converges too slowly; check the formula, or put any pole at 0",
            ),
            Trouble::Diverges => {
                Error::DivergentIntegral { power: self.power, parameters: self.theta.to_vec() }
            }
            Trouble::NoMass => self.unavailable(
                "the density is 0 wherever it was tried; compute it in logarithms, or add `sample`",
            ),
            Trouble::Rough => self.unavailable(
                "the density is too rough or too narrow for quadrature; add `log_power_integral`",
            ),
        })
    }

    fn unavailable(self, reason: &str) -> Error {
        Error::unavailable(
            format_args!(
                "the integral of the `{}` density at {}",
                self.spec.family.name(),
                tuple(self.theta)
            ),
            reason,
        )
    }

    /// Seeded draws from the density at `theta`, if the family can sample.
    pub(crate) fn draw(self, count: usize) -> Option<Vec<f64>> {
        let mut row = self.covariates.to_vec();
        row.resize(self.spec.width(), 0.0);
        let mut rows = row.repeat(count);
        self.spec.family.sample(self.theta, &mut seeded(0x6d69_6e64), &mut rows).then_some(rows)
    }

    fn monte_carlo(self) -> Result<Rule> {
        let count = ((1 << 21) / self.spec.width()).clamp(1 << 12, 1 << 15);
        let rows = self.draw(count).ok_or_else(|| {
            self.unavailable(
                "there are too many dimensions for quadrature; add `sample` to the family",
            )
        })?;
        let mut log_weights = vec![0.0; count];
        self.spec.density(self.theta)(&rows, &mut log_weights);
        if log_weights.iter().any(|log| !log.is_finite()) {
            return Err(self.unavailable("`sample` drew a point whose log density is not finite; check the two against each other"));
        }
        log_weights.iter_mut().for_each(|log| *log = -*log - (count as f64).ln());
        Ok(Rule { monte_carlo: true, ..self.evaluate(rows, log_weights) })
    }

    /// The hints without their covariates.
    fn hinted_points(self) -> impl Iterator<Item = &'t [f64]> {
        self.hints.chunks_exact(self.spec.width()).map(move |row| &row[self.spec.covariates..])
    }

    /// Appends a row: the covariates, then `point`.
    fn push(self, rows: &mut Vec<f64>, point: &[f64]) {
        rows.extend_from_slice(self.covariates);
        rows.extend_from_slice(point);
    }

    /// The rule with these nodes. Far out in a tail a formula may give ∞ − ∞, so NaN counts as no mass.
    fn evaluate(self, rows: Vec<f64>, log_weights: Vec<f64>) -> Rule {
        let mut logs = vec![0.0; log_weights.len()];
        (self.integrand)(&rows, &mut logs);
        logs.iter_mut().filter(|log| log.is_nan()).for_each(|log| *log = f64::NEG_INFINITY);
        Rule { rows, log_weights, logs, monte_carlo: false }
    }

    fn log_at(self, point: &[f64]) -> f64 {
        let mut row = Vec::with_capacity(self.spec.width());
        self.push(&mut row, point);
        self.evaluate(row, vec![0.0]).logs[0]
    }
}

/// A local maximum of a log integrand, and the distance over which it falls by about 1.
#[derive(Clone, Copy, Debug)]
struct Peak<P> {
    place: P,
    height: f64,
    width: f64,
}

/// Climbs from `place` by a pattern search whose step grows and shrinks, so that it crosses any
/// distance and resolves any width. `around` lists the neighbours at a distance.
fn climb<P: Copy, const N: usize>(
    height: impl Fn(P) -> f64,
    around: impl Fn(P, f64) -> [P; N],
    place: P,
    widths: (f64, f64),
) -> Peak<P> {
    let mut peak = Peak { place, height: height(place), width: 1_f64.clamp(widths.0, widths.1) };
    let mut shrunk = false;
    for _ in 0..3000 {
        let neighbours = around(peak.place, peak.width).map(|place| (place, height(place)));
        let (place, best) = neighbours
            .into_iter()
            .fold((place, f64::NEG_INFINITY), |a, b| if b.1 > a.1 { b } else { a });
        let drop = peak.height - neighbours.iter().map(|n| n.1).fold(f64::INFINITY, f64::min);
        if best > peak.height + 0.01 {
            (peak, shrunk) =
                (Peak { place, height: best, width: (2.0 * peak.width).min(widths.1) }, false);
        } else if drop > 2.0 && peak.width > widths.0 {
            (peak.width, shrunk) = ((peak.width / 3.0).max(widths.0), true);
        } else if drop < 0.2 && !shrunk && peak.width < widths.1 {
            peak.width = (3.0 * peak.width).min(widths.1);
        } else {
            break;
        }
    }
    peak
}

/// The peaks reached from the best of `starts`, or from each of the best few, highest first.
fn peaks<P: Copy>(
    starts: Vec<P>,
    height: impl Fn(P) -> f64,
    climb: impl Fn(P) -> Peak<P>,
    all: bool,
) -> Result<Vec<Peak<P>>, Trouble> {
    let mut starts: Vec<(P, f64)> = starts
        .into_iter()
        .map(|place| (place, height(place)))
        .filter(|s| s.1 > f64::NEG_INFINITY)
        .collect();
    starts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut peaks: Vec<Peak<P>> =
        starts.iter().take(if all { 48 } else { 1 }).map(|start| climb(start.0)).collect();
    peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
    match peaks.first() {
        None => Err(Trouble::NoMass),
        Some(peak) if peak.height == f64::INFINITY => Err(Trouble::Diverges),
        Some(_) => Ok(peaks),
    }
}
