//! Observed rows as **terms**: the complete rows that each may be, in each branch, with their posterior shares.
//!
//! Finding them is the E-step. ψ of an observed row is the mean of ψ over its terms, and so is its score. A **leaf** is
//! a branch at its parameters. The **full** coordinates are the weights' and then each leaf's own, and the local
//! ones are those of the [`Subspace`] in which the model lets them move.

mod frame;
pub(crate) mod isotropic;
mod kernel;
mod scores;
mod subspace;
mod tails;

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::Local;
use crate::{
    Result,
    family::{Branching, Density, LeafTerms, Spec},
};
use isotropic::IsotropicLeaves;

pub(crate) use kernel::MarginalKernel;
pub(crate) use scores::{add_block, weighted_product};
pub(crate) use subspace::Subspace;
pub(crate) use tails::{Among, tails};

/// A term whose log share is below minus this changes no digit of a sum.
const NEGLIGIBLE: f64 = 42.0;
/// The numbers in a block, which fill a quarter of a second-level cache.
const BLOCK_NUMBERS: usize = 1 << 15;

/// A model with branches at one θ.
pub(crate) struct Latent<'s> {
    pub(crate) spec: &'s Spec<'s>,
    pub(crate) branching: &'s Branching<'s>,
    theta: Vec<f64>,
    pub(crate) leaves: Vec<Local<'s>>,
    pub(crate) weights: Vec<f64>,
    /// In a row for each leaf, the gradient of its log weight. The information in those coordinates is the identity.
    pub(crate) labels: DMatrix<f64>,
    pub(crate) subspace: Subspace,
    pub(crate) isotropic: Option<IsotropicLeaves>,
}

/// The terms of a block of observed rows.
pub(crate) struct Terms {
    /// The log likelihood of each observed row.
    pub(crate) logs: Vec<f64>,
    pub(crate) leaves: Vec<LeafTerms>,
}

impl<'s> Latent<'s> {
    /// `None` unless the model has branches. `probes` are complete rows.
    pub(crate) fn new(
        spec: &'s Spec<'s>,
        theta: &[f64],
        probes: &'s [f64],
        step: f64,
    ) -> Option<Self> {
        let branching = spec.branching()?;
        let (weights, own) = branching.split(theta);
        // The reflection that takes the first axis to −√w takes the others to a basis across it.
        let mut mirror = DVector::from_iterator(weights.len(), weights.iter().map(|w| w.sqrt()));
        mirror[0] += 1.0;
        let label = |j: usize, l: usize| {
            (f64::from(j == l + 1) - mirror[j] * mirror[l + 1] / mirror[0]) / weights[j].sqrt()
        };
        let labels = DMatrix::from_fn(
            weights.len(),
            branching.weights[1..].iter().filter_map(|own| own.entry()).count(),
            label,
        );
        let leaves = Vec::from_iter(
            branching
                .branches
                .iter()
                .zip(own)
                .map(|(spec, theta)| Local::with_step(spec, theta, probes, step)),
        );
        Some(Self {
            spec,
            branching,
            theta: theta.to_vec(),
            isotropic: IsotropicLeaves::new(&leaves),
            subspace: Subspace::new(branching, labels.ncols(), &leaves),
            leaves,
            labels,
            weights,
        })
    }

    /// The coordinates of the weights.
    pub(crate) fn label_size(&self) -> usize {
        self.labels.ncols()
    }

    /// The full coordinates of this leaf.
    pub(crate) fn place(&self, leaf: usize) -> Range<usize> {
        let first =
            self.label_size() + self.leaves[..leaf].iter().map(|own| own.size).sum::<usize>();
        first..first + self.leaves[leaf].size
    }

    pub(crate) fn full_size(&self) -> usize {
        self.place(self.leaves.len() - 1).end
    }

    pub(crate) fn terms(&self, rows: &[f64]) -> Result<Terms> {
        self.terms_above(0.0, rows)
    }

    /// The terms in those leaves that have more than the `least` share of a row.
    fn terms_above(&self, least: f64, rows: &[f64]) -> Result<Terms> {
        let mut found = self.no_terms();
        rows.chunks(self.block_rows() * self.spec.width())
            .try_for_each(|rows| self.add(least, rows, &mut found))?;
        Ok(found)
    }

