//! The kernel's loops, compiled for each instruction set.
//!
//! Short rows are vectorised across rows, by the compiler. Long rows are vectorised along the row,
//! and swept twice: for their weights, and for their sum. Each sweep fetches half of the next block,
//! from the address `ahead`, so that the memory bus is never idle.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use mindiv_core::extend::{Frame, prefetch};

use crate::{
    axes::{Axes, length},
    bessel::Bessel,
};

const LANES: usize = 8;

/// The density at one ξ, as its loops need it.
pub(super) struct VmfKernel {
    pub(super) axes: Axes,
    pub(super) bessel: Bessel,
    level: Level,
}

impl VmfKernel {
    pub(super) fn new(xi: &[f64]) -> Self {
        Self {
            axes: Axes::along(xi),
            bessel: Bessel::new(xi.len(), length(xi)),
            level: Level::new(),
        }
    }
}

pub(super) fn log_densities(kernel: &VmfKernel, rows: &[f64], out: &mut [f64]) {
    let pole = &kernel.axes.pole[..];
    let log_mode = kernel.bessel.log_mode;
    let half_kappa = kernel.bessel.kappa / 2.0;
    dispatch!(kernel.level, simd => {
        match pole.len() {
            2 => short_distances::<2>(pole, rows, out),
            3 => short_distances::<3>(pole, rows, out),
            p => for (i, (out, row)) in out.iter_mut().zip(rows.chunks_exact(p)).enumerate() {
                let ahead = rows.as_ptr_range().end.wrapping_add(i * p / 2);
                *out = distance_and_dot::<_, false>(simd, row, pole, pole, ahead).0;
            },
        }
        for squared in out {
            *squared = log_mode - half_kappa * *squared;
        }
    });
}

pub(super) fn scores(kernel: &VmfKernel, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
    let axes = &kernel.axes;
    let bessel = kernel.bessel;
    let n = logs.len();
    dispatch!(kernel.level, simd => match axes.pole.len() {
        2 => short_scores::<2>(kernel, rows, logs, scores),
        3 => short_scores::<3>(kernel, rows, logs, scores),
        p => for (i, row) in rows.chunks_exact(p).enumerate() {
            let (squared, along) = distance_and_dot::<_, true>(simd, row, &axes.pole, &axes.normal, row.as_ptr());
            logs[i] = bessel.log_mode - bessel.kappa / 2.0 * squared;
            scores[i] = bessel.gap - squared / 2.0;
            for j in 1..p {
                scores[j * n + i] = (row[j] - axes.pole[j]) - along * axes.normal[j];
            }
        },
    });
}

/// Sums the rows' offsets from the pole, and turns only the sum into the local axes.
pub(super) fn add_scores(kernel: &VmfKernel, rows: &[f64], weights: &[f64], sum: &mut [f64]) {
    let axes = &kernel.axes;
    let p = sum.len();
    let mut offsets = vec![0.0; p];
    let mut first = 0.0;
    dispatch!(kernel.level, simd => {
        for (i, (row, &weight)) in rows.chunks_exact(p).zip(weights).enumerate() {
            let ahead = rows.as_ptr_range().end.wrapping_add((rows.len() + i * p) / 2);
            if weight != 0.0 {
                first += weight * (kernel.bessel.gap - add_offset_in(simd, row, &axes.pole, weight, &mut offsets, ahead) / 2.0);
            }
        }
        let along = dot(simd, &offsets, &axes.normal);
        sum[0] += first;
        for ((sum, offset), normal) in sum.iter_mut().zip(&offsets).zip(&axes.normal).skip(1) {
            *sum += offset - along * normal;
        }
    });
}

pub(super) fn project_scores(kernel: &VmfKernel, rows: &[f64], v: &[f64], out: &mut [f64]) {
    let across = kernel.axes.to_parameters(&[&[0.0], &v[1..]].concat());
    dispatch!(kernel.level, simd => for (out, row) in out.iter_mut().zip(rows.chunks_exact(v.len())) {
        let (squared, along) = distance_and_dot::<_, true>(simd, row, &kernel.axes.pole, &across, row.as_ptr());
        *out = v[0] * (kernel.bessel.gap - squared / 2.0) + along;
    });
}

