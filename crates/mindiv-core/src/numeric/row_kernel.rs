//! The kernel of a family that has none of its own.

use nalgebra::DMatrix;

use super::differences::Stencil;
use crate::{Symmetric, family::Kernel, spec::Spec};

/// How much shorter the steps become for rows that a step carries beyond an end of the density.
const SHORTENING: f64 = 32.0;
/// How often they may. The last steps are about 10⁻¹¹ units, where rounding takes over.
const MOST_SHORTENINGS: u8 = 5;

/// Calls the family's methods row by row, and takes differences where they are missing.
#[derive(Debug)]
pub(crate) struct RowKernel<'s> {
    spec: &'s Spec<'s>,
    stencil: Stencil<'s>,
    has_score: bool,
    has_hessian: bool,
    shortenings: u8,
}

impl<'s> RowKernel<'s> {
    /// `probe` is any valid row: it serves to ask the family which methods it has.
    pub(crate) fn new(spec: &'s Spec<'s>, stencil: Stencil<'s>, probe: &[f64]) -> Self {
        let theta = stencil.theta();
        let has_score = spec.family.score(theta, probe, &mut vec![0.0; theta.len()]);
        // Across a direction, a Hessian has meaning only beside the score of the same formula.
        let usable = has_score || spec.layout.directions().next().is_none();
        let has_hessian =
            usable && spec.family.hessian(theta, probe, &mut vec![0.0; theta.len().pow(2)]);
        Self { spec, stencil, has_score, has_hessian, shortenings: 0 }
    }

    /// Whether any derivative is a finite difference.
    pub(crate) fn is_approximate(&self) -> bool {
        !(self.has_score && self.has_hessian)
    }

    /// The kernel with shorter steps, and those of the `rows` that have these indices.
    fn shortened(&self, rows: &[f64], indices: &[usize]) -> Option<(Self, Vec<f64>)> {
        if indices.is_empty() || self.shortenings == MOST_SHORTENINGS {
            return None;
        }
        let (stencil, width) = (self.stencil.clone().shortened(SHORTENING), self.spec.width());
        let rows = indices.iter().flat_map(|i| &rows[i * width..][..width]).copied().collect();
        Some((Self { stencil, shortenings: self.shortenings + 1, ..*self }, rows))
    }

    /// Takes the differences again for rows that have a density but no finite score.
    fn mend_scores(&self, rows: &[f64], log_densities: &[f64], scores: &mut [f64]) {
        let n = log_densities.len();
        let is_broken = |&i: &usize| {
            log_densities[i].is_finite() && scores[i..].iter().step_by(n).any(|u| !u.is_finite())
        };
        let broken: Vec<usize> = (0..n).filter(is_broken).collect();
        let Some((kernel, rows)) = self.shortened(rows, &broken) else { return };
        let mut mended = vec![0.0; scores.len() / n * broken.len()];
        kernel.scores(&rows, &mut vec![0.0; broken.len()], &mut mended);
        for (column, mended) in scores.chunks_exact_mut(n).zip(mended.chunks_exact(broken.len())) {
            broken.iter().zip(mended).for_each(|(&i, &u)| column[i] = u);
        }
    }

    /// The sum of the Hessians, with shorter steps for the rows that lie within two of an end.
    fn mended_hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Option<Symmetric> {
        let (mut far, mut logs) = (weights.to_vec(), vec![0.0; weights.len()]);
        for entry in 0..self.stencil.theta().len() {
            for steps in [-2.0, 2.0] {
                self.stencil.log_densities(&[(entry, steps)], rows, &mut logs);
                far.iter_mut()
                    .zip(&logs)
                    .filter(|(_, log)| !log.is_finite())
                    .for_each(|(w, _)| *w = 0.0);
            }
        }
        let near: Vec<usize> = (0..weights.len()).filter(|&i| far[i] != weights[i]).collect();
        let (kernel, near_rows) = self.shortened(rows, &near)?;
        let near_weights: Vec<f64> = near.iter().map(|&i| weights[i]).collect();
        let mut sum = kernel.hessian_sum(&near_rows, &near_weights);
        if far.iter().any(|&weight| weight != 0.0) {
            sum.add(1.0, &self.plain_hessian_sum(rows, &far));
        }
        Some(sum)
    }