    pub(crate) fn no_terms(&self) -> Terms {
        Terms { logs: Vec::new(), leaves: vec![LeafTerms::default(); self.leaves.len()] }
    }

    /// The rows to expand at once, which stay in cache meanwhile.
    pub(crate) fn block_rows(&self) -> usize {
        (BLOCK_NUMBERS / self.spec.width()).clamp(16, 512)
    }

    /// See [`Branching::log_priors`].
    fn log_priors(&self, rows: &[f64]) -> Option<Vec<Vec<f64>>> {
        self.branching.log_priors(
            &self.weights,
            &Vec::from_iter(self.leaves.iter().map(|own| &own.theta[..])),
            rows,
        )
    }

    /// A column for each row with its share in each leaf, and any terms within those. The rows' log likelihoods are added to `logs`.
    fn posterior(
        &self,
        rows: &[f64],
        logs: &mut Vec<f64>,
    ) -> Result<(DMatrix<f64>, Vec<LeafTerms>)> {
        let (mut shares, within) = self.likelihoods(rows)?;
        let (constant, priors) =
            (Vec::from_iter(self.weights.iter().map(|w| w.ln())), self.log_priors(rows));
        for (i, shares) in shares.as_mut_slice().chunks_exact_mut(self.leaves.len()).enumerate() {
            match &priors {
                None => shares.iter_mut().zip(&constant).for_each(|(log, prior)| *log += prior),
                Some(priors) => shares.iter_mut().zip(priors).for_each(|(log, own)| *log += own[i]),
            }
            let log = normalize(shares);
            logs.push(log);
            // A row that no leaf allows has no weight in any, whatever its shares.
            if !log.is_finite() {
                shares.copy_from_slice(&self.weights);
            }
        }
        Ok((shares, within))
    }

    /// Adds these rows to `found`, and their terms in each leaf that has more than the `least` share of them.
    pub(crate) fn add(&self, least: f64, rows: &[f64], found: &mut Terms) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (width, first) = (self.spec.width(), found.logs.len());
        let (shares, within) = self.posterior(rows, &mut found.logs)?;
        for (j, (found, shares)) in found.leaves.iter_mut().zip(shares.row_iter()).enumerate() {
            let mut add = |owner: usize, share: f64, row: &[f64]| {
                if shares[owner] > least {
                    found.push(first + owner, share * shares[owner], row);
                }
            };
            match within.get(j) {
                None => rows
                    .chunks_exact(width)
                    .enumerate()
                    .for_each(|(owner, row)| add(owner, 1.0, row)),
                Some(own) => {
                    let rows = own.rows.chunks_exact(self.leaves[j].spec.width());
                    own.owners
                        .iter()
                        .zip(&own.shares)
                        .zip(rows)
                        .for_each(|((&owner, &share), row)| add(owner, share, row));
                }
            }
        }
        Ok(())
    }

    /// A column for each row, with its log likelihood in each leaf. Unless the rows are complete, their terms in each leaf too.
    fn likelihoods(&self, rows: &[f64]) -> Result<(DMatrix<f64>, Vec<LeafTerms>)> {
        if let Some(isotropic) = &self.isotropic {
            return Ok((isotropic.log_densities(rows).0, Vec::new()));
        }
        let count = rows.len() / self.spec.width();
        let (mut logs, mut within) = (DMatrix::zeros(count, self.leaves.len()), Vec::new());
        for (leaf, out) in self.leaves.iter().zip(logs.as_mut_slice().chunks_exact_mut(count)) {
            let logs = |rows: &[f64], out: &mut [f64]| leaf.kernel.log_densities(rows, out);
            let Some((coarsening, _)) = self.branching.coarse else {
                logs(rows, out);
                continue;
            };
            let density =
                Density { spec: leaf.spec, theta: &leaf.theta, logs: &logs, hints: leaf.probes };
            coarsening.expand(density, rows, out, Some(within.push_mut(LeafTerms::default())))?;
        }
        Ok((logs.transpose(), within))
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
