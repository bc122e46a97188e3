//! The vector loops of a pass over the rows, compiled for each instruction set and chosen at run time.
//!
//! Sums run in eight lanes on every processor, so that the order of additions is always the same.

mod long;
mod select;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

pub(crate) use long::{Stored, add_offsets, squared_lengths, squared_offsets};
pub(crate) use select::highest;

const LANES: usize = 8;

/// From this many numbers in a row, a loop along it is quicker than one across rows.
pub(crate) const LONG_ROW: usize = 2 * LANES;

/// Weights below e^−300 become exactly 0. The square of any other weight is then a normal number.
pub(crate) const LEAST_EXPONENT: f64 = -300.0;

/// The best instruction set of this processor.
pub(crate) fn level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);
    *LEVEL
}

/// So many zeros inside `buffer`, from the start of a line of the cache. A vector that straddles two costs double.
pub(crate) fn aligned(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.resize(len + LANES, 0.0);
    let start = buffer.as_ptr().align_offset(size_of::<[f64; LANES]>()).min(LANES);
    &mut buffer[start..start + len]
}

/// Runs `$body` for each run of eight indices below `$len`, with `$load(slice, padding)` bound to
/// a function that reads them. The tail gets its own copy of the body, to keep the main loop free
/// of branches.
macro_rules! for_lanes {
    ($simd:ident, $len:expr, |$start:ident, $load:ident| $body:block) => {{
        let whole = $len / LANES * LANES;
        for $start in (0..whole / LANES).map(|i| i * LANES) {
            let $load = inlined(
                #[inline(always)]
                |values: &[f64], _: f64| f64x8::from_slice($simd, &values[$start..$start + LANES]),
            );
            $body
        }
        if whole < $len {
            let $start = whole;
            let $load = inlined(
                #[inline(always)]
                |values: &[f64], padding: f64| {
                    f64x8::from_fn($simd, |i| values.get($start + i).copied().unwrap_or(padding))
                },
            );
            $body
        }
    }};
}

// After the macro, which it uses.
mod products;
pub(crate) use products::products;

/// Lets a closure carry an attribute, which is only allowed in argument position.
#[inline(always)]
fn inlined<V, F: Fn(&[f64], f64) -> V>(closure: F) -> F {
    closure
}

#[inline(always)]
fn store<S: Simd>(vector: f64x8<S>, out: &mut [f64], start: usize) {
    match out.get_mut(start..start + LANES) {
        Some(whole) => vector.store_slice(whole),
        None => out[start..].iter_mut().zip(vector.to_array()).for_each(|(to, from)| *to = from),
    }
}

/// e^x for x ≤ 0, within two units in the last place; 0 below [`LEAST_EXPONENT`]; NaN for NaN.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // Adding 1.5·2^52 rounds to an integer and leaves that integer in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, the first with enough trailing zeros that n times it is exact.
    const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xffff_ffff);
    const LN_2_LOW: f64 = (std::f64::consts::LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
    // 1/j! up to j = 12: the next term is below 2e-16 for |r| ≤ ln(2)/2.
    const TAYLOR: [f64; 13] = {
        let mut terms = [1.0; 13];
        let mut j = 1;
        while j < terms.len() {
            terms[j] = terms[j - 1] / j as f64;
            j += 1;
        }
        terms
    };
    let rounded = x.mul_add(std::f64::consts::LOG2_E, ROUNDER);
    let n = rounded - ROUNDER;
    let r = n.mul_add(-LN_2_LOW, n.mul_add(-LN_2_HIGH, x));
    // The odd and the even terms are summed apart, which halves the chain of operations that wait for each other.
    let square = r * r;
    let mut odd = f64x8::splat(simd, TAYLOR[11]);
    let mut even = square.mul_add(TAYLOR[12], TAYLOR[10]);
    for j in [8, 6, 4, 2] {
        odd = odd.mul_add(square, TAYLOR[j + 1]);
        even = even.mul_add(square, TAYLOR[j]);
    }
    let series = odd.mul_add(r, even).mul_add(square, r) + 1.0;
    let two_to_n = f64x8::from_bits((rounded.to_bits() + 1023_u64) << 52_u32);
    x.simd_lt(LEAST_EXPONENT).select(f64x8::splat(simd, 0.0), series * two_to_n)
}

/// Asks for the memory at `address` to be brought into cache. Any address is harmless.
#[inline(always)]
#[allow(unused_variables)]
pub fn prefetch<S: Simd>(simd: S, address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse2) = simd.level().as_sse2() {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        fearless_simd::kernel!(
            #[inline(always)]
            fn fetch(sse2: Sse2, address: *const f64) {
                _mm_prefetch::<_MM_HINT_T1>(address.cast());
            }
        );
        fetch(sse2, address);
    }
}

/// The greatest value, passing over NaN.
pub(crate) fn max(level: Level, values: &[f64]) -> f64 {
    dispatch!(level, simd => max_in(simd, values))
}

#[inline(always)]
fn greater<S: Simd>(next: f64x8<S>, most: f64x8<S>) -> f64x8<S> {
    next.simd_gt(most).select(next, most)
}