/// Adds `weight`·(row − origin) to `sum`, and returns |row − origin|².
#[inline]
pub(super) fn add_offset(row: &[f64], origin: &[f64], weight: f64, sum: &mut [f64]) -> f64 {
    if origin.len() < 2 * LANES {
        return add_few_offsets(row, origin, weight, sum);
    }
    dispatch!(fearless_simd::Level::new(), simd => add_offset_in(simd, row, origin, weight, sum, row.as_ptr_range().end))
}

#[inline(always)]
fn add_few_offsets(row: &[f64], origin: &[f64], weight: f64, sum: &mut [f64]) -> f64 {
    let mut squared = 0.0;
    for ((x, origin), sum) in row.iter().zip(origin).zip(sum) {
        *sum += weight * (x - origin);
        squared += (x - origin) * (x - origin);
    }
    squared
}

#[inline(always)]
fn add_offset_in<S: Simd>(
    simd: S,
    row: &[f64],
    origin: &[f64],
    weight: f64,
    sum: &mut [f64],
    ahead: *const f64,
) -> f64 {
    let ((row, row_rest), (origin, origin_rest), (sum, sum_rest)) =
        (row.as_chunks::<LANES>(), origin.as_chunks::<LANES>(), sum.as_chunks_mut::<LANES>());
    let mut squares = f64x8::splat(simd, 0.0);
    for (line, ((row, origin), sum)) in row.iter().zip(origin).zip(sum).enumerate() {
        prefetch(simd, ahead.wrapping_add(line * LANES / 2));
        let offset = f64x8::load_array_ref(simd, row) - f64x8::load_array_ref(simd, origin);
        offset.mul_add(weight, f64x8::load_array_ref(simd, sum)).store_array(sum);
        squares = offset.mul_add(offset, squares);
    }
    squares.reduce_sum() + add_few_offsets(row_rest, origin_rest, weight, sum_rest)
}

#[inline(always)]
fn dot<S: Simd>(simd: S, x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sum = f64x8::splat(simd, 0.0);
    for (x, y) in x.iter().zip(y) {
        sum = f64x8::load_array_ref(simd, x).mul_add(f64x8::load_array_ref(simd, y), sum);
    }
    sum.reduce_sum() + crate::axes::dot(x_rest, y_rest)
}

/// |row − pole|² and, if `DOT`, v′(row − pole).
#[inline(always)]
fn distance_and_dot<S: Simd, const DOT: bool>(
    simd: S,
    row: &[f64],
    pole: &[f64],
    v: &[f64],
    ahead: *const f64,
) -> (f64, f64) {
    let ((row, row_rest), (pole, pole_rest), (v, v_rest)) =
        (row.as_chunks::<LANES>(), pole.as_chunks::<LANES>(), v.as_chunks::<LANES>());
    let [mut squares, mut products] = [f64x8::splat(simd, 0.0); 2];
    for (line, ((row, pole), v)) in row.iter().zip(pole).zip(v).enumerate() {
        prefetch(simd, ahead.wrapping_add(line * LANES / 2));
        let offset = f64x8::load_array_ref(simd, row) - f64x8::load_array_ref(simd, pole);
        squares = offset.mul_add(offset, squares);
        if DOT {
            products = offset.mul_add(f64x8::load_array_ref(simd, v), products);
        }
    }
    let (mut squared, mut product) = (squares.reduce_sum(), products.reduce_sum());
    for ((x, pole), v) in row_rest.iter().zip(pole_rest).zip(v_rest) {
        squared += (x - pole) * (x - pole);
        product += (x - pole) * v;
    }
    (squared, product)
}

#[inline(always)]
fn short_distances<const P: usize>(pole: &[f64], rows: &[f64], out: &mut [f64]) {
    let pole: [f64; P] = std::array::from_fn(|j| pole[j]);
    for (out, row) in out.iter_mut().zip(rows.as_chunks::<P>().0) {
        *out = (0..P).map(|j| (row[j] - pole[j]) * (row[j] - pole[j])).sum();
    }
}

