//! Simulated mixtures of directions in noise, and simulated censored lifetimes.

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
        let (mut rng, uniform) = (rng(seed), vec![0.0; self.dimension]);
        let (anywhere, mut directions) =
            (Model::new(self.family()?, uniform.clone())?, Vec::<Vec<f64>>::new());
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

/// The parameters of two normal components that are 3 standard deviations apart.
const OVERLAPPING: [f64; 6] = [0.6, 0.4, 0.0, 1.0, 3.0, 1.0];

/// A `fit` of two normals to 500 rows from two that overlap, and their true parameters in the order of the fit's.
pub fn overlapping<F>(
    seed: u64,
    fit: impl Fn(&Data<'static>) -> Result<Fit<'static, F, Gamma>>,
) -> Result<(Fit<'static, F, Gamma>, [f64; 6])> {
    let model = Model::new(Mixture::new(Normal::new(), 2)?, OVERLAPPING)?;
    let fit = fit(&model.sample(500, &mut rng(seed))?)?;
    let order =
        if fit.estimate()[2] < fit.estimate()[4] { [0, 1, 2, 3, 4, 5] } else { [1, 0, 4, 5, 2, 3] };
    Ok((fit, order.map(|j| OVERLAPPING[j])))
}

/// The shape and the scale of the simulated lifetimes.
pub const LIFETIMES: [f64; 2] = [3.0, 100.0];

/// The share of the units that fail early when a tenth of the failures are early ones.
pub const EARLY: f64 = 1.0 / 19.0;

/// Weibull lifetimes, each censored at a time from the same distribution, so that half of them are.
///
/// This share of the units fails `early` instead, evenly within the first fiftieth of the scale.
pub fn lifetimes(rows: usize, early: f64, seed: u64) -> Result<Data<'static>> {
    let (mut rng, model) = (rng(seed), Model::new(Weibull::new(), LIFETIMES)?);
    let mut pairs = model.sample(2 * rows, &mut rng)?.to_vec();
    for pair in pairs.chunks_exact_mut(2).take((early * rows as f64) as usize) {
        pair[0] = LIFETIMES[1] / 50.0 * (1.0 - rng.random::<f64>());
    }
    let times = Data::from_iter(pairs.chunks(2).map(|pair| pair[0].min(pair[1])));
    times.right_censored(pairs.chunks(2).map(|pair| pair[0] <= pair[1]))
}
