//! The likelihood of what was observed, as a kernel. Its derivatives are those of Louis (1982).

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{Latent, add_block, weighted_product};
use crate::{
    family::{Frame, Kernel},
    math::Symmetric,
};

pub(crate) struct MarginalKernel<'s>(pub(crate) Arc<Latent<'s>>);

impl Kernel for MarginalKernel<'_> {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        let Self(latent) = self;
        match latent.branching.coarse.is_none().then(|| latent.terms(rows)) {
            Some(Ok(terms)) => out.copy_from_slice(&terms.logs),
            // The probability of a range needs none of its terms.
            _ => latent.spec.density(&latent.theta)(rows, out),
        }
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        let Self(latent) = self;
        let Ok(terms) = latent.terms(rows) else {
            return [log_densities, scores].into_iter().for_each(|out| out.fill(f64::NAN));
        };
        log_densities.copy_from_slice(&terms.logs);
        scores.copy_from_slice(
            latent
                .subspace
                .restrict_rows(latent.expected(&terms, &latent.scores(rows, &terms)))
                .as_slice(),
        );
    }

    /// It leaves out the bend of a subspace and of reweighted priors, which has the mean 0 at the model.
    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let Self(latent) = self;
        let Ok(terms) = latent.terms(rows) else {
            return Symmetric::diagonal(vec![f64::NAN; latent.subspace.size()]);
        };
        let scores = latent.scores(rows, &terms);
        let mut sum: DMatrix<f64> = latent.covariance(&terms, weights, [&scores, &scores]);
        for (j, (own, prior)) in
            terms.leaves.iter().zip(latent.prior_scores(rows, &terms)).enumerate()
        {
            let weights = own.weights(weights);
            if !weights.is_empty() {
                add_block(
                    &mut sum,
                    [&latent.coordinates(j); 2],
                    &-weighted_product(&prior, &weights, &prior),
                );
                let hessian = latent.leaves[j].kernel.hessian_sum(&own.rows, &weights).to_matrix();
                add_block(&mut sum, [&Vec::from_iter(latent.place(j)); 2], &hessian);
            }
        }
        latent.subspace.restrict_form(Symmetric::from_lower(sum))
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(&*self.0)
    }
}