    /// Σ wᵢ × what `fill` writes for row i.
    fn weighted_sum(
        &self,
        rows: &[f64],
        weights: &[f64],
        size: usize,
        fill: impl Fn(&[f64], &mut [f64]) -> bool,
    ) -> Vec<f64> {
        let (mut sum, mut term) = (vec![0.0; size], vec![0.0; size]);
        for (row, weight) in
            rows.chunks_exact(self.spec.width()).zip(weights).filter(|(_, weight)| **weight != 0.0)
        {
            fill(row, &mut term);
            sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += weight * term);
        }
        sum
    }
}

impl Kernel for RowKernel<'_> {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        self.spec.family.log_densities(self.stencil.theta(), rows, out);
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        let (n, theta) = (log_densities.len(), self.stencil.theta());
        if self.has_score {
            let mut score = vec![0.0; theta.len()];
            for (i, row) in rows.chunks_exact(self.spec.width()).enumerate() {
                self.spec.family.score(theta, row, &mut score);
                score.iter().enumerate().for_each(|(j, &u)| scores[j * n + i] = u);
            }
        } else {
            for (entry, column) in scores.chunks_exact_mut(n).enumerate() {
                self.stencil.log_densities(&[(entry, 1.0)], rows, column);
                self.stencil.log_densities(&[(entry, -1.0)], rows, log_densities);
                let scale = 0.5 / self.stencil.step(entry);
                column
                    .iter_mut()
                    .zip(&*log_densities)
                    .for_each(|(above, below)| *above = (*above - below) * scale);
            }
        }
        self.log_densities(rows, log_densities);
        if !self.has_score && !scores.iter().fold(true, |all, u| all & u.is_finite()) {
            self.mend_scores(rows, log_densities, scores);
        }
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let sum = self.plain_hessian_sum(rows, weights);
        if sum.is_finite() || self.has_hessian {
            return sum;
        }
        self.mended_hessian_sum(rows, weights).unwrap_or(sum)
    }
}

impl RowKernel<'_> {
    fn plain_hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let (family, theta) = (&self.spec.family, self.stencil.theta());
        let size = theta.len();
        if self.has_hessian {
            let sum = self.weighted_sum(rows, weights, size * size, |row, out| {
                family.hessian(theta, row, out)
            });
            return Symmetric::from_lower(DMatrix::from_vec(size, size, sum));
        }
        if self.has_score {
            let score_sum = |entry, side| match self.stencil.moved(&[(entry, side)]) {
                Some(theta) => self
                    .weighted_sum(rows, weights, size, |row, out| family.score(&theta, row, out)),
                None => vec![f64::NAN; size],
            };
            let sides: Vec<_> =
                (0..size).map(|entry| (score_sum(entry, 1.0), score_sum(entry, -1.0))).collect();
            let slope =
                |i: usize, j: usize| (sides[j].0[i] - sides[j].1[i]) / (2.0 * self.stencil.step(j));
            return Symmetric::from_fn(size, |i, j| (slope(i, j) + slope(j, i)) / 2.0);
        }
        let (mut centre, mut moved) = (vec![0.0; weights.len()], vec![0.0; weights.len()]);
        self.log_densities(rows, &mut centre);
        let change = |moves: &[(usize, f64)]| {
            self.stencil.log_densities(moves, rows, &mut moved);
            let terms = weights.iter().zip(&moved).zip(&centre);
            terms
                .map(|((&w, moved), centre)| if w == 0.0 { 0.0 } else { w * (moved - centre) })
                .sum()
        };
        self.stencil.derivatives(change).1
    }
}
