//! A nesting that means nothing, and a row that could not have been seen, are refused with the reason.

use mindiv::extend::Normalized;

use crate::{common::*, models::*};

#[test]
fn a_nesting_that_means_nothing_is_refused() {
    let normal = any(Normal::new());
    let two = mixture(normal.clone(), 2);
    assert_refused(
        Mixture::new(censored(two.clone()), 2).map(drop),
        &["how its components are grouped"],
    );
    assert_refused(
        Censored::new(mixture(censored(normal.clone()), 2)).map(drop),
        &["a range of a range"],
    );
    assert_refused(Truncated::new(vmf(3)), &["a number on a line or of a count"]);
    assert_refused(Normalized::new(two.clone()).map(drop), &["innermost"]);
    assert_refused(Regression::new(two, "weights", ["x"]).map(drop), &["no constraint joins"]);
    let lines = above(mixture(regression(normal, "mean"), 2), 0.0);
    assert_refused(
        Regression::new(lines, "components[0].sd", ["z"]).map(drop),
        &["inside the `Truncated`"],
    );
}

#[test]
fn a_range_must_hold_some_of_the_support() {
    let weibull = Truncated::new(Weibull::new()).unwrap();
    for range in [
        weibull.clone().below(0.0),
        weibull.clone().above(f64::NAN),
        weibull.above(3.0).unwrap().below(3.0),
    ] {
        assert_refused(range, &["the range of a truncation"]);
    }
    assert_refused(Truncated::new(Poisson::new()).unwrap().below(1.0), &["more than one point"]);
}

#[test]
fn a_shared_name_must_exist_and_leave_something_apart() {
    let two = Mixture::new(Normal::new(), 2).unwrap();
    assert_refused(two.clone().shared("sigma"), &["one of mean, sd"]);
    assert_refused(two.clone().shared("sd").unwrap().shared("sd"), &["named once"]);
    assert_refused(two.shared("sd").unwrap().shared("mean"), &["something to differ in"]);

    let driven = regression(sharing(any(vmf(2)), "kappa"), "components[0].xi");
    assert_refused(Model::new(driven, [1.0; 8]), &["`kappa`", "whatever the covariates"]);
}

#[test]
fn a_row_outside_its_range_is_named() {
    let refused = |family: Any, rows: Data<'static>, row: &str| {
        assert_refused(
            Estimator::new(family, gamma(0.2)).fit(&rows),
            &[row, "could have been seen only"],
        );
    };
    let weibull = any(Weibull::new());
    refused(above(weibull.clone(), 2.0), vec![2.0, 3.0, 1.0, 5.0].into(), "row 3 ");
    refused(above(any(Poisson::new()), 0.0), vec![2.0, 0.0, 1.0, 5.0].into(), "row 2 ");
    let rows =
        Data::from_rows([[1.0, 2.0, 2.0], [1.0, 0.0, 3.0], [4.0, 2.0, 3.0], [1.0, 5.0, 5.0]])
            .unwrap();
    refused(censored(late_entry(weibull)), rows, "row 3 ");
}
