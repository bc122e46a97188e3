//! Fits of published tables, against `reference/nested.py`.

use mindiv::catalogue::{Components, Entry, Recipe, Tuning};
use serde_json::Value;

use crate::{common::*, models::*};

/// The recipe and the rows of a reference case.
fn prepared(case: &Value) -> (Recipe, Data<'static>) {
    let text = |key: &str| case[key].as_str();
    let covariates =
        Vec::from_iter(case["covariates"].as_array().into_iter().flatten().flat_map(Value::as_str));
    let mut columns = covariates.clone();
    columns.extend(["entry", "response", "event", "upper"].into_iter().filter_map(text));
    let rows = data::columns(text("data").unwrap().trim_end_matches(".csv"), &columns).unwrap();
    let rows = changed(&rows, |row| {
        let (&last, rest) = row.split_last().unwrap();
        let last = match (text("event"), text("upper")) {
            (Some(_), _) if last == 1.0 => rest[rest.len() - 1],
            (Some(_), _) => f64::INFINITY,
            (_, Some(_)) if last.is_nan() => f64::INFINITY,
            _ => last,
        };
        Some([rest, &[last]].concat())
    });

    let mut recipe = Recipe::new(Entry::named(text("family").unwrap()).unwrap())
        .censored(text("event").or(text("upper")).is_some())
        .late_entry(text("entry").is_some())
        .above(case["above"].as_f64().unwrap_or(f64::NEG_INFINITY))
        .shared(text("shared"))
        .divergence(text("divergence").unwrap().parse().unwrap())
        .tuning(Tuning::Fixed(case["tuning"].as_f64().unwrap()));
    if !covariates.is_empty() {
        recipe = recipe.covariates(covariates);
    }
    if let Some(count) = case["components"].as_u64() {
        recipe = recipe.components(Components::Fixed(count as usize));
    }
    (recipe, rows)
}

#[test]
fn nested_fits_match_automatic_differentiation() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference/nested.json")).unwrap();
    assert_eq!(cases.len(), 18);
    for case in cases {
        let (recipe, rows) = prepared(&case);
        let fitted = recipe.fit(&rows).unwrap_or_else(|error| panic!("{recipe:?}: {error}"));
        let mut expected = numbers(&case["estimate"]);
        let covariance = numbers(&case["covariance"]);
        let mut errors =
            Vec::from_iter(covariance.iter().step_by(expected.len() + 1).map(|own| own.sqrt()));
        if case["components"] == 2 {
            // The reference leaves out the second weight, and need not put the heavier component first.
            let own = (expected.len() - 1) / 2;
            let weight = expected[0];
            expected.insert(1, 1.0 - weight);
            errors.insert(1, errors[0]);
            for values in [&mut expected, &mut errors].into_iter().filter(|_| weight < 0.5) {
                values.swap(0, 1);
                values[2..2 + 2 * own].rotate_left(own);
            }
        }
        assert_each_close(fitted.fit().estimate(), &expected, 1e-6);
        assert_each_close(&fitted.fit().std_errors().unwrap(), &errors, 1e-4);
    }
}

#[test]
fn a_few_failures_among_many_survivors_match_survreg() {
    let rows = fault("few_failures");
    let hours = changed(&rows, |row| Some(vec![row[0]]));
    let rows = hours
        .right_censored(rows.map_rows(|row| row[1]).into_iter().map(|event| event == 1.0))
        .unwrap();
    let family = censored(any(Weibull::new()));
    assert_each_close(likelihood(&family, &rows).estimate(), &[2.498, 4617.0], 3e-4);
    assert_recovers(&tuned(&family, &rows), &[2.498, 4617.0], 1.0);
}
