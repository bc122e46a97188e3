//! The part of a fit that does not depend on its types, with the results that it keeps.

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use nalgebra::{DMatrix, DVector};

use super::{bread::Bread, diagnostics, flags::row_logs, small_sample::Spread};
use crate::{
    Data, Divergence, Error, Result, Stop, Warning,
    differences::STEP,
    exec::Rows,
    family::Spec,
    loss::{Slope, curvatures::Level},
    math::{parallel::once, sandwich::Sandwich},
    model::Local,
    objective::{MOST_DIFFERENCED, Objective, Psi, calibration::Calibration},
    optimize::{Root, solve_wide},
    progress::Callback,
    search::Basins,
};

/// The most parameters for which square matrices are formed. One of this size takes 0.5 GB.
const MOST_SQUARE: usize = 8192;

/// The most for a mixture, whose Jacobian is not symmetric. At this size it takes some seconds.
const MOST_JOINED: usize = 2048;

/// What the solver found.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub(super) estimate: Vec<f64>,
    pub(super) loss: f64,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
    /// The slope at the estimate, if the solver had it.
    pub(super) slope: Option<Slope>,
    /// What a tuning rule met on the way, which the rows and the estimate cannot show.
    pub(crate) warnings: Vec<Warning>,
    /// What the search found, if there was one, which the warnings would otherwise find again.
    pub(crate) basins: Option<Arc<Basins>>,
    /// Who watched the fit, and so watches a bootstrap.
    pub(crate) callback: Option<Callback>,
}

impl Outcome {
    pub(crate) fn new(spec: &Spec<'_>, root: &Root) -> Self {
        let estimate = spec.ordered(root.theta.clone());
        Self {
            slope: root.slope.clone().filter(|_| estimate == root.theta),
            estimate,
            loss: root.loss.value(),
            iterations: root.iterations,
            stop: root.stop,
            warnings: Vec::new(),
            basins: None,
            callback: None,
        }
    }
}

#[derive(Clone)]
pub(super) struct Solution<'a> {
    pub(super) spec: Spec<'a>,
    pub(super) divergence: Arc<dyn Divergence + 'a>,
    pub(super) rows: Rows<'a>,
    pub(super) outcome: Outcome,
    /// The slope at the estimate, and whether h came from Monte Carlo.
    slope: OnceLock<Result<(Slope, bool)>>,
    bread: OnceLock<Result<Bread>>,
    pub(super) empirical: OnceLock<Result<Sandwich>>,
    pub(super) tails: OnceLock<Result<Vec<f64>>>,
    /// The flags at the default level.
    pub(super) outliers: OnceLock<Result<Vec<usize>>>,
    calibration: OnceLock<Result<Option<Calibration>>>,
    level: OnceLock<Result<f64>>,
    spread: OnceLock<Spread>,
    /// The covariance at the model that the small-sample correction leans on.
    pub(super) modelled: OnceLock<Result<Sandwich>>,
    warnings: OnceLock<Vec<Warning>>,
}

/// [`once`], for a computation that can fail.
pub(super) fn cached<T>(
    cell: &OnceLock<Result<T>>,
    compute: impl FnOnce() -> Result<T>,
) -> Result<&T> {
    once(cell, compute).as_ref().map_err(Error::clone)
}

impl<'a> Solution<'a> {
    pub(super) fn new(
        spec: Spec<'a>,
        divergence: Arc<dyn Divergence + 'a>,
        rows: Rows<'a>,
        mut outcome: Outcome,
    ) -> Self {
        Self {
            slope: outcome.slope.take().map_or_else(OnceLock::new, |own| Ok((own, false)).into()),
            spec,
            divergence,
            rows,
            outcome,
            bread: OnceLock::new(),
            empirical: OnceLock::new(),
            tails: OnceLock::new(),
            outliers: OnceLock::new(),
            calibration: OnceLock::new(),
            level: OnceLock::new(),
            spread: OnceLock::new(),
            modelled: OnceLock::new(),
            warnings: OnceLock::new(),
        }
    }

