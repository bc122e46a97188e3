//! Long tables, whose plain lines are read in runs and whose angles are converted in blocks.

use super::*;

/// Sites with a label, a remark that is not used, two angles and a weight. Some lines are `odd` ones instead.
fn sites(rows: usize, odd: &[(usize, &str)], ending: &str) -> String {
    let line = |row: usize| match odd.iter().find(|own| own.0 == row) {
        Some((_, line)) => format!("{line}{ending}"),
        None => {
            let [dec, inc] = [1.0, 1.7].map(|rate| 9.0 * (rate * row as f64).sin());
            format!("s{row},n/a,{dec:.2},{:.3e},{}{ending}", 50.0 + inc, 1 + row % 3)
        }
    };
    format!("site,remark,dec,inc,w{ending}{}", String::from_iter((1..=rows).map(line)))
}

#[test]
fn runs_of_plain_lines_give_what_reading_each_line_gives() {
    let odd = [
        (40, "s40,,NA,50,1"),
        (900, "# s900,x,170,-50,1"),
        (901, "\"s,901\",x, 171°,-50,1"),
        (5000, "site,remark,dec,inc,w"),
        (5001, ""),
        (70_000, "far,x,172,-50,2"),
    ];
    for ending in ["\n", "\r\n"] {
        let folder = Folder::with(sites(90_000, &odd, ending));
        // With any value for --missing, each line is read alone.
        let [quick, slow] = ["", "--missing zzz"].map(|flag| {
            let run =
                folder.run(&format!("input --weights w --tuning 0.2 --json --rows out.csv {flag}"));
            (run.says(&["1 comment among the rows: line 901"]).json(), folder.read("out.csv"))
        });
        assert!(quick == slow);
        assert_eq!(
            (&quick.0["outliers"], &quick.0["left_out"]),
            (&[900, 69_997].into(), &[40].into())
        );
    }
}

#[test]
fn a_fault_far_down_is_named_by_its_line_or_its_row() {
    let refused =
        |odd: &[(usize, &str)], words: &[&str]| assert_refused(sites(20_000, odd, "\n"), "", words);
    refused(&[(15_000, "a,x,1,1e999,1")], &["line 15001", "not a finite number"]);
    refused(&[(15_000, "a,x,1,2,1,7")], &["line 15001 has 6 cells"]);
    refused(
        &[(9000, "a,x,1,95,1"), (19_000, "a,x,1,96,1")],
        &["data row 9000 has the inclination 95"],
    );
    refused(&[(20_000, "total,x,1,2,1")], &["summary of the rows above"]);
}
