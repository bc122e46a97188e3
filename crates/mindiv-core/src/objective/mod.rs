//! The mean loss at one θ, with its derivatives: rows → sums → slope.

pub(crate) mod calibration;
mod equation;
pub(crate) mod goodness;
pub(crate) mod information;
mod leaf;
mod psi;

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, AtomicUsize, Ordering},
};

use nalgebra::DVector;

use crate::{
    Divergence, Error, Result, divergence,
    error::tuple,
    exec::{Carried, Rows},
    family::Spec,
    loss::{
        At, Slope, rowwise,
        shared_normalizer::{Order, Product, Weighted},
    },
    model::{Local, RuleCache},
};

pub(crate) use equation::MOST_DIFFERENCED;
pub(crate) use psi::Psi;

/// Weights that rest on a smaller share of the rows than this say little about the family.
const LEAST_EFFECTIVE: f64 = 0.1;
/// The distance, in units of the log density, at which a θ is no longer special.
const NEARBY: f64 = 0.5;

/// A distribution that is known by its moments, in place of rows.
pub(crate) trait Distribution: Sync {
    /// The moments of the score under fᵃ times the distribution.
    fn weighted(&self, local: &Local<'_>, a: f64) -> Result<Weighted>;
}

/// What the loss is averaged over.
#[derive(Clone)]
enum Averaged<'s> {
    Rows(Rows<'s>),
    Distribution(&'s dyn Distribution),
}

/// A family, a divergence and data: the function to minimise.
pub(crate) struct Objective<'s> {
    pub(crate) spec: &'s Spec<'s>,
    pub(crate) divergence: &'s dyn Divergence,
    source: Averaged<'s>,
    pub(crate) a: f64,
    probes: OnceLock<Arc<Vec<f64>>>,
    rules: RuleCache,
    refusals: AtomicUsize,
    /// Whether the rows' scores have spanned every direction at some θ.
    is_identified: AtomicBool,
}

/// The objective at one θ.
pub(crate) struct Point<'s> {
    pub(crate) local: Local<'s>,
    pub(crate) slope: Slope,
}

impl<'s> Objective<'s> {
    pub(crate) fn new<'r: 's>(
        spec: &'s Spec<'s>,
        divergence: &'s dyn Divergence,
        rows: impl Into<Rows<'r>>,
    ) -> Self {
        Self::on(spec, divergence, Averaged::Rows(rows.into()), OnceLock::new())
    }

    /// `probes` are some rows that are typical of the distribution.
    pub(crate) fn over(
        spec: &'s Spec<'s>,
        divergence: &'s dyn Divergence,
        distribution: &'s dyn Distribution,
        probes: Vec<f64>,
    ) -> Self {
        Self::on(spec, divergence, Averaged::Distribution(distribution), Arc::new(probes).into())
    }

