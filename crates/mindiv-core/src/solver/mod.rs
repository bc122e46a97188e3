//! From a start to a proper local minimum, or to the reason why there is none.

mod collapse;
mod lbfgs;
mod newton;
mod search;
mod starts;

use nalgebra::DVector;

use crate::{
    Error,
    loss::{Loss, Objective, Point},
};
pub(crate) use newton::solve_wide;
pub(crate) use search::{best_root, root_from_mle};

/// How the loss is minimised. All of them stop by the same test, and so reach the same roots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Newton's method inside a trust region, with L-BFGS to fall back on when it finds no step.
    #[default]
    Newton,
    /// Reweighting and refitting in turn, for families with [`Kernel::match_score`](crate::extend::Kernel::match_score).
    ///
    /// For the von Mises–Fisher family these are the two algorithms of Kato and Eguchi. As there,
    /// the start is the maximum likelihood estimate unless another is set.
    FixedPoint,
    /// argmin's L-BFGS, with Newton steps for the last digits.
    Lbfgs,
}

/// Why the solver stopped. Stopping for any other reason is an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Stop {
    /// The distance left to the minimum was below the tolerance.
    Tolerance,
    /// The steps had shrunk to the noise of rounding or of numerical derivatives, and stopped shrinking.
    Precision,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) algorithm: Algorithm,
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: Option<usize>,
    /// Whether a root that accounts for most of the rows beats one with a lower loss that does not.
    pub(crate) prefer_majority: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Newton,
            tolerance: 1e-10,
            max_iterations: None,
            prefer_majority: false,
        }
    }
}

/// A proper local minimum.
#[derive(Clone, Debug)]
pub(crate) struct Root {
    pub(crate) theta: Vec<f64>,
    pub(crate) loss: Loss,
    pub(crate) iterations: usize,
    pub(crate) stop: Stop,
    pub(crate) log_explained: f64,
}

/// A descent that reached no proper minimum.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) error: Error,
    /// The loss when the iteration limit cut the descent short.
    cut_short: Option<Loss>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, cut_short: None }
    }
}

/// Descends from `start` to a root.
pub(crate) fn descend(
    objective: &Objective<'_>,
    start: Vec<f64>,
    settings: Settings,
) -> crate::Result<Root> {
    descend_unless_known(objective, start, settings, &[]).map_err(|failure| failure.error)
}

/// Descends from `start`, and stops early with one of the `known` roots if it is plainly heading there.
fn descend_unless_known(
    objective: &Objective<'_>,
    start: Vec<f64>,
    settings: Settings,
    known: &[Root],
) -> Result<Root, Failure> {
    let fixed_point = settings.algorithm == Algorithm::FixedPoint;
    let limit = settings.max_iterations.unwrap_or(if fixed_point { 10_000 } else { 200 });
    let mut point = objective.at(start.clone())?;
    let (mut region, mut progress) = (newton::Region::default(), Progress::default());
    let first_loss = point.slope.loss;
    // A descent that keeps stepping back from where the loss cannot be computed is pressed against that edge.
    let most_refusals = objective.refusals() + 100;
    let mut iterations = 0;
    loop {
        let fail = |point: &Point<'_>, otherwise: Error| {
            Failure::from(collapse::diagnose(objective, point, &start).unwrap_or(otherwise))
        };
        let Some(step) = newton::step(objective, &point, progress.is_slow()) else {
            return Err(fail(&point, flat()));
        };
        if step.convex && step.length < 0.3 {
            let heading_for = |root: &&Root| {
                point.slope.length(&(point.local.towards(&root.theta) - &step.vector))
                    < 0.25 * step.length + 1e-4
            };
            if let Some(root) = known.iter().find(heading_for) {
                return Ok(root.clone());
            }
        }
        let resolution =
            if iterations >= 6 || step.length < 1e-4 { collapse::resolution(&point) } else { 0.0 };
        if resolution > collapse::UNRESOLVED
            || (iterations >= 6
                && collapse::is_on_one_row(objective, &point, step.length, first_loss))
        {
            return Err(fail(
                &point,
                Error::degenerate(
                    "the fitted density is narrower than an f64 resolves; centre the data",
                ),
            ));
        }
        // Ties are plain long before the rounding limit, near which numerical integrals struggle.
        if resolution > 1e-9
            && step.length > 0.1
            && let Some(ties @ Error::Ties { .. }) = collapse::diagnose(objective, &point, &start)
        {
            return Err(ties.into());
        }
        match progress.judge(&point, &step, settings, resolution) {
            Verdict::Converged(stop) => {
                collapse::check_proper(objective, &point)?;
                let worth_taking =
                    step.length > 4.0 * f64::EPSILON && stop == Stop::Tolerance && !fixed_point;
                let moved = worth_taking.then(|| point.local.advance(step.vector.as_slice()));
                let theta = moved
                    .filter(|theta| objective.spec.layout.violation(theta).is_none())
                    .unwrap_or(point.local.theta);
                return Ok(Root {
                    theta,
                    loss: point.slope.loss,
                    iterations,
                    stop,
                    log_explained: point.slope.log_explained,
                });
            }
            Verdict::Drifting => {
                let parameter = collapse::runaway(objective.spec, &start, &point.local.theta);
                return Err(fail(
                    &point,
                    Error::unbounded(
                        parameter,
                        "the loss keeps falling towards the edge of the parameter space",
                    ),
                ));
            }
            Verdict::Flat => return Err(fail(&point, flat())),
            Verdict::Continue => {}
        }
        if iterations >= limit {
            let error = Error::not_converged(
                iterations,
                "the limit was reached; raise it, or start nearer to the solution",
                &point.local.theta,
            );
            let failure = fail(&point, error);
            let cut_short =
                matches!(failure.error, Error::NotConverged { .. }).then_some(point.slope.loss);
            return Err(Failure { cut_short, ..failure });
        }
        let next = match settings.algorithm {
            Algorithm::FixedPoint => objective.at(fixed_point_step(objective, &point)?).ok(),
            Algorithm::Lbfgs if step.length > 1e-4 => lbfgs::improve(objective, &point)
                .or_else(|| region.take(objective, &point, &step, resolution)),
            _ => region
                .take(objective, &point, &step, resolution)
                .or_else(|| lbfgs::improve(objective, &point)),
        };
        let next = next.filter(|_| objective.refusals() < most_refusals);
        progress.record(step, region.took_whole_step() && !fixed_point);
        iterations += 1;
        point = next.ok_or_else(|| {
            // The whole step says more than the short ones if it ends where an integral diverges.
            let beyond = progress.previous.as_ref().and_then(|(step, _)| objective.at(point.local.advance(step.vector.as_slice())).err());
            let reason = "no step lowers the loss; check that the log density is smooth in the parameters, or start elsewhere";
            let divergent = beyond.filter(|error| matches!(error, Error::DivergentIntegral { .. }));
            fail(&point, divergent.unwrap_or_else(|| Error::not_converged(iterations, reason, &point.local.theta)))
        })?;
    }
}

