//! Measures the default analysis of small samples: coverage, false flags, false warnings and power.

use mindiv_examples::{
    Outcome, markdown, publish,
    rates::{Clean, found_among},
    scenario::Scenario,
};

const SAMPLES: u64 = 2000;
/// The tests use the seeds from 0, and so did the choice of the constants.
const FIRST_SEED: u64 = 5_000_000;

fn percent(rate: f64) -> String {
    format!("{:.1}", 100.0 * rate)
}

fn main() -> Outcome {
    let usual: &[usize] = &[5, 10, 20, 50];
    let settings = [
        (Scenario::vmf(2, 10.0)?, usual),
        (Scenario::vmf(3, 30.0)?, usual),
        (Scenario::normal(), usual),
        (Scenario::weibull(2.0), usual),
        (Scenario::regression(1), usual),
        (Scenario::regression(5), &[20, 50]),
        (Scenario::vmf(2, 2.0)?, &[10, 50]),
        (Scenario::vmf(3, 3.0)?, &[10, 50]),
        (Scenario::weibull(0.8), &[10, 50]),
        (Scenario::gamma(3.0), &[10, 50]),
        (Scenario::poisson(4.0), &[10, 50]),
        (Scenario::multivariate(3)?, &[20, 50]),
    ];
    let titles =
        ["Model", "Rows", "Intervals cover, %", "Cone, %", "Any flag, %", "Any warning, %"];
    let mut table = vec![titles.map(String::from).into()];
    for (scenario, sizes) in &settings {
        for &rows in *sizes {
            let clean = Clean::measure(scenario, rows, FIRST_SEED..FIRST_SEED + SAMPLES)?;
            let (least, most) = clean.coverage();
            eprintln!("{scenario:?}, {rows} rows: {clean:.3?}");
            table.push(vec![
                if rows == sizes[0] { scenario.name.clone() } else { String::new() },
                rows.to_string(),
                format!("{}–{}", percent(least), percent(most)),
                clean.cone.map(percent).unwrap_or_default(),
                percent(clean.flagged),
                percent(clean.warned),
            ]);
        }
    }
    let mut power = vec![["Rows", "Of them at 10 sd", "All found, %"].map(String::from).into()];
    for (rows, outliers) in [(5, 1), (8, 2), (10, 1), (20, 6)] {
        let found = found_among(rows, outliers, FIRST_SEED..FIRST_SEED + SAMPLES)?;
        power.push(vec![rows.to_string(), outliers.to_string(), percent(found)]);
    }
    println!("{}\n{}", markdown(&table), markdown(&power));
    publish("small-samples.md", &markdown(&table))?;
    publish("small-samples-power.md", &markdown(&power))
}
