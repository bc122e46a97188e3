//! Numerical tools that know nothing of statistics.

pub(crate) mod parallel;
pub(crate) mod root;
pub(crate) mod sandwich;
pub(crate) mod simd;
pub(crate) mod special;
pub(crate) mod spectral;
pub(crate) mod surprisal;
mod symmetric;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

pub(crate) use symmetric::Factor;
pub use symmetric::Symmetric;

/// The generator behind every seed. Unlike `StdRng`, its stream is the same in every release of `rand`.
pub(crate) fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// log(eˣ + eʸ).
pub(crate) fn log_add(x: f64, y: f64) -> f64 {
    let (low, high) = if x < y { (x, y) } else { (y, x) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// log Σ eˣ.
pub(crate) fn log_sum(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let most = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if most.is_finite() { most + values.map(|x| (x - most).exp()).sum::<f64>().ln() } else { most }
}

/// log(Σ w·exp(a·x) / Σ w) / a over pairs (w, x), which tends to the mean of x as a → 0.
pub(crate) fn power_mean(a: f64, pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let pairs = pairs.filter(|&(w, _)| w > 0.0);
    let total: f64 = pairs.clone().map(|(w, _)| w).sum();
    if a == 0.0 {
        return pairs.map(|(w, x)| w * x).sum::<f64>() / total;
    }
    let most = pairs.clone().map(|(_, x)| x).fold(f64::NEG_INFINITY, f64::max);
    if most == f64::NEG_INFINITY && pairs.clone().all(|(_, x)| x == most) {
        return most;
    }
    most + (pairs.map(|(w, x)| w * (a * (x - most)).exp_m1()).sum::<f64>() / total).ln_1p() / a
}

/// The unit vector along one axis.
pub(crate) fn axis(index: usize, size: usize) -> Vec<f64> {
    let mut vector = vec![0.0; size];
    vector[index] = 1.0;
    vector
}
