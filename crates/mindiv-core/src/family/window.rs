//! The part of a line outside which a response is never seen.

use crate::{Data, Error, Result};

/// The bounds on a response. One that is infinite is no bound.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Window {
    pub(crate) lows: Vec<Bound>,
    pub(crate) highs: Vec<Bound>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bound {
    Fixed(f64),
    /// The row's covariate with this index.
    Covariate(usize),
}

impl Window {
    pub(crate) fn is_open(&self) -> bool {
        self.lows.is_empty() && self.highs.is_empty()
    }

    /// The bounds of a row that begins with these covariates.
    pub(crate) fn at(&self, covariates: &[f64]) -> (f64, f64) {
        let value = |bound: &Bound| match *bound {
            Bound::Fixed(value) => Some(value),
            Bound::Covariate(index) => covariates.get(index).copied(),
        };
        (
            self.lows.iter().filter_map(value).fold(f64::NEG_INFINITY, f64::max),
            self.highs.iter().filter_map(value).fold(f64::INFINITY, f64::min),
        )
    }

    /// For rows that begin with so many `more` columns.
    pub(crate) fn shift(&mut self, more: usize) {
        for bound in self.lows.iter_mut().chain(&mut self.highs) {
            if let Bound::Covariate(index) = bound {
                *index += more;
            }
        }
    }

    /// Refuses a row that could not have been seen. A count must lie strictly inside.
    pub(super) fn check(
        &self,
        data: &Data<'_>,
        covariates: usize,
        is_discrete: bool,
    ) -> Result<()> {
        if self.is_open() {
            return Ok(());
        }
        let (mut index, mut fault) = (0, None);
        data.for_each_row(|row, _| {
            let (low, high) = self.at(row);
            let (from, to) = (row[covariates], row[row.len() - 1]);
            let may_touch = from == to && !is_discrete;
            let is_inside = low < high && if may_touch { low <= from && to <= high } else { low < to && from < high };
            if !is_inside && fault.is_none() {
                let place = if from == to { from.to_string() } else { format!("from {from} to {to}") };
                let problem = format_args!(
                    "is {place}, but could have been seen only between {low} and {high}; correct the row or its bounds, or leave it out"
                );
                fault = Some(Error::bad_row(index, problem));
            }
            index += 1;
        });
        fault.map_or(Ok(()), Err)
    }
}
