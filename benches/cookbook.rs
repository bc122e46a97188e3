//! Times the families of the cookbook on 500 rows, of which 50 are outliers, and prints a table.
//!
//! `cargo bench -p mindiv-benches --bench cookbook -- [NAME]` runs the cases whose names contain NAME.

use std::{hint::black_box, time::Instant};

use mindiv::prelude::*;
use mindiv_examples::{cookbook::cases, markdown};

const RUNS: usize = 7;

/// The median time of `work` in seconds.
fn time<T>(work: impl Fn() -> Result<T>) -> Result<String> {
    let mut seconds = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        black_box(work()?);
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    Ok(format!("{:.3}", seconds[RUNS / 2]))
}

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with('-')).collect();
    let header = ["Family", "Fit (s)", "With standard errors and flags (s)", "Tuning (s)"];
    let mut table = vec![header.map(String::from).to_vec()];
    for case in cases().iter().filter(|case| wanted.iter().all(|name| case.name.contains(name))) {
        let data = case.sample(450, 50, 1)?;
        let estimator = Estimator::new(case.family.clone(), Gamma::new(0.3)?);
        let tuner = Tuner::new(case.family.clone(), Gamma::new);
        table.push(vec![
            case.name.into(),
            time(|| estimator.fit(&data))?,
            time(|| estimator.fit(&data).and_then(|fit| Ok((fit.std_errors()?, fit.outliers()?))))?,
            time(|| tuner.automatic(&data))?,
        ]);
    }
    print!("{}", markdown(&table));
    Ok(())
}
