//! One pass over the table, which gathers the numbers of each group.

use std::{borrow::Cow, collections::HashMap};

use anyhow::{Context, Result, bail};
use mindiv::{Data, Support};

use super::{RowNumbers, cells::Reader, plan::Plan};
use crate::{
    args::Options,
    input::{Plain, Row, Run, Side, TOO_LARGE, Table, Visitor},
    text::{Notes, quoted},
};

const MOST_GROUPS: usize = 10_000;
/// How near the end a row of totals or means is looked for.
const FOOTER_ROWS: u32 = 8;
/// So many rows take some megabytes of a file.
const ROWS_BETWEEN_RELEASES: u32 = 1 << 18;

/// Beside its numbers, a row takes up to this many bytes: for its label or weight, and later for its tail probability and flag.
const ROOM_FOR_A_ROW: usize = 32;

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
    /// The index of each row that is censored by its cell or its status, and on which side.
    pub censored: Vec<(usize, Side)>,
    /// They are empty unless the plan has such a column.
    pub weights: Vec<f64>,
}

/// The label of each data row, end to end in one string.
#[derive(Debug, Default)]
pub struct Labels {
    text: String,
    ends: Vec<usize>,
}

impl Labels {
    fn push(&mut self, label: &str) {
        self.text.push_str(label);
        self.ends.push(self.text.len());
    }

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
    censored: Vec<(usize, Side)>,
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
        censored: Vec::new(),
        weights: Vec::new(),
    };
    Some(Collected {
        parts: vec![part],
        levels: vec![Vec::new(); array.width],
        ..Collected::default()
    })
}

/// The state of the pass.
struct Collector<'c> {
    table: &'c Table<'c>,
    plan: &'c Plan<'c>,
    reader: Reader<'c>,
    release: &'c dyn Fn(),
    parts: Vec<Gathered>,
    by_name: HashMap<String, usize>,
    ignores_case: bool,
    found: Collected<'static>,
    /// The data rows so far.
    count: u32,
    /// The last row that is labelled as a summary, and a description of it.
    footer: Option<(u32, String)>,
    numbers: Vec<f64>,
}

impl Collector<'_> {
    fn advance(&mut self, rows: u32) -> Result<()> {
        let count = self.count.checked_add(rows).context(TOO_LARGE)?;
        if self.count / ROWS_BETWEEN_RELEASES != count / ROWS_BETWEEN_RELEASES {
            (self.release)();
            // An allocation that fails would abort the command.
            Vec::<u8>::new().try_reserve(count as usize * ROOM_FOR_A_ROW).context(TOO_LARGE)?;
        }
        self.count = count;
        Ok(())
    }

    /// The index of the group with this name, which is added if it is new.
    fn group(&mut self, name: Option<&str>) -> Result<usize> {
        let Self { ref mut parts, ref mut by_name, ignores_case, .. } = *self;
        let index = name.map_or(0, |name| {
            let key = if ignores_case { name.to_lowercase().into() } else { Cow::Borrowed(name) };
            by_name
                .get(&*key)
                .copied()
                .unwrap_or_else(|| *by_name.entry(key.into()).or_insert(parts.len()))
        });
        if index == MOST_GROUPS {
            bail!(
                "there are more than {MOST_GROUPS} groups; check that --group names the right column"
            );
        } else if index == parts.len() {
            parts.push(Gathered { name: name.map(String::from), ..Gathered::default() });
        }
        Ok(index)
    }
}

