//! The two passes over incomplete rows: one for each part's sums, and one for the information that is hidden.

use nalgebra::DVector;
use std::ops::Range;

use nalgebra::DMatrix;

use super::{At, EstimatingFunction, Partial, Question, Slope, Sweep};
use crate::{
    Data, Error, Result,
    data::Weights,
    math::parallel,
    model::terms::{Completed, Completions, Unseen},
};

/// The completions of this many censored rows are worth a thread.
const CENSORED_ROWS: usize = 64;
/// So are those of this many rows of a mixture.
const MIXED_ROWS: usize = 4096;
/// A part's completions are summed once they hold this many numbers, which repays the work for each call.
const SUMMED_NUMBERS: usize = 1 << 13;

/// The weight of some completions, and their sums.
pub(crate) type PartSums = Option<(f64, Partial)>;

fn joined(left: PartSums, right: PartSums, a: f64) -> PartSums {
    left.into_iter().chain(right).reduce(|x, y| (x.0 + y.0, x.1.merged(y.1, a)))
}

/// The sums over some seen rows.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct TermSums {
    /// Of the seen rows' log likelihoods.
    pub(crate) log: f64,
    pub(crate) parts: Vec<PartSums>,
}

impl TermSums {
    fn new(
        at: At<'_>,
        unseen: &Unseen<'_>,
        sweeps: &[Sweep],
        data: &Data<'_>,
        range: Range<usize>,
    ) -> Result<Self> {
        let are_wide = sweeps.iter().all(|&sweep| sweep == Sweep::First);
        if let Some(isotropic) = unseen.isotropic.as_ref().filter(|_| are_wide) {
            let (log, parts) = isotropic.sums(unseen, at.a, data, range);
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
                    let more = (rows.total_weight(), sweeps[j].answer(at.leaf(local), &rows)?);
                    parts[j] = joined(parts[j].take(), Some(more), at.a);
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
pub(crate) struct PartSweeps(pub(crate) Vec<Sweep>);

impl Question for PartSweeps {
    type Sum = TermSums;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<TermSums> {
        let unseen = unseen(at)?;
        let sums = |range| TermSums::new(at, unseen, &self.0, data, range);
        let merge = |left: Result<TermSums>, right| Ok(left?.merged(right?, at.a));
        parallel::reduce(0..data.len(), chunk_rows(unseen), &sums, &merge)
    }

    fn merged(left: TermSums, right: TermSums, a: f64) -> TermSums {
        left.merged(right, a)
    }
}

/// Asks for the sum of the covariance of ψ with the score over each row's completions.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Hidden(pub(crate) Equation);

impl Question for Hidden {
    type Sum = DMatrix<f64>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<DMatrix<f64>> {
        let unseen = unseen(at)?;
        let covariance = |range: Range<usize>| {
            let weights = Vec::from_iter(range.clone().map(|row| data.weight(row)));
            let completed = unseen.complete(data.read(range, &mut Vec::new()))?;
            let psi = complete_psi(at, unseen, &self.0, &completed)?;
            Ok(unseen.covariance(&completed, &weights, [&psi, &unseen.scores(&completed)]))
        };
        let add = |left: Result<DMatrix<f64>>, right: Result<_>| Ok(left? + right?);
        parallel::reduce(0..data.len(), chunk_rows(unseen), &covariance, &add)
    }

    fn merged(left: DMatrix<f64>, right: DMatrix<f64>, _: f64) -> DMatrix<f64> {
        left + right
    }
}

/// What a slope of incomplete rows has besides. Its own Hessian is that of the complete equations.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Equation {
    /// Minus the derivative of the mean of ψ, if it was computed. It is not symmetric.
    pub(crate) jacobian: Option<DMatrix<f64>>,
    pub(crate) parts: Vec<PartSlope>,
    /// The local coordinates of the weights.
    pub(crate) labels: usize,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct PartSlope {
    pub(crate) slope: Slope,
    /// The share of the rows that its completions make up.
    pub(crate) share: f64,
    /// cⱼ/Σc.
    pub(crate) weight: f64,
}

impl PartSlope {
    /// The share of all the rows that it effectively rests on.
    pub(crate) fn effective(&self) -> f64 {
        self.share * self.slope.effective.min(self.slope.log_explained.exp())
    }
}

impl Equation {
    /// The length of a step for the weights or the part that it moves most.
    pub(crate) fn length(&self, step: &DVector<f64>) -> f64 {
        let size = self.parts[0].slope.gradient.len();
        let own = |(j, part): (usize, &PartSlope)| {
            part.slope.length(&step.rows(self.labels + j * size, size).into_owned())
        };
        let lengths = self.parts.iter().enumerate().map(own);
        lengths.fold(step.rows(0, self.labels).norm(), |most, own| {
            if own > most || own.is_nan() { own } else { most }
        })
    }
}

/// For each part, the complete ψ of each completion.
pub(crate) fn complete_psi(
    at: At<'_>,
    unseen: &Unseen<'_>,
    equation: &Equation,
    completed: &Completed,
) -> Result<Vec<DMatrix<f64>>> {
    let labels = equation.labels;
    let of_part = |(j, own): (usize, &Completions)| {
        let (local, PartSlope { slope, share, weight }) = (&unseen.parts[j], &equation.parts[j]);
        let rows = Data::from_slice(&own.rows, local.spec.width())?;
        let mut psi = EstimatingFunction { at: at.leaf(local), slope }
            .matrix(&rows)?
            .insert_columns(0, labels, 0.0);
        if let (Some((chain, _)), 1..) = (&slope.shared, labels) {
            let logs = rows.map_blocks(|rows, out| local.kernel.log_densities(rows, out));
            for (i, log) in logs.into_iter().enumerate() {
                let relative =
                    if chain.a == 0.0 { 1.0 } else { (chain.a * (log - chain.level)).exp() };
                (0..labels).for_each(|l| psi[(i, l)] = relative * unseen.labels[(j, l)]);
            }
        }
        Ok(psi * (weight / share))
    };
    completed.parts.iter().enumerate().map(of_part).collect()
}

/// Writes ψ for a block of seen rows, a column for each local coordinate.
pub(crate) fn psi(
    at: At<'_>,
    unseen: &Unseen<'_>,
    equation: &Equation,
    rows: &[f64],
    psi: &mut [f64],
) -> Result<()> {
    let completed = unseen.complete(rows)?;
    let own = complete_psi(at, unseen, equation, &completed)?;
    psi.copy_from_slice(unseen.expected(&completed, &own).as_slice());
    Ok(())
}
