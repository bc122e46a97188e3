//! Derivatives of the log density for a block of rows, from its values to either side of θ.

use super::{Stencil, stencil::Moves};
use crate::{family::Wanted, math::Symmetric};

/// A row whose second differences add up to more than this lies within a few dozen steps of an end
/// of the density. An ordinary row's are about the square of the step.
const STRAIN: f64 = 1e-3;
/// A distant outlier's are larger, in proportion to its log density, and yet accurate.
const RELATIVE_STRAIN: f64 = 1e-5;
/// How much shorter the steps become for a row near an end.
const SHORTENING: f64 = 32.0;
/// How often they may. The last steps are about 10⁻¹¹ units, where rounding takes over.
const MOST_SHORTENINGS: u8 = 5;

/// The log densities of some rows, and how a step in each entry changes them. Scores and Hessians share these.
pub(crate) struct Sides<'s> {
    stencil: &'s Stencil<'s>,
    rows: &'s [f64],
    pub(crate) logs: Vec<f64>,
    /// For each entry, the changes of all the rows under a step up, and then under a step down.
    changes: Vec<f64>,
    shortenings: u8,
}

impl<'s> Sides<'s> {
    pub(crate) fn new(stencil: &'s Stencil<'s>, rows: &'s [f64]) -> Self {
        let mut logs = vec![0.0; rows.len() / stencil.width()];
        stencil.own_log_densities(rows, &mut logs);
        let mut changes = vec![0.0; 2 * stencil.theta().len() * logs.len()];
        for (i, column) in changes.chunks_exact_mut(logs.len().max(1)).enumerate() {
            stencil.log_densities(&[(i / 2, [1.0, -1.0][i % 2])], rows, column);
            column.iter_mut().zip(&logs).for_each(|(moved, log)| *moved -= log);
        }
        Self { stencil, rows, logs, changes, shortenings: 0 }
    }

    /// The changes under a step of one entry, up and down.
    fn of(&self, entry: usize) -> (&[f64], &[f64]) {
        let count = self.logs.len();
        self.changes[2 * entry * count..][..2 * count].split_at(count)
    }

    /// Writes the change of each row under any moves.
    fn change(&self, moves: Moves<'_>, out: &mut [f64]) {
        if let &[(entry, side)] = moves {
            let (above, below) = self.of(entry);
            return out.copy_from_slice(if side > 0.0 { above } else { below });
        }
        self.stencil.log_densities(moves, self.rows, out);
        out.iter_mut().zip(&self.logs).for_each(|(moved, log)| *moved -= log);
    }

    /// The sum of each row's second differences.
    fn bends(&self) -> Vec<f64> {
        let mut bends = vec![0.0; self.logs.len()];
        for column in self.changes.chunks_exact(bends.len().max(1)) {
            bends.iter_mut().zip(column).for_each(|(bend, change)| *bend += change);
        }
        bends
    }

    /// The rows that have a density and, by these `bends`, need shorter steps.
    fn strained(&self, bends: &[f64]) -> Vec<usize> {
        let is_strained = |&i: &usize| {
            !(bends[i].abs() < STRAIN + RELATIVE_STRAIN * self.logs[i].abs())
                && self.logs[i].is_finite()
        };
        (0..bends.len()).filter(is_strained).collect()
    }

