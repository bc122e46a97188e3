//! The estimating function ψ of each row.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::{
    At, Chain, Question, Slope, row_normalizer,
    shared_normalizer::{Order, dense_chunk_rows, sums},
};
use crate::{
    Data, Result,
    family::Moments,
    math::{parallel, simd},
    model::score_block_rows,
};

/// ψ at a point, in local coordinates and on the scale of the point's Hessian.
#[derive(Clone, Copy)]
pub(crate) struct EstimatingFunction<'p> {
    pub(crate) at: At<'p>,
    pub(crate) slope: &'p Slope,
}

/// Asks for the variance of the weighted sum of ψ, or of its products with some vectors.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Variance {
    pub(crate) slope: Slope,
    pub(crate) vectors: Option<Vec<DVector<f64>>>,
}

impl Question for Variance {
    type Sum = DMatrix<f64>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum> {
        let psi = EstimatingFunction { at, slope: &self.slope };
        let Some(vectors) = &self.vectors else { return psi.squares(data) };
        let rows = psi.along_each(data, vectors)?.map_with_location(|row, _, x| {
            if data.weight(row) > 0.0 { x * data.variance_factor(row).sqrt() } else { 0.0 }
        });
        Ok(rows.tr_mul(&rows))
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        left + right
    }
}

/// Writes r, the weight of each row in ψ.
fn row_weights(chain: &Chain, logs: &[f64], weights: &mut [f64]) {
    if chain.a == 0.0 {
        weights.fill(1.0);
    } else {
        let shift = chain.level - chain.data.ln() / chain.a;
        simd::weigh(simd::level(), (chain.a, shift), logs, None, weights, &[]);
    }
}

fn apply(weight: f64, score: f64, centre: f64, offset: f64) -> f64 {
    (if weight == 0.0 { 0.0 } else { weight * (score - centre) }) - offset
}

/// Turns the scores of rows that have these `logs` into their ψ, a column for each coordinate.
fn scores_to_psi(chain: &Chain, logs: &[f64], weights: &mut [f64], scores: &mut [f64]) {
    row_weights(chain, logs, weights);
    for (j, column) in scores.chunks_exact_mut(logs.len()).enumerate() {
        let (centre, offset) = (chain.centre[j], chain.offset[j]);
        column
            .iter_mut()
            .zip(&*weights)
            .for_each(|(u, &weight)| *u = apply(weight, *u, centre, offset));
    }
}

/// What the equation needs of the terms of one leaf. Each matrix has a row for each term.
pub(crate) struct TermValues {
    pub(crate) psi: DMatrix<f64>,
    pub(crate) scores: DMatrix<f64>,
    /// log(fᵃ/eʰ), by which a term counts for the weight of its leaf, and the gradient of that.
    pub(crate) log_masses: Vec<f64>,
    pub(crate) mass_scores: DMatrix<f64>,
}

