//! Several arrays, fitted as one.

use approx::assert_relative_eq;

use super::{forms::npy, *};

fn array(values: &[f64], width: usize) -> Vec<u8> {
    let shape = format!("({}, {width})", values.len() / width);
    npy("<f8", false, &shape, values.iter().flat_map(|x| x.to_le_bytes()))
}

/// A folder with all the rows as `input`, and with `a`, `b` and `c`, of which the second is empty.
pub fn sharded(values: &[f64], width: usize, cut: usize) -> Folder {
    let folder = Folder::with(array(values, width));
    let (first, last) = values.split_at(cut * width);
    for (name, values) in [("a", first), ("b", &[]), ("c", last)] {
        fs::write(folder.path(name), array(values, width)).unwrap();
    }
    folder
}

#[test]
fn shards_give_the_fit_of_the_whole_array() {
    let vectors = SEA_STARS.map(|angle| f64::from(angle).to_radians()).map(|x| [x.cos(), x.sin()]);
    let line =
        (0..40).map(f64::from).flat_map(|x| [x, 2.0 * x + x.sin() + 90.0 * f64::from(x == 30.0)]);
    let cases = [
        (vectors.concat(), "--coords cartesian", "/kappa", 13),
        (line.collect(), "--family linear --response 2", "/coefficients/1", 31),
    ];
    for (values, flags, key, outlier) in cases {
        let folder = sharded(&values, 2, 7);
        let [whole, parts] =
            ["input", "a b c"].map(|files| folder.run(&format!("{files} {flags} --json")).json());
        for pointer in ["/tuning".into(), format!("/estimate{key}"), format!("/std_error{key}")] {
            assert_relative_eq!(
                number(&parts, &pointer),
                number(&whole, &pointer),
                max_relative = 1e-8
            );
        }
        assert_eq!((&parts["n"], &parts["outliers"]), (&whole["n"], &Value::from([outlier])));
        assert_eq!(
            (&parts["shards"][1]["file"], &parts["shards"][0]["n"]),
            (&"c".into(), &7.into())
        );
        let summary = folder.run(&format!("a b c {flags}")).says(&["b has no rows"]).out;
        assert!(summary.contains(&format!("data row {} of c", outlier - 7)), "{summary}");
    }
}

#[test]
fn a_fault_in_a_shard_is_named_by_its_file_and_row() {
    let folder = sharded(&[1.0, f64::NAN, 2.0, 3.0, f64::NAN, -4.0, 5.0], 1, 3);
    let run = folder.run("a b c --family weibull");
    assert!(!run.says(&["in a: left out 1 row", "in c: data row 3 "]).success);

    fs::write(folder.path("wide"), array(&[1.0; 6], 2)).unwrap();
    fs::write(folder.path("text"), "1\n2\n").unwrap();
    let refused = [
        ("c wide --family mvnormal", "columns are not those of c"),
        ("a text --family normal", "text is no .npy array"),
        ("b b --family normal", "none of the files"),
        ("a c --family normal --rows out.csv", "--rows needs every row in one file"),
    ];
    for (arguments, words) in refused {
        assert!(!folder.run(arguments).says(&[words]).success);
    }
}
