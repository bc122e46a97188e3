//! Intervals, warnings and the two kinds of flags.

use approx::assert_relative_eq;

use crate::*;

/// The value with each number replaced by 0, or else each pair of numbers.
fn shape(value: &Value, pairs: bool) -> Value {
    match value {
        Value::Array(ends) if pairs && ends[0].is_number() => {
            assert!(ends.len() == 2 && ends[0].as_f64() < ends[1].as_f64(), "{value}");
            0.into()
        }
        Value::Array(items) => items.iter().map(|item| shape(item, pairs)).collect(),
        Value::Object(entries) => {
            entries.iter().map(|(key, item)| (key.clone(), shape(item, pairs))).collect()
        }
        _ => (!pairs && value.is_number()).then_some(0).into(),
    }
}

#[test]
fn the_interval_has_the_shape_of_the_estimate() {
    let table = (1..=40).map(f64::from).fold(String::from("a,b,c,d\n"), |text, i| {
        format!(
            "{text}{:.3},{:.3},{:.3},{:.3}\n",
            3.0 + i.sin(),
            (i * i).sin(),
            (2.3 * i).cos(),
            (0.7 * i * i).cos()
        )
    });
    for flags in [
        "--columns a,b --coords cartesian",
        "--columns a,b,c,d",
        "--columns a,b,c --family watson",
        "--columns a,b,c --family kent",
        "--family mvnormal",
        "--family linear --response d",
        "--family weibull --columns a",
    ] {
        let json = fit(&table, &format!("{flags} --tuning 0.1 --json")).json();
        assert_eq!(shape(&json["interval"], true), shape(&json["estimate"], false), "{flags}");
        assert_eq!(json["cone"].is_number(), !flags.starts_with("--family"), "{flags}");
    }
}

#[test]
fn intervals_and_cones_are_the_textbook_ones() {
    // The mean of 1, 2, 3, 4, 5 with t on 4 degrees of freedom.
    let json = fit("x\n1\n2\n3\n4\n5\n", "--family normal --divergence kl --json").json();
    assert_relative_eq!(
        number(&json, "/interval/mean/1"),
        3.0 + 2.776445 * 0.5_f64.sqrt(),
        epsilon = 1e-5
    );
    assert_eq!(json["warnings"], Value::Array(Vec::new()));
    // Four directions evenly round the vertical, for which the cone is Fisher's α95.
    let json = fit("dec,inc\n0,87\n90,87\n180,87\n270,87\n", "--divergence kl --json").json();
    assert_relative_eq!(
        number(&json, "/cone"),
        number(&json, "/fisher/alpha95"),
        max_relative = 0.01
    );
}

#[test]
fn a_warning_names_the_files_own_rows_and_the_flag_to_give() {
    let rows = "x\n9.8\nNA\n10.1\n10.3\n9.9\n10.0\n10.2\n13.0\n13.1\n";
    let run = fit(rows, "--family normal --tuning 0.02 --json");
    let json =
        run.says(&["warning: the fit has broken down", "data rows 8, 9; see --tuning auto"]).json();
    assert_eq!(
        (&json["warnings"][0]["kind"], &json["warnings"][0]["rows"]),
        (&"breakdown".into(), &[8, 9].into())
    );
    assert!(json["warnings"][0]["message"].as_str().unwrap().contains("mean = 10.05"));
    assert_eq!(fit(rows, "--family normal --json").json()["outliers"], Value::from([8, 9]));
}

#[test]
fn an_overdispersed_bulk_has_flags_by_its_own_spread() {
    let counts = (1..=99).map(|i| 400 + (i * i * 37) % 301 - 150).chain([1500]);
    let rows = counts.fold(String::from("x\n"), |text, count| format!("{text}{count}\n"));
    fit(&rows, "--family poisson").says(&["more dispersed", "negative binomial"]);
    assert!(fit(&rows, "--family poisson").out.contains("1 outlier by the rows' own spread"));
    let flags = |rule: &str| fit(&rows, &format!("--family poisson --flags {rule} --json")).json();
    for rule in ["auto", "spread"] {
        assert_eq!(flags(rule)["outliers"], Value::from([100]));
        assert_eq!(flags(rule)["calibrated_flags"], true);
    }
    assert!(flags("model")["outliers"].as_array().unwrap().len() > 20);
}

#[test]
fn leverage_weights_keep_a_far_row_from_steering_the_slope() {
    // The first 30 rows have a slope of 2 with alternating errors. The last lies 20 below their line.
    let rows = (1..=30).map(|x| (x, 2 * x + [1, -1, -1, 1][x as usize % 4])).chain([(200, 380)]);
    let rows = rows.fold(String::from("x,y\n"), |text, (x, y)| format!("{text}{x},{y}\n"));
    let slope = |flags| {
        number(
            &fit(&rows, &format!("--family linear --divergence kl --json {flags}")).json(),
            "/estimate/coefficients/1",
        )
    };
    assert!(slope("") < 1.91 && slope("--leverage") > 1.98);
    assert_refused(&rows, "--family mvnormal --leverage", &["--family linear"]);
}
