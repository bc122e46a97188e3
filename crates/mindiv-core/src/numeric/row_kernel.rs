//! The kernel of a family that has none of its own.

use nalgebra::DMatrix;

use super::differences::{Moves, Stencil};
use crate::{Symmetric, family::Kernel, spec::Spec};

/// A row whose second differences add up to more than this lies within a few dozen steps of an end
/// of the density. An ordinary row's are about the square of the step.
const STRAIN: f64 = 1e-3;
/// A distant outlier's are larger, in proportion to its log density, and yet accurate.
const RELATIVE_STRAIN: f64 = 1e-5;
/// How much shorter the steps become for a row near an end.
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

    fn differenced_scores(&self, rows: &[f64], centre: &[f64], scores: &mut [f64]) {
        let n = centre.len();
        let (mut below, mut bends) = (vec![0.0; n], vec![0.0; n]);
        for (entry, column) in scores.chunks_exact_mut(n).enumerate() {
            self.stencil.log_densities(&[(entry, 1.0)], rows, column);
            self.stencil.log_densities(&[(entry, -1.0)], rows, &mut below);
            let scale = 0.5 / self.stencil.step(entry);
            for (((above, below), centre), bend) in
                column.iter_mut().zip(&below).zip(centre).zip(&mut bends)
            {
                *bend += (*above - centre) + (below - centre);
                *above = (*above - below) * scale;
            }
        }
        let near: Vec<usize> = (0..n).filter(|&i| is_strained(centre[i], bends[i])).collect();
        let Some((kernel, rows)) = self.shortened(rows, &near) else { return };
        let mut mended = vec![0.0; scores.len() / n * near.len()];
        kernel.scores(&rows, &mut vec![0.0; near.len()], &mut mended);
        for (column, mended) in scores.chunks_exact_mut(n).zip(mended.chunks_exact(near.len())) {
            near.iter().zip(mended).for_each(|(&i, &u)| column[i] = u);
        }
    }

    /// Σ wᵢ ∇²ℓᵢ from differences of ℓ, and the rows for which the steps were too long.
    fn second_differences(&self, rows: &[f64], weights: &[f64]) -> (Symmetric, Vec<usize>) {
        let [mut centre, mut moved, mut bends] = [(); 3].map(|()| vec![0.0; weights.len()]);
        self.log_densities(rows, &mut centre);
        let change = |moves: Moves<'_>| {
            self.stencil.log_densities(moves, rows, &mut moved);
            // A move of two entries adds to a bend only by making it NaN.
            let (factor, mut sum) = (f64::from(moves.len() == 1), 0.0);
            for (((&w, moved), centre), bend) in
                weights.iter().zip(&moved).zip(&centre).zip(&mut bends)
            {
                *bend += factor * (moved - centre);
                sum += if w == 0.0 { 0.0 } else { w * (moved - centre) };
            }
            sum
        };
        let sum = self.stencil.derivatives(change).1;
        let is_near = |&i: &usize| is_strained(centre[i], bends[i]) && weights[i] != 0.0;
        (sum, (0..weights.len()).filter(is_near).collect())
    }

    /// Σ wᵢ ∇²ℓᵢ from differences of the family's score.
    fn differences_of_scores(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let (family, size) = (&self.spec.family, self.stencil.theta().len());
        let score_sum = |entry, side| match self.stencil.moved(&[(entry, side)]) {
            Some(theta) => {
                self.weighted_sum(rows, weights, size, |row, out| family.score(&theta, row, out))
            }
            None => vec![f64::NAN; size],
        };
        let sides: Vec<_> =
            (0..size).map(|entry| (score_sum(entry, 1.0), score_sum(entry, -1.0))).collect();
        let slope =
            |i: usize, j: usize| (sides[j].0[i] - sides[j].1[i]) / (2.0 * self.stencil.step(j));
        Symmetric::from_fn(size, |i, j| (slope(i, j) + slope(j, i)) / 2.0)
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

/// Whether a row that has a density needs shorter steps, given the sum of its second differences.
fn is_strained(log_density: f64, bend: f64) -> bool {
    !(bend.abs() < STRAIN + RELATIVE_STRAIN * log_density.abs()) && log_density.is_finite()
}

impl Kernel for RowKernel<'_> {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        self.spec.family.log_densities(self.stencil.theta(), rows, out);
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        self.log_densities(rows, log_densities);
        if !self.has_score {
            return self.differenced_scores(rows, log_densities, scores);
        }
        let (n, theta) = (log_densities.len(), self.stencil.theta());
        let mut score = vec![0.0; theta.len()];
        for (i, row) in rows.chunks_exact(self.spec.width()).enumerate() {
            self.spec.family.score(theta, row, &mut score);
            score.iter().enumerate().for_each(|(j, &u)| scores[j * n + i] = u);
        }
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let (family, theta) = (&self.spec.family, self.stencil.theta());
        let size = theta.len();
        if self.has_hessian {
            let sum = self.weighted_sum(rows, weights, size * size, |row, out| {
                family.hessian(theta, row, out)
            });
            return Symmetric::from_lower(DMatrix::from_vec(size, size, sum));
        }
        // Beyond an end a score has no value, and only the log density shows which rows are near one.
        let by_scores = self.has_score.then(|| self.differences_of_scores(rows, weights));
        if let Some(sum) = by_scores.filter(Symmetric::is_finite) {
            return sum;
        }
        let (sum, near) = self.second_differences(rows, weights);
        let Some((kernel, near_rows)) = self.shortened(rows, &near) else { return sum };
        let mut far = weights.to_vec();
        let near_weights: Vec<f64> = near.iter().map(|&i| std::mem::take(&mut far[i])).collect();
        let mut sum = kernel.hessian_sum(&near_rows, &near_weights);
        if far.iter().any(|&weight| weight != 0.0) {
            sum.add(1.0, &self.second_differences(rows, &far).0);
        }
        sum
    }
}
