//! One table saved in many ways gives one result.

use crate::*;

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn each_row(change: impl Fn(&str) -> String) -> String {
    SITES
        .lines()
        .enumerate()
        .map(|(i, line)| if i == 0 { line.into() } else { change(line) } + "\n")
        .collect()
}

#[test]
fn every_form_of_a_table_gives_the_clean_result() {
    let body = SITES.split_once('\n').unwrap().1;
    let with_degrees = each_row(|line| format!("{line}°"));
    let forms: Vec<Vec<u8>> = vec![
        SITES.replace(',', "\t").into(),
        SITES.replace(',', "    ").into(),
        SITES.replace(',', " , ").into(),
        SITES.replace(',', ";").replace('.', ",").into(),
        SITES.replace(',', " ").replace('.', ",").into(),
        SITES.replace('\n', "\r\n").into(),
        SITES.replace('\n', "\r").into(),
        SITES.replace('\n', ",,\n").into(),
        SITES.replace('-', "−").into(),
        SITES.to_uppercase().into(),
        SITES.trim_end().into(),
        format!("\u{feff}{SITES}").into(),
        format!("Survey of 2024\n\n{SITES}").into(),
        format!("Survey of 2024,,\n,,\n{SITES},,\n").into(),
        format!("7031,55.3\n{SITES}").into(),
        format!(
            "# saved by \"a logger\n{}",
            SITES.replace("\nd,", "\n\n# a remark, with a comma\nd,")
        )
        .into(),
        format!("# site,dec,inc\n{body}").into(),
        format!("site,dec,inc\n,(deg),(deg)\n{body}").into(),
        format!("dec,inc\n{body}").into(),
        format!("site,dec,inc\n-,-,-\n{body}").into(),
        SITES.replace("\nf,", "\nsite,dec,inc\nf,").into(),
        SITES.replace("\nf,", "\n\"f, on two\nlines \"\"here\"\"\",").into(),
        each_row(|line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))).into(),
        with_degrees.clone().into(),
        with_degrees.replace("\na,", "\né,").chars().map(|c| c as u8).collect(),
        utf16(&format!("\u{feff}{with_degrees}"), u16::to_le_bytes),
        utf16(SITES, u16::to_le_bytes),
        utf16(SITES, u16::to_be_bytes),
    ];
    let clean = fit(SITES, "--json").json();
    assert_eq!(
        (&clean["outliers"], &clean["coords"]),
        (&Value::from([3]), &Value::from("dec-inc"))
    );
    for form in forms {
        let found = fit(&form, "--json").json();
        let form = String::from_utf8_lossy(&form);
        assert_eq!(
            (&found["estimate"], &found["outliers"]),
            (&clean["estimate"], &clean["outliers"]),
            "{form}"
        );
    }
    assert_eq!(fit(body, "--json --coords DEC-INC").json()["estimate"], clean["estimate"]);
    assert_eq!(
        fit(body, "--json --coords lat-lon --columns 3,2").json()["estimate"],
        clean["estimate"]
    );
    assert_eq!(
        Folder::with(SITES).run("- --json --columns INC,Dec").json()["estimate"],
        clean["estimate"]
    );
}

#[test]
fn one_column_may_have_decimal_commas_or_compass_points() {
    let mean = |text: &str| {
        number(&fit(text, "--family normal --divergence kl --json").json(), "/estimate/mean")
    };
    for text in [
        "time\n1,5\n2,25\n5,25\n",
        "1,5\n3\n4,5\n",
        "time,\n1,\n3,\n5,\n",
        ",time\n0,1.5\n1,3\n2,4.5\n",
        "Times of 1882\ntime\n1.5\n3\n4.5\n",
    ] {
        assert_eq!(mean(text), 3.0, "{text}");
    }
    let winds = fit("wind\nNE\ne\nSouth-East\n", "--divergence kl --json").json();
    approx::assert_relative_eq!(number(&winds, "/angles/direction/estimate"), 90.0, epsilon = 1e-9);
    assert_eq!(winds["coords"], "compass");
}

const VECTORS: [[f32; 3]; 5] =
    [[3.0, 0.5, 1.0], [2.5, -0.25, 1.5], [4.0, 1.0, 0.75], [1.5, 0.125, 0.25], [2.0, 0.75, 1.25]];

pub fn npy(kind: &str, fortran: bool, shape: &str, bytes: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape}, }}",
        if fortran { "True" } else { "False" }
    );
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").into_bytes())
        .chain(bytes)
        .collect()
}

