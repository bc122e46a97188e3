//! The highest of some keys, found by counting and not by moving them.

use fearless_simd::{Level, dispatch};

/// Each try halves the candidates on average. More than this, and the order of the keys is against it.
const MOST_TRIES: usize = 24;

/// The `count`-th highest key, and the indices of those that are no lower. No key is NaN.
pub(crate) fn highest(level: Level, keys: &[f64], count: usize) -> (Vec<usize>, f64) {
    let edge = dispatch!(level, _ => by_counting(keys, count)).unwrap_or_else(|| {
        *keys.to_vec().select_nth_unstable_by(keys.len() - count, f64::total_cmp).1
    });
    let mut indices = Vec::from_iter(0..keys.len());
    let mut taken = 0;
    for (index, &key) in keys.iter().enumerate() {
        indices[taken] = index;
        taken += usize::from(key >= edge);
    }
    indices.truncate(taken);
    (indices, edge)
}

/// Narrows the range in which the edge lies, by the rank of each key that is still inside it.
#[inline(always)]
fn by_counting(keys: &[f64], count: usize) -> Option<f64> {
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut left = keys.iter().copied();
    for _ in 0..MOST_TRIES {
        let Some(key) = left.find(|&key| (low < key) & (key < high)) else {
            return Some(low).filter(|low| low.is_finite() && high.is_finite());
        };
        let rank: usize = keys.iter().map(|&other| usize::from(other >= key)).sum();
        if rank >= count {
            low = key
        } else {
            high = key
        }
        if rank == count {
            return Some(key);
        }
    }
    None
}
