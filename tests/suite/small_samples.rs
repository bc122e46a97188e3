//! Intervals, tests and flags on a few rows: the textbook cases exactly, and the defaults by simulation.

use mindiv::directional::{DirectionEstimate, FisherSummary};
use mindiv_examples::rates::{Clean, found_among};

use crate::common::*;

const TEN: [f64; 10] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0];

#[test]
fn a_normal_sample_gets_the_t_and_chi_squared_intervals() {
    let fit = Estimator::new(Normal::new(), KullbackLeibler).fit(&Data::column(&TEN)).unwrap();
    let model = fit.model_inference();
    let interval = |name| <[f64; 2]>::from(model.quantity(name).unwrap().interval(0.95).unwrap());
    // The sum of squares is 82.5. The quantiles on 9 degrees of freedom are from tables.
    let half = 2.262157 * (82.5_f64 / 90.0).sqrt();
    assert_each_close(&interval("mean"), &[5.5 - half, 5.5 + half], 1e-6);
    assert_each_close(
        &interval("sd"),
        &[19.022768, 2.700389].map(|x: f64| (82.5 / x).sqrt()),
        1e-6,
    );
    assert_each_close(
        &[fit.quantity("mean").unwrap().interval(0.95).unwrap().1],
        &[5.5 + half],
        1e-6,
    );
    assert_each_close(&fit.std_errors().unwrap()[..1], &[0.825_f64.sqrt()], 1e-12);

    // A test rejects just where the interval ends.
    for end in interval("mean") {
        assert_each_close(
            &[model.wald_test(|t| vec![t[0] - end]).unwrap().p_value()],
            &[0.05],
            1e-6,
        );
    }
    for end in interval("sd") {
        assert_each_close(
            &[model.wald_test(|t| vec![(t[1] / end).ln()]).unwrap().p_value()],
            &[0.05],
            1e-5,
        );
    }
}

#[test]
fn a_regression_at_the_model_gets_the_f_test() {
    // R's `anova(lm(y ~ 1), lm(y ~ ., wood))`.
    let fit = Estimator::new(LinearRegression::new(5), KullbackLeibler)
        .fit(&data::table("wood").unwrap())
        .unwrap();
    let test = fit.model_inference().wald_test(|theta| theta[1..6].to_vec()).unwrap();
    assert_each_close(
        &[test.f_statistic(), test.residual_freedom(), test.p_value()],
        &[11.813941, 14.0, 0.00012818753],
        1e-6,
    );
    assert!(test.to_string().starts_with("F(5, 14.0) = 11.81"), "{test}");
}

#[test]
fn the_cone_at_the_model_is_fishers_alpha95() {
    let data = Directions::new(parts(&vmf(3), &[(6, &[0.0, 0.0, 2000.0])], 1).unwrap()).unwrap();
    let fit = Estimator::new(vmf(3), KullbackLeibler).fit(&data).unwrap();
    let cone = DirectionEstimate::with_inference(&fit, &fit.model_inference())
        .unwrap()
        .cone(0.95)
        .unwrap();
    assert_each_close(&[cone], &[FisherSummary::new(&data).unwrap().alpha95()], 1e-3);
}

#[test]
fn a_few_clusters_give_a_t_interval() {
    let fit = Estimator::new(Normal::new(), KullbackLeibler).fit(&Data::column(&TEN)).unwrap();
    let mean =
        fit.cluster_inference(&[0, 0, 1, 1, 2, 2, 3, 3, 4, 4]).unwrap().quantity("mean").unwrap();
    // The five means have a variance of 10, and t on 4 degrees of freedom is 2.776445.
    assert_each_close(&[mean.interval(0.95).unwrap().1 - 5.5], &[2.776445 * 2_f64.sqrt()], 1e-6);
}

#[test]
fn one_row_is_flagged_just_where_its_studentised_residual_says() {
    // A lone row has 6/π² of the level 0.05, shared among 11 rows: t on 9 degrees of freedom is then 4.08.
    let flagged = |t: f64| {
        let data = Data::from([&TEN[..], &[5.5 + t * (82.5_f64 / 9.0 * 1.1).sqrt()]].concat());
        Estimator::new(Normal::new(), gamma(0.8)).fit(&data).unwrap().outliers().unwrap()
    };
    assert!(flagged(4.05).is_empty() && flagged(4.11) == [10]);
}

