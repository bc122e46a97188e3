//! From the cells of one row to its numbers, each read as its part requires.

use anyhow::{Result, bail};
use mindiv::catalogue::{Coordinates, Response};

use super::{covariates::MOST_COVARIATES, marks::Marks, names, plan::Plan};
use crate::{
    args::Options,
    input::{Cell, Column, Mark, Row, Unit},
    text::{Notes, counted, listed, quoted},
};

const DEGREES_IN_AN_HOUR: f64 = 15.0;

/// How the cells of a column are read.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number,
    Word,
    Event,
    /// An end of an interval, which has this infinite value if it is missing.
    End(f64),
    /// The one of a direction's columns that has this index.
    Coordinate(Coordinates, usize),
    /// A time of day.
    Clock,
    /// A right ascension whose plain numbers are hours.
    Hours,
}

struct Field<'r> {
    column: &'r Column,
    kind: Kind,
    /// Its words, each with the number of rows that have it.
    levels: Vec<(String, usize)>,
    /// The rows in which it is a missing end of an interval.
    open: usize,
}

pub struct Reader<'r> {
    fields: Vec<Field<'r>>,
    /// The user's own marks for a missing value, and whether each has been met.
    missing: Vec<(&'r str, Cell, bool)>,
    marks: Marks,
}

/// Whether the cell says that a value was seen, or that it was censored.
fn event(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "f" | "failed" | "failure" => Some(true),
        "false" | "s" | "suspended" | "suspension" => Some(false),
        text => text.parse().ok().filter(|x: &f64| [0.0, 1.0].contains(x)).map(|x| x == 1.0),
    }
}

/// The infinity that a cell holds, if it holds one.
fn infinity(row: Row<'_>, column: usize, cell: Cell) -> Option<f64> {
    match cell {
        Cell::Number { value, .. } => Some(value).filter(|value| value.is_infinite()),
        _ => row.text(column).replace('∞', "inf").replace('−', "-").parse().ok(),
    }
}

impl<'r> Reader<'r> {
    pub fn new(plan: &Plan<'r>, options: &'r Options) -> Self {
        let word_or_number =
            |column: &Column| if column.words.is_empty() { Kind::Number } else { Kind::Word };
        let value = |(index, column): (usize, &Column)| match plan.coords {
            Some(Coordinates::Cycle(_)) if column.holds_sixtieths() => Kind::Clock,
            Some(Coordinates::RaDec) if index == 0 && names::is_in_hours(column) => Kind::Hours,
            Some(coords) => Kind::Coordinate(coords, index),
            None if plan.family.response() == Response::Successes && plan.trials.is_none() => {
                word_or_number(column)
            }
            None if plan.upper.is_some() => Kind::End(f64::NEG_INFINITY),
            None => Kind::Number,
        };
        let kinds = plan
            .covariates
            .iter()
            .flatten()
            .copied()
            .map(word_or_number)
            .chain(plan.offset.iter().chain(&plan.trials).chain(&plan.entry).map(|_| Kind::Number))
            .chain(plan.values.iter().copied().enumerate().map(value))
            .chain(plan.upper.map(|_| Kind::End(f64::INFINITY)));
        let fields = plan
            .numbers()
            .zip(kinds)
            .chain(plan.event.map(|column| (column, Kind::Event)))
            .chain(plan.weights.map(|column| (column, Kind::Number)));
        Self {
            fields: fields
                .map(|(column, kind)| Field { column, kind, levels: Vec::new(), open: 0 })
                .collect(),
            missing: options
                .missing
                .iter()
                .map(|text| (text.trim(), Cell::parse(text.trim()), false))
                .collect(),
            marks: Marks::default(),
        }
    }

    /// Fills `numbers` with the plan's, and then the event and the weight, or gives the first column whose value is missing.
    pub fn read(&mut self, row: Row<'_>, numbers: &mut Vec<f64>) -> Result<Option<usize>> {
        numbers.clear();
        let mut absent = None;
        // How many ends are infinite, and the field of one that is so because it is missing.
        let (mut infinite, mut open) = (0, None);
        for (index, field) in self.fields.iter_mut().enumerate() {
            let (position, kind) = (field.column.position, field.kind);
            let cell = row.cell(position);
            let is_missing = cell == Cell::Missing
                && (kind != Kind::Word || Cell::is_missing_word(&row.text(position)));
            let is_missing = is_marked(&mut self.missing, row, position, cell) || is_missing;
            if let Kind::End(end) = kind
                && (is_missing || infinity(row, position, cell) == Some(end))
            {
                numbers.push(end);
                infinite += 1;
                open = is_missing.then_some(index).or(open);
                // With neither end, nothing is known of the value.
                absent = absent.or((infinite == 2).then_some(position));
                continue;
            } else if is_missing {
                absent = absent.or(Some(position));
                continue;
            }
            let column = field.column;
            let describe = || {
                format!("{} in {} on {}", quoted(&row.text(position)), column.title(), row.place())
            };
            match field.number(row, cell) {
                Ok(number) => numbers.push(number),
                Err(fault) => bail!("{} {fault}", describe()),
            }
            if let (Cell::Number { value, mark, .. }, false) =
                (cell, matches!(kind, Kind::Word | Kind::Event))
            {
                self.marks.see(value, mark, describe);
            }
        }
        if let (Some(index), None) = (open, absent) {
            self.fields[index].open += 1;
        }
        Ok(absent)
    }

