//! Limits, influence functions and divergences under contamination.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use serde_json::Value;

use crate::common::*;

fn check_reference<F: Family + 'static>(family: impl Fn(usize) -> F, tolerance: f64) {
    let entries: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference/vmf_population.json")).unwrap();
    assert_eq!(entries.len(), 12);
    for entry in entries {
        let (xi, share) = (numbers(&entry["xi"]), entry["epsilon"].as_f64().unwrap());
        let model = Model::new(family(xi.len()), xi.clone()).unwrap();
        let population =
            Population::new(model).unwrap().contaminated(share, numbers(&entry["eta"])).unwrap();
        let limit = with_divergence!(entry, |divergence| population.limit(divergence).unwrap());
        assert_each_close(limit.parameters(), &numbers(&entry["limit"]), tolerance);
        assert_each_close(
            limit.covariance().unwrap().as_slice(),
            &numbers(&entry["asymptotic_covariance"]),
            tolerance,
        );
        let influence: Vec<f64> = numbers(&entry["points"])
            .chunks(xi.len())
            .flat_map(|x| limit.influence(x).unwrap())
            .collect();
        assert_each_close(&influence, &numbers(&entry["influence"]), tolerance);
    }
}

#[test]
fn the_closed_forms_match_the_reference() {
    check_reference(vmf, 1e-8);
}

#[test]
fn numerical_integration_matches_the_reference() {
    check_reference(|p| Bare(vmf(p)), 1e-4);
}

#[test]
fn a_fit_to_the_distribution_itself_has_the_reference_covariance_at_the_model() {
    let angles: Vec<f64> = (0..96).map(|i| PI * f64::from(i) / 48.0).collect();
    let weights: Vec<f64> = angles.iter().map(|t| (2.0 * t.cos() + 1.1 * t.sin()).exp()).collect();
    let rows = (weights.iter().sum::<f64>() / norm(&weights)).powi(2);
    let fit = Estimator::new(vmf(2), beta(0.3))
        .fit(&Directions::from_radians(&angles).unwrap().with_weights(weights).unwrap())
        .unwrap();
    let expected = [7.51204065537979, 2.34178652302184, 2.34178652302184, 4.54222956482028];
    assert_each_close(
        (fit.model_inference().covariance().unwrap() * rows).as_slice(),
        &expected,
        1e-8,
    );
}

