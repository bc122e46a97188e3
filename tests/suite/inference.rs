//! Sandwiches, the delta method, clusters and the bootstrap.

use approx::assert_relative_eq;
use mindiv::directional::DirectionEstimate;

use crate::common::*;

#[test]
fn psi_and_the_bread_make_the_covariance_and_the_influence() {
    fn check(family: impl Family, data: &Data<'static>) {
        let fit = Estimator::new(family, beta(0.3)).fit(data).unwrap();
        let psi = fit.psi().unwrap();
        let bread = fit.bread().unwrap();
        let n = data.len() as f64;
        assert!(psi.row_sum().norm() < 1e-7 * psi.norm());
        assert_close(
            (&bread * psi.tr_mul(&psi) * &bread / (n * n)).as_slice(),
            fit.covariance().unwrap().as_slice(),
            1e-9,
        );
        assert_close(
            (&bread * psi.row(3).transpose()).as_slice(),
            &fit.influence(&data.row(3).unwrap()).unwrap(),
            1e-9,
        );
    }
    check(vmf(3), &data::directions("poles").unwrap());
    check(Kent::new(), &data::directions("poles").unwrap());
    check(MultivariateNormal::new(2).unwrap(), &data::table("stars").unwrap());
    check(LinearRegression::new(1), &data::table("phone_calls").unwrap());
}

#[test]
fn the_covariance_at_the_model_has_its_textbook_form() {
    // Basu, Harris, Hjort and Jones (1998): the mean's variance is σ²(1 + β²/(1 + 2β))^(3/2)/n.
    let fit =
        Estimator::new(Normal::new(), beta(0.5)).fit(&data::table("newcomb").unwrap()).unwrap();
    assert_relative_eq!(
        fit.model_inference().covariance().unwrap()[0],
        fit.estimate()[1].powi(2) * 1.125_f64.powf(1.5) / 66.0,
        max_relative = 1e-12
    );

    let data = data::table("phone_calls").unwrap();
    let fit = Estimator::new(LinearRegression::new(1), beta(0.5)).fit(&data).unwrap();
    let spread = 24.0 * data.mean_of(|row| (row[0] - 61.5).powi(2));
    assert_relative_eq!(
        fit.model_inference().std_errors().unwrap()[1].powi(2),
        fit.estimate()[2].powi(2) * 1.125_f64.powf(1.5) / spread,
        max_relative = 1e-9
    );
}

#[test]
fn sampling_weights_enter_the_variance_squared() {
    let (values, weights) = ([1.0, 4.0, 2.0, 8.0, 5.0], [1.0, 2.0, 0.5, 3.0, 1.5]);
    let fit = Estimator::new(Normal::new(), KullbackLeibler)
        .fit(&Data::column(&values).with_weights(weights).unwrap())
        .unwrap();
    let mean = (0..5).map(|i| weights[i] * values[i]).sum::<f64>() / 8.0;
    assert_relative_eq!(
        fit.std_errors().unwrap()[0],
        norm(&[0, 1, 2, 3, 4].map(|i| weights[i] * (values[i] - mean))) / 8.0,
        max_relative = 1e-12
    );
    assert_relative_eq!(
        fit.model_inference().std_errors().unwrap()[0],
        fit.estimate()[1] * norm(&weights) / 8.0,
        max_relative = 1e-12
    );
}

#[test]
fn copies_of_a_row_in_one_cluster_add_no_information() {
    for (p, tuning) in [(3, 0.25), (30, 0.05)] {
        let data = parts(&vmf(p), &[(200, &along_first_axis(p, 60.0))], 1).unwrap();
        let estimator = Estimator::new(vmf(p), gamma(tuning));
        let labels: Vec<usize> = (0..600).map(|i| i % 200).collect();
        let plain = estimator.fit(&data).unwrap();
        let tripled = estimator.fit(&data.select(&labels).unwrap()).unwrap();
        let clustered = tripled.cluster_inference(&labels).unwrap();
        assert_close(
            clustered.covariance().unwrap().as_slice(),
            (plain.covariance().unwrap() * 200.0 / 199.0).as_slice(),
            1e-8,
        );
        assert_relative_eq!(
            clustered.quantity("kappa").unwrap().std_error(),
            plain.quantity("kappa").unwrap().std_error() * (200.0_f64 / 199.0).sqrt(),
            max_relative = 1e-7
        );
        assert_refused(plain.cluster_inference(&["one"; 200]), &["at least 2"]);
        assert_refused(plain.cluster_inference(&[1, 2]), &["one for each row"]);
        assert_refused(
            DirectionEstimate::with_inference(
                &estimator.fit(&data.select(&labels[..100]).unwrap()).unwrap(),
                &clustered,
            ),
            &["another fit"],
        );
    }
}