impl Visitor for Collector<'_> {
    fn row(&mut self, row: Row<'_>) -> Result<()> {
        self.advance(1)?;
        let Self { plan, count, .. } = *self;
        if let Some(label) = plan.label.map(|column| row.text(column.position)) {
            if is_summary(&label) && !self.table.holds_word_vectors() {
                self.footer =
                    Some((count, format!("{} is labelled {}", row.place(), quoted(&label))));
            }
            self.found.labels.push(&label);
        }
        let name = plan.group.map(|column| row.text(column.position));
        if name.as_ref().is_some_and(|name| name.is_empty()) {
            self.found.left_out.push((count, String::new()));
            self.found.ungrouped.push(count);
            return Ok(());
        }
        let index = self.group(name.as_deref())?;
        let part = &mut self.parts[index];
        if let Some(column) = self.reader.read(row, &mut self.numbers)? {
            self.found.left_out.push((count, row.text(column).into_owned()));
            part.left_out.push(count);
            return Ok(());
        }
        let (values, weight) =
            self.numbers.split_at(self.numbers.len() - usize::from(plan.weights.is_some()));
        part.values.try_reserve(values.len()).context(TOO_LARGE)?;
        part.censored.extend(self.reader.side.map(|side| (part.rows.len(), side)));
        part.rows.push(count, 1);
        part.values.extend_from_slice(values);
        part.weights.extend_from_slice(weight);
        Ok(())
    }

    fn plain<'p>(&self, delimiter: u8, places: &'p mut Vec<Option<usize>>) -> Option<Plain<'p>> {
        let Self { plan, table, .. } = *self;
        let is_whole = self.reader.takes_plain_numbers().filter(|_| plan.group.is_none())?;
        let label = plan.label.map(|column| column.position);
        if places.is_empty() {
            places.resize(table.columns.len(), None);
            let columns = plan.numbers().chain(plan.weights).enumerate();
            columns.for_each(|(place, column)| places[column.position] = Some(place));
        }
        // A column may have two parts.
        let is_single = places.iter().flatten().count()
            == plan.numbers().chain(plan.weights).count()
            && label.is_none_or(|label| places[label].is_none());
        is_single.then_some(Plain { delimiter, places, label, is_whole })
    }

    fn run(&mut self, Run { rows, numbers, labels, .. }: Run<'_>) -> Result<()> {
        let part = &mut self.parts[0];
        part.values.try_reserve(numbers.len()).context(TOO_LARGE)?;
        part.rows.push(self.count + 1, rows);
        if self.plan.weights.is_some() && rows > 0 {
            for (weight, values) in
                numbers.chunks_exact(numbers.len() / rows).filter_map(<[f64]>::split_last)
            {
                part.values.extend(values);
                part.weights.push(*weight);
            }
        } else {
            part.values.extend(&numbers);
        }
        labels.into_iter().for_each(|label| self.found.labels.push(label));
        self.reader.see_plain(&numbers);
        self.advance(rows as u32)
    }
}

/// `release` is called now and then, to give back the memory of what has been read.
pub fn collect<'b>(
    table: &Table<'b>,
    plan: &Plan<'_>,
    options: &Options,
    release: &dyn Fn(),
    notes: &mut Notes,
) -> Result<Collected<'b>> {
    if let Some(collected) = borrowed(table, plan, options) {
        return Ok(collected);
    }
    let mut collector = Collector {
        table,
        plan,
        reader: Reader::new(plan, options),
        release,
        parts: Vec::new(),
        by_name: HashMap::new(),
        ignores_case: options.ignore_case,
        found: Collected::default(),
        count: 0,
        footer: None,
        numbers: Vec::new(),
    };
    release();
    table.for_each_row(notes, &mut collector)?;
    release();
    let Collector { reader, parts, found, count, footer, .. } = collector;
    let Collected { left_out, ungrouped, labels, .. } = found;
    let width = plan.numbers().count();
    let is_fitted =
        |row: u32| left_out.iter().rev().take(FOOTER_ROWS as usize).all(|(other, _)| *other != row);
    if let Some((_, footer)) =
        footer.filter(|&(row, _)| count - row < FOOTER_ROWS && is_fitted(row))
    {
        bail!("{footer}, so it looks like a summary of the rows above; {}", table.way_to_remove());
    }
    if let [earlier @ .., last] = &labels.ends[..]
        && earlier.last() == Some(last)
        && earlier.is_sorted_by(|a, b| a < b)
        && is_fitted(count)
    {
        notes.warn(format!(
            "only the last row has no label; if it is a total, {}",
            table.way_to_remove()
        ));
    }
    let levels = reader.finish(table.is_delimited_by(b';'), notes)?;
    let part = |Gathered { name, rows, left_out, values, censored, weights }| {
        Ok(Part { name, rows, left_out, data: Data::from_vec(values, width)?, censored, weights })
    };
    Ok(Collected {
        parts: parts.into_iter().map(part).collect::<Result<_>>()?,
        levels,
        left_out,
        ungrouped,
        labels,
    })
}