fn clean(family: impl Family + 'static, theta: &[f64]) -> Population<'static> {
    Population::new(Model::new(family, theta).unwrap()).unwrap()
}

#[test]
fn divergences_between_normals_have_their_textbook_values() {
    let (population, a) = (clean(Normal::new(), &[0.0, 1.0]), 0.5_f64);
    assert_relative_eq!(
        population.divergence(&KullbackLeibler, &[1.0, 2.0]).unwrap(),
        2_f64.ln() + 0.25 - 0.5,
        max_relative = 1e-9
    );
    // With equal variances, ∫ fᵃg is ∫ g^(1+a) times exp(−aδ²/(2(1 + a))).
    let (own, exponent) =
        ((2.0 * PI).powf(-a / 2.0) / (1.0 + a).sqrt(), a * 4.0 / (2.0 * (1.0 + a)));
    assert_relative_eq!(
        population.divergence(&gamma(a), &[2.0, 1.0]).unwrap(),
        exponent / a,
        max_relative = 1e-9
    );
    assert_relative_eq!(
        population.divergence(&beta(a), &[2.0, 1.0]).unwrap(),
        -own * (-exponent).exp_m1() / a,
        max_relative = 1e-9
    );
    assert_abs_diff_eq!(
        population.divergence(&beta(a), &[0.0, 1.0]).unwrap(),
        0.0,
        epsilon = 1e-10
    );
}

#[test]
fn divergences_from_a_vmf_mixture_match_their_definitions() {
    let (xi, eta, at, a) = ([2.0, 1.1], [-3.0, 2.0], [1.0, 0.4], 0.3);
    let angles: Vec<f64> = (0..200).map(|i| PI * f64::from(i) / 100.0).collect();
    let integral =
        |value: &dyn Fn(f64) -> f64| angles.iter().map(|&t| value(t)).sum::<f64>() * PI / 100.0;
    let density = |xi: [f64; 2]| {
        let kernel = move |t: f64| f64::exp(xi[0] * t.cos() + xi[1] * t.sin());
        let total = integral(&kernel);
        move |t| kernel(t) / total
    };
    let (main, stray, f) = (density(xi), density(eta), density(at));
    let g = |t| 0.8 * main(t) + 0.2 * stray(t);
    let [gg, gf, ff] = [
        integral(&|t| g(t).powf(1.0 + a)),
        integral(&|t| g(t) * f(t).powf(a)),
        integral(&|t| f(t).powf(1.0 + a)),
    ];
    let population = clean(vmf(2), &xi).contaminated(0.2, eta).unwrap();
    let found = [
        population.divergence(&KullbackLeibler, &at),
        population.divergence(&beta(a), &at),
        population.divergence(&gamma(a), &at),
    ];
    let expected = [
        integral(&|t| g(t) * (g(t) / f(t)).ln()),
        gg / (a * (1.0 + a)) - gf / a + ff / (1.0 + a),
        gg.ln() / (a * (1.0 + a)) - gf.ln() / a + ff.ln() / (1.0 + a),
    ];
    assert_each_close(&found.map(Result::unwrap), &expected, 1e-9);
}

#[test]
fn the_gross_error_sensitivity_is_the_largest_influence() {
    for tuning in [0.0, 0.25, 0.75] {
        let limit = clean(vmf(3), &[0.0, 0.0, 8.0]).limit(gamma(tuning)).unwrap();
        let along_a_meridian = (0..=20_000)
            .map(|i| PI * f64::from(i) / 20_000.0)
            .map(|t| norm(&limit.influence(&[t.sin(), 0.0, t.cos()]).unwrap()));
        assert_relative_eq!(
            limit.gross_error_sensitivity().unwrap(),
            along_a_meridian.fold(0.0, f64::max),
            max_relative = 1e-6
        );
    }
    let normal = clean(Normal::new(), &[0.0, 1.0]);
    assert_eq!(
        normal.limit(KullbackLeibler).unwrap().gross_error_sensitivity().unwrap(),
        f64::INFINITY
    );
    assert!(normal.limit(beta(0.5)).unwrap().gross_error_sensitivity().unwrap() < 3.0);
    // Below a shape of 1 the density has a pole at 0, where the weights grow without bound.
    assert_eq!(
        clean(Weibull::new(), &[0.9, 1.0])
            .limit(beta(0.2))
            .unwrap()
            .gross_error_sensitivity()
            .unwrap(),
        f64::INFINITY
    );
}

#[test]
fn a_contaminant_may_come_from_another_family() {
    let population = clean(Normal::new(), &[1.0, 2.0])
        .contaminated_by(0.1, Model::new(Exponential::new(), [0.05]).unwrap())
        .unwrap();
    let limit = population.limit(KullbackLeibler).unwrap();
    assert_each_close(
        limit.parameters(),
        &[2.9, (0.9 * 5.0 + 0.1 * 800.0 - 2.9_f64 * 2.9).sqrt()],
        1e-8,
    );
    assert_relative_eq!(limit.bias()[0], 1.9, max_relative = 1e-8);
    assert_refused(population.clone().contaminated(0.95, [0.0, 1.0]), &["share"]);
    assert_refused(
        population.contaminated_by(0.1, Model::new(Poisson::new(), [1.0]).unwrap()),
        &["support"],
    );
    assert_abs_diff_eq!(
        clean(vmf(3), &[20.0, 0.0, 0.0]).limit(gamma(0.162)).unwrap().efficiency().unwrap(),
        0.95,
        epsilon = 5e-4
    );
}
