//! The one seam between a fit and its rows, which are in memory or in partitions.
//!
//! A fit asks little of them: a check, samples for its starts, and the answers to [`Question`]s at
//! given parameters. In memory a question is answered on the spot. For partitions it travels in a
//! [`Request`], the same function answers it on each of them, and the answers merge.

#[cfg(feature = "serde")]
mod bytes;
mod inventory;
mod lockstep;
mod partitions;
mod passes;
mod request;
mod subsample;

use std::sync::Arc;

use crate::{
    Data, Error, Result,
    data::Size,
    family::Spec,
    loss::{At, Positions},
    math::parallel,
};
pub use partitions::{Cluster, Partitioned, Partitions};
pub(crate) use passes::Divergences;
use passes::Passes;
pub(crate) use request::Carried;
pub use request::{Answer, Request};

/// What can be fitted: [`Data`], whatever refers to it, and [`Partitioned`] rows.
///
/// It cannot be implemented in another crate. Implement `AsRef<Data>`, [`Partitions`] or [`Cluster`] instead.
pub trait AsRows<'a>: sealed::Sealed<'a> {
    /// The rows, if they are all in one place.
    #[doc(hidden)]
    fn as_data(&self) -> Option<&Data<'a>> {
        self.given().ok()
    }

    /// The number of columns.
    #[doc(hidden)]
    fn row_width(&self) -> usize {
        self.given().map_or_else(Partitioned::width, Data::width)
    }
}

mod sealed {
    use super::{Data, Partitioned};

    pub trait Sealed<'a> {
        fn given(&self) -> Result<&Data<'a>, &Partitioned>;
    }

    impl<'a, T: AsRef<Data<'a>>> Sealed<'a> for T {
        fn given(&self) -> Result<&Data<'a>, &Partitioned> {
            Ok(self.as_ref())
        }
    }

    impl<'a> Sealed<'a> for Partitioned {
        fn given(&self) -> Result<&Data<'a>, &Partitioned> {
            Err(self)
        }
    }
}

impl<'a, T: AsRef<Data<'a>>> AsRows<'a> for T {}
impl AsRows<'_> for Partitioned {}