#[test]
fn vectors_are_the_same_as_csv_as_words_and_as_arrays() {
    let lines = |words: [&str; 5], separator: &str| {
        VECTORS
            .iter()
            .zip(words)
            .map(|(row, word)| format!("{word}{}\n", row.map(|x| x.to_string()).join(separator)))
            .collect::<String>()
    };
    let values = VECTORS.as_flattened();
    let words = lines(["# ", "\" ", ", ", "the ", "1999 "], " ");
    let forms = [
        format!("5 3\n{words}").into_bytes(),
        npy("<f4", false, "(5, 3)", values.iter().flat_map(|x| x.to_le_bytes())),
        npy("<f8", false, "(5, 3)", values.iter().flat_map(|&x| f64::from(x).to_le_bytes())),
        npy(">f8", false, "(5, 3)", values.iter().flat_map(|&x| f64::from(x).to_be_bytes())),
        npy("<f4", true, "(5, 3)", (0..15).flat_map(|i| VECTORS[i % 5][i / 5].to_le_bytes())),
        npy(
            "<f4",
            false,
            "(6, 3)",
            values.iter().chain(&[1.0, f32::NAN, 1.0]).flat_map(|x| x.to_le_bytes()),
        ),
    ];
    let clean = fit(format!("x,y,z\n{}", lines([""; 5], ",")), "--tuning 0.1 --json")
        .says(&["unit length"])
        .json();
    for form in forms {
        assert_eq!(
            fit(&form, "--tuning 0.1 --json").json()["estimate"],
            clean["estimate"],
            "{}",
            String::from_utf8_lossy(&form)
        );
        assert_eq!(
            Folder::with(&form).run("- --tuning 0.1 --json").json()["estimate"],
            clean["estimate"]
        );
    }
    let late = (0..150).map(|i| if i % 3 == 0 && i < 120 { f32::NAN } else { 1.0 + i as f32 });
    let json =
        fit(npy("<f4", false, "(50, 3)", late.flat_map(f32::to_le_bytes)), "--tuning 0 --json")
            .json();
    assert_eq!((number(&json, "/n"), json["columns"].as_array().unwrap().len()), (10.0, 3));
    assert_refused(npy("<c8", false, "(1, 2)", [0; 16]), "", &["integers or floats"]);
    assert_refused(npy("<f8", false, "(4000000000, 768)", [0; 16]), "", &["save it again"]);
    assert_refused(npy("<f8", false, "(1, 1, 2)", [0; 16]), "", &["3 dimensions"]);
}

#[test]
fn an_ambiguous_or_damaged_table_is_refused_with_its_cause() {
    let normal = "--family normal --columns x";
    assert_refused(
        "id\tx\na\t1,234\nb\t999\nc\t2,100\n",
        normal,
        &["`1,234`", "line 2", "thousands"],
    );
    assert_refused("id;x\na;1.234\nb;9,5\nc;2\n", normal, &["line 2", "line 3", "thousands"]);
    assert_refused("x\n1O\n12\n13\n14\n", normal, &["`1O`", "line 2", "--missing"]);
    assert_refused("id,x\na,1\nb,2\nc,3\nTotal,6\n", normal, &["line 5", "summary"]);
    assert_refused("id,x\na,1\nb,2,5\nc,3\nd,4\n", normal, &["line 3", "3 cells"]);
    assert_refused("x y\n1 2\n3\n4 5\n6 7\n", normal, &["line 3", "NA"]);
    assert_refused(SITES.replace("\nd,", "\n\"d,"), "", &["line 5", "quotation mark"]);
    assert_refused(
        SITES.replace("\nd,", "\n\"d,").replace("\ng,", "\n\"g\","),
        "",
        &["line 5", "quotation mark"],
    );
    assert_refused("dec_deg,inc_deg\n10,(50)\n20,(55)\n15,(52)\n", "", &["`(50)`", "line 2"]);
    assert_refused("", "", &["no rows"]);
    assert_refused("just words\nand more\n", "", &["no column of numbers"]);
    assert_refused(b"PK\x03\x04\x00\x00", "", &["spreadsheet", "CSV"]);
    assert_refused(vec!["1"; 70_000].join(",").repeat(2), "", &["65536 columns"]);
}

#[test]
fn what_is_not_plain_names_the_flag_that_settles_it() {
    assert_refused("time\n28\n26\n33\n", "", &["--coords", "--family"]);
    assert_refused("angle\n0.5\n1.2\n0.9\n", "", &["--coords degrees, radians"]);
    assert_refused("lat,lon,bearing\n1,2,100\n3,4,120\n5,6,90\n", "", &["--columns"]);
    assert_refused("a,b\n1,2\n3,5\n4,4\n", "--family normal", &["`a`, `b`", "--columns"]);
    assert_refused("a,b\n1,2\n3,5\n4,4\n", "--family linear", &["--response"]);
    assert_refused(SITES, "--columns dec,incl", &["`incl`", "`site`, `dec`, `inc`"]);
    assert_refused(SITES, "--family jones-pewsey", &["2 dimensions"]);
    assert_refused(SITES, "--divergence kl --tuning 0.3", &["no tuning"]);
    assert_refused(SITES, "--efficiency 95", &["0.95"]);
}

#[test]
fn a_weather_file_gives_up_its_wind_direction_among_its_codes() {
    let text = "7031,\"A POINT\",55.3\nDate,Dry-bulb (deg C),Wdir (degrees),Wdir source,Wdir uncert (code),Wind speed\n\
                01/01,4.0,320,E,9,2.1\n01/02,4.5,340,E,9,20.0\n01/03,3.5,300,E,9,1.5\n";
    let json = fit(text, "--divergence kl --json").json();
    assert_eq!(
        (&json["columns"][0], &json["coords"]),
        (&Value::from("Wdir (degrees)"), &Value::from("compass"))
    );
}
