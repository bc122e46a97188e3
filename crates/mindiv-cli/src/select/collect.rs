//! One pass over the table, which gathers the numbers of each group.

use std::collections::HashMap;

use anyhow::{Result, bail};
use mindiv::Data;

use super::{Labels, marks::Marks, plan::Plan};
use crate::{
    args::{Coords, Options},
    input::{Cell, Row, Table, Unit},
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
    pub rows: Vec<u32>,
    pub left_out: Vec<u32>,
    pub data: Data<'b>,
    pub weights: Option<Vec<f64>>,
}

#[derive(Debug)]
pub struct Collected<'b> {
    pub parts: Vec<Part<'b>>,
    /// Every data row that was left out, with the text of its missing value.
    pub left_out: Vec<(u32, String)>,
    pub ungrouped: Vec<u32>,
    pub(super) labels: Labels,
}

#[derive(Default)]
struct Gathered {
    name: Option<String>,
    rows: Vec<u32>,
    left_out: Vec<u32>,
    values: Vec<f64>,
    weights: Vec<f64>,
}

pub fn collect<'b>(
    table: &Table<'_>,
    plan: &Plan,
    options: &Options,
    notes: &mut Notes,
) -> Result<Collected<'b>> {
    let missing =
        options.missing.iter().map(|text| (text.trim(), Cell::parse(text.trim()), false)).collect();
    let mut reader = Reader { table, plan, missing, marks: Marks::default() };
    let (mut parts, mut by_name): (Vec<Gathered>, HashMap<String, usize>) = Default::default();
    let (mut left_out, mut labels, mut numbers, mut count) =
        (Vec::new(), Labels::default(), Vec::new(), 0);
    let (mut footer, mut ungrouped) = (None, Vec::new());
    table.for_each_row(notes, |row| {
        count += 1;
        if let Some(label) = plan.label.map(|column| row.text(column)) {
            if is_summary(&label) && !table.holds_word_vectors() {
                footer = Some((count, format!("{} is labelled {}", row.place(), quoted(&label))));
            }
            labels.text.push_str(&label);
            labels.ends.push(labels.text.len());
        }
        let name = plan.group.map(|column| row.text(column));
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
        let (part, (values, weight)) = (&mut parts[index], numbers.split_at(plan.values.len()));
        part.rows.push(count);
        part.values.extend_from_slice(values);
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
    for (text, ..) in reader.missing.iter().filter(|(.., seen)| !seen) {
        notes.warn(format!(
            "no fitted cell is {}; --missing takes one value, and may be repeated",
            quoted(text)
        ));
    }
    reader.marks.check(table.is_delimited_by(b';'), notes)?;
    let part = |Gathered { name, rows, left_out, values, weights }| {
        Ok(Part {
            name,
            rows,
            left_out,
            data: Data::from_vec(values, plan.values.len())?,
            weights: plan.weights.map(|_| weights),
        })
    };
    Ok(Collected {
        parts: parts.into_iter().map(part).collect::<Result<_>>()?,
        left_out,
        ungrouped,
        labels,
    })
}

struct Reader<'r> {
    table: &'r Table<'r>,
    plan: &'r Plan,
    /// The user's own marks for a missing value, and whether each has been met.
    missing: Vec<(&'r str, Cell, bool)>,
    marks: Marks,
}

impl Reader<'_> {
    /// Fills `numbers` with the values and then the weight, or gives the first column whose value is missing.
    fn read(&mut self, row: Row<'_>, numbers: &mut Vec<f64>) -> Result<Option<usize>> {
        numbers.clear();
        let mut absent = None;
        for (place, &column) in self.plan.values.iter().chain(&self.plan.weights).enumerate() {
            let (cell, coords) =
                (row.cell(column), self.plan.coords.filter(|_| place < self.plan.values.len()));
            if self.is_marked_missing(row, column, cell) || cell == Cell::Missing {
                absent = absent.or(Some(column));
                continue;
            }
            let describe = || {
                format!(
                    "{} in {} on {}",
                    quoted(&row.text(column)),
                    self.table.columns[column].title(),
                    row.place()
                )
            };
            let suits = |unit| match unit {
                Unit::None => true,
                Unit::Degrees => !matches!(coords, Some(Coords::Radians | Coords::Cartesian)),
                Unit::Latitude | Unit::Longitude => {
                    coords == Some(Coords::LatLon) && place == usize::from(unit == Unit::Longitude)
                }
            };
            match cell {
                Cell::Number { value, mark, unit } if value.is_finite() && suits(unit) => {
                    self.marks.see(value, mark, describe);
                    numbers.push(value);
                }
                Cell::Point(bearing)
                    if matches!(coords, Some(Coords::Compass | Coords::Degrees)) =>
                {
                    numbers.push(bearing)
                }
                Cell::Number { value, .. } if value.is_finite() => bail!(
                    "{} has a unit that does not suit its part; check --coords and --columns",
                    describe()
                ),
                _ => bail!(
                    "{} is not a finite number; correct it, or leave such rows out with --missing",
                    describe()
                ),
            }
        }
        Ok(absent)
    }

    fn is_marked_missing(&mut self, row: Row<'_>, column: usize, cell: Cell) -> bool {
        let matching = self.missing.iter_mut().find(|(text, mark, _)| match (cell, *mark) {
            // A mark such as -999.9 is rounded when an array holds it in single precision.
            (Cell::Number { value, .. }, Cell::Number { value: mark, .. }) => {
                value == mark || value == f64::from(mark as f32)
            }
            _ => row.text(column).to_lowercase() == text.to_lowercase(),
        });
        matching.map(|(.., seen)| *seen = true).is_some()
    }
}
