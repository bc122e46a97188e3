//! From a start to a proper local minimum, or to the reason why there is none.

mod anderson;
mod boundary;
pub(crate) mod collapse;
mod convergence;
pub(crate) mod descent;
mod equation;
mod iteration;
mod lbfgs;
pub(crate) mod newton;
mod nonsmooth;
pub(crate) mod scoring;
mod vector;

use crate::{
    Error,
    loss::{Loss, Slope},
    objective::Objective,
};
pub(crate) use iteration::{Iteration, State};
pub(crate) use newton::solve_wide;
pub(crate) use nonsmooth::sharpened;

/// The default distance from the minimum at which to stop. Rounding allows little less.
const TOLERANCE: f64 = 1e-10;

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
            tolerance: TOLERANCE,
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
    /// The slope at `theta`, if the descent ended with it.
    pub(crate) slope: Option<Slope>,
}

impl Root {
    /// Whether the fitted model accounts for at least half of the rows.
    pub(crate) fn explains_most(&self) -> bool {
        self.log_explained >= -std::f64::consts::LN_2
    }
}

/// Whether a collapse covers so many rows that it is the answer, even if a broad root exists beside it.
///
/// The share grows as the tuning falls, so that lowering the tuning is a way out for rounded data.
pub(crate) fn is_decisive_collapse(error: &Error, tuning: f64) -> bool {
    match *error {
        Error::Ties { rows, total, .. } | Error::ExactFit { rows, total, .. } => {
            rows as f64 * (1.0 + tuning.min(1.0)) >= total as f64 && 2 * rows > total + 1
        }
        _ => false,
    }
}

/// A descent that reached no proper minimum.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) error: Error,
    /// The loss when the user's own iteration limit cut the descent short.
    pub(crate) cut_short: Option<Loss>,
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
    descent::descend_towards(objective, &start, settings, &[]).map_err(|failure| failure.error)
}

pub(crate) fn flat() -> Error {
    Error::degenerate(
        "the loss is flat or has a saddle there; look for redundant parameters, centre any covariates that are far from 0, or start elsewhere",
    )
}
