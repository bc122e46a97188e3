//! Simulated mixtures of directions in noise, and simulated censored lifetimes.

use std::sync::Arc;

use mindiv::{prelude::*, rand::RngExt};

use crate::simulate::{parts, rng};

/// Clusters of directions, among which a fifth of the rows is uniform noise.
#[derive(Clone, Debug)]
pub struct Clusters {
    /// The number of coordinates.
    pub dimension: usize,
    /// The rows in a sample.
    pub rows: usize,
    /// Each cluster's weight and κ, the heaviest first.
    pub clusters: Vec<(f64, f64)>,
}

impl Clusters {
    /// The share of the rows that is noise.
    pub const NOISE: f64 = 0.2;
    /// The least angle between two clusters, in radians.
    const APART: f64 = 1.0;

    /// Three clusters in each of 3, 20 and 384 dimensions.
    pub fn settings() -> [Self; 3] {
        let settings = [
            (3, 1000, [30.0, 80.0, 200.0]),
            (20, 2000, [100.0, 200.0, 400.0]),
            (384, 3000, [400.0, 800.0, 1600.0]),
        ];
        settings.map(|(dimension, rows, kappas)| Self {
            dimension,
            rows,
            clusters: [0.5, 0.3, 0.2].into_iter().zip(kappas).collect(),
        })
    }

    /// The same with its first cluster alone.
    pub fn first_alone(&self) -> Self {
        Self { clusters: vec![(1.0, self.clusters[0].1)], ..self.clone() }
    }

    /// The family of a cluster.
    pub fn family(&self) -> Result<VonMisesFisher> {
        VonMisesFisher::new(self.dimension)
    }

    /// Each cluster's mean direction, which is drawn too, and a sample with the noise last.
    pub fn sample(&self, seed: u64) -> Result<(Vec<Vec<f64>>, Data<'static>)> {
        let mut rng = rng(seed);
        let uniform = vec![0.0; self.dimension];
        let anywhere = Model::new(self.family()?, uniform.clone())?;
        let mut directions = Vec::<Vec<f64>>::new();
        while directions.len() < self.clusters.len() {
            let next = anywhere.sample(1, &mut rng)?.to_vec();
            if directions.iter().all(|other| angle(other, &next) > Self::APART) {
                directions.push(next);
            }
        }
        let xis: Vec<Vec<f64>> = directions
            .iter()
            .zip(&self.clusters)
            .map(|(mu, own)| mu.iter().map(|x| x * own.1).collect())
            .collect();
        let count =
            |weight: f64| (weight * (1.0 - Self::NOISE) * self.rows as f64).round() as usize;
        let mut all: Vec<_> =
            self.clusters.iter().zip(&xis).map(|(own, xi)| (count(own.0), &xi[..])).collect();
        all.push(((Self::NOISE * self.rows as f64) as usize, &uniform));
        Ok((directions, parts(&self.family()?, &all, rng.random())?))
    }

    /// For each true cluster, the error of the nearest fitted one's weight and the ratio of its κ, if every cluster has been found.
    ///
    /// It has if that direction is off by less than half of a typical row's angle from it.
    pub fn errors(&self, directions: &[Vec<f64>], estimate: &[f64]) -> Option<Vec<[f64; 2]>> {
        let (weights, xis) = estimate.split_at(self.clusters.len());
        let error = |(mu, &(weight, kappa)): (&Vec<f64>, &(f64, f64))| {
            let angles =
                xis.chunks(self.dimension).zip(weights).map(|(xi, own)| (angle(xi, mu), xi, own));
            let (off, xi, own) = angles.min_by(|x, y| x.0.total_cmp(&y.0))?;
            let typical = ((self.dimension - 1) as f64 / kappa).sqrt().atan();
            (off < typical / 2.0).then(|| [own - weight, dot(xi, xi).sqrt() / kappa])
        };
        directions.iter().zip(&self.clusters).map(error).collect()
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

/// The angle between two vectors.
pub fn angle(x: &[f64], y: &[f64]) -> f64 {
    (dot(x, y) / (dot(x, x) * dot(y, y)).sqrt()).clamp(-1.0, 1.0).acos()
}

/// Two components that overlap.
#[derive(Clone)]
pub struct Overlap {
    /// What tables call it.
    pub name: &'static str,
    /// The mixture.
    pub family: Mixture<Arc<dyn Family>>,
    truth: Vec<f64>,
    rows: usize,
}

impl std::fmt::Debug for Overlap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

impl Overlap {
    /// Some pairs of normal, von Mises and Poisson components.
    pub fn all() -> Result<[Self; 5]> {
        let new = |name, family: Arc<dyn Family>, truth: &[f64]| {
            Ok::<_, Error>(Self {
                name,
                family: Mixture::new(family, 2)?,
                truth: truth.into(),
                rows: 500,
            })
        };
        Ok([
            new("Normals 3 sd apart", Arc::new(Normal::new()), &[0.6, 0.4, 0.0, 1.0, 3.0, 1.0])?,
            new(
                "Normals of sd 1 and 2, 6 apart",
                Arc::new(Normal::new()),
                &[0.7, 0.3, 0.0, 1.0, 6.0, 2.0],
            )?,
            new(
                "Von Mises, κ = 5, 90° apart",
                Arc::new(VonMisesFisher::circle()),
                &[0.6, 0.4, 5.0, 0.0, 0.0, 5.0],
            )?,
            new("Poisson, means 3 and 8", Arc::new(Poisson::new()), &[0.6, 0.4, 3.0, 8.0])?,
            Self {
                rows: 80,
                ..new(
                    "Normals 4 sd apart, 80 rows",
                    Arc::new(Normal::new()),
                    &[0.65, 0.35, 0.0, 1.0, 4.0, 1.0],
                )?
            },
        ])
    }

    /// A sample of 500 rows, unless the name says otherwise.
    pub fn sample(&self, seed: u64) -> Result<Data<'static>> {
        Model::new(self.family.clone(), self.truth.clone())?.sample(self.rows, &mut rng(seed))
    }

    /// The true parameters, with the components in the order of those in `estimate`.
    pub fn truth(&self, estimate: &[f64]) -> Vec<f64> {
        let Self { truth, .. } = self;
        let second = 1 + truth.len() / 2;
        if (estimate[2] < estimate[second]) == (truth[2] < truth[second]) {
            return truth.clone();
        }
        [&[truth[1], truth[0]], &truth[second..], &truth[2..second]].concat()
    }
}

/// The shape and the scale of the simulated lifetimes.
pub const LIFETIMES: [f64; 2] = [3.0, 100.0];

/// The share of the units that fail early when a tenth of the failures are early ones.
pub const EARLY: f64 = 1.0 / 19.0;

/// Weibull lifetimes, each censored at a time from the same distribution, so that half of them are.
///
/// This share of the units fails `early` instead, evenly within the first twenty-fifth of the scale.
pub fn lifetimes(rows: usize, early: f64, seed: u64) -> Result<Data<'static>> {
    let mut rng = rng(seed);
    let model = Model::new(Weibull::new(), LIFETIMES)?;
    let mut pairs = model.sample(2 * rows, &mut rng)?.to_vec();
    for pair in pairs.chunks_exact_mut(2).take((early * rows as f64) as usize) {
        pair[0] = LIFETIMES[1] / 25.0 * (1.0 - rng.random::<f64>());
    }
    let times = Data::from_iter(pairs.chunks(2).map(|pair| pair[0].min(pair[1])));
    times.right_censored(pairs.chunks(2).map(|pair| pair[0] <= pair[1]))
}
