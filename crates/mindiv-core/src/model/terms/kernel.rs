//! The likelihood of what was seen, as a kernel. Its derivatives are those of Louis (1982).

use std::sync::Arc;

use nalgebra::DVector;

use super::Unseen;
use crate::{
    family::{Frame, Kernel},
    math::Symmetric,
};

/// A step leaves a weight at least this share of itself.
const LEAST_KEPT: f64 = 0.1;

pub(crate) struct SeenKernel<'s>(pub(crate) Arc<Unseen<'s>>);

impl Kernel for SeenKernel<'_> {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        match self.0.complete(rows) {
            Ok(completed) => out.copy_from_slice(&completed.logs),
            Err(_) => out.fill(f64::NAN),
        }
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        let Ok(completed) = self.0.complete(rows) else {
            return [log_densities, scores].into_iter().for_each(|out| out.fill(f64::NAN));
        };
        log_densities.copy_from_slice(&completed.logs);
        scores.copy_from_slice(self.0.expected(&completed, &self.0.scores(&completed)).as_slice());
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let Self(unseen) = self;
        let Ok(completed) = unseen.complete(rows) else {
            return Symmetric::diagonal(vec![f64::NAN; unseen.size()]);
        };
        let mut labels = Symmetric::zeros(unseen.label_size());
        let parts =
            unseen.parts.iter().zip(&completed.parts).enumerate().map(|(j, (part, own))| {
                let weights = Vec::from_iter(
                    own.owners.iter().zip(&own.shares).map(|(&i, share)| weights[i] * share),
                );
                let label = unseen.labels.row(j).transpose();
                labels.add_outer(-weights.iter().sum::<f64>(), &label, &label);
                if weights.is_empty() {
                    Symmetric::zeros(part.size)
                } else {
                    part.kernel.hessian_sum(&own.rows, &weights)
                }
            });
        let parts = Vec::from_iter(parts);
        let scores = unseen.scores(&completed);
        let mut sum =
            Symmetric::from_lower(unseen.covariance(&completed, weights, [&scores, &scores]));
        sum.add(1.0, &Symmetric::blocks([labels].into_iter().chain(parts)));
        sum
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(&*self.0)
    }
}

impl Unseen<'_> {
    /// The change of each weight that is a parameter, as a share of itself.
    fn relative_changes(&self, local: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        let changes = &self.labels * DVector::from_column_slice(&local[..self.label_size()]);
        self.weights.iter().copied().zip(Vec::from(changes.data)).filter(|_| self.label_size() > 0)
    }
}

impl Frame for Unseen<'_> {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let parts = self
            .parts
            .iter()
            .enumerate()
            .flat_map(|(j, part)| part.to_parameters(&local[self.place(j)]));
        self.relative_changes(local).map(|(weight, change)| weight * change).chain(parts).collect()
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let length = self.parts[0].theta.len();
        let (weights, own) = change.split_at(change.len() - self.parts.len() * length);
        let labels = self
            .labels
            .column_iter()
            .map(|label| label.iter().zip(weights).map(|(s, w)| s * w).sum());
        let parts = self.parts.iter().zip(own.chunks_exact(length));
        labels
            .chain(parts.flat_map(|(part, change)| Vec::from(part.to_local(change).data)))
            .collect()
    }

    /// The weights move in a straight line, on which a whole step is that of EM.
    fn advance(&self, local: &[f64]) -> Option<Vec<f64>> {
        let mut theta = Vec::from_iter(
            self.relative_changes(local)
                .map(|(weight, change)| weight * (1.0 + change).max(LEAST_KEPT)),
        );
        let sum: f64 = theta.iter().sum();
        theta.iter_mut().for_each(|weight| *weight /= sum);
        theta.extend(
            self.parts.iter().enumerate().flat_map(|(j, part)| part.advance(&local[self.place(j)])),
        );
        Some(theta)
    }
}
