//! Starts, roots, collapse and settings.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::{Stop, extend::Term};

use crate::common::*;

#[test]
fn robust_starts_find_the_root_that_the_mle_misses() {
    for scale in [1, 60] {
        let data = parts(
            &vmf(3),
            &[(600 * scale, &[50.0, 0.0, 0.0]), (400 * scale, &[0.0, 50.0, 0.0])],
            1,
        )
        .unwrap();
        let estimator = Estimator::new(vmf(3), gamma(0.25));
        let robust = estimator.fit(&data).unwrap();
        let plain = estimator.start(Start::MaximumLikelihood).fit(&data).unwrap();
        assert_close(robust.estimate(), &[50.0, 0.0, 0.0], 0.15);
        assert_abs_diff_eq!(norm(plain.estimate()), 3.0, epsilon = 0.5);
        // The expected losses come from another sample of 1000 rows, with a standard error near 0.02.
        assert_abs_diff_eq!(robust.loss(), -3.04, epsilon = 0.06);
        assert_abs_diff_eq!(plain.loss(), -2.92, epsilon = 0.06);
        assert_abs_diff_eq!(robust.contaminated_share().unwrap(), 0.4, epsilon = 0.01);
    }
}

#[test]
fn the_robust_start_does_as_well_as_a_start_at_any_cluster() {
    let modes = [[60.0, 0.0, 0.0], [0.0, 60.0, 0.0], [0.0, -36.0, 48.0]];
    for seed in 0..60 {
        let data = parts(
            &vmf(3),
            &[(120, &modes[seed % 3]), (90, &modes[(seed + 1) % 3]), (90, &modes[(seed + 2) % 3])],
            seed as u64,
        )
        .unwrap();
        let estimator = Estimator::new(vmf(3), gamma(0.6)).start(Start::Robust);
        let best = modes
            .map(|mode| estimator.clone().start(Start::At(mode.into())).fit(&data).unwrap().loss())
            .into_iter()
            .fold(0.0, f64::min);
        assert!(estimator.fit(&data).unwrap().loss() <= best + 1e-9, "seed {seed}");
    }
}

#[test]
fn leverage_points_do_not_tilt_a_regression() {
    for seed in 0..20 {
        let mut rows = parts(
            &MultivariateNormal::new(2).unwrap(),
            &[(140, &[0.0, 1.0, 1.0, 2.0, 4.04]), (60, &[8.0, -6.0, 0.5, 0.0, 0.5])],
            seed,
        )
        .unwrap();
        rows = if seed % 2 == 0 { rows } else { rows.with_weights(vec![0.5; 200]).unwrap() };
        assert_close(
            Estimator::new(LinearRegression::new(1), gamma(0.5)).fit(&rows).unwrap().estimate(),
            &[1.0, 2.0, 0.2],
            0.05,
        );
    }
}

#[test]
fn a_sensible_tuning_depends_on_the_dimension() {
    for (p, kappa, tuning) in [(2, 5.98, 0.170), (3, 20.0, 0.162), (768, 1000.0, 0.0146)] {
        assert_abs_diff_eq!(
            Model::new(vmf(p), along_first_axis(p, kappa))
                .unwrap()
                .efficiency(&gamma(tuning))
                .unwrap(),
            0.95,
            epsilon = 5e-4
        );
    }
    let data =
        parts(&vmf(768), &[(1600, &along_first_axis(768, 1000.0)), (400, &[0.0; 768])], 1).unwrap();
    let kappa = |fit: &[f64]| norm(fit);
    assert_relative_eq!(
        kappa(Estimator::new(vmf(768), KullbackLeibler).fit(&data).unwrap().estimate()),
        605.0,
        max_relative = 0.01
    );
    assert_relative_eq!(
        kappa(Estimator::new(vmf(768), gamma(0.02)).fit(&data).unwrap().estimate()),
        1003.0,
        max_relative = 0.01
    );
    assert_relative_eq!(
        kappa(Estimator::new(vmf(768), beta(0.02)).fit(&data).unwrap().estimate()),
        1003.0,
        max_relative = 0.03
    );
    assert!(
        assert_refused(
            Estimator::new(vmf(768), gamma(0.1)).fit(&data),
            &["collapsed", "lower the tuning"]
        )
        .is_collapse()
    );
}

