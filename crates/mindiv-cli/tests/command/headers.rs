//! Headers, titles and first rows that could be taken for one another.

use approx::assert_relative_eq;

use crate::*;

#[track_caller]
fn assert_direction(text: &str, flags: &str) {
    let json = fit(text, &format!("--divergence kl --json {flags}")).json();
    assert_eq!(json["n"], 3, "{text}");
    assert_relative_eq!(number(&json, "/angles/declination/estimate"), 12.0, epsilon = 1e-9);
    assert_relative_eq!(number(&json, "/angles/inclination/estimate"), 45.0, epsilon = 1e-9);
}

#[test]
fn names_stay_over_their_own_columns() {
    let texts = [
        "dec,inc,a95\n12,40,3,\n12,45,4,\n12,50,5,\n",
        "dec,inc\n12,40,\n12,45,\n12,50,\n",
        "dec,inc,a95\n12,40,3,ok\n12,45,4,ok\n12,50,5,no\n",
        "site,dec,inc\nA,12,40,3\nB,12,45,4\nC,12,50,5\n",
        "\"dec\" \"inc\" \"kind\"\n\"1\" 12 40 \"a\"\n\"4\" 12 45 \"b\"\n\"9\" 12 50 \"c\"\n",
        "site name   dec   inc   k\nA  12  40  50\nB  12  45  60\nC  12  50  70\n",
        "site      dec  inc\nRed Hill  12  40\nB         12  45\nOld Mill  12  50\n",
        "Dec (deg) Inc (deg)\n12 40 # good\n12 45\n12 50\n",
        "date,dec,inc,speed\n,deg,deg,m/s\na,12,40,1\nb,12,45,2\nc,12,50,3\n",
        "#YY DEC INC\n#yr degT deg\n20 12 40\n20 12 45\n20 12 50\n",
        "Latitude,45.2\nElevation,120\n\ndec,inc\n12,40\n12,45\n12,50\n",
    ];
    texts.iter().for_each(|text| assert_direction(text, ""));
    assert_direction(",0,1\n0,12,40\n1,12,45\n2,12,50\n", "--coords dec-inc");
    assert_direction("0,1\n12.0,40.0\n12.0,45.0\n12.0,50.0\n", "--coords dec-inc --header 1");
    assert_direction("a,1\nb,2\nc,d\n12,40\n12,45\n12,50\n", "--coords dec-inc --header 3");
    assert_direction("# Site A\n12 40\n12 45\n12 50\n", "--coords dec-inc");
    assert_direction("dec inc\n12 40 5\n12 45 7\n12 50 6\n", "--coords dec-inc");
    assert_refused(
        "# Site mean directions\n10 40 3\n12 42 4\n14 45 7\n",
        "--coords dec-inc",
        &["--columns"],
    );
    assert_refused("site wind speed dir\nA 10 140\nB 20 150\nC 30 160\n", "", &["--coords"]);
}

#[test]
fn a_header_is_not_fitted_and_a_row_is_not_a_header() {
    let preamble = "a line of remarks\n".repeat(100) + "x\n" + &"1\n3\n5\n".repeat(5);
    let late = format!("x\n{}1\n3\n5\n", "NA\n".repeat(2000));
    let cases = [
        ("site,2019,2020\nA,1,9\nB,3,8\nC,5,7\n", "--columns 2019", 0),
        ("depth,450,550\n1,1,9\n2,3,8\n3,5,7\n", "--columns 450", 0),
        (",0\n0,1\n1,3\n2,5\n", "", 0),
        ("site,n\na,1\nb,3\nc,5\n", "", 0),
        ("len,mass\nmm,g\n100,1\n110,3\n130,5\n", "--columns mass", 0),
        ("site,rain\nA,M\nB,1\nC,3\nD,5\n", "--missing M", 1),
        ("site,x,note\na,,\nb,1,ok\nc,3,\nd,5,ok\n", "", 1),
        ("0\n2.5\n4.5\n5.0\n", "--header 0", 0),
        (&preamble, "", 0),
        (&late, "", 2000),
    ];
    for (text, flags, left_out) in cases {
        let json = fit(text, &format!("--family normal --divergence kl --json {flags}")).json();
        assert_eq!(
            (number(&json, "/estimate/mean"), json["left_out"].as_array().unwrap().len()),
            (3.0, left_out),
            "{text}"
        );
    }
    assert_refused("0\n10.5\n11.2\n9.8\n", "--family normal", &["pandas", "--header"]);
    assert!(
        fit("conc\n<0.5\n1.2\n1.4\n1.9\n2.2\n", "--family normal")
            .out
            .contains("5 rows, 1 of them censored")
    );
    for first in ["<LOD", "#DIV/0!", "BDL"] {
        assert_refused(
            format!("conc\n{first}\n1.2\n1.4\n1.9\n2.2\n"),
            "--family normal",
            &[first, "line 2"],
        );
    }
}

#[test]
fn nothing_is_dropped_or_kept_in_doubt_without_a_word() {
    fit("sample,dec,inc\n#1,10,40\n#2,12,42\n3,14,45\n4,11,41\n", "")
        .says(&["2 comments", "line 2, 3"]);
    fit("site,dec,inc\nA,10,40\n\",12,42\n\",14,45\nD,11,41\n", "").says(&["runs on", "line 3"]);
    fit("x\n1\n99\n3\n999\n4\n", "--family normal --missing 99,999").says(&["warning", "`99,999`"]);
    fit("id\tx\na\t1.234\nb\t987\nc\t1.102\n", "--family normal").says(&["warning", "thousands"]);
    fit("id,x\na,1\nb,2\nc,3\n,6\n", "--family normal").says(&["warning", "last row"]);
    fit("a,b,c\n1,2,\n3,1,\n2,5,\n7,3,\n4,4,\n", "--family mvnormal")
        .says(&["warning", "`c` is empty"]);
    fit(sea_stars(), "--efficiency 0.2").says(&["warning", "efficiency of 0.2"]);
    assert_refused(
        "id,x\na,1\nb,2\nc,3\nMean,2\nMax,3\n",
        "--family normal",
        &["line 5", "summary"],
    );
    assert_refused("1,5\n2,5\n3,1\n", "--family normal", &["--columns"]);
}

#[test]
fn a_name_is_not_trusted_further_than_it_goes() {
    assert_refused("Lat (°S),Lon (°E)\n30,10\n32,12\n31,15\n", "", &["south or west"]);
    assert_refused("wind (km/h)\n30\n45\n22\n", "", &["--coords"]);
    assert_refused("x,y,angle\n1,2,0.3\n2,5,0.4\n4,1,0.2\n", "", &["--coords"]);
    let columns = |text: &str, flags: &str| {
        fit(text, &format!("--divergence kl --json {flags}")).json()["columns"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(columns("w,x,y,z\n1,2,3,4\n2,2,3,5\n1,3,3,3\n", "--coords cartesian"), 4);
    assert_eq!(columns("NO,O3\n1.5,2\n2.5,7\n0.5,3\n4.5,4\n", "--family mvnormal"), 2);
    assert_eq!(columns("Site No.,x,y\n4,1,2\n7,2,5\n9,3,5\n12,4,9\n", "--family linear"), 2);
}
