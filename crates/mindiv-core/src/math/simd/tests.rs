//! Each instruction set that this processor has, against plain scalar code, at every tail length.

use approx::assert_relative_eq;

use super::*;

fn levels() -> Vec<Level> {
    let mut levels = vec![Level::fallback(), Level::new()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        [
            level().as_sse2().map(Simd::level),
            level().as_sse4_2().map(Simd::level),
            level().as_avx2().map(Simd::level),
        ]
        .into_iter()
        .flatten(),
    );
    levels
}

fn cases() -> impl Iterator<Item = (Level, usize)> {
    levels().into_iter().flat_map(|level| (0..=4 * LANES + 1).map(move |n| (level, n)))
}

fn wave(n: usize, phase: f64) -> Vec<f64> {
    (0..n).map(|i| (1.7 * i as f64 + phase).sin()).collect()
}

#[test]
fn the_exponential_is_accurate_over_its_whole_range() {
    let exponents: Vec<f64> =
        (0..30_000).map(|i| -0.009_999_7 * f64::from(i)).chain([-1e-300, -1e-17, -300.0]).collect();
    for level in levels() {
        let mut out = vec![0.0; exponents.len()];
        weigh(level, (1.0, 0.0), &exponents, None, &mut out, &[0.0; 96]);
        for (x, found) in exponents.iter().zip(out) {
            assert_relative_eq!(found, x.exp(), max_relative = 6e-16, epsilon = 0.0);
        }
    }
}

#[test]
fn extreme_exponents_give_zero_and_nan_is_kept() {
    let exponents = [-300.1, -709.0, -746.0, -1e18, -1e300, f64::MIN, f64::NEG_INFINITY, f64::NAN];
    for level in levels() {
        let mut out = [1.0; 8];
        let [sum, _] = weigh(level, (1.0, 0.0), &exponents, None, &mut out, &[0.0; 96]);
        assert_eq!(out[..7], [0.0; 7]);
        assert!(out[7].is_nan() && sum.is_nan());
    }
}

#[test]
fn weights_and_their_sums_match_scalar_code() {
    for (level, n) in cases() {
        let logs = wave(n, 0.3);
        let prior = wave(n, 1.0).iter().map(|w| w + 1.0).collect::<Vec<_>>();
        assert_eq!(max(level, &logs), logs.iter().copied().fold(f64::NEG_INFINITY, f64::max));
        let mut out = vec![0.0; n];
        let sums = weigh(level, (0.7, 1.0), &logs, Some(&prior), &mut out, &[0.0; 96]);
        let powers: Vec<f64> = logs.iter().map(|l| (0.7 * (l - 1.0)).exp()).collect();
        (0..n)
            .for_each(|i| assert_relative_eq!(out[i], prior[i] * powers[i], max_relative = 1e-15));
        assert_relative_eq!(
            sums[0],
            (0..n).map(|i| prior[i] * powers[i]).sum(),
            max_relative = 1e-14
        );
        assert_relative_eq!(
            sums[1],
            (0..n).map(|i| prior[i] * powers[i].powi(2)).sum(),
            max_relative = 1e-14
        );
    }
}

#[test]
fn moments_match_scalar_code_and_pass_over_rows_of_no_weight() {
    for ((level, n), k) in cases().flat_map(|case| (1..=10).map(move |k| (case, k))) {
        let mut columns = wave(n * k, 0.1);
        let mut weights = wave(n, 2.0);
        if n > 2 {
            weights[2] = 0.0;
            (0..k).for_each(|j| columns[j * n + 2] = f64::INFINITY);
        }
        let mut first = vec![0.0; k];
        let mut second = vec![0.0; k * k];
        add_moments(level, &columns, &weights, &mut first, &mut second);
        let rows = || (0..n).filter(|&r| r != 2);
        for i in 0..k {
            assert_relative_eq!(
                first[i],
                rows().map(|r| weights[r] * columns[i * n + r]).sum(),
                epsilon = 1e-13
            );
            for j in 0..=i {
                let expected =
                    rows().map(|r| weights[r] * columns[i * n + r] * columns[j * n + r]).sum();
                assert_relative_eq!(second[j * k + i], expected, epsilon = 1e-13);
            }
        }
    }
}