    pub(super) fn objective(&self) -> Objective<'_> {
        Objective::new(&self.spec, &*self.divergence, &self.rows)
    }

    pub(super) fn slope(&self) -> Result<&(Slope, bool)> {
        cached(&self.slope, || {
            let objective = self.objective();
            let slope = objective.at(self.outcome.estimate.clone())?.slope;
            Ok((slope, objective.used_monte_carlo()))
        })
    }

    /// h at the estimate, if all rows share one.
    pub(super) fn log_power_integral(&self) -> Option<f64> {
        let slope = &self.slope().ok()?.0;
        slope.shared.as_ref().map(|(chain, _)| chain.a * chain.level - slope.log_explained)
    }

    /// See [`Level`].
    pub(super) fn level(&self, psi: Psi<'_>) -> Result<f64> {
        cached(&self.level, || Ok(psi.ask(Level)?.1)).copied()
    }

    pub(super) fn spread(&self, psi: Psi<'_>) -> &Spread {
        once(&self.spread, || Spread::new(psi, &self.rows))
    }

    pub(super) fn calibration(&self) -> Result<Option<Calibration>> {
        let find = || {
            self.rows.unless_lost(Calibration::find(&self.spec, &self.outcome.estimate, &self.rows))
        };
        cached(&self.calibration, find).copied()
    }

    pub(super) fn warnings(&self) -> &[Warning] {
        once(&self.warnings, || diagnostics::find(self)).as_slice()
    }

    pub(super) fn with_psi<T>(&self, work: impl FnOnce(Psi<'_>) -> Result<T>) -> Result<T> {
        let objective = self.objective();
        let local = &objective.local(self.outcome.estimate.clone());
        self.rows.unless_lost(work(Psi { objective: &objective, local, slope: &self.slope()?.0 }))
    }

    pub(super) fn check_square(&self) -> Result<()> {
        let size = self.outcome.estimate.len();
        let limit = self
            .spec
            .branching()
            .map(|own| if own.is_free() { MOST_JOINED } else { MOST_DIFFERENCED });
        if let Some(limit) = limit.filter(|&limit| size > limit) {
            let reason = format!(
                "there are {size} parameters, and the limit for such a mixture is {limit}; fit fewer components or columns or, in Rust, take each `component` as a fit of its own"
            );
            return Err(Error::unavailable("the covariance", reason));
        }
        if size > MOST_SQUARE {
            let reason = format!(
                "there are {size} parameters, and the limit is {MOST_SQUARE}; ask for single quantities instead"
            );
            return Err(Error::unavailable("a covariance matrix", reason));
        }
        Ok(())
    }

    /// In local coordinates.
    pub(super) fn bread(&self) -> Result<&Bread> {
        cached(&self.bread, || {
            self.check_square()?;
            self.with_psi(|psi| {
                let is_partial = psi.slope.wide
                    || psi
                        .slope
                        .equation
                        .as_ref()
                        .is_some_and(|own| own.jacobian.is_none() || !own.is_exact);
                let dense = is_partial.then(|| psi.objective.slope(psi.local, true)).transpose()?;
                if psi.local.approximate && self.spec.kinks.is_none() {
                    check_smooth(psi)?;
                }
                Bread::new(dense.as_ref().unwrap_or(psi.slope)).ok_or_else(singular)
            })
        })
    }

    /// The bread times `vector`, without the bread itself in a wide problem.
    pub(super) fn bread_times(&self, psi: Psi<'_>, vector: &DVector<f64>) -> Result<DVector<f64>> {
        if psi.slope.wide {
            return solve_wide(psi.objective, psi.local, psi.slope, vector).ok_or_else(singular);
        }
        Ok(self.bread()?.times(vector))
    }

    pub(super) fn influence(&self, x: &[f64]) -> Result<Vec<f64>> {
        let row = self.spec.one_row(x)?;
        self.with_psi(|psi| {
            let own = psi.matrix(&row)?.row(0).transpose();
            if own.iter().any(|value| !value.is_finite()) {
                return Err(Error::unavailable("the influence", "it overflows at this point"));
            }
            Ok(psi.local.to_parameters(self.bread_times(psi, &own)?.as_slice()))
        })
    }

    pub(super) fn influences(&self, data: &Data<'_>) -> Result<DMatrix<f64>> {
        self.spec.check_rows(data)?;
        self.with_psi(|psi| {
            let bread = self.bread()?.to_matrix();
            let own = psi.matrix(data)?;
            if let Some(place) = own.iter().position(|value| !value.is_finite()) {
                let problem = "has an influence that overflows; leave it out";
                return Err(Error::bad_row(place % data.len(), problem));
            }
            Ok(own * psi.local.columns_to_parameters(&bread).transpose())
        })
    }

    pub(super) fn row_logs(&self) -> Vec<f64> {
        row_logs(&self.spec, &self.outcome.estimate, self.rows.held())
    }

    pub(super) fn row_weights(&self) -> Vec<f64> {
        let a = self.objective().a;
        let mut logs = self.row_logs();
        let most =
            logs.iter().copied().filter(|log| log.is_finite()).fold(f64::NEG_INFINITY, f64::max);
        // Only a row of weight 0 can have a log density of NaN or +∞.
        logs.iter_mut().for_each(|log| {
            *log = if *log <= most { (a * (*log - most).max(f64::MIN)).exp() } else { 0.0 }
        });
        logs
    }
}

/// A kink, or noise in the log density, makes a second difference depend on its step.
fn check_smooth(Psi { objective, local, slope }: Psi<'_>) -> Result<()> {
    let wider = Local::with_step(local.spec, local.theta.clone(), objective.probes(), 4.0 * STEP);
    let mut gap = objective.slope(&wider, slope.equation.is_none())?.hessian;
    gap.add(-1.0, &slope.hessian);
    if slope
        .hessian
        .factor()
        .map(|factor| factor.whitened(&gap))
        .is_some_and(|gap| gap.trace_with(&gap) < 1e-4)
    {
        return Ok(());
    }
    let reason = "the log density has a faint kink, or too much rounding noise, for numerical second \
                  derivatives; use `model_inference` or `bootstrap`, and centre any covariates";
    Err(Error::unavailable("the empirical sandwich", reason))
}

fn singular() -> Error {
    Error::unavailable(
        "the covariance",
        "the Hessian of the loss is singular; look for redundant parameters or collinear columns",
    )
}

impl fmt::Debug for Solution<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("family", &self.spec)
            .field("divergence", &(self.divergence.name(), self.divergence.tuning()))
            .field("rows", &self.rows.len())
            .field("outcome", &self.outcome)
            .finish_non_exhaustive()
    }
}