#[test]
fn the_delta_method_and_the_wald_test_follow_from_the_reference_covariance() {
    let fit =
        Estimator::new(Normal::new(), gamma(0.5)).fit(&data::table("newcomb").unwrap()).unwrap();
    let mean = 27.5149244760367_f64;
    let sd = 4.82199669227561_f64;
    let [a, b, c] = [0.43063820902646, 0.12221258932325, 0.41361472853992];
    let upper = fit.inference().delta(|t| t[0] + 2.0 * t[1]).unwrap();
    assert_each_close(
        &[upper.value(), upper.std_error().powi(2)],
        &[mean + 2.0 * sd, a + 4.0 * b + 4.0 * c],
        1e-8,
    );
    let wald = |x: f64, y: f64| (c * x * x - 2.0 * b * x * y + a * y * y) / (a * c - b * b);
    let test = fit.inference().wald_test(|t| vec![t[0] - 27.0, t[1] - 4.0]).unwrap();
    assert_each_close(&[test.statistic()], &[wald(mean - 27.0, sd - 4.0)], 1e-8);

    // The small-sample correction fades: with each row seen a million times, the formulas are Wald's.
    let many = fit.data().clone().with_frequencies(vec![1e6; 66]).unwrap();
    let many = Estimator::new(Normal::new(), gamma(0.5)).fit(&many).unwrap();
    let (x, y) = (1e-3 * (mean - 27.0), 1e-3 * (sd - 4.0));
    let test = many.inference().wald_test(|t| vec![t[0] - mean + x, t[1] - sd + y]).unwrap();
    let statistic = 1e6 * wald(x, y);
    assert_each_close(
        &[test.statistic(), test.p_value()],
        &[statistic, (-statistic / 2.0).exp()],
        1e-3,
    );
    let (low, high) = many.quantity("sd").unwrap().interval(0.95).unwrap();
    assert_each_close(&[sd - low, high - sd], &[1.959964e-3 * f64::sqrt(c); 2], 1e-3);

    assert_refused(fit.inference().wald_test(|t| vec![t[0], 2.0 * t[0]]), &["singular"]);
    assert_refused(fit.inference().wald_test(|_| Vec::new()), &["restriction"]);
    assert_refused(fit.inference().delta(|t| (-t[0]).ln()), &["not finite"]);
    assert_refused(fit.inference().delta(|t| f64::from(t[0] > mean)), &["not smooth"]);
    assert_refused(upper.interval(95.0), &["between 0 and 1"]);
}

#[test]
fn opposite_directions_differ_but_opposite_axes_do_not() {
    let [up, down] = [(1.0, 1), (-1.0, 2)]
        .map(|(side, seed)| parts(&vmf(3), &[(200, &[0.0, 0.0, 30.0 * side])], seed).unwrap());
    fn test(family: impl MeanDirection, one: &Data<'static>, other: &Data<'static>) -> f64 {
        let estimator = Estimator::new(family, gamma(0.2));
        let [one, other] =
            [one, other].map(|data| DirectionEstimate::new(&estimator.fit(data).unwrap()).unwrap());
        assert_relative_eq!(
            one.test_common(&other).unwrap().statistic(),
            other.test_common(&one).unwrap().statistic(),
            max_relative = 1e-8
        );
        one.test_common(&other).unwrap().p_value()
    }
    assert!(test(vmf(3), &up, &down) < 1e-100);
    assert!(test(Watson::new(3).unwrap(), &up, &down) > 0.01);
}

#[test]
fn the_bootstrap_is_seeded_and_matches_the_exact_one_for_a_mean() {
    let data = data::table("newcomb").unwrap();
    for data in [data.clone(), data.with_frequencies(vec![3.0; 66]).unwrap()] {
        let fit = Estimator::new(Normal::new(), KullbackLeibler).fit(&data).unwrap();
        let bootstrap = fit.bootstrap(4000, 7).unwrap();
        assert_relative_eq!(
            bootstrap.std_error(|t| t[0]).unwrap(),
            10.6636100992555 / data.observations().sqrt(),
            max_relative = 0.04
        );
        assert_eq!(bootstrap, fit.bootstrap(4000, 7).unwrap());
        assert_ne!(bootstrap, fit.bootstrap(4000, 8).unwrap());
    }
}

#[test]
fn the_bootstrap_counts_the_resamples_that_have_no_fit() {
    // A resample of three rows is all one row, and has no spread, with probability 1/9.
    let fit =
        Estimator::new(Normal::new(), KullbackLeibler).fit(&Data::from_iter([1, 2, 6])).unwrap();
    let bootstrap = fit.bootstrap(2700, 1).unwrap();
    assert!((250..350).contains(&bootstrap.failures()), "{}", bootstrap.failures());
    // The other resamples have means from 4/3 to 14/3, each end with probability 1/8.
    let (low, high) = bootstrap.interval(0.9, |theta| theta[0]).unwrap();
    assert_each_close(&[low, high], &[4.0 / 3.0, 14.0 / 3.0], 1e-9);
}

#[test]
fn with_fewer_rows_than_parameters_the_low_rank_sandwich_is_the_dense_one() {
    let p = 90;
    let xi = Vec::from_iter((0..90).map(|j| 20.0 + f64::from(j % 7)));
    let data = parts(&vmf(p), &[(54, &xi), (6, &vec![0.0; p])], 1).unwrap();
    let data = data.with_weights(Vec::from_iter((0..60).map(|i| f64::from(i % 4)))).unwrap();
    let fit = Estimator::new(vmf(p), beta(0.03)).fit(&data).unwrap();
    let influences = fit.psi().unwrap() * fit.bread().unwrap();
    let weighted = influences.map_with_location(|i, _, x| x * (i % 4) as f64 / 90.0);
    let expected = weighted.tr_mul(&weighted);
    assert_close(fit.covariance().unwrap().as_slice(), expected.as_slice(), 1e-9);
    assert_each_close(
        &fit.std_errors().unwrap(),
        expected.diagonal().map(f64::sqrt).as_slice(),
        1e-9,
    );
    assert_close(fit.influences(&data).unwrap().as_slice(), influences.as_slice(), 1e-9);
}
