//! Files on which other programs fail.

use approx::assert_relative_eq;

use crate::*;

#[test]
fn missing_winds_are_left_out_counted_and_named() {
    let run = fit("hour,wind\n1,170\n2,190\n3,VAR\n4,NA\n5,\n", "--json")
        .says(&["left out 3 rows", "3 (`VAR`), 4 (`NA`), 5 (empty)"]);
    let json = run.json();
    assert_relative_eq!(number(&json, "/angles/direction/estimate"), 180.0, epsilon = 1e-9);
    assert_eq!((&json["n"], &json["left_out"]), (&Value::from(2), &Value::from([3, 4, 5])));

    let single = fit("wind\nVAR\n170\n190\nNA\n\n", "").says(&[
        "1 (`VAR`), 4 (`NA`)",
        "1 empty line",
        "line 6",
    ]);
    assert!(
        single.success && single.out.contains("180.00") && single.out.contains("2 rows"),
        "{}",
        single.out
    );
}

#[test]
fn a_whole_turn_makes_no_difference_and_calms_can_be_left_out() {
    let estimate = |text: &str, flags: &str| {
        fit(text, &format!("--coords degrees --json {flags}")).json()["estimate"].clone()
    };
    assert_eq!(
        estimate("0\n360\n350\n-10\n20\n35\n", ""),
        estimate("0\n0\n350\n350\n20\n35\n", "")
    );
    assert_eq!(
        estimate("0\n360\n0.0\n350\n20\n35\n", "--missing 0"),
        estimate("360\n350\n20\n35\n", "")
    );
    assert_eq!(
        estimate("-999\n360\nbad\n350\n20\n35\n", "--missing -999 --missing BAD"),
        estimate("360\n350\n20\n35\n", "")
    );
    fit("wind\n0\n360\n350\n20\n", "").says(&["--missing 0"]);
}

#[test]
fn the_wrong_unit_and_swapped_columns_are_noticed() {
    assert!(fit(sea_stars(), "--coords radians").says(&["warning", "look like degrees"]).success);
    assert_refused(
        "dec,inc\nNA,1\n40,20\n45,150\n",
        "",
        &["data row 3", "inclination 150", "swapped"],
    );
}

#[test]
fn one_column_is_angles_and_not_vectors() {
    assert_refused("10\n20\n30\n", "--coords cartesian", &["p = 1"]);
    let json = fit("10\n20\n30\n", "--coords degrees --divergence kl --json").json();
    assert_relative_eq!(number(&json, "/angles/direction/estimate"), 20.0, epsilon = 1e-9);
    assert_relative_eq!(number(&json, "/estimate/kappa"), 49.6212, epsilon = 1e-4);
}

#[test]
fn opposite_clusters_point_to_the_watson_family() {
    let axes = "bearing\n20\n25\n28\n31\n33\n40\n200\n205\n208\n211\n213\n220\n";
    for flags in ["", "--divergence kl", "--tuning 0.5"] {
        fit(axes, flags).says(&["--family watson"]);
    }
    let watson = fit(axes, "--family watson --divergence kl --json");
    assert_relative_eq!(number(&watson.json(), "/angles/direction/estimate"), 29.5, epsilon = 0.1);
    assert!(!watson.err.contains("opposite") && !fit(sea_stars(), "").err.contains("opposite"));
    let balanced = fit("angle_deg\n45\n135\n225\n315\n", "--divergence kl --json").json();
    assert_eq!(
        (number(&balanced, "/estimate/kappa"), &balanced["estimate"]["mean_direction"]),
        (0.0, &Value::Null)
    );
}

#[test]
fn the_librarys_errors_name_rows_of_the_file() {
    assert_refused("days\n3\nNA\n0\n5\n", "--family gamma", &["data row 3", "outside the support"]);
    assert_refused("x,y,z\n1,2,3\n0,0,0\n3,2,1\n", "", &["data row 2", "zero vector"]);
    assert_refused("wind\n30\n30\n30\n", "", &["all rows are equal"]);
}
