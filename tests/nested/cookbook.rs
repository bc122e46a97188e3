//! The cookbook's families that have no normalising constant.

use std::f64::consts::{PI, TAU};

use mindiv::{extend::Normalized, rand::RngExt};
use mindiv_examples::cookbook::{Bingham, ConwayMaxwell};

use crate::{common::*, models::*};

/// What multiplies each of Bingham's parameters.
fn statistics(axis: &[f64]) -> [f64; 5] {
    let [x, y, z] = [axis[0], axis[1], axis[2]];
    [x * x - z * z, y * y - z * z, 2.0 * x * y, 2.0 * x * z, 2.0 * y * z]
}

fn height(theta: &[f64], axis: &[f64]) -> f64 {
    statistics(axis).iter().zip(theta).map(|(x, a)| x * a).sum::<f64>().exp()
}

fn at(latitude: f64, longitude: f64) -> [f64; 3] {
    [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
}

/// The gamma estimate gives the statistics one mean under fᵃ on the rows and under f^(1+a), here by the midpoint rule.
#[test]
fn a_bingham_fit_solves_its_equation_and_resists_outliers() {
    let (truth, rng) = ([9.0, 3.0, 2.0, 0.0, 0.0], &mut rng(1));
    let mut rows = Vec::from_iter((0..15).map(|i| at(1.4, f64::from(i))));
    while rows.len() < 300 {
        let axis = at(rng.random_range(-1.0_f64..1.0).asin(), rng.random_range(0.0..TAU));
        rows.extend((rng.random::<f64>() < height(&truth, &axis) / 10_f64.exp()).then_some(axis));
    }
    let fit = tuned(&any(Normalized::new(Bingham).unwrap()), &Data::from_rows(&rows).unwrap());
    assert_recovers(&fit, &truth, 3.5);
    assert_eq!(fit.outliers().unwrap(), Vec::from_iter(0..15));

    let (theta, a) = (fit.estimate(), fit.divergence().tuning());
    let mean = |points: Vec<([f64; 3], f64)>| {
        let total: f64 = points.iter().map(|own| own.1).sum();
        [0, 1, 2, 3, 4].map(|j| {
            points.iter().map(|(axis, weight)| weight * statistics(axis)[j]).sum::<f64>() / total
        })
    };
    let grid = (0..200 * 200).map(|i| {
        let latitude = PI * ((f64::from(i / 200) + 0.5) / 200.0 - 0.5);
        let axis = at(latitude, TAU * f64::from(i % 200) / 200.0);
        (axis, latitude.cos() * height(theta, &axis).powf(1.0 + a))
    });
    let weighted = rows.iter().map(|axis| (*axis, height(theta, axis).powf(a)));
    assert_close(&mean(weighted.collect()), &mean(grid.collect()), 1e-6);
}

#[test]
fn conway_maxwell_with_a_decay_of_one_is_the_poisson() {
    let poisson = regression(any(Poisson::new()), "mean");
    let family =
        regression(fixed(any(Normalized::new(ConwayMaxwell).unwrap()), "decay", &[1.0]), "centre");
    let rows = drawn(&poisson, &[1.5, 0.6], 80, &mut rng(1));
    for divergence in &divergences() {
        assert_same(&fit(&family, divergence, &rows), &fit(&poisson, divergence, &rows));
    }
}
