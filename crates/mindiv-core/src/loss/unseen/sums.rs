//! The two passes over incomplete rows: one for each part's sums, and one for the information that is hidden.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{Equation, Unseen, slope::complete_psi};
use crate::{
    Data, Error, Result,
    data::Weights,
    loss::{
        Objective,
        partial::{Partial, Sweep},
    },
    parallel,
    rows::{At, Question},
};

/// The completions of this many censored rows are worth a thread.
const CENSORED_ROWS: usize = 64;
/// So are those of this many rows of a mixture.
const MIXED_ROWS: usize = 4096;
/// A part's completions are summed once they hold this many numbers, which repays the work for each call.
const SUMMED_NUMBERS: usize = 1 << 13;

/// The weight of some completions, and their sums.
pub(super) type PartSums = Option<(f64, Partial)>;

fn joined(left: PartSums, right: PartSums, a: f64) -> PartSums {
    left.into_iter().chain(right).reduce(|x, y| (x.0 + y.0, x.1.merged(y.1, a)))
}

/// The sums over some seen rows.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Sums {
    /// Of the seen rows' log likelihoods.
    pub(super) log: f64,
    pub(super) parts: Vec<PartSums>,
}

impl Sums {
    fn new(
        complete: &Objective<'_>,
        unseen: &Unseen<'_>,
        sweeps: &[Sweep],
        data: &Data<'_>,
        range: Range<usize>,
    ) -> Result<Self> {
        let are_wide = sweeps.iter().all(|&sweep| sweep == Sweep::First);
        if let Some(isotropic) = unseen.isotropic.as_ref().filter(|_| are_wide) {
            let (log, parts) = isotropic.sums(unseen, complete.a, data, range);
            let part = |(mass, sums)| (mass > 0.0).then_some((mass, Partial::Shared(sums)));
            return Ok(Self { log, parts: parts.into_iter().map(part).collect() });
        }
        let mut found = unseen.nothing();
        let mut scratch = Vec::new();
        let mut parts = Vec::from_iter(sweeps.iter().map(|_| None));
        for start in range.clone().step_by(unseen.block_rows()) {
            let end = range.end.min(start + unseen.block_rows());
            unseen.add(data.read(start..end, &mut scratch), &mut found)?;
            for (j, own) in found.parts.iter_mut().enumerate() {
                if own.rows.len() < SUMMED_NUMBERS && end < range.end {
                    continue;
                }
                let weights = own
                    .owners
                    .drain(..)
                    .zip(own.shares.drain(..))
                    .map(|(owner, share)| share * data.weight(range.start + owner));
                let local = &unseen.parts[j];
                let weights = Weights::trusted(weights.collect(), false);
                let rows =
                    Data::from_slice(&own.rows, local.spec.width())?.reweighted(Some(weights));
                if rows.total_weight() > 0.0 {
                    let at = At { objective: complete, local, partition: 0 };
                    let more = (rows.total_weight(), sweeps[j].answer(at, &rows)?);
                    parts[j] = joined(parts[j].take(), Some(more), complete.a);
                }
                own.rows.clear();
            }
        }
        let logs =
            found.logs.iter().zip(range.map(|row| data.weight(row))).filter(|own| own.1 > 0.0);
        Ok(Self { log: logs.map(|(log, weight)| log * weight).sum(), parts })
    }

    fn merged(self, other: Self, a: f64) -> Self {
        let parts = self.parts.into_iter().zip(other.parts).map(|(x, y)| joined(x, y, a));
        Self { log: self.log + other.log, parts: parts.collect() }
    }
}

/// The rows in a thread's share.
fn chunk_rows(unseen: &Unseen<'_>) -> usize {
    if unseen.spec.is_censored() { CENSORED_ROWS } else { MIXED_ROWS }
}

fn unseen<'a>(at: At<'a>) -> Result<&'a Unseen<'a>> {
    at.local.unseen.as_deref().ok_or_else(|| Error::invalid("the family", "complete", "incomplete"))
}

/// Asks for each part's sums over its completions.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct PartSweeps(pub(super) Vec<Sweep>);

impl Question for PartSweeps {
    type Sum = Sums;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Sums> {
        let unseen = unseen(at)?;
        let complete = at.objective.of_part(unseen.parts[0].spec);
        let sums = |range| Sums::new(&complete, unseen, &self.0, data, range);
        let merge = |left: Result<Sums>, right| Ok(left?.merged(right?, complete.a));
        parallel::reduce(0..data.len(), chunk_rows(unseen), &sums, &merge)
    }

    fn merged(left: Sums, right: Sums, a: f64) -> Sums {
        left.merged(right, a)
    }
}

/// Asks for the sum of the covariance of ψ with the score over each row's completions.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Hidden(pub(super) Equation);

impl Question for Hidden {
    type Sum = DMatrix<f64>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<DMatrix<f64>> {
        let unseen = unseen(at)?;
        let complete = at.objective.of_part(unseen.parts[0].spec);
        let covariance = |range: Range<usize>| {
            let weights = Vec::from_iter(range.clone().map(|row| data.weight(row)));
            let completed = unseen.complete(data.read(range, &mut Vec::new()))?;
            let psi = complete_psi(&complete, unseen, &self.0, &completed)?;
            Ok(unseen.covariance(&completed, &weights, [&psi, &unseen.scores(&completed)]))
        };
        let add = |left: Result<DMatrix<f64>>, right: Result<_>| Ok(left? + right?);
        parallel::reduce(0..data.len(), chunk_rows(unseen), &covariance, &add)
    }

    fn merged(left: DMatrix<f64>, right: DMatrix<f64>, _: f64) -> DMatrix<f64> {
        left + right
    }
}
