//! Loops along long rows as they are stored, so that `f32` rows and rows to be scaled need no copy.
//!
//! Each takes four rows at once, whose sums do not wait for each other. The two sweeps of a pass each
//! fetch half of the next block, so that the memory bus is never idle.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::{LANES, prefetch};

const AT_ONCE: usize = 4;
/// The bytes in a line of the cache.
const LINE: usize = 64;
/// The bytes in the smallest page of memory.
const PAGE: usize = 4096;

/// Whole rows, one after another.
#[derive(Clone, Copy)]
pub(crate) enum Stored<'s> {
    Double(&'s [f64]),
    Single(&'s [f32]),
}

/// Runs `$body` with `$rows` bound to the slice of either type.
macro_rules! with_rows {
    ($level:ident, $simd:ident, $rows:ident => $body:expr) => {
        match $rows {
            Stored::Double($rows) => dispatch!($level, $simd => $body),
            Stored::Single($rows) => dispatch!($level, $simd => $body),
        }
    };
}

/// Writes |x|² for each row.
pub(crate) fn squared_lengths(level: Level, rows: Stored<'_>, out: &mut [f64]) {
    with_rows!(level, simd, rows => squared_lengths_in(simd, rows, out));
}

/// Writes |s·x − `centre`|² for each row x and its scale s.
pub(crate) fn squared_offsets(
    level: Level,
    rows: Stored<'_>,
    scales: &[f64],
    centre: &[f64],
    out: &mut [f64],
) {
    with_rows!(level, simd, rows => squared_offsets_in(simd, rows, scales, centre, out));
}

/// Adds w·(s·x − `centre`) to `sum` for each row x, its scale s and its weight w.
pub(crate) fn add_offsets(
    level: Level,
    rows: Stored<'_>,
    scales: &[f64],
    centre: &[f64],
    weights: &[f64],
    sum: &mut [f64],
) {
    with_rows!(level, simd, rows => add_offsets_in(simd, rows, scales, centre, weights, sum));
}

trait Number: Copy + Into<f64> {}

impl Number for f64 {}
impl Number for f32 {}

/// Four rows of a block. At its end, the last one is repeated.
struct Group<'g, T> {
    indices: [usize; AT_ONCE],
    lanes: [&'g [[T; LANES]]; AT_ONCE],
    rests: [&'g [T]; AT_ONCE],
    /// This group's share of the next block begins here.
    ahead: *const T,
}

impl<'g, T: Number> Group<'g, T> {
    /// The rows from `first` on, of so many. `sweep` is 0 or 1.
    #[inline(always)]
    fn new(rows: &'g [T], width: usize, first: usize, sweep: usize) -> Self {
        let mut group = Self {
            indices: [0; AT_ONCE],
            lanes: [&[]; AT_ONCE],
            rests: [&[]; AT_ONCE],
            ahead: rows.as_ptr_range().end.wrapping_add((sweep * rows.len() + first * width) / 2),
        };
        // A plain loop is always inlined, so the compiler sees the lengths and checks no bounds.
        for r in 0..AT_ONCE {
            group.indices[r] = (first + r).min(rows.len() / width - 1);
            (group.lanes[r], group.rests[r]) =
                rows[group.indices[r] * width..][..width].as_chunks();
        }
        group
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, row: usize, lane: usize) -> f64x8<S> {
        let values = &self.lanes[row][lane];
        f64x8::from_fn(simd, |i| values[i].into())
    }

    /// Fetches half as many numbers as one lane of each row holds.
    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S, lane: usize) {
        let count = AT_ONCE * LANES / 2;
        let numbers = LINE / size_of::<T>();
        for line in 0..count / numbers {
            prefetch(simd, self.ahead.wrapping_add(lane * count + line * numbers).cast());
        }
    }
}

#[inline(always)]
fn squared_lengths_in<S: Simd, T: Number>(simd: S, rows: &[T], out: &mut [f64]) {
    let width = rows.len() / out.len().max(1);
    for first in (0..out.len()).step_by(AT_ONCE) {
        let group = Group::new(rows, width, first, 0);
        let mut squares = [f64x8::splat(simd, 0.0); AT_ONCE];
        for lane in 0..width / LANES {
            for (r, squares) in squares.iter_mut().enumerate() {
                let x = group.load(simd, r, lane);
                *squares = x.mul_add(x, *squares);
            }
        }
        for r in 0..AT_ONCE {
            let rest: f64 = group.rests[r].iter().map(|&x| x.into().powi(2)).sum();
            out[group.indices[r]] = squares[r].reduce_sum() + rest;
        }
    }
}

#[inline(always)]
fn squared_offsets_in<S: Simd, T: Number>(
    simd: S,
    rows: &[T],
    scales: &[f64],
    centre: &[f64],
    out: &mut [f64],
) {
    // A touch of each page of the block after the next has its address translated in good time.
    for place in (0..rows.len()).step_by(PAGE / size_of::<T>()) {
        prefetch(simd, rows.as_ptr().wrapping_add(2 * rows.len() + place).cast());
    }
    let (lanes, rest) = centre.as_chunks::<LANES>();
    for first in (0..out.len()).step_by(AT_ONCE) {
        let group = Group::new(rows, centre.len(), first, 0);
        let mut own = [0.0; AT_ONCE];
        own.iter_mut().zip(group.indices).for_each(|(own, row)| *own = scales[row]);
        let scales = own;
        let mut squares = [f64x8::splat(simd, 0.0); AT_ONCE];
        for (lane, centre) in lanes.iter().enumerate() {
            group.fetch(simd, lane);
            let centre = f64x8::load_array_ref(simd, centre);
            for r in 0..AT_ONCE {
                let offset = group.load(simd, r, lane).mul_sub(scales[r], centre);
                squares[r] = offset.mul_add(offset, squares[r]);
            }
        }
        for r in 0..AT_ONCE {
            let offsets = group.rests[r].iter().zip(rest).map(|(&x, c)| scales[r] * x.into() - c);
            out[group.indices[r]] = squares[r].reduce_sum() + offsets.map(|x| x * x).sum::<f64>();
        }
    }
}

#[inline(always)]
fn add_offsets_in<S: Simd, T: Number>(
    simd: S,
    rows: &[T],
    scales: &[f64],
    centre: &[f64],
    weights: &[f64],
    sum: &mut [f64],
) {
    let (lanes, rest) = centre.as_chunks::<LANES>();
    let (sums, rest_sums) = sum.as_chunks_mut::<LANES>();
    for first in (0..weights.len()).step_by(AT_ONCE) {
        let group = Group::new(rows, centre.len(), first, 1);
        let [mut own_scales, mut own_weights] = [[0.0; AT_ONCE]; 2];
        for (r, &weight) in weights[first..].iter().take(AT_ONCE).enumerate() {
            // The offset of a row with no weight must not overflow.
            own_scales[r] = if weight == 0.0 { 0.0 } else { scales[first + r] };
            own_weights[r] = weight;
        }
        let (scales, weights) = (own_scales, own_weights);
        for (lane, (centre, sum)) in lanes.iter().zip(&mut *sums).enumerate() {
            group.fetch(simd, lane);
            let centre = f64x8::load_array_ref(simd, centre);
            let mut total = f64x8::load_array_ref(simd, sum);
            for r in 0..AT_ONCE {
                total =
                    group.load(simd, r, lane).mul_sub(scales[r], centre).mul_add(weights[r], total);
            }
            total.store_array(sum);
        }
        for r in 0..AT_ONCE {
            for ((sum, &x), centre) in rest_sums.iter_mut().zip(group.rests[r]).zip(rest) {
                *sum += weights[r] * (scales[r] * x.into() - centre);
            }
        }
    }
}