/// For P of 2 or 3.
#[inline(always)]
fn short_scores<const P: usize>(
    kernel: &VmfKernel,
    rows: &[f64],
    logs: &mut [f64],
    scores: &mut [f64],
) {
    let [pole, normal]: [[f64; P]; 2] =
        [&kernel.axes.pole, &kernel.axes.normal].map(|vector| std::array::from_fn(|j| vector[j]));
    let n = logs.len();
    let bessel = kernel.bessel;
    let (first, rest) = scores.split_at_mut(n);
    let (second, third) = rest.split_at_mut(n);
    let rows = &rows.as_chunks::<P>().0[..n];
    let third = &mut third[..n * (P - 2)];
    for i in 0..n {
        let mut offset = [0.0; P];
        let mut squared = -0.0;
        let mut along = -0.0;
        for j in 0..P {
            offset[j] = rows[i][j] - pole[j];
            squared += offset[j] * offset[j];
            along += offset[j] * normal[j];
        }
        logs[i] = bessel.log_mode - bessel.kappa / 2.0 * squared;
        first[i] = bessel.gap - squared / 2.0;
        second[i] = offset[1] - along * normal[1];
        if P == 3 {
            third[i] = offset[P - 1] - along * normal[P - 1];
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;
    use mindiv_core::extend::Kernel;

    use super::*;
    use crate::axes::dot;

    fn levels() -> Vec<Level> {
        let mut levels = vec![Level::fallback(), Level::new()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(
            [
                Level::new().as_sse4_2().map(Simd::level),
                Level::new().as_avx2().map(Simd::level),
                Some(Level::baseline()),
            ]
            .into_iter()
            .flatten(),
        );
        levels
    }

    #[test]
    fn every_instruction_set_matches_scalar_code_at_every_width_and_row_count() {
        let wave = |n: usize, phase: f64| {
            (0..n).map(|i| (1.7 * i as f64 + phase).sin()).collect::<Vec<_>>()
        };
        for (level, p, n) in levels()
            .into_iter()
            .flat_map(|level| (2..=25).flat_map(move |p| (1..=33).map(move |n| (level, p, n))))
        {
            let (xi, v, weights) = (wave(p, 0.4), wave(p, 1.1), wave(n, 2.0));
            let rows: Vec<f64> =
                (0..n).flat_map(|i| Axes::along(&wave(p, i as f64 + 0.7)).pole).collect();
            let kernel = VmfKernel { level, ..VmfKernel::new(&xi) };
            let [mut logs, mut more_logs, mut along] = [(); 3].map(|()| vec![0.0; n]);
            let mut scores = vec![0.0; n * p];
            let mut sum = vec![0.0; p];
            let mut expected_sum = vec![0.0; p];
            kernel.log_densities(&rows, &mut logs);
            kernel.scores(&rows, &mut more_logs, &mut scores);
            kernel.add_scores(&rows, &weights, &mut sum);
            kernel.project_scores(&rows, &v, &mut along);
            for (i, x) in rows.chunks_exact(p).enumerate() {
                let score = kernel.axes.to_local(
                    &(0..p).map(|j| x[j] - kernel.bessel.across * xi[j]).collect::<Vec<_>>(),
                );
                for found in [logs[i], more_logs[i]] {
                    assert_abs_diff_eq!(
                        found,
                        kernel.bessel.log_mode - kernel.bessel.kappa + dot(&xi, x),
                        epsilon = 1e-13
                    );
                }
                assert_abs_diff_eq!(along[i], dot(&v, &score), epsilon = 1e-13);
                (0..p).for_each(|j| {
                    assert_abs_diff_eq!(scores[j * n + i], score[j], epsilon = 1e-13)
                });
                (0..p).for_each(|j| expected_sum[j] += weights[i] * score[j]);
            }
            assert_abs_diff_eq!(sum[..], expected_sum[..], epsilon = 1e-12);
        }
    }
}