    /// What `work` gives for the rows with these indices, under shorter steps.
    fn shortened<T>(&self, indices: &[usize], work: impl FnOnce(Sides<'_>) -> T) -> Option<T> {
        if indices.is_empty() || self.shortenings == MOST_SHORTENINGS {
            return None;
        }
        let stencil = self.stencil.clone().shortened(SHORTENING);
        let width = self.stencil.width();
        let rows =
            Vec::from_iter(indices.iter().flat_map(|i| &self.rows[i * width..][..width]).copied());
        Some(work(Sides { shortenings: self.shortenings + 1, ..Sides::new(&stencil, &rows) }))
    }

    /// Writes the scores, a column for each entry.
    pub(crate) fn scores(&self, scores: &mut [f64]) {
        let count = self.logs.len();
        let size = self.stencil.theta().len();
        for (entry, column) in scores.chunks_exact_mut(count).enumerate() {
            let (above, below) = self.of(entry);
            let scale = 0.5 / self.stencil.step(entry);
            for ((score, above), below) in column.iter_mut().zip(above).zip(below) {
                *score = (above - below) * scale;
            }
        }
        let near = self.strained(&self.bends());
        self.shortened(&near, |sides| {
            let mut mended = vec![0.0; size * near.len()];
            sides.scores(&mut mended);
            for (column, mended) in scores.chunks_exact_mut(count).zip(mended.chunks(near.len())) {
                near.iter().zip(mended).for_each(|(&i, &u)| column[i] = u);
            }
        });
    }

    /// Σ wᵢ ∇²ℓᵢ.
    pub(crate) fn hessian_sum(&self, weights: &[f64]) -> Symmetric {
        let (sum, bends) = self.second_differences(weights);
        let mut near = self.strained(&bends);
        near.retain(|&i| weights[i] != 0.0);
        let mended = self.shortened(&near, |sides| {
            let mut far = weights.to_vec();
            let own = Vec::from_iter(near.iter().map(|&i| std::mem::take(&mut far[i])));
            let mut sum = sides.hessian_sum(&own);
            if far.iter().any(|&weight| weight != 0.0) {
                sum.add(1.0, &self.second_differences(&far).0);
            }
            sum
        });
        mended.unwrap_or(sum)
    }

    /// That sum at the present steps, and each row's bend, which is NaN if a move of two entries leaves the density.
    fn second_differences(&self, weights: &[f64]) -> (Symmetric, Vec<f64>) {
        let mut changes = vec![0.0; weights.len()];
        let mut bends = self.bends();
        let change = |moves: Moves<'_>| {
            self.change(moves, &mut changes);
            bends.iter_mut().zip(&changes).for_each(|(bend, change)| *bend += 0.0 * change);
            weights.iter().zip(&changes).filter(|own| *own.0 != 0.0).map(|(w, x)| w * x).sum()
        };
        (self.stencil.derivatives(change).1, bends)
    }

    /// Each row's ℓ, u and ∇u, one after another. Without `hessians`, ∇u is left at 0.
    pub(crate) fn records(&self, hessians: bool) -> Vec<f64> {
        let count = self.logs.len();
        let size = self.stencil.theta().len();
        let length = Wanted::Derivatives.record(size);
        let mut records = vec![0.0; count * length];
        let mut bends = self.bends();
        let [mut up, mut down] = [(); 2].map(|()| vec![0.0; count]);
        records.iter_mut().step_by(length).zip(&self.logs).for_each(|(out, log)| *out = *log);
        for j in 0..size {
            let (above, below) = self.of(j);
            for (i, record) in records.chunks_exact_mut(length).enumerate() {
                record[1 + j] = (above[i] - below[i]) * 0.5 / self.stencil.step(j);
            }
            for l in (0..=j).filter(|_| hessians) {
                if l < j {
                    self.change(&[(j, 1.0), (l, 1.0)], &mut up);
                    self.change(&[(j, -1.0), (l, -1.0)], &mut down);
                }
                let other = self.of(l);
                for (i, record) in records.chunks_exact_mut(length).enumerate() {
                    let mut second = above[i] + below[i];
                    if l < j {
                        second = (up[i] + down[i] - second - (other.0[i] + other.1[i])) / 2.0;
                    }
                    bends[i] += 0.0 * second;
                    second = second / self.stencil.step(j) / self.stencil.step(l);
                    (record[1 + size * (1 + j) + l], record[1 + size * (1 + l) + j]) =
                        (second, second);
                }
            }
        }
        let near = self.strained(&bends);
        let mended = self.shortened(&near, |sides| sides.records(hessians)).unwrap_or_default();
        for (i, mended) in near.into_iter().zip(mended.chunks_exact(length)) {
            records[i * length..][..length].copy_from_slice(mended);
        }
        records
    }
}
