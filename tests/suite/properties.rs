//! Properties that hold for every input, on seeded random cases.

use std::f64::consts::TAU;

use mindiv::{
    nalgebra::DVector,
    rand::{RngExt, seq::SliceRandom},
};

use crate::common::*;

/// A contaminated sample in a random dimension, with a tuning to suit.
fn cases() -> impl Iterator<Item = (Data<'static>, f64, u64)> {
    (0..40).map(|seed| {
        let mut rng = rng(seed);
        let p = rng.random_range(2..=6);
        let xi: Vec<f64> = (0..p).map(|_| rng.random_range(-12.0..12.0)).collect();
        (
            vmf_mixture(rng.random_range(60..200), &xi, 0.1, &vec![0.0; p], seed).unwrap(),
            rng.random_range(0.02..0.35),
            seed,
        )
    })
}

/// Checks `property` with a function that fits by each divergence in turn.
fn for_each_case(property: impl Fn(&Data<'static>, &dyn Fn(&Data<'static>) -> Fitted, u64)) {
    for (data, tuning, seed) in cases() {
        property(&data, &|data| fitted(data, KullbackLeibler), seed);
        property(&data, &|data| fitted(data, beta(tuning)), seed);
        property(&data, &|data| fitted(data, gamma(tuning)), seed);
    }
}

struct Fitted {
    estimate: Vec<f64>,
    covariance: DMatrix<f64>,
    /// At the first row.
    influence: Vec<f64>,
}

fn fitted(data: &Data<'static>, divergence: impl Divergence + 'static) -> Fitted {
    let fit = Estimator::new(vmf(data.width()), divergence).fit(data).unwrap();
    Fitted {
        estimate: fit.estimate().to_vec(),
        covariance: fit.covariance().unwrap(),
        influence: fit.influence(&data.row(0).unwrap()).unwrap(),
    }
}

#[test]
fn the_estimators_are_fisher_consistent() {
    let angles: Vec<f64> = (0..256).map(|i| TAU * f64::from(i) / 256.0).collect();
    for seed in 0..40 {
        let mut rng = rng(seed);
        let xi = [rng.random_range(-20.0..20.0), rng.random_range(-20.0..20.0)];
        let tuning = rng.random_range(0.0..1.0);
        // The trapezoid rule makes these weighted angles the distribution itself, to rounding.
        let weights: Vec<f64> =
            angles.iter().map(|t| f64::exp(xi[0] * t.cos() + xi[1] * t.sin())).collect();
        let data = Directions::from_radians(&angles).unwrap().with_weights(weights).unwrap();
        assert_close(&fitted(&data, KullbackLeibler).estimate, &xi, 1e-9);
        assert_close(&fitted(&data, beta(tuning)).estimate, &xi, 1e-9);
        assert_close(&fitted(&data, gamma(tuning)).estimate, &xi, 1e-9);
    }
}

#[test]
fn a_rotation_of_the_rows_rotates_the_fit() {
    for_each_case(|data, fit, seed| {
        let p = data.width();
        let mut rng = rng(seed);
        let rotation = DMatrix::from_fn(p, p, |_, _| rng.random_range(-1.0..1.0)).qr().q();
        let turned = fit(&Data::from_matrix(
            &(DMatrix::from_row_slice(data.len(), p, &data.to_vec()) * rotation.transpose()),
        )
        .unwrap());
        let plain = fit(data);
        assert_close(
            &turned.estimate,
            (&rotation * DVector::from(plain.estimate)).as_slice(),
            1e-9,
        );
        assert_close(
            turned.covariance.as_slice(),
            (&rotation * plain.covariance * rotation.transpose()).as_slice(),
            1e-8,
        );
    });
}

#[test]
fn the_order_of_the_rows_does_not_matter() {
    for_each_case(|data, fit, seed| {
        let mut order: Vec<usize> = (0..data.len()).collect();
        order.shuffle(&mut rng(seed));
        assert_close(&fit(&data.select(&order).unwrap()).estimate, &fit(data).estimate, 1e-10);
    });
}

#[test]
fn a_weight_of_two_is_a_repeated_row_and_a_weight_of_zero_is_none() {
    for_each_case(|data, fit, seed| {
        let mut rng = rng(seed);
        let counts: Vec<usize> = (0..data.len()).map(|_| rng.random_range(0..3)).collect();
        let weights: Vec<f64> = counts.iter().map(|&count| count as f64).collect();
        let repeated = fit(&data
            .select(&(0..data.len()).flat_map(|i| vec![i; counts[i]]).collect::<Vec<_>>())
            .unwrap());
        let counted = fit(&data.clone().with_frequencies(weights.clone()).unwrap());
        let weighted = fit(&data.clone().with_weights(weights.clone()).unwrap());
        assert_close(&counted.estimate, &repeated.estimate, 1e-9);
        assert_close(&weighted.estimate, &repeated.estimate, 1e-9);
        assert_close(counted.covariance.as_slice(), repeated.covariance.as_slice(), 1e-8);
        let rescaled = fit(&data
            .clone()
            .with_weights(weights.iter().map(|w| w * 1e-7).collect::<Vec<_>>())
            .unwrap());
        assert_close(rescaled.covariance.as_slice(), weighted.covariance.as_slice(), 1e-8);
    });
}

