//! Supports of several dimensions: their rows, their integrals and their tails.

use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::{rand::RngExt, rand_distr::Binomial, statrs::function::factorial::ln_binomial};
use mindiv_examples::cookbook::{BetaDistribution, BivariateT, Dirichlet, Multinomial, SineModel};

use crate::helpers::*;

/// Independent coordinates, each from its own family with two parameters or one.
fn product(support: Support, factors: Vec<Written>) -> Written {
    let parameters: Vec<_> = factors.iter().flat_map(Family::parameters).collect();
    let log_density = move |mut theta: &[f64], x: &[f64]| {
        let each = factors.iter().zip(x).map(|(factor, &x)| {
            let own = theta.split_off(..factor.parameters.len()).unwrap();
            factor.log_density(own, &[x])
        });
        each.sum()
    };
    Written::new(parameters, support, log_density, |_| Vec::new())
}

#[test]
fn the_lattice_finds_a_narrow_tilted_peak_far_from_the_origin() {
    let thetas: [&[f64]; 4] = [
        &[1.0, -2.0, 2.0, 0.8, 1.0],
        &[1e6, -3e4, 1e-4, 0.0, 1e8],
        &[50.0, 70.0, 1.0, 0.999_999, 1.0],
        &[1.0, -1.0, 400.0, 2.0, 1.4, -0.3, 1.0, -0.2, 3.0],
    ];
    for theta in thetas {
        let family = MultivariateNormal::new(if theta.len() == 5 { 2 } else { 3 }).unwrap();
        let expected = power(family, theta, 0.5).unwrap();
        assert_abs_diff_eq!(power(Bare(family), theta, 0.5).unwrap(), expected, epsilon = 2e-6);
    }
}

#[test]
fn the_lattice_copes_with_heavy_tails_a_kink_and_two_peaks() {
    for df in [1.0, 2.5, 30.0] {
        let expected = f64::ln(df / ((df + 2.0) * 1.3 - 2.0)) - 0.3 * (TAU * 1.36_f64.sqrt()).ln();
        let found = power(BivariateT, &[1.0, -2.0, 2.0, 0.8, 1.0, df], 0.3).unwrap();
        assert_abs_diff_eq!(found, expected, epsilon = 1e-7);
    }
    let plane = |log_density: fn(&[f64], &[f64]) -> f64| {
        Written::new([Parameter::real("place")], Support::Euclidean(2), log_density, |_| vec![0.0])
    };
    let cone = plane(|t, x| -(x[0] - t[0]).hypot(x[1]) - TAU.ln());
    assert_abs_diff_eq!(power(cone, &[3.0], 1.0).unwrap(), -(4.0 * TAU).ln(), epsilon = 1e-4);
    let twins = plane(|t, x| -((x[0].abs() - t[0]).powi(2) + x[1] * x[1]) / 2.0 - (2.0 * TAU).ln());
    assert_abs_diff_eq!(power(twins, &[40.0], 1.0).unwrap(), -(8.0 * PI).ln(), epsilon = 1e-7);
}

#[test]
fn the_simplex_is_integrated_up_to_its_poles() {
    let alphas: [&[f64]; 5] = [
        &[0.7, 3.0],
        &[0.5, 0.6, 4.0],
        &[900.0, 2.0, 3e4],
        &[1.0, 1.0, 1.0],
        &[0.6, 2.0, 7.0, 0.8],
    ];
    for alpha in alphas {
        let found = power(Dirichlet(alpha.len()), alpha, 0.3).unwrap();
        assert_abs_diff_eq!(found, dirichlet_h(alpha, 0.3), epsilon = 1e-5);
    }
    assert_refused(power(Dirichlet(3), &[0.2, 2.0, 3.0], 0.5), &["diverges"]);
}

#[test]
fn a_box_may_have_finite_and_infinite_sides() {
    let reflected = Written::new(
        [Parameter::positive("rate")],
        Support::Line,
        |t, x| t[0].ln() + t[0] * (x[0] - 5.0),
        |_| vec![1.0],
    );
    let sides = Support::Box(&[(0.0, 1.0), (0.0, f64::INFINITY), (f64::NEG_INFINITY, 5.0)]);
    let factors =
        vec![Written::like(BetaDistribution), Written::like(Weibull::new()), reflected.clone()];
    let last = 0.3 * 4_f64.ln() - 1.3_f64.ln();
    let expected =
        dirichlet_h(&[2.0, 0.8], 0.3) + power(Weibull::new(), &[1.5, 20.0], 0.3).unwrap() + last;
    let found = power(product(sides, factors), &[2.0, 0.8, 1.5, 20.0, 4.0], 0.3).unwrap();
    assert_abs_diff_eq!(found, expected, epsilon = 1e-5);
    let half_line = Written { support: Support::Box(&[(f64::NEG_INFINITY, 5.0)]), ..reflected };
    assert_abs_diff_eq!(power(half_line, &[4.0], 0.3).unwrap(), last, epsilon = 1e-10);
}

