//! The side of the seam that asks: partitions, as one piece of work sees them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{
    Partitioned,
    inventory::Inventory,
    lockstep::Lockstep,
    request::{Ask, Carried, Outcome, Reply, Request, Setting},
    subsample::{Sample, Subsample},
};
use crate::{
    Data, Divergence, Error, Family, KullbackLeibler, Result, data::Size, family::Spec, loss::At,
};

/// Makes the divergence for a tuning.
pub(crate) type Make = dyn Fn(f64) -> Result<Arc<dyn Divergence>> + Send + Sync;

/// The divergences that a piece of work may ask about, besides the likelihood.
#[derive(Clone)]
pub(crate) enum Divergences<'a> {
    One(Arc<dyn Divergence + 'a>),
    Any(Arc<Make>),
}

impl<'a> Divergences<'a> {
    pub(crate) fn likelihood() -> Self {
        Self::One(Arc::new(KullbackLeibler))
    }

    fn at(&self, tuning: f64) -> Result<Arc<dyn Divergence + 'a>> {
        match self {
            Self::One(own) => Ok(own.clone()),
            Self::Any(make) => Ok(make(tuning)?),
        }
    }
}

/// What it takes to make a pass.
#[derive(Clone)]
struct Line<'a> {
    partitioned: Partitioned,
    family: Arc<dyn Family + 'a>,
    divergences: Divergences<'a>,
}

impl Line<'_> {
    /// The outcome of each ask. The pass must meet the `expected` numbers of partitions and of rows.
    fn pass(&self, asks: Vec<Ask>, expected: Option<[usize; 2]>) -> Result<Vec<Outcome>> {
        let request = Request::new(&*self.family, asks);
        let make = |tuning| self.divergences.at(tuning);
        let answer = self
            .partitioned
            .pass(&request, &|index, data| request.answer(&self.family, make, index, data))?;
        answer.outcomes(&request, expected)
    }
}

#[derive(Clone)]
pub(crate) struct Passes<'a> {
    line: Line<'a>,
    subsample: Arc<Subsample>,
    /// Whether censored rows, none of which has a range, are taken as complete ones.
    as_complete: bool,
    /// Why a pass failed. No other is then begun.
    failure: Arc<OnceLock<Error>>,
    lockstep: Arc<Lockstep<Ask, Outcome>>,
}

impl<'a> Passes<'a> {
    /// Checks, counts and samples the rows in two passes, unless that has been done before.
    pub(super) fn new(
        partitioned: &Partitioned,
        family: Arc<dyn Family + 'a>,
        divergences: Divergences<'a>,
    ) -> Result<Self> {
        let checked =
            (family.support(), family.covariates(), Spec::unchecked(family.clone()).window);
        let line = Line { partitioned: partitioned.clone(), family, divergences };
        let subsample =
            match partitioned.subsample().filter(|subsample| subsample.checked == checked) {
                Some(subsample) => subsample,
                None => Arc::new(first_passes(&line)?),
            };
        partitioned.keep(subsample.clone());
        Ok(Self::on(line, subsample))
    }

    fn on(line: Line<'a>, subsample: Arc<Subsample>) -> Self {
        Self {
            line,
            subsample,
            as_complete: false,
            failure: Arc::default(),
            lockstep: Arc::default(),
        }
    }

    pub(super) fn renewed<'b>(
        self,
        family: Arc<dyn Family + 'b>,
        divergences: Divergences<'b>,
    ) -> Passes<'b> {
        Passes::on(Line { partitioned: self.line.partitioned, family, divergences }, self.subsample)
    }

    pub(super) fn partitioned(&self) -> &Partitioned {
        &self.line.partitioned
    }

    pub(super) fn inventory(&self) -> &Inventory {
        &self.subsample.inventory
    }

    pub(super) fn size(&self) -> Size {
        Size {
            width: self.subsample.size.width - usize::from(self.as_complete),
            ..self.subsample.size
        }
    }

    pub(super) fn no_rows(&self) -> &Data<'static> {
        &self.subsample.no_rows
    }

    pub(super) fn failure(&self) -> Option<Error> {
        self.failure.get().cloned()
    }

    pub(super) fn uncensored(&self) -> Option<Self> {
        (!self.inventory().has_ranges).then(|| Self { as_complete: true, ..self.clone() })
    }

    fn viewed(&self, rows: Data<'static>) -> Data<'static> {
        if self.as_complete { rows.leading(self.size().width) } else { rows }
    }

    pub(super) fn at_hand(&self) -> Data<'static> {
        self.viewed(self.subsample.pool.0.clone())
    }

    /// A sample of so many `draws`, or else all the rows that have weight.
    pub(super) fn sample(&self, draws: Option<usize>) -> Sample {
        let Subsample { inventory, size, pool, larger, .. } = &*self.subsample;
        let larger = || larger.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = || larger().iter().find(|own| own.0 == draws).map(|own| own.1.clone());
        let asked = || {
            let Ok(Reply::Picked(picked)) = self.send(Ask::Pick(inventory.pick(*size, draws)))
            else {
                // The pass has failed, which will be reported in place of whatever comes of this.
                return pool.clone();
            };
            let sample = inventory.gathered(*size, picked);
            larger().push((draws, sample.clone()));
            sample
        };
        let (rows, indices) = self.subsample.sample(draws).or_else(kept).unwrap_or_else(asked);
        (self.viewed(rows), indices)
    }

    pub(super) fn ask<Q: Carried>(
        &self,
        at: At<'_>,
        probes: &[f64],
        question: Q,
    ) -> Result<Q::Sum> {
        let setting = Setting::new(at, probes, self.as_complete, self.size().observations());
        Q::sum(self.send(Ask::At(setting, question.query()))?)
    }

    fn send(&self, ask: Ask) -> Outcome {
        self.lockstep.ask(ask, &|asks| self.pass(asks)).unwrap_or(Err(Error::Cancelled))
    }

    fn pass(&self, asks: Vec<Ask>) -> Vec<Outcome> {
        let count = asks.len();
        let expected = [self.inventory().partitions(), self.subsample.size.len];
        let outcomes = self.failure().map_or_else(|| self.line.pass(asks, Some(expected)), Err);
        outcomes.unwrap_or_else(|error| {
            let error = self.failure.get_or_init(|| error);
            (0..count).map(|_| Err(error.clone())).collect()
        })
    }

    pub(super) fn together<T: Send>(
        &self,
        count: usize,
        job: &(dyn Fn(usize) -> T + Sync),
    ) -> Vec<T> {
        self.lockstep.run(count, job, &|asks| self.pass(asks))
    }
}

fn first_passes(line: &Line<'_>) -> Result<Subsample> {
    let spec = Spec::unchecked(line.family.clone());
    let only = |ask, expected| line.pass(vec![ask], expected)?.swap_remove(0);
    let Reply::Inventory(mut inventory) = only(Ask::Inventory, None)? else {
        return Err(Request::mismatch());
    };
    let size = inventory.finish(spec.width())?;
    spec.check_count(size.observations())?;
    let pick = inventory.pick(size, size.is_pooled().then(|| size.pool()));
    let Reply::Picked(picked) = only(Ask::Pick(pick), Some([inventory.partitions(), size.len]))?
    else {
        return Err(Request::mismatch());
    };
    Ok(Subsample {
        checked: (spec.support, spec.covariates, spec.window.clone()),
        pool: inventory.gathered(size, picked),
        larger: Mutex::default(),
        no_rows: Data::owned(Vec::new(), size.width),
        inventory,
        size,
    })
}
