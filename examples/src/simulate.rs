//! Seeded samples from mixtures.

use mindiv::{
    prelude::*,
    rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus},
};

/// A generator whose stream does not change between releases of `rand`.
pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// The vector (κ, 0, …, 0) with `dimension` coordinates.
pub fn along_first_axis(dimension: usize, kappa: f64) -> Vec<f64> {
    (0..dimension).map(|i| if i == 0 { kappa } else { 0.0 }).collect()
}

/// So many rows from the family at each of the parameters, one part after another.
pub fn parts<F: Family + Clone>(
    family: &F,
    parts: &[(usize, &[f64])],
    seed: u64,
) -> Result<Data<'static>> {
    let (mut rng, mut rows) = (rng(seed), Vec::new());
    for &(count, parameters) in parts {
        rows.extend(Model::new(family.clone(), parameters)?.sample(count, &mut rng)?.to_vec());
    }
    Data::from_vec(rows, family.support().width())
}

/// `count` rows from (1 − `share`)·vMF(`xi`) + `share`·vMF(`eta`). The contaminants come last.
pub fn vmf_mixture(
    count: usize,
    xi: &[f64],
    share: f64,
    eta: &[f64],
    seed: u64,
) -> Result<Data<'static>> {
    let mut rng = rng(seed);
    let strays = (0..count).filter(|_| rng.random_bool(share)).count();
    parts(&VonMisesFisher::new(xi.len())?, &[(count - strays, xi), (strays, eta)], rng.random())
}
