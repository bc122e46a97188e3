//! h and the escort's moments by numerical integration.

use std::sync::{Arc, Mutex};

use super::{KeptRule, Local, scored::Scored};
use crate::{
    Result, Symmetric,
    family::{Moments, Power},
    numeric::{
        integrate::{Method, Rule, Task},
        spectral::eigen,
    },
};

/// The error that Monte Carlo may add to any function of the estimate, in its standard errors.
const MONTE_CARLO_ERROR: f64 = 0.1;
/// The draws with which that error is first measured.
const FIRST_DRAWS: usize = 1 << 12;
/// More draws are taken than the measured error asks for, so that one more round is enough.
const SPARE_DRAWS: f64 = 1.25;
/// The most numbers in the draws and their scores, which then take 0.5 GB.
const MOST_NUMBERS: usize = 1 << 26;
/// The mean Hessian moves no estimate, and costs the most, so only one draw in this many is used for it.
const HESSIAN_THINNING: usize = 8;
/// A mean score this many standard errors from 0 comes by chance once in 10⁹.
const SIGNIFICANT: f64 = 6.0;
/// Without Monte Carlo, a mean score of this many standard deviations is more than a kink explains.
const BIASED: f64 = 1e-3;
/// Where the escort falls to a moving end as dᵏ, its second derivative goes as d^(k−2). Below this
/// k, too much of that lies within one step of the finite differences from the end.
const GENTLE_END: f64 = 2.5;
/// The most numbers in the rules that one θ keeps for other tunings.
const MOST_REMEMBERED: usize = 1 << 22;

/// The rules of one θ, each with its covariates and the greatest power that it is good for.
#[derive(Default)]
pub(super) struct Remembered(Mutex<Vec<(Vec<f64>, f64, Arc<Scored>)>>);

impl Remembered {
    fn find(&self, covariates: &[f64], power: f64) -> Option<Arc<Scored>> {
        let rules = self.0.lock().ok()?;
        let found = rules.iter().find(|(own, most, _)| own == covariates && power <= *most)?;
        Some(found.2.clone())
    }

    fn add(&self, covariates: &[f64], power: f64, scored: Arc<Scored>) {
        let Ok(mut rules) = self.0.lock() else { return };
        rules.retain(|(own, ..)| own != covariates);
        if rules.iter().map(|(.., scored)| scored.numbers()).sum::<usize>() < MOST_REMEMBERED {
            let most = if scored.rule.is_monte_carlo() { f64::INFINITY } else { power };
            rules.push((covariates.to_vec(), most, scored));
        }
    }
}

/// What an integral is wanted for.
#[derive(Clone, Copy)]
pub(super) struct Purpose<'p> {
    /// The number of rows, whose standard errors Monte Carlo must stay well within.
    pub(super) rows: Option<f64>,
    pub(super) kept: Option<&'p KeptRule>,
}