#[test]
fn the_torus_is_integrated_whether_flat_or_concentrated() {
    let von_mises = Written::new(
        [Parameter::positive("kappa")],
        Support::Circle,
        |t, x| vmf(2).log_density(&[-t[0], 0.0], &[x[0].cos(), x[0].sin()]),
        |_| vec![1.0],
    );
    for kappas in [&[0.01, 3.0][..], &[1e6, 0.5], &[2.0, 40.0, 0.3]] {
        let family = product(Support::Torus(kappas.len()), vec![von_mises.clone(); kappas.len()]);
        let expected: f64 =
            kappas.iter().map(|&kappa| power(vmf(2), &[kappa, 0.0], 0.5).unwrap()).sum();
        assert_abs_diff_eq!(power(family, kappas, 0.5).unwrap(), expected, epsilon = 2e-6);
    }
    // With so strong a dependence there are two peaks.
    assert_conforms(SineModel, &[0.3, 2.0, 2.0, 3.0, 12.0]);
}

#[test]
fn spheres_are_integrated_around_a_pole_an_axis_or_a_girdle() {
    fn check(family: impl Family + Clone, theta: &[f64]) {
        let expected = power(family.clone(), theta, 0.5).unwrap();
        assert_abs_diff_eq!(power(Bare(family), theta, 0.5).unwrap(), expected, epsilon = 1e-5);
    }
    for kappa in [0.01, 3.0, 50.0, 1e6] {
        check(vmf(4), &[0.1, -0.7, 0.5, 0.5].map(|x| kappa * x));
        check(Watson::new(4).unwrap(), &[kappa, 0.1, -0.7, 0.5, 0.5]);
    }
    check(Watson::new(3).unwrap(), &[-500.0, 0.48, 0.64, 0.6]);
    check(Watson::new(4).unwrap(), &[-20.0, 0.1, -0.7, 0.5, 0.5]);
}

#[test]
fn a_population_on_the_simplex_has_the_limit_of_a_large_sample() {
    let case = case("Dirichlet, 3 parts");
    let population =
        Population::new(Model::new(Dirichlet(3), case.truth.clone()).unwrap()).unwrap();
    let population = population.contaminated(0.1, [200.0, 3.0, 3.0]).unwrap();
    let data = case.sample(9000, 1000, 1).unwrap();
    for tuning in [0.0, 0.3] {
        let fit = Estimator::new(Dirichlet(3), beta(tuning)).fit(&data).unwrap();
        assert_within(&fit, population.limit(beta(tuning)).unwrap().parameters(), 3.0);
    }
}

#[test]
fn vectors_of_counts_are_summed_whatever_their_size() {
    for means in [&[0.2, 3.0][..], &[5e4, 1.5], &[700.0, 2e3, 9e4], &[0.5, 1.0, 2.0, 3.0]] {
        let poissons = vec![Written::like(Poisson::new()); means.len()];
        let family = product(Support::CountVectors(means.len()), poissons);
        let expected: f64 =
            means.iter().map(|&mean| power(Poisson::new(), &[mean], 0.5).unwrap()).sum();
        assert_abs_diff_eq!(power(family, means, 0.5).unwrap(), expected, epsilon = 2e-6);
    }
    // Of two trials in three equal cells, three tables have the chance 1/9 and three have 2/9.
    let model = Model::new(Multinomial { cells: 3, trials: 2 }, [1.0 / 3.0; 3]).unwrap();
    assert_abs_diff_eq!(
        model.log_power_integral(1.0, &[]).unwrap(),
        (15.0_f64 / 81.0).ln(),
        epsilon = 1e-12
    );
    assert_abs_diff_eq!(
        model.tail_probability(&[0.0, 2.0, 0.0]).unwrap(),
        1.0 / 3.0,
        epsilon = 1e-12
    );
}

