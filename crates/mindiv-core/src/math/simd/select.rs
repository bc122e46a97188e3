//! The highest of some keys, found by counting and not by moving them.

use fearless_simd::{Level, dispatch};

/// Each try halves the candidates on average. More than this, and the order of the keys is against it.
const MOST_TRIES: usize = 24;

/// The `count`-th highest key, and the indices of those that are no lower. No key is NaN.
pub(crate) fn highest(level: Level, keys: &[f64], count: usize) -> (Vec<usize>, f64) {
    let edge = dispatch!(level, _ => by_counting(keys, count)).unwrap_or_else(|| {
        *keys.to_vec().select_nth_unstable_by(keys.len() - count, f64::total_cmp).1
    });
    (dispatch!(level, _ => at_least(keys, edge, count)), edge)
}

/// A word of comparisons at a time, with no branch for a key.
#[inline(always)]
fn at_least(keys: &[f64], edge: f64, expected: usize) -> Vec<usize> {
    let mut indices = Vec::with_capacity(expected);
    for (run, keys) in keys.chunks(64).enumerate() {
        let bits = keys.iter().enumerate().map(|(bit, &key)| u64::from(key >= edge) << bit);
        let mut word = bits.fold(0, |word, bit| word | bit);
        indices.extend((0..word.count_ones()).map(|_| {
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            64 * run + bit
        }));
    }
    indices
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