    /// The objective of one leaf. It is told of the rows, and does not read them.
    fn of_leaf<'p>(&'p self, leaf: &'p Spec<'p>) -> Objective<'p> {
        Objective::on(
            leaf,
            self.divergence,
            self.source.clone(),
            self.shared_probes().clone().into(),
        )
    }

    fn on(
        spec: &'s Spec<'s>,
        divergence: &'s dyn Divergence,
        source: Averaged<'s>,
        probes: OnceLock<Arc<Vec<f64>>>,
    ) -> Self {
        Self {
            spec,
            divergence,
            source,
            a: divergence::power(divergence),
            probes,
            rules: RuleCache::default(),
            refusals: AtomicUsize::new(0),
            is_identified: AtomicBool::new(false),
        }
    }

    /// Whether the loss is least at a root, and so can rank the roots.
    pub(crate) fn has_loss(&self) -> bool {
        self.a == 0.0 || self.spec.branching().is_none()
    }

    /// Whether the equation is the gradient of that loss, which can then judge a step. Across a kink it is smoothed, and the loss is not.
    pub(crate) fn is_gradient(&self) -> bool {
        self.has_loss() && self.spec.kinks.is_none()
    }

    pub(crate) fn rows(&self) -> Option<&Rows<'s>> {
        match &self.source {
            Averaged::Rows(data) => Some(data),
            Averaged::Distribution(_) => None,
        }
    }

    /// The observations of the whole fit, unless it is to a distribution.
    pub(crate) fn observations(&self) -> Option<f64> {
        self.spec.among.or_else(|| self.rows().map(Rows::observations))
    }

    /// The answer over all the rows, at `local`.
    pub(crate) fn ask<Q: Carried>(&self, local: &Local<'_>, question: Q) -> Result<Q::Sum> {
        let none = || Error::unavailable("a sum over the rows", "a distribution has none");
        self.rows().ok_or_else(none)?.ask(self.here(local), self.probes(), question)
    }

    pub(crate) fn here<'a>(&'a self, local: &'a Local<'a>) -> At<'a> {
        At::new(self.divergence, local, self.observations())
    }

    pub(crate) fn probes(&self) -> &[f64] {
        self.shared_probes()
    }

    fn shared_probes(&self) -> &Arc<Vec<f64>> {
        self.probes.get_or_init(|| {
            self.rows().map(|data| self.spec.probes(data)).unwrap_or_default().into()
        })
    }

    pub(crate) fn local(&self, theta: Vec<f64>) -> Local<'_> {
        Local::new(self.spec, theta, self.probes())
    }

    /// Whether h has had to be found by Monte Carlo.
    pub(crate) fn used_monte_carlo(&self) -> bool {
        self.rules.is_monte_carlo()
    }

    /// Whether h has come from a rule that is kept from one θ to the next.
    pub(crate) fn has_cached_rule(&self) -> bool {
        self.rules.is_used()
    }

    pub(crate) fn at(&self, theta: Vec<f64>) -> Result<Point<'_>> {
        self.spec.watch.tick()?;
        self.spec.layout.check(&theta)?;
        let local = self.local(theta);
        let slope = self
            .slope(&local, false)
            .inspect_err(|_| _ = self.refusals.fetch_add(1, Ordering::Relaxed))?;
        Ok(Point { local, slope })
    }

    /// How many times the loss could not be computed.
    pub(crate) fn refusals(&self) -> usize {
        self.refusals.load(Ordering::Relaxed)
    }

    /// The loss and its derivatives. Unless `dense`, the second ones may be approximations that only guide a step.
    pub(crate) fn slope(&self, local: &Local<'_>, dense: bool) -> Result<Slope> {
        let slope = match (&self.source, &local.latent) {
            (Averaged::Rows(_), Some(_)) => self.equation(local, dense),
            (Averaged::Rows(data), None) => self.method(local, dense).and_then(|method| {
                let partial = self.partial(local, &method)?;
                self.finish(local, method, partial, data.total_weight())
            }),
            (Averaged::Distribution(distribution), None) => {
                self.method(local, dense).and_then(|method| {
                    self.shared(local, method, distribution.weighted(local, self.a)?)
                })
            }
            (Averaged::Distribution(_), Some(_)) => Err(Error::unavailable(
                "the limit of this estimator",
                "its rows are incomplete; fit a large sample instead",
            )),
        };
        let finite =
            |slope: Slope| if slope.is_finite() { Ok(slope) } else { Err(overflow(local)) };
        slope.and_then(finite).map_err(|error| self.faulty_row(local).unwrap_or(error))
    }

    /// The exact Hessian of a wide problem times `v`, in one pass.
    pub(crate) fn hessian_product(
        &self,
        local: &Local<'_>,
        slope: &Slope,
        v: &DVector<f64>,
    ) -> DVector<f64> {
        let (Some((chain, mean)), Some(data), true) =
            (&slope.shared, self.rows(), slope.wide && self.a > 0.0)
        else {
            return slope.hessian.apply(v);
        };
        let offset = chain.centre.dot(v);
        let Ok(sums) = self.ask(local, Product { v: v.as_slice().into(), offset }) else {
            // The pass has failed, which will be reported in place of whatever comes of this.
            return slope.hessian.apply(v);
        };
        let moments = sums.weighted(local, data.total_weight(), self.a, Order::First).moments;
        let spread = moments.mean - &chain.centre * (mean.dot(v) - offset);
        chain.curvature.apply(v) - (spread * self.a + moments.hessian.apply(v)) * chain.data
    }

    /// Refuses a family with a redundant parameter, if the rows' scores have always lacked a direction.
    ///
    /// The fault may lie with the rows, or with one special θ such as a mixture of equal
    /// components. So the family's own information decides, at an ordinary θ nearby.
    fn check_identified(&self, local: &Local<'_>, weighted: &Weighted) -> Result<()> {
        let is_examined = local.approximate
            && self.spec.covariates == 0
            && weighted.effective > LEAST_EFFECTIVE
            && !self.is_identified.load(Ordering::Relaxed);
        if !is_examined {
            return Ok(());
        }
        if weighted.moments.about(&DVector::zeros(local.size)).factor().is_some() {
            self.is_identified.store(true, Ordering::Relaxed);
            return Ok(());
        }
        let is_redundant = local.difference_units().is_some_and(|units| {
            let step = units.map_with_location(|j, _, unit| NEARBY * unit * (1.0 + j as f64).sin());
            let nearby = local.advance((step / (local.size as f64).sqrt()).as_slice());
            self.spec.layout.violation(&nearby).is_none()
                && self.local(nearby).escort(0.0, &[]).is_ok_and(|plain| {
                    plain.covariance.is_finite() && plain.covariance.factor().is_none()
                })
        });
        if is_redundant {
            return Err(Error::degenerate(
                "some change of them leaves the density as it is; hold one fixed or, in Rust, constrain them as `Parameter::weights` and `Parameter::shape_matrix` do",
            ));
        }
        Ok(())
    }

    /// Names the row that makes the loss infinite, if one does.
    fn faulty_row(&self, local: &Local<'_>) -> Option<Error> {
        self.rows().and_then(|_| self.ask(local, rowwise::Fault).err())
    }
}

fn overflow(local: &Local<'_>) -> Error {
    Error::unavailable(
        format_args!("the loss at {}", tuple(&local.theta)),
        "it or its derivatives overflow; rescale the data, or start elsewhere",
    )
}