/// The rows of one piece of work. Cloning copies none of them.
#[derive(Clone)]
pub(crate) enum Rows<'a> {
    Here(Data<'a>),
    Apart(Passes<'a>),
}

impl<'a> Rows<'a> {
    /// The user's rows, once they are known to be valid for the family.
    pub(crate) fn checked<'g: 'a>(
        given: &impl AsRows<'g>,
        spec: &Spec<'a>,
        divergences: impl FnOnce() -> Divergences<'a>,
    ) -> Result<Self> {
        Ok(match given.given() {
            Ok(data) if data.is_empty() => data.into(),
            Ok(data) => spec.check_rows(data).map(|()| data.into())?,
            Err(parts) => Self::Apart(Passes::new(parts, spec.family.clone(), divergences())?),
        })
    }

    /// As [`Rows::checked`], with the result of some `work` on them whose first pass may share the check.
    pub(crate) fn checked_during<'g: 'a, T>(
        given: &impl AsRows<'g>,
        spec: &Spec<'a>,
        divergences: impl FnOnce() -> Divergences<'a>,
        work: impl FnOnce(&Rows<'_>) -> T,
    ) -> Result<(Self, T)> {
        if let Some(data) = given.as_data().filter(|data| !data.is_empty()) {
            let result = data.while_checking(spec.support, spec.covariates, |own| {
                spec.check_window(own).map(|()| work(&own.into()))
            });
            return Ok((data.into(), result??));
        }
        let rows = Self::checked(given, spec, divergences)?;
        let result = work(&rows);
        Ok((rows, result))
    }

    /// The same rows for other work, which may outlive any that they borrowed.
    pub(crate) fn renewed<'b>(
        self,
        spec: &Spec<'b>,
        divergences: Divergences<'b>,
        here: impl FnOnce(Data<'a>) -> Data<'b>,
    ) -> Rows<'b> {
        match self {
            Self::Here(data) => Rows::Here(here(data)),
            Self::Apart(passes) => {
                Rows::Apart(passes.renewed(Arc::clone(&spec.family), divergences))
            }
        }
    }

    pub(crate) fn size(&self) -> Size {
        match self {
            Self::Here(data) => data.size(),
            Self::Apart(passes) => passes.size(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.size().len
    }

    pub(crate) fn width(&self) -> usize {
        self.size().width
    }

    pub(crate) fn observations(&self) -> f64 {
        self.size().observations()
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.size().weight
    }

    /// See [`Data::variance_of_mean`].
    pub(crate) fn variance_of_mean(&self) -> f64 {
        match self {
            Self::Here(data) => data.variance_of_mean(),
            Self::Apart(passes) => passes.inventory().variance / self.total_weight().powi(2),
        }
    }

    /// The least and the greatest value in each column, if those are known without a pass.
    pub(crate) fn known_ranges(&self) -> Option<&[[f64; 2]]> {
        match self {
            Self::Here(_) => None,
            Self::Apart(passes) => Some(&passes.inventory().ranges[..self.width()]),
        }
    }

    pub(crate) fn partitioned(&self) -> Option<&Partitioned> {
        match self {
            Self::Here(_) => None,
            Self::Apart(passes) => Some(passes.partitioned()),
        }
    }

    pub(crate) fn in_memory(&self) -> Option<&Data<'a>> {
        if let Self::Here(data) = self { Some(data) } else { None }
    }

    /// All the rows, for `what` cannot do without them.
    pub(crate) fn whole(&self, what: &str) -> Result<&Data<'a>> {
        self.in_memory().ok_or_else(|| {
            Error::unavailable(
                what,
                "it needs every row in one place, and these are in partitions; fit them as one \
                 `Data`, or score each partition with the fit's `scorer`",
            )
        })
    }

    /// All the rows if they are in memory, and otherwise none.
    pub(crate) fn held(&self) -> &Data<'a> {
        match self {
            Self::Here(data) => data,
            Self::Apart(passes) => passes.no_rows(),
        }
    }

    /// The most rows that can be had without a pass: all of them, or a large sample.
    pub(crate) fn at_hand(&self) -> Data<'a> {
        match self {
            Self::Here(data) => data.clone(),
            Self::Apart(passes) => passes.at_hand(),
        }
    }

    /// See [`Data::thinned`].
    pub(crate) fn thinned(&self, count: usize) -> Data<'_> {
        match self {
            Self::Here(data) => data.thinned(count),
            Self::Apart(passes) => passes.sample(self.size().draws_to_thin(count)).0,
        }
    }

    /// See [`Data::observed`].
    pub(crate) fn observed(&self, count: usize) -> (Data<'static>, Vec<usize>) {
        let size = self.size();
        match (self, size.draws_to_observe(count).filter(|_| size.is_pooled())) {
            (Self::Here(data), _) => data.observed(count),
            (Self::Apart(passes), Some(draws)) => passes.sample(Some(draws)),
            (Self::Apart(passes), None) => {
                let (rows, indices) = passes.sample(None);
                let (sample, within) = rows.observed_by_value(count);
                (sample, within.into_iter().map(|row| indices[row]).collect())
            }
        }
    }

    /// The complete family and its rows, if the family is censored and none of the rows is.
    pub(crate) fn uncensored<'s, 'f>(&self, spec: &'s Spec<'f>) -> Option<(&'s Spec<'f>, Self)> {
        let complete = spec.completed()?;
        let rows = match self {
            Self::Here(data) if spec.has_ranges(data) => None,
            Self::Here(data) => Some(Self::Here(data.leading(complete.width()))),
            Self::Apart(passes) => passes.uncensored().map(Self::Apart),
        };
        Some((complete, rows?))
    }

    /// Whether each row is its own only term.
    pub(crate) fn are_complete(&self, spec: &Spec<'_>) -> bool {
        spec.branches().len() == 1
            && (spec.completed().is_none() || self.uncensored(spec).is_some())
    }

    /// The answer over all the rows, in one pass.
    pub(crate) fn ask<Q: Carried>(
        &self,
        at: At<'_>,
        probes: &[f64],
        question: Q,
    ) -> Result<Q::Sum> {
        match self {
            Self::Here(data) => {
                data.unless_faulty()?;
                question.answer(at, data)
            }
            Self::Apart(passes) => passes.ask(at, probes, question),
        }
    }

    /// These rows' indices among all of them, in increasing order.
    pub(crate) fn indices(&self, mut positions: Positions) -> Vec<usize> {
        let Self::Apart(passes) = self else {
            return positions.pop().unwrap_or_default().1;
        };
        positions.sort_unstable_by_key(|own| own.0);
        let firsts = passes.inventory().firsts();
        let indices = |(partition, own): (usize, Vec<usize>)| {
            let first = firsts[partition];
            own.into_iter().map(move |position| first + position)
        };
        positions.into_iter().flat_map(indices).collect()
    }

    /// The results of `count` independent jobs, in order. On partitions they share their passes.
    pub(crate) fn together<T: Send>(
        &self,
        count: usize,
        job: &(dyn Fn(usize) -> T + Sync),
    ) -> Vec<T> {
        match self {
            Self::Here(_) => parallel::map(count, job),
            Self::Apart(passes) => passes.together(count, job),
        }
    }

    /// The same, beside one more job that has no result.
    pub(crate) fn together_with<T: Send>(
        &self,
        count: usize,
        job: &(dyn Fn(usize) -> T + Sync),
        other: &(dyn Fn() + Sync),
    ) -> Vec<T> {
        let either = |i: usize| {
            if i < count {
                Some(job(i))
            } else {
                other();
                None
            }
        };
        self.together(count + 1, &either).into_iter().flatten().collect()
    }

    /// The result, unless a pass has failed. A search passes over errors, so it may have one all the same.
    pub(crate) fn unless_lost<T>(&self, result: Result<T>) -> Result<T> {
        match self {
            Self::Here(_) => result,
            Self::Apart(passes) => passes.failure().map_or(result, Err),
        }
    }
}

impl<'a> From<&Data<'a>> for Rows<'a> {
    fn from(data: &Data<'a>) -> Self {
        Self::Here(data.clone())
    }
}

impl<'a> From<&Rows<'a>> for Rows<'a> {
    fn from(rows: &Rows<'a>) -> Self {
        rows.clone()
    }
}

impl Spec<'_> {
    /// A few rows from all over the data, on which numerical fallbacks measure their scales. They are complete ones.
    pub(crate) fn probes<'r>(&self, data: impl Into<Rows<'r>>) -> Vec<f64> {
        let data = data.into();
        let rows = data.thinned(
            if self.covariates > 0 || self.branching().is_some() || self.kinks.is_some() {
                128
            } else {
                32
            },
        );
        let Some(complete) = self.completed() else { return rows.to_vec() };
        let probes = complete.imputed_rows(&rows, false).to_vec();
        if probes.is_empty() {
            let first = rows.row(0).unwrap_or_else(|| vec![0.0; self.covariates]);
            [&first[..self.covariates], &complete.support.some_point()].concat()
        } else {
            probes
        }
    }
}