    /// Whether a plain number is just that in every field, and if so whether it must be whole to leave nothing to say.
    pub fn takes_plain_numbers(&self) -> Option<bool> {
        let is_number = |field: &Field<'_>| {
            matches!(field.kind, Kind::Number | Kind::End(_) | Kind::Coordinate(..))
        };
        (self.missing.is_empty() && self.fields.iter().all(is_number))
            .then(|| !self.marks.has_sure_point())
    }

    /// Takes note of plain numbers that were read without it.
    pub fn see_plain(&mut self, numbers: &[f64]) {
        if !self.marks.has_sure_point() {
            numbers.iter().for_each(|&value| self.marks.see(value, Mark::None, String::new));
        }
    }

    /// The levels of each column, once the table as a whole is known to be read rightly.
    pub fn finish(self, semicolons: bool, notes: &mut Notes) -> Result<Vec<Vec<String>>> {
        for (text, ..) in self.missing.iter().filter(|(.., seen)| !seen) {
            notes.warn(format!(
                "no fitted cell is {}; --missing takes one value, and may be repeated",
                quoted(text)
            ));
        }
        self.marks.check(semicolons, notes)?;
        for Field { column, kind, levels, open } in &self.fields {
            if *open > 0 {
                let side = if *kind == Kind::End(f64::INFINITY) { "right" } else { "left" };
                notes.note(format!(
                    "{} has no value in {}, taken as {side}-censored",
                    column.title(),
                    counted(*open, "row")
                ));
            }
            let rare = Vec::from_iter(
                levels.iter().filter(|level| level.1 == 1).map(|level| quoted(&level.0)),
            );
            if !rare.is_empty() {
                let title = column.title();
                let rare = listed(rare.into_iter(), 5);
                notes.warn(format!("in {title}, only one row has {rare}; check the spelling, since each word is a level of its own"));
            }
        }
        let words = |field: Field<'_>| field.levels.into_iter().map(|level| level.0).collect();
        Ok(self.fields.into_iter().map(words).collect())
    }
}

impl Field<'_> {
    /// The number in a cell that is not missing, or what is wrong with it.
    fn number(&mut self, row: Row<'_>, cell: Cell) -> Result<f64, &'static str> {
        use Coordinates::*;
        use Kind::*;
        let text = || row.text(self.column.position);
        match (self.kind, cell) {
            (Word, _) => {
                let text = text();
                let levels = &mut self.levels;
                let is_truth = ["true", "false"].iter().any(|truth| text.eq_ignore_ascii_case(truth));
                let text = if is_truth { text.to_uppercase().into() } else { text };
                let index = levels.iter().position(|level| level.0 == text).unwrap_or(levels.len());
                if index > MOST_COVARIATES {
                    return Err("is one word too many for a column of indicators; choose the covariates with --columns");
                }
                levels.extend((index == levels.len()).then(|| (text.into_owned(), 0)));
                levels[index].1 += 1;
                Ok(index as f64)
            }
            (Event, _) => event(&text()).map(f64::from).ok_or(
                "is no event; write 1, true or F(ailed) for a value that was seen, and 0, false or S(uspended) for a censored one",
            ),
            (Clock, Cell::Sixtieths(hours)) => Ok(hours),
            (Clock, _) => Err("is no time such as 23:10; correct it, or leave such rows out with --missing"),
            (Hours | Coordinate(RaDec, 0), Cell::Sixtieths(hours)) | (Hours, Cell::Number { value: hours, unit: Unit::None, .. }) => {
                (0.0..=24.0).contains(&hours).then_some(hours * DEGREES_IN_AN_HOUR).ok_or("is not from 0 to 24 hours; write degrees as a plain number")
            }
            (Coordinate(RaDec, 1) | Coordinate(LatLon, _), Cell::Sixtieths(degrees)) => Ok(degrees),
            (Coordinate(Degrees | Compass, _), Cell::Sixtieths(_)) => Err("is a time; give --period 24 in place of --coords"),
            (Coordinate(Degrees | Compass | DecInc | DipDirectionDip, 0), Cell::Point(bearing)) => Ok(bearing),
            (Coordinate(StrikeDip, 0), Cell::Point(_)) => Err("does not say which way the plane dips; write it in degrees by the right-hand rule"),
            (_, Cell::Number { value, unit, .. }) if value.is_finite() => {
                let suits = match unit {
                    Unit::None => true,
                    Unit::Degrees => !matches!(self.kind, Coordinate(Radians | Cartesian | Cycle(_), _)),
                    Unit::Latitude => self.kind == Coordinate(LatLon, 0),
                    Unit::Longitude => self.kind == Coordinate(LatLon, 1),
                };
                suits.then_some(value).ok_or("has a unit that does not suit its part; check --coords and --columns")
            }
            _ => Err("is not a finite number; correct it, or leave such rows out with --missing"),
        }
    }
}

fn is_marked(missing: &mut [(&str, Cell, bool)], row: Row<'_>, column: usize, cell: Cell) -> bool {
    let matching = missing.iter_mut().find(|(text, mark, _)| match (cell, *mark) {
        // A mark such as -999.9 is rounded when an array holds it in a lower precision.
        (Cell::Number { value, .. }, Cell::Number { value: mark, .. }) => {
            value == mark || value == row.rounded(mark)
        }
        _ => row.text(column).to_lowercase() == text.to_lowercase(),
    });
    matching.map(|(.., seen)| *seen = true).is_some()
}
