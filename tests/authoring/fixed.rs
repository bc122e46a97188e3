//! Holding a parameter at a known value.

use approx::assert_relative_eq;
use mindiv::extend::{Conformance, Fixed};
use mindiv_examples::cookbook::BivariateT;

use crate::helpers::*;

#[test]
fn a_weibull_of_shape_one_is_the_exponential() {
    let data = data::table("hospital_stay").unwrap();
    let expected = Estimator::new(Exponential::new(), beta(0.3)).fit(&data).unwrap();
    let mean = expected.inference().delta(|rate| 1.0 / rate[0]).unwrap();
    let family = Fixed::new(Weibull::new(), "shape", [1.0]).unwrap();
    let fit = Estimator::new(family, beta(0.3)).fit(&data).unwrap();
    assert_eq!(fit.parameter_names(), ["scale"]);
    assert_relative_eq!(fit.estimate()[0], mean.value(), max_relative = 1e-7);
    assert_relative_eq!(fit.std_errors().unwrap()[0], mean.std_error(), max_relative = 1e-5);
}

#[test]
fn closed_forms_and_the_sampler_carry_over() {
    fn check(family: impl Family, theta: &[f64], methods: &[&str]) {
        let report = Conformance::check(family, theta).unwrap();
        let is_checked = |method| report.checks().iter().any(|check| check.method() == method);
        assert!(report.passed() && methods.iter().copied().all(is_checked), "{report}");
    }
    let methods = ["log_power_integral", "sample", "tail_probabilities"];
    check(Fixed::new(Normal::new(), "sd", [2.0]).unwrap(), &[1.5], &methods);
    let known_axis = Fixed::new(Watson::new(3).unwrap(), "axis", [0.48, 0.64, 0.6]).unwrap();
    check(known_axis, &[6.0], &methods[..2]);
    let gamma_family = Fixed::new(GammaDistribution::new(), "shape", [3.0]).unwrap();
    check(gamma_family, &[2.0], &methods[..2]);
}

#[test]
fn one_coefficient_held_at_zero_gives_a_line_through_the_origin() {
    let data = data::table("stars").unwrap();
    let family = Fixed::new(LinearRegression::new(1), "coefficients[0]", [0.0]).unwrap();
    let fit = Estimator::new(family, KullbackLeibler).fit(&data).unwrap();
    assert_eq!(fit.parameter_names(), ["coefficients[1]", "sd"]);
    let slope = data.mean_of(|row| row[0] * row[1]) / data.mean_of(|row| row[0] * row[0]);
    assert_relative_eq!(fit.estimate()[0], slope, max_relative = 1e-7);
}

#[test]
fn a_t_may_have_four_degrees_of_freedom_and_a_known_centre() {
    let family = Fixed::new(Fixed::new(BivariateT, "df", [4.0]).unwrap(), "centre", [1.0, -2.0]);
    let data = case("bivariate t").sample(270, 30, 2).unwrap();
    let fit = Estimator::new(family.unwrap(), gamma(0.3)).fit(&data).unwrap();
    assert_within(&fit, &[2.0, 0.8, 1.0], 3.0);
}

#[test]
fn a_fit_with_a_held_parameter_is_saved_and_loaded() {
    let family = Fixed::new(Normal::new(), "sd", [5.0]).unwrap();
    let fit = Estimator::new(family, gamma(0.3)).fit(&data::table("newcomb").unwrap()).unwrap();
    let saved = fit.to_json().unwrap();
    let loaded: Fit<Fixed<Normal>, Gamma> = Fit::from_json(&saved).unwrap();
    assert_eq!(loaded.family(), fit.family());
    assert_eq!(loaded.std_errors(), fit.std_errors());
}

#[test]
fn a_wrong_name_or_value_is_refused() {
    assert_refused(Fixed::new(Normal::new(), "sigma", [1.0]), &["`sigma`", "mean, sd"]);
    assert_refused(Fixed::new(Normal::new(), "sd", [-1.0]), &["`sd`", "positive"]);
    assert_refused(Fixed::new(Normal::new(), "sd", [1.0, 2.0]), &["is 2", "must be 1"]);
    let nothing_left = Fixed::new(Poisson::new(), "mean", [1.0]).unwrap();
    assert_refused(Model::new(nothing_left, []), &["free parameters"]);
}
