//! Rows that are seen only in part: ψ of what was seen is the expectation of ψ given it.
//!
//! Each seen row has **completions**: complete rows that it might be, with their posterior shares. For a
//! mixture they are the row under each label, and for a censored row they are the nodes of an integral
//! over its range. All else is written once, in those terms. A **part** is one complete density: a
//! component, or the one family of censored rows. The local coordinates are the weights' and then each part's.

pub(crate) mod isotropic;
mod kernel;
mod labels;
pub(crate) mod ranges;

mod tails;

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::Local;
use crate::{
    Result,
    family::{Missing, Spec},
};
use isotropic::IsotropicLeaves;
pub(crate) use kernel::SeenKernel;

pub(crate) use tails::{Among, tails};

/// A completion whose log share is below minus this changes no digit of a sum.
const NEGLIGIBLE: f64 = 42.0;
/// The numbers in a block, which fill a quarter of a second-level cache.
const BLOCK_NUMBERS: usize = 1 << 15;

/// An incomplete family at one θ.
pub(crate) struct Unseen<'s> {
    pub(crate) spec: &'s Spec<'s>,
    pub(crate) parts: Vec<Local<'s>>,
    /// Each part's weight, and in a row for each the gradient of its logarithm. The information in those coordinates is the identity.
    pub(crate) weights: Vec<f64>,
    pub(crate) labels: DMatrix<f64>,
    pub(crate) isotropic: Option<IsotropicLeaves>,
}

/// The completions of a block of rows.
pub(crate) struct Completed {
    /// The log likelihood of what was seen of each row.
    pub(crate) logs: Vec<f64>,
    pub(crate) parts: Vec<Completions>,
}

/// Those that belong to one part.
#[derive(Clone, Default)]
pub(crate) struct Completions {
    pub(crate) rows: Vec<f64>,
    /// The seen row of each, in increasing order.
    pub(crate) owners: Vec<usize>,
    pub(crate) shares: Vec<f64>,
}

impl Completions {
    pub(crate) fn push(&mut self, owner: usize, share: f64, row: &[f64]) {
        self.rows.extend_from_slice(row);
        self.owners.push(owner);
        self.shares.push(share);
    }
}

impl<'s> Unseen<'s> {
    /// `None` unless the family is incomplete. `probes` are complete rows.
    pub(crate) fn new(
        spec: &'s Spec<'s>,
        theta: &[f64],
        probes: &'s [f64],
        step: f64,
    ) -> Option<Self> {
        let (complete, missing) = spec.complete()?;
        let (weights, own) = missing.split(theta);
        // The reflection that takes the first axis to −√w takes the others to a basis across it.
        let mut mirror = DVector::from_iterator(weights.len(), weights.iter().map(|w| w.sqrt()));
        mirror[0] += 1.0;
        let label = |j: usize, l: usize| {
            (f64::from(j == l + 1) - mirror[j] * mirror[l + 1] / mirror[0]) / weights[j].sqrt()
        };
        let parts: Vec<_> =
            own.map(|theta| Local::with_step(complete, theta.to_vec(), probes, step)).collect();
        Some(Self {
            spec,
            isotropic: IsotropicLeaves::new(&parts),
            parts,
            labels: DMatrix::from_fn(weights.len(), weights.len() - 1, label),
            weights: weights.to_vec(),
        })
    }

    /// The local coordinates of the weights.
    pub(crate) fn label_size(&self) -> usize {
        self.labels.ncols()
    }

    /// The local coordinates of this part.
    pub(crate) fn place(&self, part: usize) -> Range<usize> {
        let first = self.label_size();
        let size = self.parts[0].size;
        first + part * size..first + (part + 1) * size
    }