#[test]
fn a_spike_on_one_row_is_never_a_success() {
    let data = data::directions("sea_stars").unwrap();
    let spike = [147_f64.to_radians().cos() * 1e4, 147_f64.to_radians().sin() * 1e4];
    for algorithm in [Algorithm::Newton, Algorithm::FixedPoint, Algorithm::Lbfgs] {
        let error = Estimator::new(vmf(2), gamma(0.5))
            .algorithm(algorithm)
            .start(Start::At(spike.into()))
            .fit(&data)
            .unwrap_err();
        assert!(error.is_collapse(), "{error}");
    }
}

#[test]
fn a_tiny_tuning_loses_no_accuracy() {
    fn check(family: impl Family + Clone, data: &Data<'static>) {
        let plain = Estimator::new(family.clone(), KullbackLeibler).fit(data).unwrap();
        assert_eq!(
            Estimator::new(family.clone(), gamma(0.0)).fit(data).unwrap().estimate(),
            plain.estimate()
        );
        assert_eq!(
            Estimator::new(family.clone(), beta(0.0)).fit(data).unwrap().loss(),
            plain.loss()
        );
        // The estimate is smooth in the tuning, so its slope at 1e-5 predicts it at 1e-9.
        let far = Estimator::new(family.clone(), beta(1e-5)).fit(data).unwrap();
        for tuning in [1e-9, 1e-13, 1e-300] {
            let expected: Vec<f64> = plain
                .estimate()
                .iter()
                .zip(far.estimate())
                .map(|(plain, far)| plain + (far - plain) * tuning / 1e-5)
                .collect();
            let (one, other) = (
                Estimator::new(family.clone(), beta(tuning)).fit(data).unwrap(),
                Estimator::new(family.clone(), gamma(tuning)).fit(data).unwrap(),
            );
            assert_close(one.estimate(), &expected, 1e-11);
            assert_close(other.estimate(), &expected, 1e-11);
            assert_close(
                other.covariance().unwrap().as_slice(),
                plain.covariance().unwrap().as_slice(),
                1e-7,
            );
            assert_close(
                one.model_inference().covariance().unwrap().as_slice(),
                plain.model_inference().covariance().unwrap().as_slice(),
                1e-7,
            );
        }
    }
    check(vmf(2), &data::directions("sea_stars").unwrap());
    check(Normal::new(), &data::table("newcomb").unwrap());
    check(Weibull::new(), &data::table("hospital_stay").unwrap());
}

#[test]
fn the_iteration_limit_is_an_error_that_can_be_resumed() {
    let data = data::directions("wind").unwrap();
    let estimator = Estimator::new(vmf(2), gamma(0.5));
    let Err(Error::NotConverged { iterations: 1, last, .. }) =
        estimator.clone().max_iterations(1).fit(&data)
    else {
        panic!()
    };
    let fit = estimator.clone().start(Start::At(last)).fit(&data).unwrap();
    assert_close(fit.estimate(), &[3.24275801303583, 0.5336733550194], 1e-9);
    assert_eq!(fit.stop(), Stop::Tolerance);
    let rough = estimator.clone().tolerance(1e-2).fit(&data).unwrap();
    assert!(rough.iterations() < estimator.fit(&data).unwrap().iterations());
    assert_close(rough.estimate(), fit.estimate(), 1e-2);
}

#[test]
fn bad_settings_are_refused() {
    let data = data::table("newcomb").unwrap();
    let estimator = Estimator::new(Normal::new(), gamma(0.5));
    assert_refused(Gamma::new(f64::NAN), &["tuning"]);
    assert_refused(estimator.clone().tolerance(f64::NAN).fit(&data), &["tolerance"]);
    assert_refused(
        estimator.clone().start(Start::At(vec![1.0])).fit(&data),
        &["number of parameters"],
    );
    assert_refused(estimator.start(Start::At(vec![1.0, -1.0])).fit(&data), &["`sd`", "positive"]);
    assert_refused(data.clone().with_weights(vec![-1.0; 66]), &["row 1", "weight"]);
    assert_refused(data.clone().with_weights(vec![0.0; 66]), &["sum of the weights"]);
    assert_refused(data.clone().with_frequencies(vec![0.5; 66]), &["whole"]);
    assert_refused(data.with_weights([1.0]), &["one for each row"]);
    let days = data::table("hospital_stay").unwrap();
    assert_refused(
        Estimator::new(Weibull::new(), gamma(0.2)).algorithm(Algorithm::FixedPoint).fit(&days),
        &["fixed-point", "Newton"],
    );
}

