//! Files that invite a wrong guess. The expected numbers are from SciPy and NumPy.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use super::*;

fn file(name: &str) -> Vec<u8> {
    fs::read(format!("{}/tests/faults/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn likelihood(name: &str, flags: &str) -> Value {
    fit(file(name), &format!("{flags} --divergence kl --json")).json()
}

fn angle(json: &Value, name: &str) -> f64 {
    number(json, &format!("/angles/{name}/estimate"))
}

#[test]
fn a_running_index_is_never_fitted() {
    assert_refused(file("clock.csv"), "--coords degrees", &["`23:10`", "--period 24"]);
    assert!(fit(file("clock.csv"), "--divergence kl").out.contains("23:51"));
    let vectors = likelihood("index_nohead.csv", "--coords cartesian");
    assert_relative_eq!(number(&vectors, "/estimate/kappa"), 34.716_692_777, max_relative = 1e-9);
    assert_refused("n,note\n1,a\n2,b\n3,c\n4,d\n5,e\n", "--family normal", &["counts the rows"]);
    assert_refused("time,note\n0:00,a\n0:10,b\n0:20,c\n0:30,d\n0:40,e\n", "", &["counts the rows"]);
    assert_refused(
        "0 3 2.5\n1 5 3.1\n2 4 4.9\n3 9 6.2\n",
        "--family linear --response 3",
        &["--columns 2 or --columns 1,2"],
    );
}

#[test]
fn tens_of_degrees_need_their_period() {
    assert_refused(file("tens.csv"), "", &["--period 36"]);
    let json = likelihood("tens.csv", "--period 36");
    assert_abs_diff_eq!(angle(&json, "direction"), 0.0, epsilon = 1e-9);
    assert_abs_diff_eq!(number(&json, "/estimate/kappa"), 22.31, epsilon = 0.005);
    fit(file("tens.csv"), "--coords compass").says(&["warning", "--period 36"]);
}

#[test]
fn what_was_measured_comes_before_where() {
    let json = likelihood("site_latlon.csv", "");
    assert_abs_diff_eq!(angle(&json, "declination"), 5.61, epsilon = 0.005);
    assert_abs_diff_eq!(angle(&json, "inclination"), 59.45, epsilon = 0.005);
    assert_abs_diff_eq!(number(&json, "/fisher/k"), 319.8, epsilon = 0.05);
    assert_eq!(likelihood("xyz.csv", "")["columns"], serde_json::json!(["strike", "dip"]));
}

#[test]
fn planes_are_fitted_by_their_poles_in_either_convention() {
    for (name, bearing, expected) in
        [("dipdir.csv", "dip_direction", 90.36), ("strike.csv", "strike", 0.36)]
    {
        let json = likelihood(name, "");
        assert_eq!(json["family"], "watson");
        for (name, expected) in
            [(bearing, expected), ("dip", 85.11), ("pole_trend", 270.36), ("pole_plunge", 4.89)]
        {
            assert_abs_diff_eq!(angle(&json, name), expected, epsilon = 0.005);
        }
        assert_abs_diff_eq!(number(&json, "/estimate/kappa"), 92.785, epsilon = 0.001);
    }
}

#[test]
fn right_ascension_is_no_latitude() {
    assert_refused(file("radec.csv"), "--coords lat-lon", &["--coords ra-dec"]);
    let json = likelihood("radec.csv", "");
    assert_abs_diff_eq!(angle(&json, "right_ascension"), 56.583, epsilon = 0.001);
    assert_abs_diff_eq!(angle(&json, "declination"), 24.201, epsilon = 0.001);
    assert_abs_diff_eq!(number(&json, "/estimate/kappa"), 15_984.4, epsilon = 0.05);
}

#[test]
fn frequencies_give_the_fit_of_the_expanded_rows() {
    for (name, flags, key) in
        [("freq.csv", "", "kappa"), ("freq_pois.csv", "--family poisson", "mean")]
    {
        let text = String::from_utf8(file(name)).unwrap();
        let mut lines = text.lines().map(|line| line.split_once(',').unwrap());
        let (header, column) = lines.next().unwrap();
        let rows = String::from_iter(
            lines.map(|(value, count)| format!("{value}\n").repeat(count.parse().unwrap())),
        );
        let flags = format!("{flags} --tuning 0.2 --json");
        let expanded = fit(format!("{header}\n{rows}"), &flags).json();
        let counted = fit(&text, &format!("{flags} --frequencies {column}")).json();
        for place in
            [format!("/estimate/{key}"), format!("/std_error/{key}"), format!("/interval/{key}/1")]
        {
            assert_relative_eq!(
                number(&counted, &place),
                number(&expanded, &place),
                max_relative = 1e-4
            );
        }
    }
    let json = likelihood("freq.csv", "--frequencies count");
    assert_abs_diff_eq!(
        number(&json, "/angles/direction/interval/1") - angle(&json, "direction"),
        5.4,
        epsilon = 0.05
    );
    fit(file("freq.csv"), "").says(&["warning", "--frequencies count"]);
}

#[test]
fn truths_and_unix_times_are_covariates() {
    let json = likelihood("bool.csv", "--family linear");
    for (j, expected) in [1.15, 0.94, 10.24].into_iter().enumerate() {
        assert_abs_diff_eq!(
            number(&json, &format!("/estimate/coefficients/{j}")),
            expected,
            epsilon = 1e-9
        );
    }
    let json = likelihood("epoch.csv", "--family linear");
    assert_abs_diff_eq!(number(&json, "/estimate/coefficients/1"), 0.016_428_6, epsilon = 1e-7);
    assert_eq!(json["family"], "linear");
}

#[test]
fn what_may_be_no_value_or_no_header_is_warned_of() {
    fit(file("sentinel.csv"), "").says(&["warning", "--missing -99"]);
    fit("depth\n3.1\n4.5\n9999\n2.8\n3.9\n", "--family normal").says(&["--missing 9999"]);
    assert!(!fit("t\n-99\n-80\n-120\n-101\n", "--family normal").err.contains("--missing"));
    fit(file("first_row.csv"), "--family weibull").says(&["warning", "--header 1"]);
    assert_refused(file("first_row.csv"), "--family weibull --header 1", &["`about 900`"]);
    fit("9 3\na 1 2 3\nb 1 2 4\nc 2 2 5\nd 1 3 4\n", "").says(&["promises 9", "cut short"]);
}

#[test]
fn a_preamble_can_be_skipped() {
    for (name, column, lines, rows) in [("preamble.csv", 5, 3, 5), ("preamble.txt", 9, 2, 4)] {
        let flags = format!("--columns {column} --coords compass");
        assert_refused(file(name), &flags, &["--skip"]);
        let json = likelihood(name, &format!("{flags} --skip {lines}"));
        assert_eq!(json["n"], rows);
        assert_abs_diff_eq!(angle(&json, "direction"), 216.7, epsilon = 0.15);
    }
    assert_refused(SITES, "--skip 99", &["check --skip"]);
    assert_eq!(likelihood("logger.csv", "--columns Dir")["n"], 5);
}

#[test]
fn suspensions_are_censored() {
    for flags in ["", "--event status"] {
        let json = likelihood("censored.csv", &format!("--family weibull {flags}"));
        assert_abs_diff_eq!(number(&json, "/estimate/shape"), 1.390_23, epsilon = 1e-5);
        assert_abs_diff_eq!(number(&json, "/estimate/scale"), 1299.11, epsilon = 0.005);
    }
    let coded = "t,status\n5,1\n8,0\n9,1\n14,1\n20,2\n";
    fit(coded, "--family weibull --columns t").says(&["warning", "--event status"]);
    assert_refused(coded, "--family weibull --event status", &["`2`", "line 6", "no event"]);
}

#[test]
fn axes_are_reported_in_the_lower_hemisphere() {
    for lines in
        ["200,20\n205,25\n195,15\n198,22\n22,-18\n", "20,-20\n25,-25\n15,-15\n18,-22\n202,18\n"]
    {
        let json = fit(format!("azimuth,plunge\n{lines}"), "--family watson --json").json();
        assert_abs_diff_eq!(angle(&json, "declination"), 200.0, epsilon = 0.5);
        assert_abs_diff_eq!(angle(&json, "inclination"), 20.0, epsilon = 0.5);
        assert!(
            number(&json, "/interval/axis/2/0") > 0.0 && number(&json, "/estimate/axis/0") < 0.0
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_fit_needs_no_threads() {
    let folder = Folder::with(sea_stars());
    let mut command = Command::new(env!("CARGO_BIN_EXE_mindiv"));
    // No thread can have a stack of this size.
    let output = command
        .arg("fit")
        .arg(folder.path("input"))
        .env("RUST_MIN_STACK", (1_u64 << 60).to_string())
        .output()
        .unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), folder.run("input").out);
}

#[test]
fn messages_name_the_real_cause() {
    assert_refused("wind\nNA\nNA\nNA\n", "", &["missing"]);
    assert_refused("site,wind\na,NA\nb,NA\n", "", &["missing"]);
    assert_refused("[{\"wind\": 10}, {\"wind\": 20}]", "", &["JSON"]);
    assert_refused("t\n0\n5\n9\n12\n", "--family weibull", &["--missing 0"]);
    let exact = fit("x,y\n1,2\n2,4\n3,6\n4,8\n5,10\n", "--family linear");
    assert!(!exact.success && !exact.err.contains("lower the tuning"), "{}", exact.err);
    let bearings = fit("bearing\nN30E\nN40E\nN20E\nN30E\n", "--json").json();
    assert_abs_diff_eq!(angle(&bearings, "direction"), 30.0, epsilon = 1e-6);

    let cell = |i: usize| ((i * i % 1009) as f64).sin().to_string();
    let wide = String::from_iter(
        (0..200).map(|row| Vec::from_iter((0..30).map(|j| cell(30 * row + j))).join(",") + "\n"),
    );
    let out = fit(wide, "--family mvnormal --tuning 0").out;
    assert!(out.contains("not shown") && !out.contains("95% interval"), "{out}");
}
