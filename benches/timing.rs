//! What the benchmarks share.
//!
//! `cargo bench -p mindiv-benches --bench fits -- [NAME]` runs the cases whose names contain NAME. If
//! `MINDIV_BENCH_DATA` names a folder, the rows are also written there for the peers to fit.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use mindiv::{Error, Result};

pub fn is_wanted(name: &str) -> bool {
    std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .all(|wanted| name.contains(&wanted) || wanted.starts_with(name))
}

/// Prints the median time of `work` over two seconds of runs, with the numbers that it returns.
pub fn time(name: &str, work: impl Fn() -> Result<Vec<f64>>) -> Result<()> {
    if !is_wanted(name) {
        return Ok(());
    }
    let result = work()?;
    let began = Instant::now();
    let mut seconds = Vec::new();
    while seconds.len() < 5 || began.elapsed() < Duration::from_secs(2) {
        let start = Instant::now();
        black_box(work()?);
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    println!(
        "{}",
        serde_json::json!({ "name": name, "seconds": seconds[seconds.len() / 2], "result": result })
    );
    Ok(())
}

/// Writes these rows for the peers, if there are any.
pub fn share(name: &str, rows: &[f64]) -> Result<()> {
    let Some(folder) = std::env::var_os("MINDIV_BENCH_DATA") else { return Ok(()) };
    let bytes: Vec<u8> = rows.iter().flat_map(|x| x.to_le_bytes()).collect();
    std::fs::write(std::path::Path::new(&folder).join(name), bytes)
        .map_err(|error| Error::unavailable("the data file", error))
}