#[test]
fn a_divergence_that_would_bias_the_estimate_is_refused() {
    struct WeightedLikelihood;
    impl Divergence for WeightedLikelihood {
        fn tuning(&self) -> f64 {
            0.3
        }
        fn data_term(&self, _: f64) -> Term {
            Term::ONE
        }
        fn model_term(&self, _: f64) -> Term {
            Term::ZERO
        }
    }
    assert_refused(
        Estimator::new(Normal::new(), WeightedLikelihood).fit(&data::table("newcomb").unwrap()),
        &["`WeightedLikelihood`", "not Fisher consistent"],
    );
}

#[test]
fn results_are_identical_for_any_thread_count() {
    let run = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            [(3, 150_000, 0.25), (100, 20_000, 0.05)].map(|(p, n, tuning)| {
                let data =
                    vmf_mixture(n, &along_first_axis(p, 7.0 * p as f64), 0.1, &vec![0.0; p], 1)
                        .unwrap();
                let fit = Estimator::new(vmf(p), beta(tuning)).fit(&data).unwrap();
                (
                    fit.estimate().to_vec(),
                    fit.loss(),
                    fit.quantity("kappa").unwrap(),
                    fit.covariance().unwrap(),
                )
            })
        })
    };
    let one = run(1);
    assert!([2, 3, 7].into_iter().all(|threads| run(threads) == one));
}

#[test]
fn many_parameters_reach_the_same_root_as_the_fixed_point_algorithm() {
    // Elongated data, on which the model's Hessian is a poor guide.
    let round = parts(&vmf(40), &[(900, &along_first_axis(40, 300.0)), (100, &[0.0; 40])], 4)
        .unwrap()
        .to_vec();
    let stretched =
        round.iter().enumerate().map(|(i, x)| if i % 40 == 1 { 4.0 * x } else { *x }).collect();
    let data = Directions::normalized(Data::from_vec(stretched, 40).unwrap()).unwrap();
    let estimator = Estimator::new(vmf(40), gamma(0.08));
    let fit = estimator.fit(&data).unwrap();
    assert_close(
        fit.estimate(),
        estimator.algorithm(Algorithm::FixedPoint).fit(&data).unwrap().estimate(),
        1e-9,
    );
    // The standard error found without a matrix agrees with the full sandwich's.
    let kappa = fit.quantity("kappa").unwrap();
    let pole = DMatrix::from_column_slice(40, 1, fit.estimate()).normalize();
    assert_relative_eq!(
        kappa.std_error().powi(2),
        (pole.transpose() * fit.covariance().unwrap() * pole)[0],
        max_relative = 1e-7
    );

    let family = MultivariateNormal::new(8).unwrap();
    let theta = |shift: f64| {
        [vec![shift; 8], (0..8).flat_map(|i| (i..8).map(move |j| 0.7_f64.powi(j - i))).collect()]
            .concat()
    };
    let data = parts(&family, &[(900, &theta(0.0)), (100, &theta(9.0))], 4).unwrap();
    let estimator = Estimator::new(family, beta(0.2));
    let fit = estimator.fit(&data).unwrap();
    assert_close(fit.estimate(), &theta(0.0), 0.15);
    assert_close(
        fit.estimate(),
        estimator
            .algorithm(Algorithm::FixedPoint)
            .start(Start::At(theta(0.0)))
            .fit(&data)
            .unwrap()
            .estimate(),
        1e-8,
    );
}

#[test]
fn rounded_data_collapse_only_at_a_tuning_that_can_be_lowered() {
    let data = Data::from_iter(1..=5).with_frequencies([3.0, 21.0, 52.0, 21.0, 3.0]).unwrap();
    for fit in [
        Estimator::new(Normal::new(), gamma(0.1)).fit(&data).unwrap(),
        Tuner::new(Normal::new(), Gamma::new).automatic(&data).unwrap().into_fit(),
    ] {
        assert_each_close(fit.estimate(), &[3.0, 0.81], 0.1);
    }
}

#[test]
fn a_family_and_a_divergence_can_be_chosen_at_run_time() {
    let (family, divergence): (Box<dyn Family>, Box<dyn Divergence>) =
        (Box::new(Weibull::new()), Box::new(beta(0.25)));
    let data = data::table("hospital_stay").unwrap();
    let boxed = Estimator::new(&family, divergence).fit(&data).unwrap();
    let plain = Estimator::new(Weibull::new(), beta(0.25)).fit(&data).unwrap();
    assert_eq!((boxed.covariance(), boxed.to_string()), (plain.covariance(), plain.to_string()));
    assert_refused(
        Tuner::new(&family, |_| Gamma::new(0.123)).automatic(&data),
        &["0.123", "asked for"],
    );
    assert_refused(
        Estimator::new(LinearRegression::new(usize::MAX), gamma(0.1)).fit(&data),
        &["number of columns"],
    );
}
