//! Fits against `data/reference/models.json`, which automatic differentiation made from the definitions.

use mindiv::classical::{Binomial, NegativeBinomial};
use serde_json::Value;

use crate::common::*;

type Any = Box<dyn Family>;

/// The entries for one table and family.
fn entries(table: &str, family: &str) -> Vec<Value> {
    let all: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference/models.json")).unwrap();
    let is_wanted =
        |entry: &Value| entry["data"] == format!("{table}.csv") && entry["family"] == family;
    let entries: Vec<Value> = all.into_iter().filter(is_wanted).collect();
    assert_eq!(entries.len(), 3);
    entries
}

/// Checks the fit by each divergence, to these tolerances in the estimate and the covariance.
fn check(entries: Vec<Value>, family: &impl Family, data: &Data, tolerances: [f64; 2]) {
    for entry in entries {
        with_divergence!(entry, |divergence| {
            let fit = Estimator::new(family, divergence).fit(data).unwrap();
            assert_each_close(fit.estimate(), &numbers(&entry["estimate"]), tolerances[0]);
            let covariance = fit.covariance().unwrap();
            assert_each_close(covariance.as_slice(), &numbers(&entry["covariance"]), tolerances[1]);
        });
    }
}

/// Checks the regression that `make` gives, with the family's closed forms and with its log density alone.
fn check_regression<F: Family + Clone + 'static>(
    table: &str,
    family: F,
    make: impl Fn(Any, &[&str]) -> Result<Regression<Any>>,
) {
    let entries = entries(table, family.name());
    let covariates = entries[0]["covariates"].as_array().unwrap().iter();
    let covariates: Vec<&str> = covariates.map(|name| name.as_str().unwrap()).collect();
    let rest =
        ["offset", "trials", "response"].into_iter().filter_map(|key| entries[0][key].as_str());
    let mut data = data::columns(table, &[covariates.clone(), rest.collect()].concat()).unwrap();
    if matches!(family.support(), Support::Sphere(_)) {
        data = data::periwinkles().unwrap();
    }
    let closed = make(Box::new(family.clone()), &covariates).unwrap();
    check(entries.clone(), &closed, &data, [1e-7, 1e-5]);
    check(
        entries.clone(),
        &make(Box::new(Bare(family)), &covariates).unwrap(),
        &data,
        [1e-5, 1e-3],
    );
}

fn on(parameter: &'static str) -> impl Fn(Any, &[&str]) -> Result<Regression<Any>> {
    move |family, covariates| Regression::new(family, parameter, covariates.iter().copied())
}

#[test]
fn a_logistic_regression_matches() {
    check_regression("food_stamps", Binomial::bernoulli(), on("probability"));
}

#[test]
fn a_binomial_regression_with_trials_matches() {
    check_regression("carrots", Binomial::with_trials_in_rows(), on("probability"));
}

#[test]
fn a_poisson_regression_matches() {
    check_regression("epilepsy", Poisson::new(), on("mean"));
}

#[test]
fn a_negative_binomial_regression_matches() {
    check_regression("epilepsy", NegativeBinomial::new(), on("mean"));
}

#[test]
fn a_regression_with_an_offset_matches() {
    check_regression("ships", Poisson::new(), |family, names| {
        on("mean")(family, names)?.offset("mean", "log_months")
    });
}

#[test]
fn a_gamma_regression_matches() {
    check_regression("trees", GammaDistribution::new(), on("scale"));
}

#[test]
fn a_regression_of_a_mean_and_a_spread_matches() {
    check_regression("cars", Normal::new(), |family, names| {
        on("mean")(family, names)?.and("sd", ["speed"])
    });
}

#[test]
fn a_regression_on_the_circle_matches() {
    check_regression("periwinkles", vmf(2), on("xi"));
}

#[test]
fn censored_lifetimes_match() {
    for (table, covariates) in [("fans", &[][..]), ("motors", &["inverse_temperature"])] {
        let make = |family: Any| {
            Censored::new(Regression::new(family, "scale", covariates.iter().copied())?)
        };
        let entries = entries(table, "weibull");
        let data = data::lifetimes(table, covariates).unwrap();
        check(entries.clone(), &make(Box::new(Weibull::new())).unwrap(), &data, [1e-7, 1e-5]);
    }
}

/// The reference has every weight but the last.
#[test]
fn mixtures_match() {
    let turtles = Directions::from_degrees(&data::table("turtles").unwrap().to_vec()).unwrap();
    let cases: [(_, Any, _); 2] = [
        ("geyser", Box::new(Normal::new()), data::table("geyser").unwrap()),
        ("turtles", Box::new(vmf(2)), turtles.into()),
    ];
    for (table, family, data) in cases {
        let families: [(Box<dyn Family>, _); 2] =
            [(Box::new(&family), [1e-7, 1e-5]), (Box::new(Bare(&family)), [1e-5, 1e-3])];
        for (entry, (family, tolerances)) in entries(table, family.name())
            .iter()
            .flat_map(|entry| families.iter().map(move |own| (entry, own)))
        {
            with_divergence!(entry, |divergence| {
                let fit = Estimator::new(Mixture::new(family, 2).unwrap(), divergence)
                    .fit(&data)
                    .unwrap();
                let estimate = [&fit.estimate()[..1], &fit.estimate()[2..]].concat();
                assert_each_close(&estimate, &numbers(&entry["estimate"]), tolerances[0]);
                let covariance = fit.covariance().unwrap().remove_row(1).remove_column(1);
                assert_each_close(
                    covariance.as_slice(),
                    &numbers(&entry["covariance"]),
                    tolerances[1],
                );
            });
        }
    }
}
