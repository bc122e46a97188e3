//! Seeded simulations of the level of intervals, cones and tests.

use mindiv::directional::DirectionEstimate;

use crate::common::*;

#[track_caller]
fn assert_within(rates: &[f64], low: f64, high: f64) {
    println!("{rates:?}");
    assert!(rates.iter().all(|rate| (low..=high).contains(rate)), "{rates:?}");
}

#[test]
fn vmf_intervals_cover() {
    fn check(divergence: impl Divergence + 'static) {
        let (xi, estimator) = ([4.0, -4.0, 2.0], Estimator::new(vmf(3), divergence));
        let truths = [
            ("xi[0]", 4.0),
            ("xi[2]", 2.0),
            ("kappa", 6.0),
            ("latitude", (1.0_f64 / 3.0).asin()),
            ("longitude", -std::f64::consts::FRAC_PI_4),
        ];
        let rates = rates::<10>(2000, |seed| {
            let fit = estimator.fit(&parts(&vmf(3), &[(500, &xi)], seed).unwrap()).unwrap();
            let inferences = [fit.inference(), fit.model_inference()];
            std::array::from_fn(|i| {
                covers(inferences[i / 5].quantity(truths[i % 5].0), truths[i % 5].1)
            })
        });
        assert_within(&rates, 0.93, 0.97);
    }
    check(KullbackLeibler);
    check(beta(0.3));
    check(gamma(0.3));
}

#[test]
fn tests_and_cones_hold_their_level() {
    for p in [2, 3] {
        let (estimator, truth) = (Estimator::new(vmf(p), gamma(0.25)), along_first_axis(p, 10.0));
        let rates = rates(3000, |seed| {
            let fit = estimator.fit(&parts(&vmf(p), &[(200, &truth)], seed).unwrap()).unwrap();
            let other = estimator
                .fit(&parts(&vmf(p), &[(200, &along_first_axis(p, 4.0))], seed + 10_000).unwrap())
                .unwrap();
            let (direction, other) =
                (DirectionEstimate::new(&fit).unwrap(), DirectionEstimate::new(&other).unwrap());
            let tests = [
                fit.inference().wald_test(|xi| vec![(norm(xi) / 10.0).ln()]),
                fit.inference().wald_test(|xi| vec![norm(xi) - 10.0]),
                fit.inference()
                    .wald_test(|xi| xi.iter().zip(&truth).map(|(x, truth)| x - truth).collect()),
                direction.test(&truth),
                direction.test_common(&other),
            ];
            let [a, b, c, d, e] = tests.map(|test| test.unwrap().p_value() < 0.05);
            [a, b, c, d, e, direction.direction()[0].acos() > direction.cone(0.95).unwrap()]
        });
        assert_within(&rates, 0.035, 0.065);
    }
}

#[test]
fn distant_outliers_break_only_the_likelihood_test() {
    fn rejects(divergence: impl Divergence, data: &Data<'static>) -> bool {
        let fit = Estimator::new(vmf(3), divergence).fit(data).unwrap();
        fit.inference().wald_test(|xi| vec![(norm(xi) / 20.0).ln()]).unwrap().p_value() < 0.05
    }
    let [robust, plain] = rates(2000, |seed| {
        let data = vmf_mixture(200, &[20.0, 0.0, 0.0], 0.1, &[-20.0, 0.0, 0.0], seed).unwrap();
        [rejects(gamma(0.25), &data), rejects(KullbackLeibler, &data)]
    });
    assert!(robust < 0.1 && plain > 0.9, "{robust} {plain}");
}

/// Checks the intervals of the first two parameters or angles, and the cone.
fn check_spherical<F: MeanDirection + Clone>(
    family: F,
    truth: &[f64],
    named: [(&str, f64); 2],
    count: usize,
    seeds: u64,
) {
    let (estimator, pole) = (
        Estimator::new(family.clone(), gamma(0.2)).start(Start::At(truth.into())),
        family.mean_direction(truth).unwrap(),
    );
    let rates = rates(seeds, |seed| {
        let fit = estimator.fit(&parts(&family, &[(count, truth)], seed).unwrap()).unwrap();
        let direction = DirectionEstimate::new(&fit).unwrap();
        let cosine: f64 = direction.direction().iter().zip(&pole).map(|(x, y)| x * y).sum();
        let [first, second] = named.map(|(name, value)| covers(fit.quantity(name), value));
        [first, second, cosine.abs().acos() <= direction.cone(0.95).unwrap()]
    });
    assert_within(&rates, 0.925, 0.975);
}

#[test]
fn watson_intervals_cover() {
    for kappa in [8.0, -8.0] {
        check_spherical(
            Watson::new(3).unwrap(),
            &[kappa, 0.8, 0.0, 0.6],
            [("kappa", kappa), ("latitude", 0.6_f64.asin())],
            400,
            800,
        );
    }
}

#[test]
fn kent_intervals_cover() {
    check_spherical(
        Kent::new(),
        &[30.0, 9.0, 0.8, 0.0, 0.6, 0.0, 1.0, 0.0],
        [("kappa", 30.0), ("beta", 9.0)],
        400,
        800,
    );
}

#[test]
fn jones_pewsey_intervals_cover() {
    check_spherical(
        JonesPewsey::new(),
        &[2.0, -0.6, 0.6, 0.8],
        [("kappa", 2.0), ("psi", -0.6)],
        500,
        600,
    );
}
