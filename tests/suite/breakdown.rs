//! The default finds the bulk of the rows, whatever the tuning rule.

use approx::assert_abs_diff_eq;
use mindiv_examples::rates::Masked;

use crate::common::*;

/// The flagged rows, counted from 1 as the literature counts them.
fn flagged<F, D>(fit: &Fit<'_, F, D>) -> Vec<usize> {
    fit.outliers().unwrap().into_iter().map(|row| row + 1).collect()
}

fn automatic<F: Family + 'static>(family: F, data: &Data<'static>) -> Fit<'static, F, Gamma> {
    Tuner::new(family, Gamma::new).automatic(data).unwrap().into_fit()
}

#[test]
fn hbk_loses_its_ten_bad_rows_and_keeps_its_four_good_ones() {
    let data = data::table("hbk").unwrap();
    let fit = automatic(LinearRegression::new(3), &data);
    assert_eq!(flagged(&fit), Vec::from_iter(1..=10));
    // The slopes of robustbase's `lmrob`.
    assert_abs_diff_eq!(fit.estimate()[1..4], [0.085, 0.041, -0.054][..], epsilon = 0.01);
    assert_eq!(warning(&fit, WarningKind::RivalRoot).rows(), [10, 11, 12, 13]);

    let estimator = Estimator::new(LinearRegression::new(3), gamma(0.3));
    let lowest = estimator.clone().start(Start::Robust).fit(&data).unwrap();
    assert!(lowest.loss() < estimator.fit(&data).unwrap().loss());
    assert_eq!(flagged(&lowest), [11, 12, 13, 14]);
    assert_eq!(warning(&lowest, WarningKind::Breakdown).rows(), Vec::from_iter(0..10));
}

#[test]
fn every_rule_finds_the_outliers_in_wood_and_its_tuning_repeats_its_fit() {
    let data = data::table("wood").unwrap();
    let family = LinearRegression::new(5);
    let tuner = Tuner::new(family, Gamma::new);
    for tuned in [
        tuner.automatic(&data),
        tuner.cross_validate(&data, &CrossValidation::new()),
        tuner.for_efficiency(&data, 0.95),
    ] {
        let tuned = tuned.unwrap();
        assert_eq!(flagged(tuned.fit()), [4, 6, 8, 19]);
        let again = Estimator::new(family, gamma(tuned.tuning())).fit(&data).unwrap();
        assert_close(again.estimate(), tuned.fit().estimate(), 1e-8);
    }
    assert_eq!(flagged(&Estimator::new(family, gamma(0.207)).fit(&data).unwrap()), [4, 6, 8, 19]);
}

#[test]
fn the_giant_stars_are_flagged_at_an_efficiency_that_rounds_to_the_target() {
    let data = data::table("stars").unwrap();
    let tuned =
        Tuner::new(LinearRegression::new(1), Gamma::new).for_efficiency(&data, 0.95).unwrap();
    assert!(tuned.fit().estimate()[1] > 2.0);
    assert_eq!(flagged(tuned.fit()), [11, 20, 30, 34]);
    assert_eq!(format!("{:.2}", tuned.fit().efficiency().unwrap()), "0.95");
    // Exactly 95% is a tuning of 0.18906, and reweighting finds the main sequence's root only from 0.1893.
    let exact = Estimator::new(LinearRegression::new(1), gamma(0.18906)).fit(&data).unwrap();
    assert!(exact.estimate()[1] < 0.0);
    assert!(warning(&exact, WarningKind::Breakdown).estimate().unwrap()[1] > 2.0);
}

#[test]
fn the_bushfire_rows_that_covmcd_flags_are_flagged() {
    let fit = automatic(MultivariateNormal::new(5).unwrap(), &data::table("bushfire").unwrap());
    assert!((7..=11).chain(31..=38).all(|row| flagged(&fit).contains(&row)), "{:?}", flagged(&fit));
}

#[test]
fn clusters_of_bad_leverage_points_are_flagged() {
    let fit = automatic(LinearRegression::new(1), &fault("leverage30"));
    assert_eq!(flagged(&fit), Vec::from_iter(1..=60));
    // The least-squares slope of the other 140 rows.
    let clean = fit.data().select(&Vec::from_iter(60..200)).unwrap();
    let clean = Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&clean).unwrap();
    assert_abs_diff_eq!(fit.estimate()[1], clean.estimate()[1], epsilon = 0.03);

    let fit = automatic(LinearRegression::new(5), &fault("masked"));
    assert_eq!(flagged(&fit), [1, 2, 3, 4]);
    assert_abs_diff_eq!(fit.estimate()[1..6], [1.0; 5][..], epsilon = 0.12);
}

#[test]
fn a_shifted_cluster_is_flagged_at_a_mild_tuning() {
    let tuner = Tuner::new(MultivariateNormal::new(10).unwrap(), Gamma::new);
    let tuned = tuner.for_efficiency(&fault("shift20"), 0.95).unwrap();
    assert_eq!(flagged(tuned.fit()), Vec::from_iter(1..=40));
}

#[test]
fn outliers_are_found_among_a_handful_of_rows() {
    assert_eq!(flagged(&automatic(Normal::new(), &fault("five"))), [5]);
    assert_eq!(flagged(&automatic(Normal::new(), &fault("eight"))), [7, 8]);
    let table = Data::column(&[9.8, 9.9, 10.0, 10.1, 10.3, 13.0])
        .with_frequencies([1.0, 2.0, 1.0, 1.0, 1.0, 2.0]);
    assert_eq!(flagged(&automatic(Normal::new(), &table.unwrap().into_owned())), [6]);
}

#[test]
fn rows_at_a_pole_do_not_capture_a_gamma_fit() {
    let fit = automatic(GammaDistribution::new(), &fault("gamma_inliers"));
    assert_abs_diff_eq!(fit.estimate()[0], 3.66, epsilon = 0.15);
    assert_eq!(flagged(&fit)[..5], [1, 2, 3, 4, 5]);
}

#[test]
fn a_third_of_masked_outliers_is_rejected_or_warned_of() {
    let cases = [
        Masked::leverage(5),
        Masked::leverage(10),
        Masked::shift(5, 15.0),
        Masked::shift(20, 15.0),
    ];
    for case in cases.map(Result::unwrap) {
        let [automatic, _, held_or_warned] = case.measure(0..20).unwrap();
        assert!(
            automatic >= 0.95 && held_or_warned == 1.0,
            "{case:?}: {automatic}, {held_or_warned}"
        );
    }
}

#[test]
fn the_bulk_of_many_rows_is_found_on_a_sample_of_them() {
    let data = Scenario::regression(2).shifted(60_000, 18_000, &[10.0, 0.0, 30.0], 1).unwrap();
    let fit = Estimator::new(LinearRegression::new(2), gamma(0.2)).fit(&data).unwrap();
    assert_each_close(fit.estimate(), &[1.0; 4], 0.02);
    let plain = Estimator::new(LinearRegression::new(2), KullbackLeibler).fit(&data).unwrap();
    let rejected = warning(&plain, WarningKind::Breakdown).rows();
    assert!(rejected[..18_000] == Vec::from_iter(0..18_000) && rejected.len() < 18_010);
}