#[inline(always)]
fn max_in<S: Simd>(simd: S, values: &[f64]) -> f64 {
    // Four at once, so that no comparison waits for the one before it.
    let (runs, rest) = values.as_chunks::<{ 4 * LANES }>();
    let mut most = [f64x8::splat(simd, f64::NEG_INFINITY); 4];
    for run in runs {
        for (most, next) in most.iter_mut().zip(run.as_chunks::<LANES>().0) {
            *most = greater(f64x8::load_array_ref(simd, next), *most);
        }
    }
    let mut most = greater(greater(most[0], most[1]), greater(most[2], most[3]));
    for_lanes!(simd, rest.len(), |start, load| {
        most = greater(load(rest, f64::NEG_INFINITY), most);
    });
    most.reduce_max()
}

/// Writes w·e with e = exp(a(ℓ − shift)) to `out`, and returns Σ w·e and Σ w·e².
///
/// This loop leaves the memory bus idle, so it also fetches what lies after the block `rows`.
pub(crate) fn weigh(
    level: Level,
    (a, shift): (f64, f64),
    log_densities: &[f64],
    weights: Option<&[f64]>,
    out: &mut [f64],
    rows: &[f64],
) -> [f64; 2] {
    dispatch!(level, simd => weigh_in(simd, (a, shift), log_densities, weights, out, rows))
}

#[inline(always)]
fn weigh_in<S: Simd>(
    simd: S,
    (a, shift): (f64, f64),
    log_densities: &[f64],
    weights: Option<&[f64]>,
    out: &mut [f64],
    rows: &[f64],
) -> [f64; 2] {
    // Eight rows of w numbers fill w cache lines. A few at a time is all that can be in flight.
    let ahead = rows.as_ptr_range().end;
    let lines = (rows.len() / out.len().max(1)).min(4);
    let [mut sum, mut squares] = [f64x8::splat(simd, 0.0); 2];
    for_lanes!(simd, log_densities.len(), |start, load| {
        for line in 0..lines {
            prefetch(simd, ahead.wrapping_add(start * lines + line * LANES));
        }
        let power = exp(simd, (load(log_densities, f64::NEG_INFINITY) - shift) * a);
        let weighted = match weights {
            Some(weights) => power * load(weights, 0.0),
            None => power,
        };
        store(weighted, out, start);
        sum += weighted;
        squares = weighted.mul_add(power, squares);
    });
    [sum.reduce_sum(), squares.reduce_sum()]
}

/// Σ x·y.
pub(crate) fn dot(level: Level, x: &[f64], y: &[f64]) -> f64 {
    dispatch!(level, simd => dot_in(simd, x, y))
}

#[inline(always)]
fn dot_in<S: Simd>(simd: S, x: &[f64], y: &[f64]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for_lanes!(simd, x.len(), |start, load| {
        sum = load(x, 0.0).mul_add(load(y, 0.0), sum);
    });
    sum.reduce_sum()
}

/// Adds `factor` times `x` to the first entries of `sum`.
pub(crate) fn add_scaled(level: Level, factor: f64, x: &[f64], sum: &mut [f64]) {
    dispatch!(level, _ => for (sum, x) in sum.iter_mut().zip(x) {
        *sum += factor * x;
    });
}

/// Adds Σ w·u to `first` and Σ w·uu′ to the lower triangle of the column-major `second`.
///
/// `columns` holds one column for each coordinate of u. Rows of weight 0 are passed over,
/// whatever they hold.
pub(crate) fn add_moments(
    level: Level,
    columns: &[f64],
    weights: &[f64],
    first: &mut [f64],
    second: &mut [f64],
) {
    dispatch!(level, simd => match first.len() {
        1 => add_few_moments::<_, 1>(simd, columns, weights, first, second),
        2 => add_few_moments::<_, 2>(simd, columns, weights, first, second),
        3 => add_few_moments::<_, 3>(simd, columns, weights, first, second),
        4 => add_few_moments::<_, 4>(simd, columns, weights, first, second),
        5 => add_few_moments::<_, 5>(simd, columns, weights, first, second),
        _ => add_many_moments(simd, columns, weights, first, second),
    });
}

/// One sweep, with every sum in a register.
#[inline(always)]
fn add_few_moments<S: Simd, const K: usize>(
    simd: S,
    columns: &[f64],
    weights: &[f64],
    first: &mut [f64],
    second: &mut [f64],
) {
    let n = weights.len();
    let zero = f64x8::splat(simd, 0.0);
    let columns: [&[f64]; K] = std::array::from_fn(|j| &columns[j * n..][..n]);
    let mut sums = [zero; K];
    let mut products = [[zero; K]; K];
    for_lanes!(simd, n, |start, load| {
        let weight = load(weights, 0.0);
        let mut u = [zero; K];
        for i in 0..K {
            u[i] = weight.simd_eq(0.0).select(zero, load(columns[i], 0.0));
            let weighted = weight * u[i];
            sums[i] += weighted;
            for j in 0..i + 1 {
                products[i][j] = weighted.mul_add(u[j], products[i][j]);
            }
        }
    });
    for i in 0..K {
        first[i] += sums[i].reduce_sum();
        for j in 0..i + 1 {
            second[j * K + i] += products[i][j].reduce_sum();
        }
    }
}

