//! Reports of long work, and the way to cancel it.

use std::{
    fmt,
    ops::ControlFlow,
    panic::AssertUnwindSafe,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

use crate::{Error, Result};

/// How far a fit, a tuning rule or a bootstrap has come. See [`Estimator::on_progress`](crate::Estimator::on_progress).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    evaluations: usize,
    done: usize,
    planned: usize,
}

impl Progress {
    /// How many evaluations of a loss or of an integral have begun.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// The share of the candidates, folds or resamples that are done. It is unknown for a single fit.
    pub fn fraction(&self) -> Option<f64> {
        (self.planned > 0).then(|| self.done as f64 / self.planned as f64)
    }
}

type Function = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// A user's callback. Nothing of ours is left half changed if it panics.
pub(crate) struct Callback(AssertUnwindSafe<Arc<Function>>);

impl Callback {
    pub(crate) fn new(
        function: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self(AssertUnwindSafe(Arc::new(function)))
    }
}

impl Clone for Callback {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.clone()))
    }
}

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Callback")
    }
}

/// The progress of one piece of work, if anyone is watching it.
#[derive(Clone, Default)]
pub(crate) struct Watch(Option<Arc<Watched>>);

struct Watched {
    callback: Callback,
    evaluations: AtomicUsize,
    done: AtomicUsize,
    planned: AtomicUsize,
    is_cancelled: AtomicBool,
}

impl Watch {
    pub(crate) fn new(callback: Option<&Callback>) -> Self {
        Self(callback.map(|callback| {
            Arc::new(Watched {
                callback: callback.clone(),
                evaluations: AtomicUsize::new(0),
                done: AtomicUsize::new(0),
                planned: AtomicUsize::new(0),
                is_cancelled: AtomicBool::new(false),
            })
        }))
    }

    /// Reports that an evaluation begins. Once the work is cancelled, every one fails at once.
    pub(crate) fn tick(&self) -> Result<()> {
        if let Some(own) = self.0.as_deref().filter(|own| !own.is_cancelled.load(Relaxed)) {
            let progress = Progress {
                evaluations: own.evaluations.fetch_add(1, Relaxed) + 1,
                done: own.done.load(Relaxed),
                planned: own.planned.load(Relaxed),
            };
            own.is_cancelled.fetch_or((own.callback.0)(&progress).is_break(), Relaxed);
        }
        self.unless_cancelled(Ok(()))
    }

    /// Says how many steps the work has.
    pub(crate) fn plan(&self, steps: usize) {
        self.0.iter().for_each(|own| own.planned.store(steps, Relaxed));
    }

    /// Counts the step that gave this result.
    pub(crate) fn step<T>(&self, result: T) -> T {
        self.0.iter().for_each(|own| _ = own.done.fetch_add(1, Relaxed));
        result
    }

    /// The result, unless the work was cancelled. A search passes over failures, so it may have one all the same.
    pub(crate) fn unless_cancelled<T>(&self, result: Result<T>) -> Result<T> {
        match &self.0 {
            Some(own) if own.is_cancelled.load(Relaxed) => Err(Error::Cancelled),
            _ => result,
        }
    }
}
