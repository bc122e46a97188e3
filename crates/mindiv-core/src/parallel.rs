//! Work split into pieces whose bounds and order never depend on the number of threads.

use std::ops::Range;

#[cfg(feature = "parallel")]
use rayon::prelude::*;

/// Maps each chunk of `range` and merges the results along a fixed binary tree, left before right.
pub(crate) fn reduce<T: Send>(
    range: Range<usize>,
    chunk: usize,
    map: &(dyn Fn(Range<usize>) -> T + Sync),
    merge: &(dyn Fn(T, T) -> T + Sync),
) -> T {
    if range.len() <= chunk {
        return map(range);
    }
    let middle = range.start + range.len().div_ceil(chunk) / 2 * chunk;
    let left = || reduce(range.start..middle, chunk, map, merge);
    let right = || reduce(middle..range.end, chunk, map, merge);
    #[cfg(feature = "parallel")]
    let (left, right) = rayon::join(left, right);
    #[cfg(not(feature = "parallel"))]
    let (left, right) = (left(), right());
    merge(left, right)
}

/// Calls `write` with each chunk of `values` and the index at which it begins.
pub(crate) fn fill(values: &mut [f64], chunk: usize, write: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    if values.len() <= chunk {
        return write(0, values);
    }
    #[cfg(feature = "parallel")]
    let chunks = values.par_chunks_mut(chunk);
    #[cfg(not(feature = "parallel"))]
    let chunks = values.chunks_mut(chunk);
    chunks.enumerate().for_each(|(index, values)| write(index * chunk, values));
}

/// The results of `count` independent jobs, in order.
pub(crate) fn map<T: Send>(count: usize, job: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    #[cfg(feature = "parallel")]
    let indices = (0..count).into_par_iter();
    #[cfg(not(feature = "parallel"))]
    let indices = 0..count;
    indices.map(job).collect()
}