/// One sweep for each column and each four of its partners.
#[inline(always)]
fn add_many_moments<S: Simd>(
    simd: S,
    columns: &[f64],
    weights: &[f64],
    first: &mut [f64],
    second: &mut [f64],
) {
    let n = weights.len();
    let k = first.len();
    let zero = f64x8::splat(simd, 0.0);
    for i in 0..k {
        let column = &columns[i * n..][..n];
        for from in (0..=i).step_by(4) {
            let partners: [&[f64]; 4] =
                std::array::from_fn(|j| &columns[(from + j).min(i) * n..][..n]);
            let mut sum = zero;
            let mut products = [zero; 4];
            for_lanes!(simd, n, |start, load| {
                let weight = load(weights, 0.0);
                let weighted = weight * load(column, 0.0);
                let ignored = weight.simd_eq(0.0);
                sum = ignored.select(sum, sum + weighted);
                for j in 0..4 {
                    products[j] = ignored
                        .select(products[j], weighted.mul_add(load(partners[j], 0.0), products[j]));
                }
            });
            if from == 0 {
                first[i] += sum.reduce_sum();
            }
            for j in from..(from + 4).min(i + 1) {
                second[j * k + i] += products[j - from].reduce_sum();
            }
        }
    }
}

#[inline(always)]
fn squared_length<S: Simd>(simd: S, row: &[f64]) -> f64 {
    if row.len() < LANES {
        return row.iter().map(|x| x * x).sum();
    }
    dot_in(simd, row, row)
}

/// Whether the length that has this square is within `tolerance` of 1.
#[inline(always)]
pub(crate) fn is_unit(squared: f64, tolerance: f64) -> bool {
    ((1.0 - tolerance).powi(2) <= squared) & (squared <= (1.0 + tolerance).powi(2))
}

/// Whether every row's length is within `tolerance` of 1.
pub(crate) fn all_unit(level: Level, rows: &[f64], width: usize, tolerance: f64) -> bool {
    let unit = move |squared: f64| is_unit(squared, tolerance);
    dispatch!(level, simd => match width {
        2 => all_short_rows::<2>(rows, unit),
        3 => all_short_rows::<3>(rows, unit),
        _ => {
            let mut all = true;
            for row in rows.chunks_exact(width) {
                all &= unit(squared_length(simd, row));
            }
            all
        }
    })
}

/// With the width known, the compiler vectorises across rows.
#[inline(always)]
fn all_short_rows<const P: usize>(rows: &[f64], unit: impl Fn(f64) -> bool) -> bool {
    let mut faults = 0_u64;
    for row in rows.as_chunks::<P>().0 {
        faults += u64::from(!unit(row.iter().map(|x| x * x).sum()));
    }
    faults == 0
}

/// Scales each row to unit length. A row that is zero or not finite is left for validation to name.
pub(crate) fn normalize_rows(level: Level, rows: &mut [f64], width: usize) {
    let is_done = dispatch!(level, _ => match width {
        2 => normalize_short_rows::<2>(rows),
        3 => normalize_short_rows::<3>(rows),
        _ => false,
    });
    if is_done {
        return;
    }
    dispatch!(level, simd => for row in rows.chunks_exact_mut(width) {
        let mut squared = squared_length(simd, row);
        if !is_in_range(squared) {
            let most = row.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
            if most == 0.0 || row.iter().any(|x| !x.is_finite()) {
                continue;
            }
            row.iter_mut().for_each(|x| *x /= most);
            squared = squared_length(simd, row);
        }
        let scale = squared.sqrt().recip();
        for x in row {
            *x *= scale;
        }
    });
}

/// Whether a squared length has neither overflowed nor lost digits.
#[inline(always)]
pub(crate) fn is_in_range(squared: f64) -> bool {
    (1e-290..1e290).contains(&squared)
}

/// It does nothing, and says so, unless all the rows are in range.
#[inline(always)]
fn normalize_short_rows<const P: usize>(rows: &mut [f64]) -> bool {
    let are_in_range = all_short_rows::<P>(rows, is_in_range);
    if are_in_range {
        for row in rows.as_chunks_mut::<P>().0 {
            let scale = row.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
            *row = row.map(|x| x * scale);
        }
    }
    are_in_range
}

/// Converts to `f64`.
pub(crate) fn widen(level: Level, values: &[f32], out: &mut [f64]) {
    /// The numbers in a line of the cache, and how many ahead to fetch them.
    const LINE: usize = 16;
    const AHEAD: usize = 1024;
    let ((lines, rest), (out, out_rest)) =
        (values.as_chunks::<LINE>(), out.as_chunks_mut::<LINE>());
    dispatch!(level, simd => for (to, from) in out.iter_mut().zip(lines) {
        prefetch(simd, from.as_ptr().wrapping_add(AHEAD).cast());
        *to = from.map(f64::from);
    });
    out_rest.iter_mut().zip(rest).for_each(|(to, &from)| *to = from.into());
}
