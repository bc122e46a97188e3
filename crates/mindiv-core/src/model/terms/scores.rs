//! Vectors that belong to terms, and their means and covariances over the terms of each observed row.
//!
//! Such a vector has the full coordinates that its term [depends on](Latent::coordinates). A matrix for each leaf holds a row for each term.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{Latent, Terms};
use crate::model::Local;

/// nalgebra multiplies by blocks from this size on. Below it, products of whole columns are quicker.
const BLOCKED: usize = 6;

impl Latent<'_> {
    /// The full coordinates on which a term of this leaf depends.
    pub(crate) fn coordinates(&self, leaf: usize) -> Vec<usize> {
        match self.branching.is_reweighted {
            true => (0..self.full_size()).collect(),
            false => (0..self.label_size()).chain(self.place(leaf)).collect(),
        }
    }

    /// Where the leaf's own lie among those.
    pub(crate) fn own_columns(&self, leaf: usize) -> Range<usize> {
        match self.branching.is_reweighted {
            true => self.place(leaf),
            false => self.label_size()..self.label_size() + self.leaves[leaf].size,
        }
    }

    /// For each term of these `rows`, the gradient of the log of its leaf's weight.
    pub(crate) fn prior_scores(&self, rows: &[f64], terms: &Terms) -> Vec<DMatrix<f64>> {
        let constant = |j: usize, count: usize| {
            let mut scores = DMatrix::zeros(count, self.coordinates(j).len());
            (0..self.label_size()).for_each(|l| scores.column_mut(l).fill(self.labels[(j, l)]));
            scores
        };
        let leaves = terms.leaves.iter().enumerate();
        let Some(priors) = self.log_priors(rows) else {
            return leaves.map(|(j, own)| constant(j, own.owners.len())).collect();
        };
        // A weight is in proportion to a mass, so its gradient is that of the product less the mean of those.
        let rows = self.branching.at_covariates(rows);
        let mut mean = DMatrix::zeros(terms.logs.len(), self.full_size());
        let product = |(j, leaf): (usize, &Local<'_>)| {
            let mut scores = constant(j, terms.logs.len());
            if let Some(conditional) = &leaf.conditional {
                scores
                    .columns_range_mut(self.place(j))
                    .copy_from(&leaf.lowered_rows(conditional.mass_scores(&rows)));
            }
            mean += scores.map_with_location(|row, _, score| priors[j][row].exp() * score);
            scores
        };
        let products = Vec::from_iter(self.leaves.iter().enumerate().map(product));
        leaves.map(|(j, own)| (&products[j] - &mean).select_rows(&own.owners)).collect()
    }

    /// For each term of these `rows`, its complete score.
    pub(super) fn scores(&self, rows: &[f64], terms: &Terms) -> Vec<DMatrix<f64>> {
        let mut scores = self.prior_scores(rows, terms);
        for (j, (leaf, own)) in self
            .leaves
            .iter()
            .zip(&terms.leaves)
            .enumerate()
            .filter(|own| !own.1.1.owners.is_empty())
        {
            let mut inner = DMatrix::zeros(own.owners.len(), leaf.size);
            leaf.kernel.scores(&own.rows, &mut vec![0.0; own.owners.len()], inner.as_mut_slice());
            self.add_own(j, &mut scores[j], &inner);
        }
        scores
    }

    /// Adds values in the `leaf`'s own coordinates to those of its terms.
    pub(crate) fn add_own(&self, leaf: usize, values: &mut DMatrix<f64>, own: &DMatrix<f64>) {
        let mut columns = values.columns_range_mut(self.own_columns(leaf));
        columns += own;
    }

    /// A row for each observed row, with the mean of the `values` of its terms.
    pub(crate) fn expected(&self, terms: &Terms, values: &[DMatrix<f64>]) -> DMatrix<f64> {
        let mut means = DMatrix::zeros(terms.logs.len(), self.full_size());
        for (j, (own, values)) in terms.leaves.iter().zip(values).enumerate() {
            for (column, values) in self.coordinates(j).into_iter().zip(values.column_iter()) {
                let means = &mut means.as_mut_slice()[column * terms.logs.len()..];
                for ((&owner, share), value) in
                    own.owners.iter().zip(&own.shares).zip(values.as_slice())
                {
                    means[owner] += share * value;
                }
            }
        }
        means
    }

    /// The sum over the observed rows, with these `weights`, of the covariance of two vectors over their terms.
    pub(crate) fn covariance(
        &self,
        terms: &Terms,
        weights: &[f64],
        [left, right]: [&[DMatrix<f64>]; 2],
    ) -> DMatrix<f64> {
        let mut counts = vec![0_usize; weights.len()];
        terms.leaves.iter().flat_map(|own| &own.owners).for_each(|&owner| counts[owner] += 1);
        let weights = Vec::from_iter(
            weights.iter().zip(counts).map(|(&weight, count)| if count > 1 { weight } else { 0.0 }),
        );
        if weights.iter().all(|&weight| weight == 0.0) {
            return DMatrix::zeros(self.full_size(), self.full_size());
        }
        let mut sum =
            -weighted_product(&self.expected(terms, left), &weights, &self.expected(terms, right));
        for (j, own) in terms.leaves.iter().enumerate() {
            let coordinates = self.coordinates(j);
            add_block(
                &mut sum,
                [&coordinates; 2],
                &weighted_product(&left[j], &own.weights(&weights), &right[j]),
            );
        }
        sum
    }
}

/// Σ wᵢ xᵢyᵢ′ over the rows of two matrices. A row that has no weight in ψ adds nothing, though its score may overflow.
pub(crate) fn weighted_product(
    left: &DMatrix<f64>,
    weights: &[f64],
    right: &DMatrix<f64>,
) -> DMatrix<f64> {
    let (count, size) = left.shape();
    if count == 0 {
        return DMatrix::zeros(size, right.ncols());
    }
    let mut weighted = Vec::with_capacity(left.len());
    for column in left.as_slice().chunks_exact(count) {
        weighted.extend(
            column
                .iter()
                .zip(weights)
                .map(|(x, &weight)| if weight == 0.0 { 0.0 } else { weight * x }),
        );
    }
    let finite = (!right.as_slice().iter().fold(true, |all, x| all & x.is_finite()))
        .then(|| right.map(|x| if x.is_finite() { x } else { 0.0 }));
    let right = finite.as_ref().unwrap_or(right);

    let weighted = DMatrix::from_vec(count, size, weighted);
    if size.min(right.ncols()) < BLOCKED {
        weighted.tr_mul(right)
    } else {
        weighted.transpose() * right
    }
}

/// Adds a `block` to these rows and columns of `sum`.
pub(crate) fn add_block(
    sum: &mut DMatrix<f64>,
    [rows, columns]: [&[usize]; 2],
    block: &DMatrix<f64>,
) {
    for (&column, values) in columns.iter().zip(block.column_iter()) {
        rows.iter().zip(&values).for_each(|(&row, value)| sum[(row, column)] += value);
    }
}