#[test]
fn tails_in_the_plane_and_in_space_match_the_chi_square() {
    let thetas: [&[f64]; 2] =
        [&[1.0, -2.0, 2.0, 0.8, 1.0], &[1.0, -1.0, 4.0, 2.0, 0.5, -0.3, 1.0, 0.2, 3.0]];
    for (size, theta) in [2, 3].into_iter().zip(thetas) {
        let family = MultivariateNormal::new(size).unwrap();
        let closed = Model::new(family, theta).unwrap();
        let bare = Model::new(Bare(family), theta).unwrap();
        for offset in [0.7, 2.0, 3.5, 5.0] {
            let x: Vec<f64> = theta[..size].iter().map(|mean| mean + offset).collect();
            let [found, expected] = [bare.tail_probability(&x), closed.tail_probability(&x)];
            assert_relative_eq!(found.unwrap(), expected.unwrap(), max_relative = 0.03);
        }
    }
}

fn binomial() -> Written {
    let family = Written::new(
        [Parameter::unit_interval("p")],
        Support::CountsUpToCovariate(0),
        |t, row| {
            ln_binomial(row[0] as u64, row[1] as u64)
                + row[1] * t[0].ln()
                + (row[0] - row[1]) * (-t[0]).ln_1p()
        },
        |data| vec![data.means()[1] / data.means()[0]],
    );
    Written { covariates: 1, ..family }
}

#[test]
fn counts_may_be_bounded_by_the_trials_in_their_row() {
    assert_conforms(binomial(), &[0.3]);
    let mut rng = rng(1);
    let data = Data::from_rows((0..110).map(|i| {
        let trials = rng.random_range(20..60);
        [trials, if i < 100 { rng.sample(Binomial::new(trials, 0.3).unwrap()) } else { trials }]
    }))
    .unwrap();
    let plain = Estimator::new(binomial(), KullbackLeibler).fit(&data).unwrap();
    assert_relative_eq!(
        plain.estimate()[0],
        data.means()[1] / data.means()[0],
        max_relative = 1e-7
    );
    let robust = Estimator::new(binomial(), beta(0.3)).fit(&data).unwrap();
    assert_within(&robust, &[0.3], 3.0);
    assert_eq!(robust.outliers().unwrap(), (100..110).collect::<Vec<_>>());
}

#[test]
fn rows_outside_each_support_are_named() {
    fn check(family: impl Family, theta: &[f64], row: &[f64], words: &[&str]) {
        assert_refused(Model::new(family, theta).unwrap().log_density(row), words);
    }
    check(Dirichlet(3), &[1.0; 3], &[20.0, 30.0, 50.0], &["sum 100", "divide"]);
    check(Dirichlet(3), &[1.0; 3], &[-0.1, 0.6, 0.5], &["outside", "3 shares"]);
    check(SineModel, &[1.0; 5], &[1.0, 350.0], &["radians"]);
    check(Multinomial { cells: 2, trials: 5 }, &[0.5; 2], &[2.0, 2.0], &["sum to 5"]);
    check(binomial(), &[0.3], &[4.0, 5.0], &["outside", "0 to 4"]);
    check(binomial(), &[0.3], &[4.5, 2.0], &["bound 4.5"]);
    let on = |support| Written { support, ..Written::like(Exponential::new()) };
    check(on(Support::Box(&[(0.0, 1.0), (2.0, 3.0)])), &[1.0], &[0.5, 0.5], &["0 to 1 by 2 to 3"]);
    check(on(Support::CountVectors(2)), &[1.0], &[1.0, 0.5], &["2 whole numbers"]);
    for support in [
        Support::Simplex(1),
        Support::Torus(0),
        Support::Box(&[]),
        Support::Box(&[(1.0, 1.0)]),
        Support::CountsWithTotal(0, 3),
        Support::CountsUpToCovariate(0),
    ] {
        assert_refused(Model::new(on(support), [1.0]), &["must be"]);
    }
}

#[test]
fn a_border_that_moves_in_the_plane_is_refused() {
    let log_density = |t: &[f64], x: &[f64]| match x[0] - t[0] {
        ..0.0 => f64::NEG_INFINITY,
        z => -z - x[1] * x[1] / 2.0 - TAU.ln() / 2.0,
    };
    let family =
        Written::new([Parameter::real("border")], Support::Euclidean(2), log_density, |_| {
            vec![0.0]
        });
    let data = Data::from_rows([[0.5, 0.1], [1.2, -1.0], [2.9, 0.4]]).unwrap();
    assert_refused(Estimator::new(family, gamma(0.3)).loss(&data, &[0.2]), &["log_power_integral"]);
}
