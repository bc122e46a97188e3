//! Summation over counts, outwards from the peaks until the terms no longer matter.

use std::collections::BTreeSet;

use super::{
    Rule, Task, Trouble,
    peaks::{climb, peaks},
};
use crate::math::log_add;

const BLOCK: i64 = 16;
/// A sum of more terms than this is held to a looser tolerance, which a power tail can meet.
const LONG_SUM: usize = 1 << 12;
const MOST_TERMS: usize = 1 << 20;
/// Past 2^53, an f64 skips whole numbers.
const LARGEST: f64 = 9e15;

pub(super) fn rule(task: Task<'_>, thorough: bool) -> Result<Rule, Trouble> {
    let most = task.support().bounds().1.min(LARGEST);
    let block = |index: i64| {
        let mut rows = Vec::new();
        let counts = index * BLOCK..((index + 1) * BLOCK).min(most as i64 + 1);
        counts.clone().for_each(|count| task.push(&mut rows, &[count as f64]));
        task.evaluate(rows, vec![0.0; counts.count()])
    };
    let last = most as i64 / BLOCK;
    if last == 0 {
        return Ok(block(0));
    }
    let height = |count: f64| task.log_at(&[count]);
    let mut starts: Vec<f64> =
        task.hinted_points().map(|point| point[0].min(most)).chain([0.0]).collect();
    if thorough {
        starts.extend((0..80).map(|i| 1.5_f64.powi(i).round().min(most)));
    }
    let around = |count: f64, step: f64| {
        [count - step, count + step].map(|count| count.round().clamp(0.0, most))
    };
    let peaks = peaks(starts, height, |count| climb(height, around, count, (1.0, most)), thorough)?;

    let mut rule = Rule::default();
    let mut done = BTreeSet::new();
    let mut totals = [f64::NEG_INFINITY; 2];
    for (peak, side) in peaks.iter().flat_map(|peak| [(peak, 1), (peak, -1)]) {
        let mut index = peak.place as i64 / BLOCK + side.min(0);
        while (0..=last).contains(&index) && done.insert(index) {
            let part = block(index);
            let logs = [part.log_integral(1.0), part.log_integral(task.power)];
            totals = [0, 1].map(|i| log_add(totals[i], logs[i]));
            rule.append(part);
            // A power tail has about as much left as this block times the blocks so far.
            let left = (logs[0] - totals[0]).max(logs[1] - totals[1]).exp() * done.len() as f64;
            if left < if rule.logs.len() < LONG_SUM { 1e-18 } else { 1e-8 } {
                break;
            }
            if rule.logs.len() >= MOST_TERMS {
                return Err(Trouble::Diverges);
            }
            index += side;
        }
    }
    if totals[1].is_finite() { Ok(rule) } else { Err(Trouble::Diverges) }
}