#[test]
fn rows_of_any_magnitude_are_normalized_and_one_bad_row_is_seen() {
    for ((level, width), scale) in
        cases().filter(|case| case.1 > 1).flat_map(|case| [1e-200, 3.0, 1e200].map(|s| (case, s)))
    {
        let plain = wave(width * 19, 0.5);
        let mut rows: Vec<f64> = plain.iter().map(|x| x * scale).collect();
        normalize_rows(level, &mut rows, width);
        let length = plain[..width].iter().map(|x| x * x).sum::<f64>().sqrt();
        assert_relative_eq!(rows[1], plain[1] / length, max_relative = 1e-14);
        assert!(all_unit(level, &rows, width, 1e-14));
        for bad in 0..19 {
            let mut spoiled = rows.clone();
            spoiled[bad * width + width - 1] = if bad % 2 == 0 { f64::NAN } else { 1.5 };
            assert!(!all_unit(level, &spoiled, width, 1e-5));
        }
    }
}

#[test]
fn widening_is_exact() {
    for (level, n) in cases() {
        let singles: Vec<f32> = (0..n).map(|i| i as f32 / 8.0).collect();
        let mut out = vec![0.0; n];
        widen(level, &singles, &mut out);
        assert!(out.iter().enumerate().all(|(i, &x)| x == i as f64 / 8.0));
    }
}

#[test]
fn products_match_scalar_code_for_any_number_of_rows() {
    for (level, width) in cases().filter(|case| case.1 > 0) {
        let (n, k) = (1 + width % 9, 1 + width % 11);
        let (rows, others) = (wave(n * width, 0.2), wave(k * width, 1.1));
        let mut out = vec![f64::NAN; n * k];
        products(level, &rows, &others, width, &mut out);
        for (at, found) in out.into_iter().enumerate() {
            let expected =
                (0..width).map(|l| rows[at / k * width + l] * others[at % k * width + l]);
            assert_relative_eq!(found, expected.sum(), epsilon = 1e-13);
        }
    }
}

#[test]
fn long_rows_of_either_type_match_scalar_code() {
    for (level, width) in cases().filter(|case| case.1 > 0) {
        let n = 1 + width % 9;
        let singles = Vec::from_iter(wave(n * width, 0.2).into_iter().map(|x| x as f32));
        let doubles = Vec::from_iter(singles.iter().map(|&x| f64::from(x)));
        let [scales, weights] = [0.6, 2.1].map(|phase| wave(n, phase));
        let centre = wave(width, 1.1);
        let offset = |i: usize, j: usize| scales[i] * doubles[i * width + j] - centre[j];
        for rows in [Stored::Double(&doubles), Stored::Single(&singles)] {
            let [mut lengths, mut squares] = [(); 2].map(|()| vec![f64::NAN; n]);
            let mut sum = vec![1.0; width];
            squared_lengths(level, rows, &mut lengths);
            squared_offsets(level, rows, &scales, &centre, &mut squares);
            add_offsets(level, rows, &scales, &centre, &weights, &mut sum);
            for (i, row) in doubles.chunks(width).enumerate() {
                assert_relative_eq!(lengths[i], row.iter().map(|x| x * x).sum(), epsilon = 1e-13);
                let expected = (0..width).map(|j| offset(i, j).powi(2)).sum();
                assert_relative_eq!(squares[i], expected, epsilon = 1e-13);
            }
            for (j, sum) in sum.into_iter().enumerate() {
                let added: f64 = (0..n).map(|i| weights[i] * offset(i, j)).sum();
                assert_relative_eq!(sum, 1.0 + added, epsilon = 1e-13);
            }
        }
    }
}

#[test]
fn the_highest_keys_are_those_of_a_sort() {
    let tied = Vec::from_iter(wave(70, 0.3).iter().map(|x| (2.0 * x).round()));
    let infinite = Vec::from_iter(tied.iter().map(|&x| if x.abs() > 1.0 { x / 0.0 } else { x }));
    let sorted = Vec::from_iter((0..70).map(f64::from));
    for (level, keys) in levels().into_iter().flat_map(|level| {
        [wave(70, 0.3), tied.clone(), infinite.clone(), sorted.clone()].map(|keys| (level, keys))
    }) {
        let mut order = keys.clone();
        order.sort_by(|x, y| y.total_cmp(x));
        for (place, &edge) in order.iter().enumerate() {
            let expected = Vec::from_iter((0..keys.len()).filter(|&i| keys[i] >= edge));
            assert_eq!(highest(level, &keys, place + 1), (expected, edge));
        }
    }
}