    pub(crate) fn size(&self) -> usize {
        self.place(self.parts.len() - 1).end
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub(crate) fn complete(&self, rows: &[f64]) -> Result<Completed> {
        let mut found = self.nothing();
        rows.chunks(self.block_rows() * self.spec.width())
            .try_for_each(|rows| self.add(rows, &mut found))?;
        Ok(found)
    }

    pub(crate) fn nothing(&self) -> Completed {
        Completed { logs: Vec::new(), parts: vec![Completions::default(); self.parts.len()] }
    }

    /// The rows to complete at once, which stay in cache meanwhile.
    pub(crate) fn block_rows(&self) -> usize {
        (BLOCK_NUMBERS / self.spec.width()).clamp(16, 512)
    }

    /// Adds these rows and their completions to `found`.
    pub(crate) fn add(&self, rows: &[f64], found: &mut Completed) -> Result<()> {
        if self.spec.is_censored() {
            return self.add_ranges(rows, found);
        }
        self.add_labels(rows, found);
        Ok(())
    }

    /// The mean over each seen row's completions of a vector that has the weights' and one part's coordinates.
    ///
    /// `values` has a matrix for each part, with a row for each completion. So has the result for each seen row.
    pub(crate) fn expected(&self, completed: &Completed, values: &[DMatrix<f64>]) -> DMatrix<f64> {
        let mut means = DMatrix::zeros(completed.logs.len(), self.size());
        for (j, (part, values)) in completed.parts.iter().zip(values).enumerate() {
            for (column, values) in self.coordinates(j).zip(values.column_iter()) {
                for ((&owner, share), value) in part.owners.iter().zip(&part.shares).zip(&values) {
                    means[(owner, column)] += share * value;
                }
            }
        }
        means
    }

    /// The sum over the seen rows, with these `weights`, of the covariance of two such vectors over the completions.
    pub(crate) fn covariance(
        &self,
        completed: &Completed,
        weights: &[f64],
        [left, right]: [&[DMatrix<f64>]; 2],
    ) -> DMatrix<f64> {
        let mut counts = vec![0_usize; weights.len()];
        completed.parts.iter().flat_map(|part| &part.owners).for_each(|&owner| counts[owner] += 1);
        let is_unsure = |owner: usize| counts[owner] > 1 && weights[owner] != 0.0;
        // A completion that has no weight in ψ adds nothing, though its score may overflow.
        let product = |left: &DMatrix<f64>, right: &DMatrix<f64>, rows: &[(usize, f64)]| {
            let left =
                DMatrix::from_fn(left.ncols(), rows.len(), |j, i| rows[i].1 * left[(rows[i].0, j)]);
            left * right
                .select_rows(rows.iter().map(|row| &row.0))
                .map(|x| if x.is_finite() { x } else { 0.0 })
        };
        let unsure =
            Vec::from_iter((0..weights.len()).filter(|&i| is_unsure(i)).map(|i| (i, -weights[i])));
        if unsure.is_empty() {
            return DMatrix::zeros(self.size(), self.size());
        }
        let mut sum =
            product(&self.expected(completed, left), &self.expected(completed, right), &unsure);
        for (j, part) in completed.parts.iter().enumerate() {
            let rows = part
                .owners
                .iter()
                .zip(&part.shares)
                .enumerate()
                .filter(|(_, own)| is_unsure(*own.0));
            let rows = Vec::from_iter(rows.map(|(i, (&owner, share))| (i, weights[owner] * share)));
            let own = product(&left[j], &right[j], &rows);
            let places = Vec::from_iter(self.coordinates(j));
            for (at, value) in own.iter().enumerate() {
                sum[(places[at % places.len()], places[at / places.len()])] += value;
            }
        }
        sum
    }

    /// The local coordinates that a completion in this part depends on.
    pub(crate) fn coordinates(&self, part: usize) -> impl Iterator<Item = usize> {
        (0..self.label_size()).chain(self.place(part))
    }

    /// For each part, the complete score of each completion.
    pub(crate) fn scores(&self, completed: &Completed) -> Vec<DMatrix<f64>> {
        let scores = |(j, (part, own)): (usize, (&Local<'_>, &Completions))| {
            let count = own.owners.len();
            let labels = self.label_size();
            let mut scores = DMatrix::from_fn(count, labels + part.size, |_, l| {
                if l < labels { self.labels[(j, l)] } else { 0.0 }
            });
            if count > 0 {
                part.kernel.scores(
                    &own.rows,
                    &mut vec![0.0; count],
                    &mut scores.as_mut_slice()[count * labels..],
                );
            }
            scores
        };
        self.parts.iter().zip(&completed.parts).enumerate().map(scores).collect()
    }
}

/// Turns log terms into their shares of the sum, and gives the log of that sum.
pub(crate) fn normalize(terms: &mut [f64]) -> f64 {
    let most = terms
        .iter()
        .fold(f64::NEG_INFINITY, |most, &x| if x > most || x.is_nan() { x } else { most });
    if !most.is_finite() {
        return most;
    }
    terms
        .iter_mut()
        .for_each(|x| *x = if *x > most - NEGLIGIBLE { (*x - most).exp() } else { 0.0 });
    let sum: f64 = terms.iter().sum();
    terms.iter_mut().for_each(|x| *x /= sum);
    most + sum.ln()
}

impl Missing {
    /// The weights in `theta`, and each part's parameters.
    pub(crate) fn split(self, theta: &[f64]) -> (&[f64], std::slice::ChunksExact<'_, f64>) {
        let (weights, rest) = match self {
            Self::Label(count) => theta.split_at(count),
            Self::Value => (&[1.0][..], theta),
        };
        (weights, rest.chunks_exact(rest.len() / weights.len()))
    }
}