#[test]
fn the_influence_function_is_the_effect_of_a_small_added_mass() {
    const MASS: f64 = 1e-6;
    for_each_case(|data, fit, _| {
        let mut weights = vec![(1.0 - MASS) / data.len() as f64; data.len()];
        weights[0] += MASS;
        let plain = fit(data);
        let moved = fit(&data.clone().with_weights(weights).unwrap());
        let effect: Vec<f64> = moved
            .estimate
            .iter()
            .zip(&plain.estimate)
            .map(|(moved, plain)| (moved - plain) / MASS)
            .collect();
        assert_close(&effect, &plain.influence, 1e-3);
    });
}

#[test]
fn the_gamma_iteration_descends_monotonically() {
    for (data, tuning, _) in cases() {
        let estimator =
            Estimator::new(vmf(data.width()), gamma(tuning)).algorithm(Algorithm::FixedPoint);
        let after = |steps| match estimator.clone().max_iterations(steps).fit(&data) {
            Err(Error::NotConverged { last, .. }) => estimator.loss(&data, &last).unwrap(),
            converged => converged.unwrap().loss(),
        };
        let losses: Vec<f64> = (0..12).map(after).collect();
        assert!(
            losses[1] < losses[0]
                && losses.windows(2).all(|pair| pair[1] <= pair[0] + 1e-13 * pair[0].abs()),
            "{losses:?}"
        );
    }
}

#[test]
fn one_fixed_point_step_is_the_step_printed_in_the_paper() {
    use mindiv::directional::Concentration;
    let data = data::directions("sea_stars").unwrap();
    let xi = [3.0, 1.0];
    let a = 0.4;
    let kappa = norm(&xi);
    let weight = |x: &[f64]| (a * (xi[0] * x[0] + xi[1] * x[1])).exp();
    let total = data.mean_of(weight);
    let sum = [0, 1].map(|j| data.mean_of(|x| weight(x) * x[j]));
    let along_sum = |length: f64, factor: f64| {
        sum.map(|x| {
            x / norm(&sum)
                * factor
                * Concentration::from_mean_resultant_length(2, length / total).unwrap().kappa()
        })
    };
    fn step(data: &Directions<'static>, divergence: impl Divergence, xi: [f64; 2]) -> Vec<f64> {
        let estimator = Estimator::new(vmf(2), divergence)
            .algorithm(Algorithm::FixedPoint)
            .start(Start::At(xi.into()));
        let Err(Error::NotConverged { last, .. }) = estimator.max_iterations(1).fit(data) else {
            panic!()
        };
        last
    }
    assert_close(&step(&data, gamma(a), xi), &along_sum(norm(&sum), 1.0 / (1.0 + a)), 1e-12);
    let [own, escort] =
        [kappa, (1.0 + a) * kappa].map(|kappa| Concentration::new(2, kappa).unwrap());
    let d = (own.log_normalizer() - escort.log_normalizer()).exp()
        * (escort.mean_resultant_length() - own.mean_resultant_length())
        / kappa;
    assert_close(
        &step(&data, beta(a), xi),
        &along_sum(norm(&[sum[0] - d * xi[0], sum[1] - d * xi[1]]), 1.0),
        1e-12,
    );
}

#[test]
fn wild_rows_give_a_finite_fit_or_an_error() {
    fn check(family: impl Family + Clone, data: &Data<'static>, tuning: f64) -> bool {
        let finite = |values: &[f64]| values.iter().all(|x| x.is_finite());
        let Ok(fit) = Estimator::new(family, gamma(tuning)).fit(data) else { return false };
        assert!(
            finite(fit.estimate()) && finite(&fit.row_weights()) && !fit.loss().is_nan(),
            "{fit:?} {:?}",
            data.to_vec()
        );
        assert!(
            fit.std_errors().ok().is_none_or(|errors| finite(&errors))
                && !fit.to_string().contains("NaN"),
            "{fit} {:?}",
            data.to_vec()
        );
        assert!(
            fit.qq_points()
                .ok()
                .is_none_or(|points| points.iter().all(|point| point.observed.is_finite()))
        );
        true
    }
    let wild = [
        0.0,
        1.0,
        1.0,
        2.0,
        3.0,
        7.0,
        0.5,
        1e-300,
        1e-9,
        1e9,
        1e154,
        1e300,
        f64::MAX,
        5e-324,
        -1.0,
        -1e300,
    ];
    let fitted = rates(160, |seed| {
        let mut rng = rng(seed);
        let pool = rng.random_range(3..=wild.len());
        let count = 6 * rng.random_range(1..5);
        let tuning = [0.0, 0.1, 1.0, 50.0][rng.random_range(0..4)];
        let values: Vec<f64> = (0..count).map(|_| wild[rng.random_range(0..pool)]).collect();
        let [one, two, three] =
            [1, 2, 3].map(|width| Data::from_vec(values.clone(), width).unwrap());
        [
            check(Normal::new(), &one, tuning),
            check(Bare(Normal::new()), &one, tuning),
            check(Exponential::new(), &one, tuning),
            check(Poisson::new(), &one, tuning),
            check(GammaDistribution::new(), &one, tuning),
            check(Weibull::new(), &one, tuning),
            check(LinearRegression::new(1), &two, tuning),
            check(MultivariateNormal::new(2).unwrap(), &two, tuning),
            check(vmf(2), &two.clone().normalized(), tuning),
            check(JonesPewsey::new(), &two.normalized(), tuning),
            check(Watson::new(3).unwrap(), &three.clone().normalized(), tuning),
            check(Kent::new(), &three.normalized(), tuning),
        ]
    });
    // Refusing everything would prove nothing.
    assert!(fitted.iter().all(|&share| share >= 0.02), "{fitted:?}");
}
