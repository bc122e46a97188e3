//! One pass over the table, which gathers the numbers of each group.

use std::collections::HashMap;

use anyhow::{Result, bail};
use mindiv::{Data, Support};

use super::{RowNumbers, cells::Reader, plan::Plan};
use crate::{
    args::Options,
    input::Table,
    text::{Notes, quoted},
};

const MOST_GROUPS: usize = 10_000;
/// How near the end a row of totals or means is looked for.
const FOOTER_ROWS: u32 = 8;

fn is_summary(label: &str) -> bool {
    let words = [
        "total",
        "grand total",
        "sum",
        "mean",
        "average",
        "median",
        "sd",
        "std",
        "stdev",
        "std dev",
    ];
    words.iter().any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
}

/// The numbers of one group as they stand in the file.
#[derive(Debug)]
pub struct Part<'b> {
    pub name: Option<String>,
    pub rows: RowNumbers,
    pub left_out: Vec<u32>,
    /// A row holds the plan's numbers. A word stands as its index among its column's levels.
    pub data: Data<'b>,
    /// These are empty unless the plan has such columns.
    pub events: Vec<bool>,
    pub weights: Vec<f64>,
}

/// The label of each data row, end to end in one string.
#[derive(Debug, Default)]
pub struct Labels {
    text: String,
    ends: Vec<usize>,
}

impl Labels {
    pub fn get(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        Some(&self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }
}

#[derive(Debug, Default)]
pub struct Collected<'b> {
    pub parts: Vec<Part<'b>>,
    /// For each of the plan's numbers, the words of its column in the order in which they were met.
    pub levels: Vec<Vec<String>>,
    /// Every data row that was left out, with the text of its missing value.
    pub left_out: Vec<(u32, String)>,
    pub ungrouped: Vec<u32>,
    pub labels: Labels,
}

#[derive(Default)]
struct Gathered {
    name: Option<String>,
    rows: RowNumbers,
    left_out: Vec<u32>,
    values: Vec<f64>,
    events: Vec<bool>,
    weights: Vec<f64>,
}

/// A whole array in place, if nothing has to be picked out of it.
fn borrowed<'b>(table: &Table<'b>, plan: &Plan<'_>, options: &Options) -> Option<Collected<'b>> {
    let array = table.array().filter(|array| {
        plan.numbers().map(|column| column.position).eq(0..array.width)
            && options.missing.is_empty()
    })?;
    let data = array.borrow()?.verified(Support::Euclidean(array.width)).ok()?;
    let rows = RowNumbers::first(array.rows);
    let part = Part {
        name: None,
        rows,
        left_out: Vec::new(),
        data,
        events: Vec::new(),
        weights: Vec::new(),
    };
    Some(Collected {
        parts: vec![part],
        levels: vec![Vec::new(); array.width],
        ..Collected::default()
    })
}

pub fn collect<'b>(
    table: &Table<'b>,
    plan: &Plan<'_>,
    options: &Options,
    notes: &mut Notes,
) -> Result<Collected<'b>> {
    if let Some(collected) = borrowed(table, plan, options) {
        return Ok(collected);
    }
    let (mut reader, width) = (Reader::new(plan, options), plan.numbers().count());
    let (mut parts, mut by_name): (Vec<Gathered>, HashMap<String, usize>) = Default::default();
    let Collected { mut left_out, mut ungrouped, mut labels, .. } = Collected::default();
    let mut numbers = Vec::new();
    let (mut count, mut footer) = (0, None);
    table.for_each_row(notes, |row| {
        count += 1;
        if let Some(label) = plan.label.map(|column| row.text(column.position)) {
            if is_summary(&label) && !table.holds_word_vectors() {
                footer = Some((count, format!("{} is labelled {}", row.place(), quoted(&label))));
            }
            labels.text.push_str(&label);
            labels.ends.push(labels.text.len());
        }
        let name = plan.group.map(|column| row.text(column.position));
        if name.as_ref().is_some_and(|name| name.is_empty()) {
            left_out.push((count, String::new()));
            ungrouped.push(count);
            return Ok(());
        }
        let index = match &name {
            Some(name) => by_name.get(name.as_ref()).copied().unwrap_or_else(|| *by_name.entry(name.to_string()).or_insert(parts.len())),
            None => 0,
        };
        if index == MOST_GROUPS {
            bail!("there are more than {MOST_GROUPS} groups; check that --group names the right column");
        } else if index == parts.len() {
            parts.push(Gathered { name: name.map(String::from), ..Gathered::default() });
        }
        if let Some(column) = reader.read(row, &mut numbers)? {
            left_out.push((count, row.text(column).into_owned()));
            parts[index].left_out.push(count);
            return Ok(());
        }
        let (part, (values, rest)) = (&mut parts[index], numbers.split_at(width));
        let (event, weight) = rest.split_at(usize::from(plan.event.is_some()));
        part.rows.push(count);
        part.values.extend_from_slice(values);
        part.events.extend(event.iter().map(|&seen| seen == 1.0));
        part.weights.extend_from_slice(weight);
        Ok(())
    })?;
    let is_fitted =
        |row: u32| left_out.iter().rev().take(FOOTER_ROWS as usize).all(|(other, _)| *other != row);
    if let Some((_, footer)) =
        footer.filter(|&(row, _)| count - row < FOOTER_ROWS && is_fitted(row))
    {
        bail!(
            "{footer}, so it looks like a summary of the rows above; remove it, or put # before it"
        );
    }
    if let [earlier @ .., last] = &labels.ends[..]
        && earlier.last() == Some(last)
        && earlier.is_sorted_by(|a, b| a < b)
        && is_fitted(count)
    {
        notes.warn("only the last row has no label; if it is a total, put # before it");
    }
    let levels = reader.finish(table.is_delimited_by(b';'), notes)?;
    let part = |Gathered { name, rows, left_out, values, events, weights }| {
        Ok(Part { name, rows, left_out, data: Data::from_vec(values, width)?, events, weights })
    };
    Ok(Collected {
        parts: parts.into_iter().map(part).collect::<Result<_>>()?,
        levels,
        left_out,
        ungrouped,
        labels,
    })
}
