//! Between the local coordinates of a model with branches and its parameters.

use nalgebra::DVector;

use super::Latent;
use crate::{
    family::{Frame, Source},
    model::Local,
};

/// A step leaves a weight at least this share of itself.
const LEAST_KEPT: f64 = 0.1;

impl Latent<'_> {
    /// The change of each weight as a share of itself, and the step of each leaf.
    fn parts(&self, local: &[f64]) -> (DVector<f64>, impl Iterator<Item = (&Local<'_>, Vec<f64>)>) {
        let full = self.subspace.raise(&DVector::from_column_slice(local));
        let changes = &self.labels * full.rows(0, self.label_size());
        (
            changes,
            self.leaves
                .iter()
                .enumerate()
                .map(move |(j, leaf)| (leaf, full.as_slice()[self.place(j)].to_vec())),
        )
    }
}

impl Frame for Latent<'_> {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let (changes, leaves) = self.parts(local);
        let weights = self.weights.iter().zip(&changes).map(|(weight, change)| weight * change);
        let values = weights.chain(leaves.flat_map(|(leaf, step)| leaf.to_parameters(&step)));
        let mut change = vec![0.0; self.theta.len()];
        for (source, value) in
            self.branching.weights.iter().chain(self.branching.sources.iter().flatten()).zip(values)
        {
            source.entry().into_iter().for_each(|entry| change[entry] = value);
        }
        change
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let of = |sources: &[Source]| {
            Vec::from_iter(sources.iter().map(|own| own.entry().map_or(0.0, |entry| change[entry])))
        };
        let mut full =
            Vec::from(self.labels.tr_mul(&DVector::from(of(&self.branching.weights))).data);
        for (leaf, sources) in self.leaves.iter().zip(&self.branching.sources) {
            full.extend(&leaf.to_local(&of(sources)));
        }
        self.subspace.free_part(full)
    }

    /// The weights move in a straight line, on which a whole step is that of EM.
    fn advance(&self, local: &[f64]) -> Option<Vec<f64>> {
        let (changes, leaves) = self.parts(local);
        let mut weights = Vec::from_iter(
            self.weights
                .iter()
                .zip(&changes)
                .map(|(weight, change)| weight * (1.0 + change).max(LEAST_KEPT)),
        );
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        Some(self.branching.join(
            &self.spec.layout,
            &weights,
            leaves.map(|(leaf, step)| leaf.advance(&step)).collect(),
        ))
    }
}