impl Local<'_> {
    /// The mass of the escort and the mean and covariance of its score. The mean Hessian is not to be used.
    pub(crate) fn escort(&self, a: f64, covariates: &[f64]) -> Result<Moments> {
        if let Some(escort) = self.closed_escort(a, covariates)? {
            return Ok(escort);
        }
        let scored = match self.remembered.find(covariates, 1.0 + a) {
            Some(scored) => scored,
            None => {
                let scored = Arc::new(Scored::new(self, self.rule(a, covariates, None)?));
                self.remembered.add(covariates, 1.0 + a, scored.clone());
                scored
            }
        };
        let escort = scored.spread(1.0 + a);
        let escort = match scored.rule.method {
            Method::Sum | Method::Panels => escort,
            Method::Lattice(_) | Method::MonteCarlo => controlled(escort, &scored.spread(1.0), a),
        };
        Ok(Moments { hessian: Symmetric::diagonal(vec![f64::NAN; self.size]), ..escort })
    }

    /// The moments of the score under the rule's integrand to this power.
    pub(crate) fn moments(&self, rule: &Rule, power: f64) -> Moments {
        Scored::new(self, rule.clone()).moments(self, power)
    }

    /// h and its derivatives.
    pub(super) fn integrated_power(
        &self,
        a: f64,
        covariates: &[f64],
        purpose: Purpose<'_>,
    ) -> Result<Power> {
        if let Some(rule) = purpose.kept.and_then(|kept| kept.reweighed(self)) {
            return Ok(self.controlled_power(&Scored::new(self, rule), a));
        }
        let rule = self.rule(a, covariates, purpose.rows.map(|_| FIRST_DRAWS))?;
        let mut scored = Scored::new(self, rule);
        match scored.rule.method {
            Method::Panels if self.shares_coordinates() && has_abrupt_end(&scored, a) => {
                let h = |theta: &[f64]| {
                    let density = self.spec.density(theta);
                    let task = Task { theta, integrand: &*density, ..self.task(a, covariates) };
                    task.density_rule().map_or(f64::NAN, |rule| rule.log_integral(1.0 + a))
                };
                self.differenced_power(a, scored.rule.log_integral(1.0 + a), h)
            }
            Method::Sum | Method::Panels => Ok(scored.moments(self, 1.0 + a).power(a)),
            Method::Lattice(_) | Method::MonteCarlo => {
                self.check_mean_score(&scored)?;
                while let Some(draws) = self.more_draws(&scored, a, purpose.rows)? {
                    scored = Scored::new(self, self.rule(a, covariates, Some(draws))?);
                    self.check_mean_score(&scored)?;
                }
                let power = self.controlled_power(&scored, a);
                purpose.kept.into_iter().for_each(|kept| kept.keep(scored.rule.clone()));
                Ok(power)
            }
        }
    }

    /// A task for f and for f^(1+a).
    fn task<'t>(&'t self, a: f64, covariates: &'t [f64]) -> Task<'t> {
        let task = Task::new(self.spec, &self.theta, &|_, _| ());
        Task { covariates, power: 1.0 + a, hints: self.probes, ..task }
    }

    fn rule(&self, a: f64, covariates: &[f64], draws: Option<usize>) -> Result<Rule> {
        let density = |rows: &[f64], out: &mut [f64]| self.kernel.log_densities(rows, out);
        let task = self.task(a, covariates);
        Task { integrand: &density, draws: draws.unwrap_or(task.draws), ..task }.density_rule()
    }

    /// The exact derivatives of log Σ w·f^(1+a) − (1 + a) log Σ w·f, but for the thinning of the draws.
    fn controlled_power(&self, scored: &Scored, a: f64) -> Power {
        let plain = scored.spread(1.0);
        let mut escort = controlled(scored.spread(1.0 + a), &plain, a);
        let thinning = if scored.rule.is_monte_carlo() { HESSIAN_THINNING } else { 1 };
        let [escorted, unweighted] = [1.0 + a, 1.0].map(|power| {
            let mut shares = scored.shares(power);
            shares.truncate(shares.len() / thinning);
            let total: f64 = shares.iter().sum();
            shares.into_iter().map(move |share| share / total)
        });
        let gaps: Vec<f64> = escorted.zip(unweighted).map(|(x, y)| x - y).collect();
        escort.hessian = scored.hessian_sum(self, &gaps);
        escort.hessian.add(-1.0, &plain.covariance);
        escort.power(a)
    }

    /// Refuses a density under which the score does not have the mean 0.
    fn check_mean_score(&self, scored: &Scored) -> Result<()> {
        let (allowed, reason) = if scored.rule.is_monte_carlo() {
            (
                SIGNIFICANT / (scored.rule.logs.len() as f64).sqrt(),
                "it does not come to 1 for all parameters, or `sample` draws from another density; check the normalising constant and the sampler",
            )
        } else {
            (
                BIASED,
                "the density jumps at a border that moves with the parameters; add `log_power_integral`",
            )
        };
        if is_biased(&scored.spread(1.0), allowed) {
            return Err(self.task(0.0, &[]).unavailable(reason));
        }
        Ok(())
    }

    /// How many draws would do for this many `rows`, if these are too few.
    fn more_draws(&self, scored: &Scored, a: f64, rows: Option<f64>) -> Result<Option<usize>> {
        let Some(rows) = rows.filter(|_| scored.rule.is_monte_carlo()) else { return Ok(None) };
        let shortfall = rows * noise_ratio(scored, a).unwrap_or(0.0) / MONTE_CARLO_ERROR.powi(2);
        if !(shortfall > 1.0) {
            return Ok(None);
        }
        let growth = SPARE_DRAWS * shortfall;
        if growth * scored.numbers() as f64 > MOST_NUMBERS as f64 {
            return Err(self.task(a, &[]).unavailable(
                "Monte Carlo would need too many draws to match the precision of so many rows; add `log_power_integral`, lower the tuning, or fit a subsample",
            ));
        }
        Ok(Some((growth * scored.rule.logs.len() as f64) as usize))
    }
}

/// The same nodes should give f a mass of 1 and a mean score of 0. Taking off what they give
/// instead makes the error vanish with the tuning.
fn controlled(mut escort: Moments, plain: &Moments, a: f64) -> Moments {
    escort.log_mass -= (1.0 + a) * plain.log_mass;
    escort.mean -= &plain.mean;
    escort
}

fn is_biased(plain: &Moments, allowed: f64) -> bool {
    let deviation = |j| plain.covariance.diagonal_entry(j).max(0.0).sqrt();
    plain.mean.iter().enumerate().any(|(j, mean)| mean.abs() > allowed * deviation(j))
}

/// Whether the derivatives of h need more than the derivatives of its integrand.
fn has_abrupt_end(scored: &Scored, a: f64) -> bool {
    let mut ends = scored.rule.ends().iter();
    ends.any(|end| end.inside && (1.0 + a) * end.order(&scored.rule) < GENTLE_END)
        || is_biased(&scored.spread(1.0), BIASED)
}

/// The variance that the draws give the estimating equation, over that of one row, in the worst direction.
fn noise_ratio(scored: &Scored, a: f64) -> Option<f64> {
    let (escorted, count) = (scored.shares(1.0 + a), scored.rule.logs.len() as f64);
    let centre = scored.sums(&escorted).0;
    // A draw adds w·(u − centre) − u/count, and a row adds count · w·(u − centre).
    let square_about = |weights: &[f64], factors: &[f64]| {
        let products =
            |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).collect::<Vec<_>>();
        let mut square = scored.sums(&products(factors, factors)).1;
        square.add_outer(-2.0, &scored.sums(&products(factors, weights)).0, &centre);
        square.add_outer(products(weights, weights).iter().sum(), &centre, &centre);
        square
    };
    let gaps: Vec<f64> = escorted.iter().map(|share| share - count.recip()).collect();
    let row = square_about(&escorted, &escorted).scaled(count).factor()?;
    Some(eigen(&row.whitened(&square_about(&escorted, &gaps)).to_matrix())?.eigenvalues.max())
}
