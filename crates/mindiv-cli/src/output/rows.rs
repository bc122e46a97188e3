//! `--rows`: one line of CSV for each data row, in the file's order.

use std::{borrow::Cow, io::Write};

use anyhow::Result;

use crate::{analysis::Outcome, select::Dataset};

/// A spreadsheet would run a cell that begins as a formula does. An apostrophe keeps it text.
fn inert(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

pub fn rows(dataset: &Dataset<'_>, outcomes: &[Outcome<'_>], file: &mut dyn Write) -> Result<()> {
    // Each data row with its outcome and, unless it was left out, its index in the group.
    let mut rows: Vec<(u32, Option<&Outcome<'_>>, Option<usize>)> =
        dataset.ungrouped.iter().map(|&row| (row, None, None)).collect();
    for outcome in outcomes {
        rows.extend(
            outcome
                .group
                .rows
                .iter()
                .enumerate()
                .map(|(index, &row)| (row, Some(outcome), Some(index))),
        );
        rows.extend(outcome.group.left_out.iter().map(|&row| (row, Some(outcome), None)));
    }
    rows.sort_unstable_by_key(|row| row.0);

    let grouped = outcomes.iter().any(|outcome| outcome.group.name.is_some());
    let mut writer = csv::Writer::from_writer(file);
    writer.write_record(
        ["row", "label", "weight", "tail_probability", "outlier", "group"]
            .iter()
            .take(5 + usize::from(grouped)),
    )?;
    for (row, outcome, index) in rows {
        let [weight, tail, flag] =
            match outcome.and_then(|outcome| outcome.result.as_ref().ok()).zip(index) {
                Some((analysis, index)) => [
                    format!("{:?}", analysis.weights[index]),
                    format!("{:?}", analysis.tails[index]),
                    analysis.outliers.binary_search(&index).is_ok().to_string(),
                ],
                None => Default::default(),
            };
        let (number, group) = (
            row.to_string(),
            outcome.and_then(|outcome| outcome.group.name.as_deref()).unwrap_or(""),
        );
        let cells = [
            &number,
            &*inert(dataset.label(row).unwrap_or(&number)),
            &weight,
            &tail,
            &flag,
            &inert(group),
        ];
        writer.write_record(cells.iter().take(5 + usize::from(grouped)))?;
    }
    Ok(writer.flush()?)
}
