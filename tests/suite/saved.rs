//! Saving and loading, and the fits of each format version, which must open for good.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::common::*;

fn sea_stars() -> Fit<'static, VonMisesFisher, Gamma> {
    let weights: Vec<f64> = (1..=22).map(|i| 1.0 + f64::from(i) / 7.0).collect();
    Estimator::new(vmf(2), gamma(0.48))
        .fit(&data::directions("sea_stars").unwrap().with_weights(weights).unwrap())
        .unwrap()
}

#[test]
fn a_fit_loads_exactly_as_it_was_saved() {
    let fit = sea_stars();
    let text = fit.to_json().unwrap();
    for loaded in [
        Fit::<VonMisesFisher, Gamma>::from_json(&text).unwrap(),
        serde_json::from_str(&text).unwrap(),
    ] {
        assert_eq!(
            (loaded.estimate(), loaded.loss(), loaded.iterations(), loaded.stop()),
            (fit.estimate(), fit.loss(), fit.iterations(), fit.stop())
        );
        assert_eq!(
            (loaded.covariance(), loaded.tail_probabilities(), loaded.to_string()),
            (fit.covariance(), fit.tail_probabilities(), fit.to_string())
        );
        assert_eq!(loaded.to_json().unwrap(), text);
    }
}

#[test]
fn a_loss_that_overflows_is_saved_too() {
    let data =
        Data::from_vec(data::table("newcomb").unwrap().map_rows(|x| x[0] * 1e-250), 1).unwrap();
    let fit = Estimator::new(Normal::new(), beta(1.5)).fit(&data).unwrap();
    assert_eq!(
        Fit::<Normal, Beta>::from_json(&fit.to_json().unwrap()).unwrap().loss(),
        f64::NEG_INFINITY
    );
}

#[test]
fn a_newer_version_is_refused_whatever_its_layout() {
    let text = r#"{"format_version": 3, "family": 7}"#;
    assert!(matches!(
        assert_refused(Fit::<Normal, Beta>::from_json(text), &["version 3", "upgrade"]),
        Error::NewerFormat { found: 3, supported: 2, .. }
    ));
    assert!(
        serde_json::from_str::<Fit<Normal, Beta>>(text)
            .unwrap_err()
            .to_string()
            .contains("upgrade")
    );
}

#[test]
fn other_types_and_damaged_files_are_refused() {
    let text = sea_stars().to_json().unwrap();
    assert_refused(Fit::<VonMisesFisher, Beta>::from_json(&text), &["`gamma`", "`beta`"]);
    assert_refused(Fit::<Watson, Gamma>::from_json(&text), &["`vmf`"]);
    assert_refused(Fit::<LinearRegression, Gamma>::from_json(&text), &["`vmf`"]);
    assert_refused(
        Fit::<VonMisesFisher, Gamma>::from_json(&text[..text.len() / 2]),
        &["cannot be used"],
    );
    let damage = [
        ("/estimate/0", 60.0.into()),
        ("/estimate", Value::from([1.0])),
        ("/family/settings/dimension", u64::MAX.into()),
        ("/divergence/settings/tuning", (-1.0).into()),
        ("/data/width", 0.into()),
        ("/data/values/0", 3.0.into()),
    ];
    for (place, value) in damage {
        let mut saved: Value = serde_json::from_str(&text).unwrap();
        *saved.pointer_mut(place).unwrap() = value;
        assert!(
            matches!(
                Fit::<VonMisesFisher, Gamma>::from_json(&saved.to_string()),
                Err(Error::BadFormat { .. })
            ),
            "{place}"
        );
    }
}

/// Opens a committed fit, and checks that it is whole: the saved numbers, and the fit that its rows give today.
fn open<
    F: Family + Clone + DeserializeOwned + Serialize,
    D: Divergence + Clone + DeserializeOwned + Serialize,
>(
    name: &str,
) {
    let text = std::fs::read_to_string(format!(
        "{}/data/format-1/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let (saved, fit): (Value, _) =
        (serde_json::from_str(&text).unwrap(), Fit::<F, D>::from_json(&text).unwrap());
    assert_eq!((&saved["format_version"], fit.family().name()), (&Value::from(1), name));
    assert_eq!(
        (fit.estimate().to_vec(), fit.data().to_vec()),
        (numbers(&saved["estimate"]), numbers(&saved["data"]["values"]))
    );
    assert_eq!(
        (fit.loss(), fit.iterations() as u64),
        (saved["loss"].as_f64().unwrap(), saved["iterations"].as_u64().unwrap())
    );
    let fresh =
        Estimator::new(fit.family().clone(), fit.divergence().clone()).fit(fit.data()).unwrap();
    assert_close(fit.estimate(), fresh.estimate(), 1e-7);
    assert_close(&fit.std_errors().unwrap(), &fresh.std_errors().unwrap(), 1e-5);
}

#[test]
fn format_version_1_opens_for_every_family() {
    open::<VonMisesFisher, Gamma>("vmf");
    open::<Watson, Gamma>("watson");
    open::<Kent, Beta>("kent");
    open::<JonesPewsey, Beta>("jones-pewsey");
    open::<Normal, Gamma>("normal");
    open::<MultivariateNormal, Gamma>("mvnormal");
    open::<Exponential, KullbackLeibler>("exponential");
    open::<Poisson, Beta>("poisson");
    open::<GammaDistribution, Beta>("gamma");
    open::<Weibull, Gamma>("weibull");
    open::<LinearRegression, Gamma>("linear");
}

#[test]
fn format_version_2_keeps_the_warnings_of_a_tuning_rule() {
    let text = include_str!("../data/format-2/vmf.json");
    let fit = Fit::<VonMisesFisher, Gamma>::from_json(text).unwrap();
    assert!(warning(&fit, WarningKind::Efficiency).message().contains("efficiency of 0.3"));
    let fresh = Tuner::new(vmf(2), Gamma::new).for_efficiency(fit.data(), 0.3).unwrap().into_fit();
    assert_close(fit.estimate(), fresh.estimate(), 1e-7);
    let again = Fit::<VonMisesFisher, Gamma>::from_json(&fresh.to_json().unwrap()).unwrap();
    assert_eq!(again.warnings(), fresh.warnings());
}
