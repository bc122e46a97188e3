//! `--rows`: one line of CSV for each data row, in the file's order.

use std::{borrow::Cow, io::Write};

use anyhow::Result;

use crate::{analysis::Outcome, args::Options, select::Dataset};

/// A spreadsheet would run a cell that begins as a formula does. An apostrophe keeps it text.
fn inert(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

pub fn rows(
    dataset: &Dataset<'_>,
    outcomes: &[Outcome<'_>],
    options: &Options,
    file: &mut dyn Write,
) -> Result<()> {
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
                .map(|(index, row)| (row, Some(outcome), Some(index))),
        );
        rows.extend(outcome.group.left_out.iter().map(|&row| (row, Some(outcome), None)));
    }
    rows.sort_unstable_by_key(|row| row.0);

    let titles = [
        "row",
        "label",
        "weight",
        "tail_probability",
        "outlier",
        "group",
        "component",
        "log_density",
    ];
    let is_shown =
        [true, true, true, true, true, options.group.is_some(), options.components.is_some(), true];
    let mut writer = csv::Writer::from_writer(file);
    let mut write = |cells: [&str; 8]| {
        writer.write_record(cells.iter().zip(is_shown).filter(|own| own.1).map(|own| own.0))
    };
    write(titles)?;
    for (row, outcome, index) in rows {
        let [weight, tail, flag, component, log_density] = match outcome
            .and_then(|outcome| outcome.result.as_ref().ok())
            .zip(index)
        {
            Some((analysis, index)) => [
                format!("{:?}", analysis.weights[index]),
                format!("{:?}", analysis.tails[index]),
                analysis.outliers.binary_search(&index).is_ok().to_string(),
                analysis.labels.get(index).map(|label| (label + 1).to_string()).unwrap_or_default(),
                format!("{:?}", analysis.log_densities[index]),
            ],
            None => Default::default(),
        };
        let number = row.to_string();
        let group = inert(outcome.and_then(|outcome| outcome.group.name.as_deref()).unwrap_or(""));
        write([
            &number,
            &inert(dataset.label(row).unwrap_or(&number)),
            &weight,
            &tail,
            &flag,
            &group,
            &component,
            &log_density,
        ])?;
    }
    Ok(writer.flush()?)
}