fn flat() -> Error {
    Error::degenerate(
        "the loss is flat or has a saddle there; look for redundant parameters, centre any covariates that are far from 0, or start elsewhere",
    )
}

/// Solves the estimating equation with the weights held at their present values.
fn fixed_point_step(objective: &Objective<'_>, point: &Point<'_>) -> crate::Result<Vec<f64>> {
    let step = point.slope.shared.as_ref().and_then(|(chain, mean)| {
        let (order, bias) = if chain.self_normalizing {
            (chain.a, DVector::zeros(mean.len()))
        } else {
            (0.0, &chain.centre + &chain.offset / chain.data)
        };
        point.local.kernel.match_score(order, mean.as_slice(), bias.as_slice())
    });
    let family = objective.spec.family.name();
    step.ok_or_else(|| {
        Error::unavailable(
            "a fixed-point step",
            format_args!("the family `{family}` has none here; use `Algorithm::Newton`"),
        )
    })
}

enum Verdict {
    Continue,
    Converged(Stop),
    /// The density has stopped changing, but the parameters have not.
    Drifting,
    /// The gradient is 0, but this is no minimum.
    Flat,
}

/// What the steps so far say about convergence.
#[derive(Default)]
struct Progress {
    /// The last Newton step, and whether it was taken whole.
    previous: Option<(newton::Step, bool)>,
    slow: bool,
    drifts: usize,
}

impl Progress {
    fn is_slow(&self) -> bool {
        self.slow
    }

    fn record(&mut self, step: newton::Step, whole: bool) {
        self.slow |= !whole
            || self.previous.as_ref().is_some_and(|(before, _)| step.length > 0.1 * before.length);
        self.previous = Some((step, whole));
    }

    fn judge(
        &mut self,
        point: &Point<'_>,
        step: &newton::Step,
        settings: Settings,
        resolution: f64,
    ) -> Verdict {
        let noise = if point.local.approximate { 1e-6 } else { 1e-8 } + 8.0 * resolution;
        if !step.convex {
            return if step.length < 1e-3 * noise { Verdict::Flat } else { Verdict::Continue };
        }
        let (ratio, whole) = self
            .previous
            .as_ref()
            .map_or((f64::NAN, false), |(before, whole)| (step.length / before.length, *whole));
        // Once whole steps are shrinking, the next would be shorter again by at least that ratio.
        let left = if whole && step.length < 1e-4 {
            step.length * (3.0 * ratio).min(1.0)
        } else {
            step.length
        };
        let stop = if left <= settings.tolerance {
            Stop::Tolerance
        } else if step.length <= noise && ratio > if whole { 0.5 } else { 1.0 } {
            Stop::Precision
        } else {
            return Verdict::Continue;
        };
        let before = self.previous.as_ref().map(|(before, _)| &before.change[..]);
        if collapse::is_settled(&point.local, &step.change, before, settings.tolerance) {
            return Verdict::Converged(stop);
        }
        self.drifts += usize::from(step.length <= noise);
        if self.drifts >= 5 { Verdict::Drifting } else { Verdict::Continue }
    }
}
