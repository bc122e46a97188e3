//! Measures how often the default fit finds the bulk among many distant outliers.

use mindiv_examples::{Outcome, markdown, publish, rates::Masked};

const SAMPLES: u64 = 200;
/// The tests use the seeds from 0.
const FIRST_SEED: u64 = 5_000_000;

fn main() -> Outcome {
    let titles =
        ["Model", "Outliers", "Automatic, %", "At 95% efficiency, %", "That or a warning, %"];
    let mut table = vec![titles.map(String::from).into()];
    let regressions = [1, 5, 10].map(Masked::leverage);
    let shifts = [2, 5, 10, 20].map(|dimension| Masked::shift(dimension, 15.0));
    let nearer = [5, 20].map(|dimension| Masked::shift(dimension, 8.0));
    for case in regressions.into_iter().chain(shifts).chain(nearer) {
        let case = case?;
        let rates = case
            .measure(FIRST_SEED..FIRST_SEED + SAMPLES)?
            .map(|rate| format!("{:.1}", 100.0 * rate));
        table.push([case.scenario.name, case.outliers].into_iter().chain(rates).collect());
    }
    println!("{}", markdown(&table));
    publish("breakdown.md", &markdown(&table))
}
