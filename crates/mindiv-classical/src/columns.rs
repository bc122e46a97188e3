//! Loops over whole columns of a block, compiled for each instruction set.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

/// The operations, at one instruction set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Columns(Level);

impl Columns {
    pub(crate) fn new() -> Self {
        Self(Level::new())
    }

    /// Runs `work`, which must be inlined, where the compiler may use this instruction set.
    #[inline(always)]
    pub(crate) fn run(self, work: impl FnOnce()) {
        dispatch!(self.0, _ => work());
    }

    /// Writes the first columns of `rows`, one after another, until `out` is full.
    pub(crate) fn transpose(self, rows: &[f64], width: usize, out: &mut [f64]) {
        #[inline(always)]
        fn gather(rows: &[f64], width: usize, out: &mut [f64]) {
            for (j, column) in out.chunks_exact_mut(rows.len() / width).enumerate().take(width) {
                for (out, row) in column.iter_mut().zip(rows.chunks_exact(width)) {
                    *out = row[j];
                }
            }
        }
        /// With whole rows in one loop, the compiler shuffles them in registers and gathers nothing.
        #[inline(always)]
        fn shuffle<const WIDTH: usize>(rows: &[f64], out: &mut [f64]) {
            let rows = rows.as_chunks::<WIDTH>().0;
            let mut rest = out;
            let columns: [&mut [f64]; WIDTH] = std::array::from_fn(|_| {
                let own;
                (own, rest) = std::mem::take(&mut rest).split_at_mut(rows.len());
                own
            });
            for (i, row) in rows.iter().enumerate() {
                for j in 0..WIDTH {
                    columns[j][i] = row[j];
                }
            }
        }
        dispatch!(self.0, _ => match width {
            _ if out.len() < rows.len() => gather(rows, width, out),
            2 => shuffle::<2>(rows, out),
            3 => shuffle::<3>(rows, out),
            4 => shuffle::<4>(rows, out),
            _ => gather(rows, width, out),
        });
    }

    /// Σ w·x·y over the rows whose weight is not 0.
    pub(crate) fn weighted_dot(self, weights: &[f64], x: &[f64], y: &[f64]) -> f64 {
        dispatch!(self.0, simd => weighted_dot(simd, weights, x, y))
    }
}

#[inline(always)]
fn weighted_dot<S: Simd>(simd: S, weights: &[f64], x: &[f64], y: &[f64]) -> f64 {
    let ((weights, last_weights), (x, last_x), (y, last_y)) =
        (weights.as_chunks::<8>(), x.as_chunks::<8>(), y.as_chunks::<8>());
    let zero = f64x8::splat(simd, 0.0);
    let mut sum = zero;
    for ((weight, x), y) in weights.iter().zip(x).zip(y) {
        let weight = f64x8::load_array_ref(simd, weight);
        sum += weight
            .simd_eq(0.0)
            .select(zero, weight * f64x8::load_array_ref(simd, x) * f64x8::load_array_ref(simd, y));
    }
    let rest =
        last_weights.iter().zip(last_x).zip(last_y).filter(|((weight, _), _)| **weight != 0.0);
    sum.reduce_sum() + rest.map(|((weight, x), y)| weight * x * y).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn every_instruction_set_matches_scalar_code_at_every_tail_length() {
        let mut levels = vec![Level::fallback(), Level::baseline(), Level::new()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(
            Level::new()
                .as_sse4_2()
                .map(Simd::level)
                .into_iter()
                .chain(Level::new().as_avx2().map(Simd::level)),
        );
        for (level, n, width) in levels.into_iter().flat_map(|level| {
            (1..=33).flat_map(move |n| (2..=6).map(move |width| (level, n, width)))
        }) {
            let mut rows: Vec<f64> = (0..n * width).map(|i| (1.7 * i as f64).sin()).collect();
            rows[0] = f64::INFINITY;
            let (mut columns, weights) =
                (vec![0.0; n * width], (0..n).map(|i| i as f64).collect::<Vec<_>>());
            Columns(level).transpose(&rows, width, &mut columns);
            assert!((0..n * width).all(|at| columns[at] == rows[at % n * width + at / n]));
            let expected: f64 =
                (1..n).map(|i| weights[i] * rows[i * width] * rows[i * width + 1]).sum();
            assert_abs_diff_eq!(
                Columns(level).weighted_dot(&weights, &columns[..n], &columns[n..2 * n]),
                expected,
                epsilon = 1e-12
            );
        }
    }
}
