//! A model without its rows, and the scorers of each format version, which must open for good.

use mindiv::{
    Membership, Scorer,
    catalogue::{Entry, Recipe, Scoring},
};
use serde_json::Value;

use crate::common::*;

fn newcomb() -> Fit<'static, Normal, Gamma> {
    Estimator::new(Normal::new(), gamma(0.3)).fit(&data::table("newcomb").unwrap()).unwrap()
}

#[test]
fn a_scorer_loads_exactly_and_flags_what_the_fit_flags() {
    let fit = newcomb();
    let text = fit.scorer().unwrap().to_json().unwrap();
    let scorer = Scorer::<Normal>::from_json(&text).unwrap();
    assert_eq!(scorer.model().parameters(), fit.estimate());
    assert_eq!(*scorer.covariance().unwrap(), fit.covariance().unwrap());
    assert_eq!(scorer.observations(), 66.0);
    assert_eq!((scorer.divergence_name(), scorer.tuning()), (Some("gamma"), Some(0.3)));
    assert_eq!(scorer.outliers(fit.data()), fit.outliers());
    assert_eq!(scorer.classify(fit.data()), fit.classify(fit.data()));
    assert_eq!(scorer.to_json().unwrap(), text);
    assert_refused(scorer.outliers(&Data::column(&[1.0, f64::NAN])), &["row 2"]);
}

#[test]
fn a_scorer_is_small_and_holds_no_row_though_a_warning_quotes_one() {
    let tied = (0..20_000).map(|i| if i % 5 < 3 { 0.123456 } else { f64::from(i).sin() });
    let fit = Estimator::new(Normal::new(), gamma(0.05)).fit(&Data::from_iter(tied)).unwrap();
    assert!(warning(&fit, WarningKind::Ties).message().contains("0.123456"));
    let text = fit.scorer().unwrap().to_json().unwrap();
    assert!(text.len() < 500 && !text.contains("0.123456"), "{text}");
    assert!(
        Scorer::<Normal>::from_json(&text).unwrap().warning_kinds().contains(&WarningKind::Ties)
    );
}

#[test]
fn flags_by_a_level_of_the_density_are_those_of_each_rows_own_tail() {
    fn check(family: impl Family + Clone, theta: &[f64], wide: &[f64]) {
        let data = parts(&family, &[(20_000, theta), (3000, wide)], 1).unwrap();
        let scorer = Scorer::new(Model::new(family, theta).unwrap(), 500.0).unwrap();
        let members = scorer.classify(&data).unwrap();
        let expected = Vec::from_iter((0..data.len()).filter(|&row| members[row].is_outlier()));
        assert!((100..3000).contains(&expected.len()), "{}", expected.len());
        assert_eq!(scorer.outliers(&data).unwrap(), expected);
    }
    check(vmf(3), &[0.0, 0.0, 30.0], &[0.0; 3]);
    check(Normal::new(), &[1.0, 2.0], &[0.0, 9.0]);
    check(Poisson::new(), &[20.0], &[36.0]);
}

#[test]
fn damaged_newer_and_other_files_are_refused() {
    let text = newcomb().scorer().unwrap().to_json().unwrap();
    assert_refused(Scorer::<Weibull>::from_json(&text), &["`normal`", "`weibull`"]);
    assert_refused(Scorer::<Normal>::from_json(&text[..40]), &["cannot be used"]);
    assert_refused(Scoring::from_json(&newcomb().to_json().unwrap()), &["load it as a fit"]);
    assert_refused(
        Scoring::from_json(r#"{"scorer_format_version": 3}"#),
        &["version 3", "upgrade"],
    );
    let damage = [
        ("/estimate/1", (-1.0).into()),
        ("/estimate", Value::from([1.0])),
        ("/covariance/upper_triangle", Value::from([1.0])),
        ("/flag_threshold", 2.0.into()),
        ("/observations", 0.into()),
    ];
    for (place, value) in damage {
        let mut saved: Value = serde_json::from_str(&text).unwrap();
        *saved.pointer_mut(place).unwrap() = value;
        assert!(
            matches!(Scoring::from_json(&saved.to_string()), Err(Error::BadFormat { .. })),
            "{place}"
        );
    }
}

#[test]
fn format_version_1_opens_and_scores_the_rows_of_the_fit_that_it_came_from() {
    let read = |path: String| {
        std::fs::read_to_string(format!("{}/data/{path}.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    for name in ["lognormal", "poisson-regression", "censored-weibull-regression", "vmf-mixture"] {
        let scoring = Scoring::from_json(&read(format!("scorer-format-1/{name}"))).unwrap();
        let fitted =
            mindiv::catalogue::Fitted::from_json(&read(format!("format-2/{name}"))).unwrap();
        let scorer = scoring.scorer();
        let fit = fitted.fit();
        assert_eq!(
            (scorer.model().parameters(), scorer.parameter_names()),
            (fit.estimate(), fit.parameter_names())
        );
        assert_close(
            scorer.covariance().unwrap().as_slice(),
            fit.covariance().unwrap().as_slice(),
            1e-8,
        );
        let [found, expected] =
            [scorer.classify(fit.data()), fit.classify(fit.data())].map(|members| {
                Vec::from_iter(
                    members.unwrap().iter().map(|own| (Membership::label(own), own.is_outlier())),
                )
            });
        assert_eq!(found, expected, "{name}");
    }
}

#[test]
fn a_scorer_predicts_the_mean_of_a_regression() {
    let data = data::columns("phone_calls", &["year", "calls"]).unwrap();
    let fitted =
        Recipe::new(Entry::named("gamma").unwrap()).covariates(["year"]).fit(&data).unwrap();
    let &[intercept, slope, shape] = fitted.fit().estimate() else { panic!("{fitted:?}") };
    let scoring = fitted.scoring().unwrap();
    let years = [55.0, 70.0];
    let expected = years.map(|year| shape * (intercept + slope * year).exp());
    assert_each_close(&scoring.predict(&Data::column(&years)).unwrap().to_vec(), &expected, 1e-12);
    assert_refused(scoring.predict(&Data::column(&[55.0, f64::NAN])), &["row 2", "no prediction"]);
}

#[test]
fn a_scorer_from_three_rows_still_flags_an_absurd_one() {
    let fit = Estimator::new(Normal::new(), KullbackLeibler).fit(&Data::column(&[1.0, 2.0, 3.0]));
    let scorer = fit.unwrap().scorer().unwrap();
    assert_eq!(scorer.outliers(&Data::column(&[10.0, 1e12])).unwrap(), [1]);
}

#[test]
fn format_version_2_opens_and_flags_by_its_log_density() {
    let scoring = Scoring::from_json(include_str!("../data/scorer-format-2/normal.json")).unwrap();
    assert_eq!(scoring.scorer().flag_log_density(), Some(-9.0));
    // The standard normal density has the logarithm −9 at 4.02, and the tail of its threshold at 3.3.
    assert_eq!(scoring.scorer().outliers(&Data::column(&[0.0, 4.0, -4.1])).unwrap(), [2]);
}
