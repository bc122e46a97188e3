//! The defaults where the model is only roughly true.

use mindiv::{
    rand::{RngExt, rngs::Xoshiro256PlusPlus},
    rand_distr::StandardNormal,
};

use crate::common::*;

/// The error about a line, from a standard normal covariate, a standard normal deviate and a uniform one on −1 to 1.
type Errors = fn(f64, f64, f64) -> f64;

fn line(count: usize, errors: Errors, seed: u64) -> Fit<'static, LinearRegression, Gamma> {
    let rng: &mut Xoshiro256PlusPlus = &mut rng(seed);
    let row = |_| {
        let (x, z) = (rng.sample(StandardNormal), rng.sample(StandardNormal));
        [x, 1.0 + 2.0 * x + errors(x, z, rng.random_range(-1.0..1.0))]
    };
    let data = Data::from_rows((0..count).map(row)).unwrap();
    Tuner::new(LinearRegression::new(1), Gamma::new).automatic(&data).unwrap().into_fit()
}

#[test]
fn misfit_without_outliers_costs_no_efficiency() {
    let kinds: [(&str, Errors); 5] = [
        ("uniform", |_, _, u| u),
        ("bimodal", |_, z, u| u.signum() + z / 2.0),
        ("rounded", |_, z, _| (4.0 * z).round()),
        ("coarsely rounded", |_, z, _| z.round()),
        ("curved", |x, z, _| z + 0.15 * x * x),
    ];
    for ((name, errors), seed) in kinds.into_iter().flat_map(|own| (0..4).map(move |i| (own, i))) {
        let fit = line(5000, errors, seed);
        assert!(fit.efficiency().unwrap() >= 0.95, "{name}: {fit}");
    }
}

#[test]
fn one_gross_row_among_many_is_resisted() {
    let mut values = parts(&Normal::new(), &[(50_000, &[0.0, 1.0])], 1).unwrap().to_vec();
    values[31_415] = 400.0;
    let tuned = Tuner::new(Normal::new(), Gamma::new).automatic(&Data::from(values)).unwrap();
    assert!((tuned.fit().estimate()[1] - 1.0).abs() < 0.015 && tuned.tuning() < 0.15, "{tuned}");
}

#[test]
fn a_warning_names_the_term_that_is_missing() {
    let advice = |errors: Errors, seed| {
        let fit = line(400, errors, seed);
        let misfit = fit.warnings().iter().find(|own| own.kind() == WarningKind::Misfit);
        misfit.map_or_else(String::new, |own| own.message().into())
    };
    for seed in 0..4 {
        let curved = advice(|x, z, _| z + 2.0 * x.abs().min(2.0), seed);
        assert!(curved.contains("the mean is curved in covariate 1"), "{curved}");
        assert!(advice(|x, z, _| z * (0.7 * x).exp(), seed).contains("the spread grows"));
        // Significant, but too faint to matter.
        assert_eq!(advice(|x, z, _| z + 0.2 * x * x, seed), "");
    }
}

#[test]
fn no_warning_advises_what_was_done() {
    let data = parts(&Normal::new(), &[(130, &[0.0, 1.0]), (70, &[10.0, 1.0])], 1).unwrap();
    let mild = Estimator::new(Normal::new(), gamma(0.1)).fit(&data).unwrap();
    assert!(!warning(&mild, WarningKind::Breakdown).message().contains("automatic"));

    let rows = (0..30).map(|i| [f64::from(i == 7), f64::from(i).sin()]);
    let data = Data::from_rows(rows).unwrap();
    let advises_weights = |data: &Data<'_>| {
        let fit = Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(data).unwrap();
        warning(&fit, WarningKind::FewRows).message().contains("leverage")
    };
    assert!(advises_weights(&data));
    assert!(!advises_weights(&data.with_weights([1.0, 0.5].repeat(15)).unwrap()));
}

/// Asserts the weights, means and standard deviations that are `expected`, of the MLE and of the automatic fit.
#[track_caller]
fn assert_mixture(values: Vec<f64>, expected: &[f64]) {
    let (data, family) =
        (Data::from(values), Mixture::new(Normal::new(), expected.len() / 3).unwrap());
    let plain = Estimator::new(family.clone(), KullbackLeibler).fit(&data).unwrap();
    assert_each_close(plain.estimate(), expected, 1e-2);
    let tuned = Tuner::new(family, Gamma::new).automatic(&data).unwrap().into_fit();
    assert_each_close(tuned.estimate(), expected, 0.1);
    assert!(plain.warnings().is_empty() && tuned.outliers().unwrap().is_empty(), "{plain}");
}

#[test]
fn a_small_component_that_stands_apart_is_kept() {
    let expected = [0.935, 0.065, 19.85, 1.706, 35.31, 1.091];
    assert_mixture(fault("small_component").to_vec(), &expected);
}

#[test]
fn a_clump_of_ties_is_no_component() {
    let expected = [0.567, 0.296, 0.137, 10.33, 1.032, 14.16, 1.184, 22.41, 2.608];
    assert_mixture(fault("mixture_called_exact").to_vec(), &expected);
}

#[test]
fn a_mixture_has_the_same_maximum_in_any_unit() {
    for unit in [1.0, 1000.0] {
        let own = [9.953, 0.7646, 13.205, 0.6256, 22.911, 3.252].map(|x| x * unit);
        let values = fault("mixture_grams").map_rows(|row| row[0] * unit);
        assert_mixture(values, &[&[0.535, 0.317, 0.148], &own[..]].concat());
    }
}

#[test]
fn a_component_that_collapses_is_never_called_an_exact_fit() {
    let family = Mixture::new(Normal::new(), 3).unwrap();
    let spike = Start::At(vec![0.5, 0.4, 0.1, 10.0, 1.0, 16.0, 4.0, 9.6, 0.01]);
    let fit =
        Estimator::new(family, KullbackLeibler).start(spike).fit(&fault("mixture_called_exact"));
    let error = fit.unwrap_err();
    assert!(error.is_collapse() && !matches!(error, Error::ExactFit { .. }), "{error}");
}

#[test]
fn rows_that_are_censored_alike_are_no_misfit() {
    let table = fault("few_failures");
    let seen = Vec::from_iter(table.map_rows(|row| row[1]).into_iter().map(|event| event == 1.0));
    let data = Data::from(table.map_rows(|row| row[0])).right_censored(seen).unwrap();
    let fit =
        Estimator::new(Censored::new(Weibull::new()).unwrap(), KullbackLeibler).fit(&data).unwrap();
    // The estimate is that of R's `survreg`.
    assert_each_close(fit.estimate(), &[2.498, 4617.0], 1e-3);
    assert!(fit.warnings().is_empty(), "{fit}");
}
