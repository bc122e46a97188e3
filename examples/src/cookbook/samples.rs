//! For each family: true parameters, a way to draw from them, and a way to draw distant outliers.

use std::{
    f64::consts::{PI, TAU},
    fmt,
    sync::Arc,
};

use mindiv::{
    prelude::*,
    rand::{Rng, RngExt},
    rand_distr::{self, Exp1, StandardNormal},
};

use super::*;
use crate::simulate::rng;

/// Draws one row, given the true parameters.
type Draw = fn(&[f64], &mut dyn Rng) -> Vec<f64>;

/// A family with true parameters and a kind of outlier.
pub struct Case {
    /// What to call it.
    pub name: &'static str,
    /// The family.
    pub family: Arc<dyn Family>,
    /// The true parameters.
    pub truth: Vec<f64>,
    clean: Draw,
    outlier: Draw,
}

impl Case {
    /// So many `clean` rows, and then so many `outliers`.
    ///
    /// # Errors
    /// If there are no rows.
    pub fn sample(&self, clean: usize, outliers: usize, seed: u64) -> Result<Data<'static>> {
        let mut rng = rng(seed);
        let draws =
            (0..clean + outliers).map(|i| if i < clean { self.clean } else { self.outlier });
        Data::from_rows(draws.map(|draw| draw(&self.truth, &mut rng)))
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

fn case(
    name: &'static str,
    family: impl Family + 'static,
    truth: &[f64],
    clean: Draw,
    outlier: Draw,
) -> Case {
    Case { name, family: Arc::new(family), truth: truth.into(), clean, outlier }
}

/// Every family of the cookbook, some at more than one θ.
pub fn cases() -> Vec<Case> {
    let shape = [4.9, 0.1, 0.0, 0.0, 0.0, 0.04, 0.01, 0.0, 0.0, 0.03, 0.0, 0.0, 0.02, 0.0, 0.01];
    let far: Draw = |_, rng| vec![rng.random_range(500.0..1000.0)];
    let beta: Draw = |t, rng| dirichlet(t, rng)[..1].into();
    let corner: Draw = |t, rng| dirichlet(&[200.0, 3.0, 3.0, 3.0][..t.len()], rng);
    vec![
        case("extreme value, bounded", ExtremeValue, &[10.0, 2.0, -0.25], extreme_value, far),
        case("extreme value, heavy", ExtremeValue, &[10.0, 2.0, 0.25], extreme_value, far),
        case("Pareto, bounded", Pareto, &[2.0, -0.25], pareto, far),
        case("Pareto, heavy", Pareto, &[2.0, 0.25], pareto, far),
        case("beta, pole at 0", BetaDistribution, &[0.6, 8.0], beta, |_, rng| {
            vec![rng.random_range(0.95..0.99)]
        }),
        case("beta, pole at 1", BetaDistribution, &[8.0, 0.6], beta, |_, rng| {
            vec![rng.random_range(0.01..0.05)]
        }),
        case("normal mixture", NormalMixture, &[0.4, 0.6, 0.0, 5.0, 1.0, 1.5], mixture, far),
        case("Dirichlet, 3 parts", Dirichlet(3), &[2.0, 5.0, 9.0], dirichlet, corner),
        case("Dirichlet, 4 parts", Dirichlet(4), &[2.0, 5.0, 9.0, 3.0], dirichlet, corner),
        case("bivariate t", BivariateT, &[1.0, -2.0, 2.0, 0.8, 1.0, 4.0], student, |_, rng| {
            vec![rng.random_range(200.0..400.0), rng.random_range(-400.0..-200.0)]
        }),
        case("bivariate von Mises", SineModel, &[3.0, -1.0, 8.0, 5.0, 3.0], sine, |t, rng| {
            t[..2].iter().map(|mean| mean + PI + rng.random_range(-0.4..0.4)).collect()
        }),
        case(
            "multinomial",
            Multinomial { cells: 4, trials: 30 },
            &[0.1, 0.2, 0.3, 0.4],
            multinomial,
            |_, rng| multinomial(&[0.85, 0.05, 0.05, 0.05], rng),
        ),
        case("angular Gaussian", AngularGaussian, &shape, angular, |_, rng| {
            let mut nearly_last = [0.0; 15];
            [0, 5, 9, 12].into_iter().for_each(|diagonal| nearly_last[diagonal] = 1e-2);
            nearly_last[14] = 1e2;
            angular(&nearly_last, rng)
        }),
    ]
}

fn extreme_value(t: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    vec![t[0] + t[1] * (rng.sample::<f64, _>(Exp1).powf(-t[2]) - 1.0) / t[2]]
}

fn pareto(t: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    vec![t[0] * (t[1] * rng.sample::<f64, _>(Exp1)).exp_m1() / t[1]]
}

fn standard_gamma(shape: f64, rng: &mut dyn Rng) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| rng.sample(gamma))
}

fn dirichlet(alpha: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    let parts: Vec<f64> = alpha.iter().map(|&alpha| standard_gamma(alpha, rng)).collect();
    parts.iter().map(|part| part / parts.iter().sum::<f64>()).collect()
}

fn mixture(t: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    let j = usize::from(rng.random_bool(t[1]));
    vec![t[2 + j] + t[4 + j] * rng.sample::<f64, _>(StandardNormal)]
}

fn student(t: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    let scale = (t[5] / 2.0 / standard_gamma(t[5] / 2.0, rng)).sqrt();
    let [y, z] = [(); 2].map(|()| scale * rng.sample::<f64, _>(StandardNormal));
    let u = t[2].sqrt() * y;
    let slope = t[3] / t[2];
    vec![t[0] + u, t[1] + slope * u + (t[4] - slope * t[3]).sqrt() * z]
}

/// By rejection, for a density with one mode.
fn sine(t: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    loop {
        let [u, v] = [(); 2].map(|()| rng.random_range(0.0..TAU));
        let log = t[2] * (u.cos() - 1.0) + t[3] * (v.cos() - 1.0) + t[4] * u.sin() * v.sin();
        if rng.random::<f64>().ln() < log {
            return vec![(t[0] + u) % TAU, (t[1] + v) % TAU];
        }
    }
}

fn multinomial(p: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    let mut counts = vec![0.0; p.len()];
    for _ in 0..30 {
        let mut left: f64 = rng.random();
        let cell = p.iter().position(|p| {
            left -= p;
            left < 0.0
        });
        counts[cell.unwrap_or(0)] += 1.0;
    }
    counts
}

fn angular(shape: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    let mut row = vec![0.0; 5];
    AngularGaussian.sample(shape, rng, &mut row);
    row
}
