//! Designs that are awkward for a regression.

use approx::assert_relative_eq;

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
fn the_summary_doubts_a_coefficient_that_rests_on_one_row() {
    let summary = |ones: usize| {
        let rows = noise(60).into_iter().enumerate().map(|(i, z)| [f64::from(i < ones), z]);
        Estimator::new(LinearRegression::new(1), gamma(0.25))
            .fit(&Data::from_rows(rows).unwrap())
            .unwrap()
            .to_string()
    };
    assert!(
        summary(1).contains("gives coefficients[1] the larger standard error")
            && !summary(30).contains("larger")
    );
}
