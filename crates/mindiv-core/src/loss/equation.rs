//! The estimating equation of rows that each have several terms, and the part of its Jacobian that comes from their shares.
//!
//! A term's ψ is its leaf's own, plus its mass fᵃ/eʰ times the gradient of the log of the leaf's weight. Each has
//! the mean 0 at the model, and at a tuning of 0 their sum is the complete score.

use nalgebra::{DMatrix, DVector};

use super::{
    At, EstimatingFunction, Question, Slope,
    psi::TermValues,
    terms::{chunk_rows, distinct_rows},
};
use crate::{
    Data, Result,
    math::parallel,
    model::terms::{Subspace, Terms, add_block, weighted_product},
};

/// A matrix with a row for each observed row stays in cache up to this many numbers.
const CACHED_NUMBERS: usize = 1 << 13;

/// What a slope of such rows has besides. Its own Hessian is that of the terms, with their shares held.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Equation {
    /// Minus the derivative of the mean of ψ, if it was computed. It is not symmetric.
    pub(crate) jacobian: Option<DMatrix<f64>>,
    /// Whether that leaves nothing out. If not, it only guides the steps.
    pub(crate) is_exact: bool,
    pub(crate) leaves: Vec<LeafSlope>,
    /// The log of the mean mass of an observed row.
    pub(crate) log_mass: f64,
    /// The coordinates of the weights.
    pub(crate) labels: usize,
    pub(crate) subspace: Subspace,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct LeafSlope {
    pub(crate) slope: Slope,
    /// The share of the rows that its terms make up.
    pub(crate) share: f64,
    /// What multiplies its slope in the whole equation.
    pub(crate) scale: f64,
}

impl LeafSlope {
    /// The share of all the rows that it effectively rests on.
    pub(crate) fn effective(&self) -> f64 {
        self.share * self.slope.effective.min(self.slope.log_explained.exp())
    }
}

/// For each leaf, a row for each of its terms.
struct Values {
    psi: Vec<DMatrix<f64>>,
    scores: Vec<DMatrix<f64>>,
    priors: Vec<DMatrix<f64>>,
    masses: Vec<Vec<f64>>,
    mass_scores: Vec<DMatrix<f64>>,
}

impl Equation {
    /// The length of a step for the weights or the leaf that it moves most.
    pub(crate) fn length(&self, step: &DVector<f64>) -> f64 {
        let step = self.subspace.raise(step);
        let lengths = self.leaves.iter().scan(self.labels, |end, LeafSlope { slope, .. }| {
            let size = slope.gradient.len();
            Some(slope.length(&step.rows(std::mem::replace(end, *end + size), size).into_owned()))
        });
        lengths.fold(step.rows(0, self.labels).norm(), |most, own| {
            if own > most || own.is_nan() { own } else { most }
        })
    }

    /// A row of ψ for each of these observed rows.
    pub(super) fn psi(&self, at: At<'_>, rows: &[f64]) -> Result<DMatrix<f64>> {
        let latent = at.latent()?;
        let terms = latent.terms(rows)?;
        Ok(self
            .subspace
            .restrict_rows(latent.expected(&terms, &self.values(at, rows, &terms)?.psi)))
    }

    fn values(&self, at: At<'_>, rows: &[f64], terms: &Terms) -> Result<Values> {
        let latent = at.latent()?;
        let priors = latent.prior_scores(rows, terms);
        let mut all = Values {
            psi: Vec::new(),
            scores: priors.clone(),
            priors,
            masses: Vec::new(),
            mass_scores: Vec::new(),
        };
        for (j, (LeafSlope { slope, share, scale }, own)) in
            self.leaves.iter().zip(&terms.leaves).enumerate()
        {
            let leaf = &latent.leaves[j];
            let none = || DMatrix::zeros(0, leaf.size);
            let TermValues { psi, scores, log_masses, mass_scores } = match own.owners.is_empty() {
                true => TermValues {
                    psi: none(),
                    scores: none(),
                    log_masses: Vec::new(),
                    mass_scores: none(),
                },
                false => EstimatingFunction { at: at.leaf(leaf), slope }.term_values(&own.rows)?,
            };
            let masses =
                Vec::from_iter(log_masses.into_iter().map(|log| (log - self.log_mass).exp()));
            let mut whole = all.priors[j].map_with_location(|term, _, prior| masses[term] * prior);
            latent.add_own(j, &mut whole, &(psi * (scale / share)));
            latent.add_own(j, &mut all.scores[j], &scores);
            all.psi.push(whole);
            all.masses.push(masses);
            all.mass_scores.push(mass_scores);
        }
        Ok(all)
    }
}

/// Asks, in the full coordinates, for the sum of ψ and for what the Jacobian lacks of the terms' Hessians.
///
/// Most of that is the covariance of ψ with the score over each row's terms: the missing information of Orchard and Woodbury (1972).
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct MissingInformation(pub(crate) Equation);

impl Question for MissingInformation {
    type Sum = (DVector<f64>, DMatrix<f64>);

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum> {
        let latent = at.latent()?;
        let sum = |range| {
            let mut scratch = Vec::new();
            let (rows, weights) = distinct_rows(latent, data, range, &mut scratch);
            let terms = latent.terms(&rows)?;
            let Values { psi, scores, priors, masses, mass_scores } =
                self.0.values(at, &rows, &terms)?;
            let mut missing = latent.covariance(&terms, &weights, [&psi, &scores]);
            for (j, own) in terms.leaves.iter().enumerate().filter(|_| latent.leaves.len() > 1) {
                let weights = Vec::from_iter(
                    own.weights(&weights).iter().zip(&masses[j]).map(|(x, y)| x * y),
                );
                let (coordinates, place) = (latent.coordinates(j), Vec::from_iter(latent.place(j)));
                add_block(
                    &mut missing,
                    [&coordinates, &place],
                    &weighted_product(&priors[j], &weights, &mass_scores[j]),
                );
                if latent.branching.is_reweighted {
                    missing -= weighted_product(&priors[j], &weights, &priors[j]);
                }
            }
            let psi = weighted_product(
                &DMatrix::repeat(weights.len(), 1, 1.0),
                &weights,
                &latent.expected(&terms, &psi),
            );
            Ok((psi.row(0).transpose(), missing))
        };
        let add = |left: Result<Self::Sum>, right| Ok(Self::merged(left?, right?, at.a));
        let cached = (CACHED_NUMBERS / latent.full_size()).max(latent.full_size());
        parallel::reduce(0..data.len(), chunk_rows(latent).min(cached), &sum, &add)
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        (left.0 + right.0, left.1 + right.1)
    }
}
