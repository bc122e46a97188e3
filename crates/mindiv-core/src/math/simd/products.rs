//! The products of many long rows with a few others.
//!
//! A general product of matrices spends most of its time on copying when one side is this thin.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::{LANES, inlined};

/// Writes, for each of `rows` in turn, its product with each of `others`.
pub(crate) fn products(level: Level, rows: &[f64], others: &[f64], width: usize, out: &mut [f64]) {
    dispatch!(level, simd => products_in(simd, rows, others, width, out));
}

#[inline(always)]
fn products_in<S: Simd>(simd: S, rows: &[f64], others: &[f64], width: usize, out: &mut [f64]) {
    // A tile's sums must all fit in registers. Its size changes no digit of a sum.
    if S::f64s::LEN >= LANES {
        in_tiles::<S, 4, 5>(simd, rows, others, width, out);
    } else {
        in_tiles::<S, 2, 2>(simd, rows, others, width, out);
    }
}

#[inline(always)]
fn in_tiles<S: Simd, const R: usize, const K: usize>(
    simd: S,
    rows: &[f64],
    others: &[f64],
    width: usize,
    out: &mut [f64],
) {
    let n = rows.len() / width;
    let k = others.len() / width;
    let zero = f64x8::splat(simd, 0.0);
    for j in (0..k).step_by(K) {
        // A tile that overhangs repeats the last row.
        let right: [&[f64]; K] =
            std::array::from_fn(|l| &others[(j + l).min(k - 1) * width..][..width]);
        for i in (0..n).step_by(R) {
            let left: [&[f64]; R] =
                std::array::from_fn(|l| &rows[(i + l).min(n - 1) * width..][..width]);
            let mut sums = [[zero; K]; R];
            for_lanes!(simd, width, |start, load| {
                let mut ys = [zero; K];
                for l in 0..K {
                    ys[l] = load(right[l], 0.0);
                }
                for r in 0..R {
                    let x = load(left[r], 0.0);
                    for l in 0..K {
                        sums[r][l] = x.mul_add(ys[l], sums[r][l]);
                    }
                }
            });
            for r in 0..R {
                for l in 0..K {
                    out[(i + r).min(n - 1) * k + (j + l).min(k - 1)] = sums[r][l].reduce_sum();
                }
            }
        }
    }
}