/// The bounds hold the true rates. A simulation may miss them by two of its standard errors.
fn assert_calibrated(scenario: Scenario, rows: usize) {
    const SAMPLES: u64 = 600;
    let slack = |rate: f64| 2.0 * (rate * (1.0 - rate) / SAMPLES as f64).sqrt();
    let clean = Clean::measure(&scenario, rows, 0..SAMPLES).unwrap();
    let (least, most) = if rows < 10 { (0.91, 1.0) } else { (0.93, 0.975) };
    let covers = |&rate: &f64| (least - slack(least)..=most + slack(most)).contains(&rate);
    assert!(
        clean.covered.iter().chain(&clean.cone).all(covers)
            && clean.flagged <= 0.07
            && clean.warned <= 0.05,
        "{scenario:?}, {rows} rows: {clean:?}"
    );
}

#[test]
fn the_default_is_calibrated_on_the_sphere() {
    for (dimension, rows) in [(2, 5), (2, 10), (3, 5), (3, 10), (3, 30)] {
        assert_calibrated(Scenario::vmf(dimension, 20.0).unwrap(), rows);
    }
}

#[test]
fn the_default_is_calibrated_on_the_line() {
    for rows in [5, 10, 30] {
        assert_calibrated(Scenario::normal(), rows);
        assert_calibrated(Scenario::weibull(2.0), rows);
    }
}

#[test]
fn the_default_is_calibrated_for_regressions() {
    for (covariates, rows) in [(1, 5), (1, 10), (5, 20)] {
        assert_calibrated(Scenario::regression(covariates), rows);
    }
}

#[test]
fn a_heteroscedastic_slope_is_covered_by_the_sandwich_and_not_by_the_model() {
    let [sandwich, model] = rates(600, |seed| {
        let values = parts(&Normal::new(), &[(1000, &[0.0, 1.0])], seed).unwrap().to_vec();
        let rows =
            values.chunks(2).map(|pair| [pair[0], pair[0] + pair[1] * (0.3 + pair[0].abs())]);
        let tuner = Tuner::new(LinearRegression::new(1), Gamma::new);
        let fit = tuner.automatic(&Data::from_rows(rows).unwrap()).unwrap().into_fit();
        [fit.inference(), fit.model_inference()]
            .map(|own| covers(own.quantity("coefficients[1]"), 1.0))
    });
    assert!((0.93..=0.975).contains(&sandwich) && model < 0.9, "{sandwich}, {model}");
}

#[test]
fn distant_rows_are_found_among_five_and_eight() {
    let found = [found_among(5, 1, 0..2000).unwrap(), found_among(8, 2, 0..2000).unwrap()];
    assert!(found[0] >= 0.7 && found[1] >= 0.85, "{found:?}");
}

#[test]
fn intervals_stay_within_their_range() {
    let cancelling = Directions::from_degrees(&fault("cancel").to_vec()).unwrap();
    let fit = Estimator::new(vmf(2), KullbackLeibler).fit(&cancelling).unwrap();
    let (low, high) = fit.model_inference().quantity("kappa").unwrap().interval(0.95).unwrap();
    assert!(low == 0.0 && high > 0.0);

    let steep = Directions::from_dec_inc(&[0, 100, 170, 260, 300], &[80, 83, 79, 85, 82]).unwrap();
    fn check(family: impl MeanDirection, data: &Directions<'static>) {
        let fit = Estimator::new(family, KullbackLeibler).fit(data).unwrap();
        let interval = |name| fit.quantity(name).unwrap().interval(0.95).unwrap();
        assert_eq!(interval("latitude").1.to_degrees(), 90.0);
        assert!((interval("longitude").1 - interval("longitude").0).to_degrees() <= 360.0 + 1e-9);
        assert_eq!(DirectionEstimate::new(&fit).unwrap().intervals(0.95).unwrap()[2].1, 1.0);
    }
    check(vmf(3), &steep);
    check(Watson::new(3).unwrap(), &steep);
    let axes = Estimator::new(Watson::new(3).unwrap(), KullbackLeibler).fit(&steep).unwrap();
    let oval =
        Estimator::new(Kent::new(), gamma(0.5)).fit(&data::directions("poles").unwrap()).unwrap();
    let beta = oval.quantity("beta").unwrap();
    assert!(beta.value() < 1.96 * beta.std_error() && beta.interval(0.95).unwrap().0 == 0.0);
    assert_eq!(axes.quantity("axis[2]").unwrap().interval(0.95).unwrap().1, 1.0);
}
