//! Integrals beyond the reach of quadrature: their mass, their error and their tails.

use std::{f64::consts::TAU, sync::Arc};

use approx::assert_relative_eq;
use mindiv::{
    rand::RngExt,
    rand_distr::{self, StandardNormal},
    statrs::function::gamma::gamma_ur,
};
use mindiv_examples::cookbook::{BivariateT, Dirichlet};

use crate::helpers::*;

fn dirichlet(parts: usize) -> Written {
    let sampler = |alpha: &[f64], rng: &mut dyn mindiv::rand::Rng, row: &mut [f64]| {
        let draws =
            alpha.iter().map(|&alpha| rng.sample(rand_distr::Gamma::new(alpha, 1.0).unwrap()));
        row.iter_mut().zip(draws).for_each(|(x, draw)| *x = draw);
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|x| *x /= total);
    };
    Written { sampler: Some(sampler), ..Written::like(Dirichlet(parts)) }
}

/// A normal density in four dimensions, with one mean and one spread for them all.
fn spherical() -> Written {
    let family = Written::new(
        [Parameter::real("mean"), Parameter::positive("sd")],
        Support::Euclidean(4),
        |t, x| {
            -x.iter().map(|x| ((x - t[0]) / t[1]).powi(2) / 2.0).sum::<f64>()
                - 2.0 * (TAU * t[1] * t[1]).ln()
        },
        |data| vec![data.means()[0], 1.0],
    );
    Written {
        sampler: Some(|t, rng, row| {
            row.fill_with(|| t[0] + t[1] * rng.sample::<f64, _>(StandardNormal))
        }),
        ..family
    }
}

fn spherical_h(t: &[f64], a: f64) -> f64 {
    -2.0 * (a * (TAU * t[1] * t[1]).ln() + a.ln_1p())
}

#[test]
fn a_density_that_does_not_integrate_to_one_is_refused() {
    for size in [3, 6] {
        let data =
            parts(&dirichlet(size), &[(300, &[2.0, 5.0, 9.0, 3.0, 4.0, 2.0][..size])], 1).unwrap();
        let factors: [fn(&[f64]) -> f64; 2] =
            [|alpha| alpha.iter().sum::<f64>().powf(-0.5), |_| 1.3];
        for factor in factors {
            let log_density = move |alpha: &[f64], x: &[f64]| {
                Dirichlet(size).log_density(alpha, x) + factor(alpha).ln()
            };
            let family = Written { log_density: Arc::new(log_density), ..dirichlet(size) };
            assert_refused(
                Estimator::new(family, gamma(0.3)).fit(&data),
                &["not 1", "normalising constant"],
            );
        }
    }
}

#[test]
fn a_sampler_of_another_density_is_refused() {
    let family = Written {
        sampler: Some(|t, rng, row| {
            row.fill_with(|| t[0] + 1.1 * t[1] * rng.sample::<f64, _>(StandardNormal))
        }),
        ..spherical()
    };
    let data = parts(&spherical(), &[(100, &[1.0, 2.0])], 1).unwrap();
    assert_refused(Estimator::new(family, gamma(0.3)).fit(&data), &["sampler"]);
}

#[test]
fn the_error_stays_a_small_part_of_a_standard_error_as_the_rows_grow() {
    fn check(
        family: Written,
        h: fn(&[f64], f64) -> f64,
        data: &Data,
        divergence: impl Divergence + Clone,
    ) {
        let closed = Written { h: Some(h), ..family.clone() };
        let expected = Estimator::new(closed, divergence.clone()).fit(data).unwrap();
        let fit = Estimator::new(family, divergence).fit(data).unwrap();
        assert!(fit.to_string().contains("Monte Carlo"));
        // Two and a half times the standard deviation that it allows itself.
        assert_within(&fit, expected.estimate(), 0.25);
        assert_each_close(&sandwich_errors(&fit), &sandwich_errors(&expected), 0.05);
    }
    for rows in [50, 1000, 20_000] {
        let data =
            parts(&spherical(), &[(rows, &[1.0, 2.0]), (rows / 10, &[30.0, 1.0])], 1).unwrap();
        check(spherical(), spherical_h, &data, gamma(0.3));
        check(spherical(), spherical_h, &data, beta(0.3));
    }
    let data = parts(&dirichlet(5), &[(500, &[2.0, 5.0, 9.0, 3.0, 4.0])], 1).unwrap();
    check(dirichlet(5), dirichlet_h, &data, gamma(0.3));
}

#[test]
fn more_rows_than_the_draws_can_match_are_refused() {
    let data = parts(&spherical(), &[(100, &[1.0, 2.0])], 1)
        .unwrap()
        .with_frequencies([1e7; 100])
        .unwrap();
    assert_refused(
        Estimator::new(spherical(), gamma(0.3)).fit(&data),
        &["too many draws", "log_power_integral"],
    );
}

#[test]
fn a_bivariate_t_on_many_rows_needs_no_draws() {
    let h = |t: &[f64], a: f64| {
        (t[5] / ((t[5] + 2.0) * (1.0 + a) - 2.0)).ln()
            - a * (TAU * (t[2] * t[4] - t[3] * t[3]).sqrt()).ln()
    };
    let data = case("bivariate t").sample(20_000, 0, 1).unwrap();
    let closed = Written { h: Some(h), ..Written::like(BivariateT) };
    let expected = Estimator::new(closed, gamma(0.3)).fit(&data).unwrap();
    assert_within(
        &Estimator::new(BivariateT, gamma(0.3)).fit(&data).unwrap(),
        expected.estimate(),
        1e-3,
    );
}

#[test]
fn rows_are_flagged_however_many_there_are() {
    for rows in [500, 100_000] {
        let data = parts(&spherical(), &[(rows, &[0.0, 1.0]), (5, &[4.0, 0.1])], 2).unwrap();
        let family = Written { h: Some(spherical_h), ..spherical() };
        let fit = Estimator::new(family, gamma(0.3)).fit(&data).unwrap();
        assert_eq!(fit.outliers().unwrap(), (rows..rows + 5).collect::<Vec<_>>());
        let t = fit.estimate();
        let exact = data
            .map_rows(|x| gamma_ur(2.0, x.iter().map(|x| ((x - t[0]) / t[1]).powi(2) / 2.0).sum()));
        for (found, exact) in
            fit.tail_probabilities().unwrap().iter().zip(exact).filter(|(_, exact)| *exact > 0.01)
        {
            assert_relative_eq!(*found, exact, max_relative = 0.2);
        }
    }
}