impl EstimatingFunction<'_> {
    /// The values of these complete rows, of which there are one or more.
    pub(super) fn term_values(self, rows: &[f64]) -> Result<TermValues> {
        let Self { at: At { a, local, .. }, slope } = self;
        let Some((chain, _)) = &slope.shared else {
            return row_normalizer::term_values(self.at, slope, rows);
        };
        let mut logs = vec![0.0; rows.len() / local.spec.width()];
        let mut scores = DMatrix::zeros(logs.len(), local.size);
        local.kernel.scores(rows, &mut logs, scores.as_mut_slice());
        let mut psi = scores.clone();
        scores_to_psi(chain, &logs, &mut vec![0.0; logs.len()], psi.as_mut_slice());
        let log_mass =
            |log: f64| slope.log_explained + if a == 0.0 { 0.0 } else { a * (log - chain.level) };
        let mass_scores = scores.map_with_location(|_, j, u| a * u - chain.power_gradient[j]);
        Ok(TermValues {
            psi,
            scores,
            log_masses: logs.into_iter().map(log_mass).collect(),
            mass_scores,
        })
    }

    /// Calls `visit` with each block of rows and its ψ, one column for each coordinate.
    pub(crate) fn for_each_block(
        self,
        data: &Data<'_>,
        range: Range<usize>,
        mut visit: impl FnMut(Range<usize>, &[f64]),
    ) -> Result<()> {
        let size = self.at.local.size;
        let mut outcome = Ok(());
        let block_rows = score_block_rows(size);
        let mut buffer = vec![0.0; block_rows.min(range.len()) * (2 + size)];
        data.for_each_block(range, block_rows, |block, rows| {
            let n = block.len();
            let (logs, rest) = buffer[..n * (2 + size)].split_at_mut(n);
            let (weights, psi) = rest.split_at_mut(n);
            if let Some((chain, _)) = &self.slope.shared {
                self.at.local.kernel.scores(rows, logs, psi);
                scores_to_psi(chain, logs, weights, psi);
            } else if outcome.is_ok() {
                let found = match &self.slope.equation {
                    Some(equation) => equation.psi(self.at, rows),
                    None => row_normalizer::psi(self.at, self.slope, rows),
                };
                outcome = found.map(|found| psi.copy_from_slice(found.as_slice()));
            }
            visit(block, psi);
        });
        outcome
    }

    /// One row of ψ for each row of the data.
    pub(crate) fn matrix(self, data: &Data<'_>) -> Result<DMatrix<f64>> {
        let mut matrix = DMatrix::zeros(data.len(), self.at.local.size);
        self.for_each_block(data, 0..data.len(), |block, psi| {
            matrix.rows_mut(block.start, block.len()).copy_from_slice(psi)
        })?;
        Ok(matrix)
    }

    /// The weighted sum of ψ.
    pub(super) fn sum(self, data: &Data<'_>) -> Result<DVector<f64>> {
        let Self { at: At { a, local, .. }, slope } = self;
        let Some((chain, _)) = &slope.shared else {
            let mut sum = DVector::zeros(local.size);
            self.for_each_block(data, 0..data.len(), |block, psi| {
                let weights = Vec::from_iter(block.map(|row| data.weight(row)));
                sum.iter_mut()
                    .zip(psi.chunks_exact(weights.len()))
                    .for_each(|(sum, own)| *sum += simd::dot(simd::level(), own, &weights));
            })?;
            return Ok(sum);
        };
        let total = data.total_weight();
        let Moments { log_mass, mean, .. } =
            sums(local, data, a, Order::First).weighted(local, total, a, Order::First).moments;
        let weight = if a == 0.0 { 1.0 } else { chain.data * (log_mass - a * chain.level).exp() };
        // Rows that all have no density have no weight, and no mean score.
        let weight = if weight.is_nan() { 0.0 } else { weight };
        Ok(mean.map_with_location(|j, _, score| {
            total * apply(weight, score, chain.centre[j], chain.offset[j])
        }))
    }

    /// v′ψ for each row, without writing out ψ where the rows share one h.
    fn along(self, data: &Data<'_>, v: &DVector<f64>) -> Result<DVector<f64>> {
        let Some((chain, _)) = &self.slope.shared else {
            return Ok(self.matrix(data)? * v);
        };
        let (centre, offset) = (chain.centre.dot(v), chain.offset.dot(v));
        let values = data.map_blocks(|rows, out| {
            let mut weights = vec![0.0; out.len()];
            self.at.local.kernel.log_densities(rows, out);
            row_weights(chain, out, &mut weights);
            self.at.local.kernel.project_scores(rows, v.as_slice(), out);
            out.iter_mut()
                .zip(weights)
                .for_each(|(u, weight)| *u = apply(weight, *u, centre, offset));
        });
        Ok(values.into())
    }

    /// A column of [`EstimatingFunction::along`] for each vector.
    pub(crate) fn along_each(
        self,
        data: &Data<'_>,
        vectors: &[DVector<f64>],
    ) -> Result<DMatrix<f64>> {
        let columns = vectors.iter().map(|v| self.along(data, v)).collect::<Result<Vec<_>>>()?;
        Ok(DMatrix::from_columns(&columns))
    }

    /// The lower triangle of the variance of the weighted sum of ψ.
    fn squares(self, data: &Data<'_>) -> Result<DMatrix<f64>> {
        let size = self.at.local.size;
        let part = |range| {
            let mut sum = DMatrix::zeros(size, size);
            let mut unused = vec![0.0; size];
            let mut factors = Vec::new();
            self.for_each_block(data, range, |block, psi| {
                match data.weighting() {
                    Some(weights) => {
                        factors.clear();
                        factors.extend(block.map(|i| weights.variance_factor(i)));
                    }
                    None => factors.resize(block.len(), 1.0),
                }
                simd::add_moments(simd::level(), psi, &factors, &mut unused, sum.as_mut_slice());
            })?;
            Ok(sum)
        };
        let chunk = if self.slope.shared.is_some() {
            dense_chunk_rows(data, size)
        } else {
            row_normalizer::sizes(self.at.local).1
        };
        parallel::reduce(0..data.len(), chunk, &part, &|left: Result<_>, right| Ok(left? + right?))
    }
}
