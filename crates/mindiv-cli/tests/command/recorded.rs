//! Files as people record them, from `tests/data/faults/files`. The figures are MLEs from SciPy, statsmodels and R's `survreg`.

use super::{
    packed::{gzip, workbook},
    *,
};

/// What a run must give.
enum Wanted {
    /// These first numbers of the estimate, and no warning about the file.
    Fit(&'static [f64]),
    /// A summary with these words.
    Shows(&'static str),
    Warns(&'static [&'static str]),
    Refuses(&'static [&'static str]),
}
use Wanted::*;

fn file(name: &str) -> Vec<u8> {
    fs::read(format!("{}/../../tests/data/faults/files/{name}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(items) => items.values().flat_map(numbers).collect(),
        value => Vec::from_iter(value.as_f64()),
    }
}

fn fault(input: &[u8], flags: &str, wanted: &Wanted) -> Option<String> {
    let json = if matches!(wanted, Fit(_)) { "--json" } else { "" };
    let run = fit(input, &format!("{flags} --divergence kl {json}"));
    let has = |kind: &str, words: &[&str]| {
        let is_it = |line: &&str| {
            words.iter().all(|word| line.to_lowercase().contains(&word.to_lowercase()))
        };
        run.err.lines().filter(|line| line.starts_with(kind)).any(|line| is_it(&line))
    };
    let holds = match wanted {
        Fit(expected) if run.success => {
            let json = run.json();
            let is_near = |(x, y): (f64, &f64)| (x - y).abs() < 1e-3 * y.abs().max(1.0);
            run.err.matches("warning:").count() == json["warnings"].as_array().unwrap().len()
                && numbers(&json["estimate"]).into_iter().zip(*expected).all(is_near)
        }
        Fit(_) => false,
        Shows(words) => run.out.contains(words),
        Warns(words) => run.success && has("warning", words),
        Refuses(words) => !run.success && has("error", words),
    };
    (!holds).then(|| format!("{flags}\n{}{}", run.err, run.out))
}

/// Each case is a file's name and its flags. A table must give the same with other separators, in UTF-16, and in upper case.
fn check(common: &str, cases: &[(&str, Wanted)]) {
    let mut faults = Vec::new();
    for (case, wanted) in cases {
        let (name, flags) = case.split_once(' ').unwrap_or((case, ""));
        let mut inputs = vec![file(name)];
        if name.ends_with(".csv") {
            let text = String::from_utf8(file(name)).unwrap();
            let wide = format!("\u{feff}{}", text.replace(',', "\t").replace('\n', "\r\n"));
            inputs.push(wide.encode_utf16().flat_map(u16::to_le_bytes).collect());
            inputs.push(text.replace(',', ";").replace('.', ",").into());
            inputs.extend((!name.contains("spelled")).then(|| text.to_uppercase().into()));
        }
        let found = inputs.iter().enumerate().find_map(|(form, input)| {
            Some((form, fault(input, &format!("{common} {flags}"), wanted)?))
        });
        faults.extend(found.map(|(form, fault)| format!("{name} in form {form}: {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn censoring_is_read_as_it_is_recorded_or_is_asked_about() {
    const THE_FIT: Wanted = Fit(&[1.449, 922.1]);
    check(
        "--family weibull",
        &[
            ("censored_flag.csv --columns hours --censored censored", THE_FIT),
            ("cnsr_flag.csv --columns AVAL --censored CNSR", THE_FIT),
            ("censored_flag.csv --columns hours --event censored", Warns(&["--censored"])),
            ("cnsr_flag.csv --columns AVAL --event CNSR", Warns(&["--censored"])),
            ("censored_flag.csv --columns hours", Warns(&["--censored"])),
            ("cnsr_flag.csv --columns AVAL", Warns(&["--censored"])),
            ("failed_or_censored.csv", Warns(&["`type`", "--event", "--censored"])),
            ("event_dead_alive.csv", Warns(&["`outcome`", "--event"])),
            ("failed_or_censored.csv --event type=F", THE_FIT),
            ("failed_or_censored.csv --censored type=C", THE_FIT),
            ("event_1_2.csv --columns days --event status", Refuses(&["--event COLUMN=VALUE"])),
            ("event_1_2.csv --columns days --event status=2", THE_FIT),
            ("event_dead_alive.csv --event outcome", Refuses(&["--event COLUMN=VALUE"])),
            ("event_dead_alive.csv --event outcome=Dead", THE_FIT),
            ("event_dead_alive.csv --event outcome=died", Refuses(&["`died`", "`Alive`"])),
            ("event_yes_no.csv --event failed=yes", THE_FIT),
            ("event_yes_no.csv --event failed", THE_FIT),
            ("cnsr_reasons.csv --columns AVAL --event CNSR=0", THE_FIT),
            ("cnsr_reasons.csv --columns AVAL --censored CNSR", Refuses(&["COLUMN=VALUE"])),
            ("competing_causes.csv --columns days --event cause=1", Fit(&[1.352, 1295.0])),
            ("plus_marks.csv", THE_FIT),
            ("greater_than.csv", THE_FIT),
            ("mostly_plus.csv", Refuses(&["`age`", "`months`", "--columns"])),
            ("mostly_plus.csv --columns months", Fit(&[1.311, 29.08])),
            ("interval_bounds.csv", Refuses(&["--upper"])),
            ("interval_bounds.csv --columns lower --upper upper", Fit(&[1.724, 510.0])),
            ("delayed_entry.csv --columns exit --event event", Warns(&["--entry"])),
            ("delayed_entry.csv --columns exit --event event --entry entry", Fit(&[4.367, 71.94])),
            ("negative_censored_time.csv --columns hours --event event", Warns(&["data row 1 "])),
        ],
    );
}

#[test]
fn values_below_a_limit_are_censored_and_never_dropped() {
    const THE_FIT: Wanted = Fit(&[-0.4742, 0.7631]);
    check(
        "--family lognormal",
        &[
            ("less_than_cells.csv", THE_FIT),
            ("remark_less_than.csv", Warns(&["`remark`", "<0.5"])),
            ("remark_nd.csv", Warns(&["`qualifier`", "<0.5"])),
            ("remark_u.csv --columns lead", Warns(&["`qualifier`", "<0.5"])),
            ("remark_less_than.csv --censored remark=<", THE_FIT),
            ("remark_nd.csv --censored qualifier=ND", THE_FIT),
            ("mostly_less_than.csv", Refuses(&["`depth`", "`lead`", "--columns"])),
            ("mostly_less_than.csv --columns lead", Fit(&[-1.639, 1.314])),
            ("mixed_units.csv", Warns(&["`unit`", "--group"])),
        ],
    );
    let late = format!("lead\n{}<0.5\n", "0.7\n1.3\n2.1\n".repeat(700));
    assert!(fit(late, "--family lognormal --divergence kl").out.contains("1 of them censored"));
    for cell in ["<LOD", "BDL", "trace"] {
        let run = fit(format!("lead\n0.7\n1.3\n{cell}\n2.1\n0.9\n"), "--family lognormal")
            .says(&["<0.5"]);
        assert!(!run.success && !run.err.contains("--missing"), "{}", run.err);
    }
    fit("lead\n0.7\n1.3\nND\n2.1\n0.9\n", "--family lognormal").says(&["biases the fit"]);
    assert_refused(
        "t,event\n5,1\n7+,1\n9,0\n",
        "--family weibull --event event",
        &["line 3", "censored"],
    );
    fit(
        "t,state\n5,Dead\n7,Dead.\n9,Alive\n4,Dead\n8,Alive\n3,Dead\n",
        "--family weibull --event state=dead",
    )
    .says(&["`Dead.`", "spelling"]);
    assert_refused("eggs\n1\n3+\n2\n0\n", "--family poisson", &["censored value"]);
}

#[test]
fn labels_times_and_the_columns_beside_a_direction_are_read_or_warned_of() {
    check(
        "",
        &[
            ("label_with_space.csv --family normal", Fit(&[51.67, 7.835])),
            ("label_with_space_no_header.csv --family normal", Shows("51.67")),
            ("date_times_last.csv --columns seen --period 24", Shows("21:18")),
            ("date_times.csv --columns seen --period 24", Shows("21:18")),
            ("date_times_iso.csv --columns seen --period 24", Shows("21:18")),
            ("date_times.xlsx --columns seen --period 24", Shows("21:18")),
            ("date_times.csv --columns seen --period 365", Shows("58.2")),
            ("date_times.xlsx --period 365", Shows("58.2")),
            ("date_times_alone.csv --period 365", Shows("58.2")),
            ("date_times_alone.csv --period 7", Refuses(&["--period 24", "--period 365"])),
            ("hhmm_times.csv --period 24", Warns(&["22:41"])),
            ("dip_quadrant.csv", Warns(&["`quadrant`", "--columns strike,dip"])),
            ("am_pm_column.csv", Warns(&["`am_pm`", "--columns time"])),
            ("hemisphere_columns.csv", Warns(&["`ew`", "--columns lat,lon"])),
        ],
    );
    let either = "seen\n03/04/2021 10:00\n05/06/2021 11:00\n07/08/2021 12:00\n";
    assert!(fit(either, "--period 24").out.contains("11:00"));
    assert_refused(either, "--period 365", &["2021-02-18"]);
    assert_refused("time\n58:10\n1:02:30\n59:40\n57:00\n", "--family normal", &["0:05:30"]);
}

#[test]
fn an_id_and_a_remark_are_no_cause_for_a_warning() {
    let row =
        |i: usize| format!("s{i},{},{}\n", 10 + i * 7 % 13, ["", "", "checked", "wet"][i % 4]);
    let run =
        fit(format!("id,mass,remark\n{}", String::from_iter((0..24).map(row))), "--family normal");
    assert!(run.success && !run.err.contains("warning"), "{}", run.err);
}

#[test]
fn a_regression_reads_its_words_and_its_parts_as_they_are_meant() {
    const DOSE: Wanted = Fit(&[-2.719, 0.518]);
    check(
        "",
        &[
            ("yes_no_mixed_case.csv --family binomial --response cured", DOSE),
            ("yes_spelled_two_ways.csv --family binomial --response cured", DOSE),
            ("case_control.csv --family binomial --response cured", Warns(&["--success"])),
            ("case_control.csv --family binomial --response cured --success case", DOSE),
            (
                "case_control.csv --family binomial --response cured --success cure",
                Refuses(&["`control`"]),
            ),
            ("level_spelled_two_ways.csv --family linear", Warns(&["`soil`", "--ignore-case"])),
            ("level_spelled_two_ways.csv --family linear --ignore-case", Fit(&[10.02, 3.475])),
            (
                "proportions.csv --family binomial --response share --trials n",
                Refuses(&["--trials", "count"]),
            ),
            (
                "exposure_as_offset.csv --family poisson --response claims --offset exposure",
                Warns(&["--offset", "log"]),
            ),
        ],
    );
}

#[test]
fn a_fit_with_no_estimate_names_the_cause() {
    const UNBOUNDED: Wanted = Refuses(&["unbounded", "no estimate"]);
    const LEVEL: Wanted = Refuses(&["`batch=B`", "no event"]);
    for family in ["weibull", "lognormal", "gamma"] {
        check(
            &format!("--event event --family {family}"),
            &[
                ("one_failure_last.csv --columns hours", UNBOUNDED),
                ("level_without_failures.csv --response hours", LEVEL),
                ("level_without_failures_exact.csv --response hours", LEVEL),
            ],
        );
        let flags = format!("--event event --family {family} --response hours");
        assert_refused(file("level_without_failures.csv"), &flags, &["`batch=B`"]);
        let first =
            String::from_utf8(file("level_without_failures.csv")).unwrap().replace("A,", "Z,");
        assert_refused(first, &flags, &["no event", "`batch="]);
    }
    check(
        "",
        &[("underdispersed_counts.csv --family negative-binomial", Refuses(&["--family poisson"]))],
    );
}

#[test]
fn the_cells_of_a_workbook_keep_their_types() {
    const MEAN: Wanted = Fit(&[13.675]);
    check(
        "--family normal",
        &[
            ("label_hash.xlsx", MEAN),
            ("error_spill.xlsx", MEAN),
            ("heading_hash.xlsx --columns mass", MEAN),
            ("heading_percent.xlsx --columns 1", Shows("13.6")),
            ("heading_year.xlsx", MEAN),
            ("hidden_first_sheet.xlsx", MEAN),
            ("chart_sheet_first.xlsx", MEAN),
            ("filtered_rows.xlsx --columns mass", Warns(&["hides", "row 10, 11"])),
            ("merged_cells.xlsx --group field", Shows("14.20")),
            ("merged_cells.xlsx --group field", Shows("13.15")),
            ("durations.xlsx", Fit(&[28.84])),
        ],
    );
    check(
        "",
        &[
            ("text_codes.xlsx --family linear", Fit(&[9.967, 5.983, 1.05])),
            ("times_past_midnight.xlsx", Shows("23:40")),
        ],
    );
    assert_refused(file("heading_percent.xlsx"), "--family normal", &["`% cover`, `height`"]);
}

#[cfg(target_os = "linux")]
#[test]
fn input_beyond_the_memory_at_hand_is_refused() {
    let megabyte = gzip("1\n2\n".repeat(1 << 18).as_bytes());
    let far = workbook(&[("wide", &"1,XFD:2\n".repeat(40_000))]);
    for input in [megabyte.repeat(100), megabyte.repeat(700), far] {
        let folder = Folder::with(input);
        let script = "ulimit -v 600000 && exec \"$0\" fit input --family normal --columns 1";
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_mindiv")]).current_dir(&folder.0);
        let output = shell.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains("too large"), "{message}");
    }
}

#[test]
fn no_message_has_a_control_character() {
    let folder = Folder::with(file("escape_in_header.npy"));
    for arguments in [
        "input",
        "gone\u{1b}[31m",
        "input --family \u{1b}[31m",
        "input --shared \u{7}x --components 2",
    ] {
        let run = folder.run(arguments);
        assert!(
            !run.success && !run.err.contains(|c: char| c.is_control() && c != '\n'),
            "{:?}",
            run.err
        );
    }
}
