//! The pass that gives each leaf the sums over its terms.

use std::{borrow::Cow, ops::Range};

use super::{At, Partial, Question, Sweep};
use crate::{Data, Result, data::Weights, math::parallel, model::terms::Latent};

/// This many terms in each leaf are worth a thread.
const TERMS_IN_A_CHUNK: usize = 4096;
/// A leaf's terms are summed once they hold this many numbers, which repays the work for each call.
const SUMMED_NUMBERS: usize = 1 << 13;

/// The weight of some terms, and their sums.
pub(crate) type LeafSums = Option<(f64, Partial)>;

fn joined(left: LeafSums, right: LeafSums, a: f64) -> LeafSums {
    left.into_iter().chain(right).reduce(|x, y| (x.0 + y.0, x.1.merged(y.1, a)))
}

/// The sums over some observed rows.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct TermSums {
    /// Of the observed rows' log likelihoods.
    pub(crate) log: f64,
    pub(crate) leaves: Vec<LeafSums>,
}

impl TermSums {
    fn new(
        at: At<'_>,
        latent: &Latent<'_>,
        sweeps: &[Sweep],
        data: &Data<'_>,
        range: Range<usize>,
    ) -> Result<Self> {
        let are_wide = sweeps.iter().all(|&sweep| sweep == Sweep::First);
        if let Some(isotropic) = latent.isotropic.as_ref().filter(|_| are_wide) {
            let (log, leaves) = isotropic.sums(latent, at.a, data, range);
            let leaf = |(mass, sums)| (mass > 0.0).then_some((mass, Partial::Shared(sums)));
            return Ok(Self { log, leaves: leaves.into_iter().map(leaf).collect() });
        }
        let mut found = latent.no_terms();
        let (mut scratch, mut observed) = (Vec::new(), Vec::new());
        let mut leaves = Vec::from_iter(sweeps.iter().map(|_| None));
        for start in range.clone().step_by(latent.block_rows()) {
            let end = range.end.min(start + latent.block_rows());
            let (rows, more) = distinct_rows(latent, data, start..end, &mut scratch);
            latent.add(0.0, &rows, &mut found)?;
            observed.extend(more);
            for (j, own) in found.leaves.iter_mut().enumerate() {
                if own.rows.len() < SUMMED_NUMBERS && end < range.end {
                    continue;
                }
                let weights = own
                    .owners
                    .drain(..)
                    .zip(own.shares.drain(..))
                    .map(|(owner, share)| share * observed[owner]);
                let local = &latent.leaves[j];
                let weights = Weights::trusted(weights.collect(), false);
                let rows =
                    Data::from_slice(&own.rows, local.spec.width())?.reweighted(Some(weights));
                if rows.total_weight() > 0.0 {
                    let more = (rows.total_weight(), sweeps[j].answer(at.leaf(local), &rows)?);
                    leaves[j] = joined(leaves[j].take(), Some(more), at.a);
                }
                own.rows.clear();
            }
        }
        let logs = found.logs.iter().zip(observed).filter(|own| own.1 > 0.0);
        Ok(Self { log: logs.map(|(log, weight)| log * weight).sum(), leaves })
    }

    fn merged(self, other: Self, a: f64) -> Self {
        let leaves = self.leaves.into_iter().zip(other.leaves).map(|(x, y)| joined(x, y, a));
        Self { log: self.log + other.log, leaves: leaves.collect() }
    }
}

/// The rows in a thread's share.
pub(super) fn chunk_rows(latent: &Latent<'_>) -> usize {
    TERMS_IN_A_CHUNK / latent.spec.terms_of_a_row()
}

/// These rows of `data`, and their weights. Where a row has many terms, equal ones are taken as one.
pub(super) fn distinct_rows<'d>(
    latent: &Latent<'_>,
    data: &'d Data<'_>,
    range: Range<usize>,
    scratch: &'d mut Vec<f64>,
) -> (Cow<'d, [f64]>, Vec<f64>) {
    let rows = data.read(range.clone(), scratch);
    let weights = range.map(|row| data.weight(row));
    if latent.spec.terms_of_a_row() == 1 {
        return (rows.into(), weights.collect());
    }
    let (mut distinct, mut sums) = (Vec::<f64>::new(), Vec::<f64>::new());
    for (row, weight) in rows.chunks_exact(data.width()).zip(weights).filter(|own| own.1 > 0.0) {
        match distinct.chunks_exact(row.len()).rposition(|known| known == row) {
            Some(known) => sums[known] += weight,
            None => {
                distinct.extend(row);
                sums.push(weight);
            }
        }
    }
    (distinct.into(), sums)
}

/// Asks for each leaf's sums over its terms.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct LeafSweeps(pub(crate) Vec<Sweep>);

impl Question for LeafSweeps {
    type Sum = TermSums;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<TermSums> {
        let latent = at.latent()?;
        let sums = |range| TermSums::new(at, latent, &self.0, data, range);
        let merge = |left: Result<TermSums>, right| Ok(left?.merged(right?, at.a));
        // Long rows are worth a few threads even if they are few.
        let chunk = chunk_rows(latent).min(data.len().div_ceil(4).max(4 * latent.block_rows()));
        parallel::reduce(0..data.len(), chunk, &sums, &merge)
    }

    fn merged(left: TermSums, right: TermSums, a: f64) -> TermSums {
        left.merged(right, a)
    }
}
