//! Each constraint gives the fit that an unconstrained description of the same family gives.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use mindiv_examples::cookbook::{AngularGaussian, Multinomial};

use crate::helpers::*;

#[test]
fn weights_have_the_multinomial_estimate_and_covariance() {
    let data = Data::from_rows([[1, 0, 0], [0, 1, 0], [0, 0, 1]]).unwrap();
    let data = data.with_frequencies([10.0, 30.0, 60.0]).unwrap();
    let p = [0.1, 0.3, 0.6];
    let expected = DMatrix::from_fn(3, 3, |i, j| p[i] * (f64::from(i == j) - p[j]) / 100.0);
    // The model is saturated, so every divergence gives the proportions.
    for tuning in [0.0, 0.5] {
        let fit =
            Estimator::new(Multinomial { cells: 3, trials: 1 }, beta(tuning)).fit(&data).unwrap();
        assert_each_close(fit.estimate(), &p, 1e-7);
        assert_each_close(fit.covariance().unwrap().as_slice(), expected.as_slice(), 1e-5);
        assert_eq!(fit.parameter_names(), ["p[0]", "p[1]", "p[2]"]);
    }
}

#[test]
fn an_angle_crosses_the_half_turn_and_comes_back_within_it() {
    let family = Written::new(
        [Parameter::angle("mean"), Parameter::positive("kappa")],
        Support::Circle,
        |t, x| {
            vmf(2).log_density(&[t[1] * t[0].cos(), t[1] * t[0].sin()], &[x[0].cos(), x[0].sin()])
        },
        |_| vec![2.5, 1.0],
    );
    let directions = parts(&vmf(2), &[(200, &[-5.0, -1.0])], 1).unwrap();
    let expected = Estimator::new(vmf(2), gamma(0.3)).fit(&directions).unwrap();
    let expected = expected.inference().delta(|xi| xi[1].atan2(xi[0])).unwrap();
    let angles = Data::from(directions.map_rows(|x| x[1].atan2(x[0])));
    let fit = Estimator::new(family, gamma(0.3)).fit(&angles).unwrap();
    assert!((-PI..-2.5).contains(&fit.estimate()[0]));
    assert_abs_diff_eq!(fit.estimate()[0], expected.value(), epsilon = 1e-7);
    assert_each_close(&fit.std_errors().unwrap()[..1], &[expected.std_error()], 1e-4);
}

fn bounded_mean(low: f64, high: f64, start: f64) -> Written {
    Written::new(
        [Parameter::bounded("mean", low, high), Parameter::positive("sd")],
        Support::Line,
        move |theta, x| {
            assert!(low < theta[0] && theta[0] < high);
            Normal::new().log_density(theta, x)
        },
        move |_| vec![start, 10.0],
    )
}

#[test]
fn a_bounded_number_stays_within_its_bounds() {
    let data = data::table("newcomb").unwrap();
    let expected = Estimator::new(Normal::new(), gamma(0.3)).fit(&data).unwrap();
    for (low, high, start) in
        [(-1.0, 28.0, 5.0), (27.0, f64::INFINITY, 45.0), (f64::NEG_INFINITY, 30.0, 10.0)]
    {
        let fit = Estimator::new(bounded_mean(low, high, start), gamma(0.3)).fit(&data).unwrap();
        assert_each_close(fit.estimate(), expected.estimate(), 1e-6);
        assert_each_close(&sandwich_errors(&fit), &sandwich_errors(&expected), 1e-4);
    }
}

#[test]
fn a_bounded_number_that_runs_to_its_bound_is_named() {
    let estimator = Estimator::new(bounded_mean(10.0, 25.0, 20.0), gamma(0.3));
    assert_refused(estimator.fit(&data::table("newcomb").unwrap()), &["`mean` runs to the edge"]);
}

#[test]
fn a_shape_matrix_gives_tylers_estimate() {
    let data = case("angular Gaussian").sample(100, 0, 3).unwrap();
    let mut tyler = DMatrix::<f64>::identity(5, 5);
    for _ in 0..200 {
        let inverse = tyler.try_inverse().unwrap();
        let mut sum = DMatrix::zeros(5, 5);
        data.for_each_row(|row, _| {
            let x = DMatrix::from_column_slice(5, 1, row);
            sum += &x * x.transpose() / x.dot(&(&inverse * &x));
        });
        tyler = &sum * (5.0 / sum.trace());
    }
    let expected: Vec<f64> =
        (0..5).flat_map(|i| (i..5).map(move |j| (i, j))).map(|at| tyler[at]).collect();
    let fit = Estimator::new(AngularGaussian, KullbackLeibler).fit(&data).unwrap();
    assert_within(&fit, &expected, 1e-4);
}

#[test]
fn values_that_break_a_constraint_are_refused_by_name() {
    let model = |parameter, values: &[f64]| {
        Model::new(Written { parameters: vec![parameter], ..Written::like(Normal::new()) }, values)
    };
    assert_refused(model(Parameter::weights("w", 2), &[0.5, 0.6]), &["`w`", "sum to 1"]);
    assert_refused(model(Parameter::weights("w", 2), &[1.5, -0.5]), &["`w`", "positive"]);
    assert_refused(model(Parameter::weights("w", 1), &[1.0]), &["`w`", "at least 2"]);
    assert_refused(model(Parameter::positive_vector("v", 2), &[1.0, 0.0]), &["`v`", "positive"]);
    assert_refused(model(Parameter::bounded("r", -1.0, 1.0), &[1.0]), &["between -1 and 1"]);
    assert_refused(model(Parameter::bounded("r", 1.0, f64::NAN), &[2.0]), &["range of `r`"]);
    assert_refused(model(Parameter::shape_matrix("s", 2), &[2.0, 0.0, 2.0]), &["trace 2"]);
    assert_refused(model(Parameter::shape_matrix("s", 2), &[1.0, 3.0, 1.0]), &["definite"]);
}

#[test]
fn intervals_and_resamples_respect_a_bound_and_an_angle() {
    let shifted = |parameter, support| {
        Written::new(
            [parameter],
            support,
            |t, x| (x[0] - t[0]).cos() - (std::f64::consts::TAU * 1.2660658777520084).ln(),
            |data| vec![data.mean_of(|x| x[0].sin()).atan2(data.mean_of(|x| x[0].cos()))],
        )
    };
    let near_zero = Data::column(&[-0.5, 0.1, 0.9, -0.2, 0.4]);
    let bounded = shifted(Parameter::bounded("mean", 0.0, 0.5), Support::Circle);
    let fit = Estimator::new(bounded, KullbackLeibler).fit(&near_zero).unwrap();
    assert_eq!(fit.quantity("mean").unwrap().interval(0.95).unwrap(), (0.0, 0.5));

    // Resamples fall on both sides of the half turn.
    let opposite = Data::from(near_zero.map_rows(|x| x[0] + 3.0));
    let fit = Estimator::new(shifted(Parameter::angle("mean"), Support::Circle), KullbackLeibler)
        .fit(&opposite)
        .unwrap();
    let spread = fit.bootstrap(200, 1).unwrap().std_error(|theta| theta[0]).unwrap();
    assert!((0.15..0.3).contains(&spread), "{spread}");
}
