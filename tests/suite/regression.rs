//! Designs that are awkward for a regression.

use approx::assert_relative_eq;
use mindiv::classical::leverage_weights;

use crate::common::*;

/// Standard normal noise, with every twentieth value far out.
fn noise(count: usize) -> Vec<f64> {
    let clean = parts(&Normal::new(), &[(count, &[0.0, 1.0])], 1).unwrap().to_vec();
    clean.into_iter().enumerate().map(|(i, z)| if i % 20 == 7 { z + 30.0 } else { z }).collect()
}

#[test]
fn the_origin_of_a_covariate_changes_neither_the_tuning_nor_a_fitted_value() {
    let at = |origin: f64, step: f64| {
        let rows = noise(600)
            .into_iter()
            .zip(0..600)
            .map(|(z, i)| [origin + step * f64::from(i), 0.01 * f64::from(i) + z]);
        let tuned =
            Tuner::new(LinearRegression::new(1), Gamma::new).automatic(&Data::from_rows(rows)?)?;
        let middle =
            tuned.fit().inference().delta(|theta| theta[0] + theta[1] * (origin + 300.0 * step))?;
        Ok::<_, Error>([
            tuned.tuning(),
            tuned.fit().efficiency()?,
            tuned.fit().estimate()[2],
            middle.value(),
            middle.std_error(),
        ])
    };
    for step in [100.0, 200.0, 600.0] {
        assert_each_close(&at(1.7e9, step).unwrap(), &at(0.0, 1.0).unwrap(), 1e-3);
    }
    assert_refused(at(1.7e9, 1.0), &["covariate 1", "subtract the mean"]);
}

#[test]
fn a_rare_level_is_not_lost_in_a_subsample() {
    let rows = noise(20_000)
        .into_iter()
        .enumerate()
        .map(|(i, z)| [f64::from(i % 4000 == 1), 5.0 * f64::from(i % 4000 == 1) + z]);
    let tuned = Tuner::new(LinearRegression::new(1), Gamma::new)
        .automatic(&Data::from_rows(rows).unwrap())
        .unwrap();
    assert!(covers(tuned.fit().model_inference().quantity("coefficients[1]"), 5.0));
    assert_relative_eq!(tuned.fit().estimate()[2], 1.0, max_relative = 0.02);
}

#[test]
fn a_coefficient_that_rests_on_one_row_is_doubted_and_its_interval_is_honest() {
    let fit = |ones: usize, count: usize| {
        let rows = noise(count).into_iter().enumerate().map(|(i, z)| [f64::from(i < ones), z]);
        Estimator::new(LinearRegression::new(1), gamma(0.25))
            .fit(&Data::from_rows(rows).unwrap())
            .unwrap()
    };
    for count in [60, 30_000] {
        let lone = fit(1, count);
        assert!(warning(&lone, WarningKind::FewRows).message().contains("`coefficients[1]`"));
        assert!(lone.to_string().contains("Warning: `coefficients[1]` rests on very few rows"));
        // One row of unit noise leaves the coefficient uncertain by about ±2.
        let (low, high) = lone.quantity("coefficients[1]").unwrap().interval(0.95).unwrap();
        assert!((3.2..5.0).contains(&(high - low)), "{low} to {high}");
    }
    assert_eq!(fit(30, 60).warnings(), []);
}

/// 100 rows about the line y = 2x, and one at x = 1000 that is `off` it.
fn with_remote_row(spread: f64, off: f64, seed: u64) -> Data<'static> {
    let values = parts(&Normal::new(), &[(200, &[0.0, 1.0])], seed).unwrap().to_vec();
    let rows = values.chunks(2).map(|pair| [spread * pair[0], 2.0 * spread * pair[0] + pair[1]]);
    Data::from_rows(rows.chain([[1000.0, 2000.0 + off]])).unwrap()
}

#[test]
fn one_remote_row_does_not_own_the_slope() {
    for spread in [1.0, 3.0, 29.0] {
        let [right] = rates(40, |seed| {
            let data = with_remote_row(spread, -200.0, seed);
            let clean = data.select(&Vec::from_iter(0..100)).unwrap();
            let clean =
                Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&clean).unwrap();
            let fit = Tuner::new(LinearRegression::new(1), Gamma::new)
                .automatic(&data)
                .unwrap()
                .into_fit();
            let is_clean = (fit.estimate()[1] - clean.estimate()[1]).abs() < 0.1 / spread;
            let is_flagged = fit.outliers().unwrap().contains(&100);
            // A slope that the row does own must at least be doubted.
            assert!(
                is_flagged || fit.warnings().iter().any(|own| own.kind() == WarningKind::FewRows)
            );
            [is_clean && is_flagged]
        });
        assert!(right >= 0.9, "{right} at a spread of {spread}");
    }
}

#[test]
fn leverage_weights_bound_the_influence_of_a_covariate() {
    // Beyond 1.96 robust standard deviations, the weight of a single covariate is (1.96/z)².
    let data = with_remote_row(1.0, 0.0, 1);
    let weights = leverage_weights(&data, 1).unwrap();
    assert_relative_eq!(weights[100], (1.96_f64 / 1000.0).powi(2), max_relative = 0.4);
    assert!(weights.iter().filter(|&&weight| weight == 1.0).count() >= 88);

    // Moving the remote row by one standard deviation moves a plain slope with it, and a weighted one far less.
    let slope = |off: f64, weights: &[f64]| {
        let data = with_remote_row(1.0, off, 1).with_weights(weights).unwrap();
        Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&data).unwrap().estimate()[1]
    };
    let pull = |weights: &[f64]| 1000.0 * (slope(1.0, weights) - slope(0.0, weights));
    assert!(pull(&[1.0; 101]) > 0.999 && pull(&weights) < 0.06);

    let indicator = Data::from_rows((0..40).map(|i| [i % 2, i % 7])).unwrap();
    assert_eq!(leverage_weights(&indicator, 1).unwrap(), [1.0; 40]);
    assert_refused(leverage_weights(&indicator, 2), &["number of covariates"]);
    assert_refused(
        leverage_weights(&indicator.with_frequencies([2.0; 40]).unwrap(), 1),
        &["frequencies"],
    );
}
