//! The column that says which rows are censored.

use anyhow::{Result, bail};

use super::{find, names};
use crate::{
    args::Options,
    input::{Cell, Column, Side, Table},
    text::{Notes, listed, quoted},
};

/// Words in the name of a column that is 1 for a censored row.
pub const CENSORED: &[&str] =
    &["censored", "censor", "censoring", "cens", "cnsr", "suspended", "nondetect"];
/// The names of one that is 1 for a value that was seen.
pub const SEEN: &[&str] = &["event", "failed", "failure", "died", "dead", "death", "observed"];

#[derive(Clone, Copy, Debug)]
pub struct Status<'t> {
    pub column: &'t Column,
    /// Whether it marks the censored rows, and not those that were seen.
    marks_censored: bool,
    /// The mark, if the user has named it.
    value: Option<&'t str>,
    /// Whether the other rows are empty.
    is_sparse: bool,
}

/// Whether two cells are one number, or one word in any letter case.
pub fn is_same(one: &str, other: &str) -> bool {
    match (Cell::parse(one), Cell::parse(other)) {
        (Cell::Number { value, .. }, Cell::Number { value: other, .. }) => value == other,
        _ => one.to_lowercase() == other.to_lowercase(),
    }
}

impl<'t> Status<'t> {
    /// That of `--event` or `--censored`.
    pub fn of_flags(
        table: &'t Table<'_>,
        options: &'t Options,
        notes: &mut Notes,
    ) -> Result<Option<Self>> {
        let marks_censored = options.censored.is_some();
        let Some(wanted) = options.censored.as_ref().or(options.event.as_ref()) else {
            return Ok(None);
        };
        let [flag, reverse] =
            if marks_censored { ["--censored", "--event"] } else { ["--event", "--censored"] };
        let (position, value) = match (find::position(table, flag, wanted), wanted.split_once('='))
        {
            (Err(_), Some((name, value))) => {
                (find::position(table, flag, name)?, Some(value.trim()))
            }
            (found, _) => (found?, None),
        };
        let column = &table.columns[position];
        let says_censored =
            names::mentions(column, CENSORED) && !names::mentions(column, &["not", "non", "no"]);
        if value.is_none()
            && if marks_censored { names::is_called(column, SEEN) } else { says_censored }
        {
            let (title, typed) = (column.title(), find::typed(&[column]));
            let meaning = if marks_censored { "censored" } else { "seen" };
            notes.warn(format!("a 1 in {title} is taken as {meaning}, though its name says otherwise; give {reverse} {typed}, or {flag} {typed}=1 if that is meant"));
        }
        let is_mark = |text: &str| value.is_some_and(|value| is_same(value, text));
        let is_sparse = column.words.iter().all(|word| is_mark(word))
            && column.numbers().all(|x| is_mark(&x.to_string()));
        Ok(Some(Self { column, marks_censored, value, is_sparse: is_sparse && value.is_some() }))
    }

    /// That of a reliability test, which has an F for each failure and an S for each suspension.
    pub fn of_failures(column: &'t Column) -> Option<Self> {
        let is_named = names::mentions(column, &["status", "state", "event", "category"]);
        let is_letter =
            |letter| column.levels().iter().any(|level| level.eq_ignore_ascii_case(letter));
        let lists_failures = ["f", "s"].into_iter().all(is_letter) && column.levels().len() == 2;
        (is_named && lists_failures).then_some(Self {
            column,
            marks_censored: false,
            value: None,
            is_sparse: false,
        })
    }

    /// The side on which its censored rows lie.
    pub fn side(&self) -> Side {
        self.value
            .filter(|_| self.marks_censored)
            .and_then(Cell::censoring_remark)
            .unwrap_or(Side::Above)
    }

    pub fn is_missing(&self, text: &str) -> bool {
        Cell::is_missing_word(text) && !(self.is_sparse && text.is_empty()) && !self.is_mark(text)
    }

    pub fn is_mark(&self, text: &str) -> bool {
        self.value.is_some_and(|value| is_same(value, text))
    }

    /// Whether the cell says that its value was seen, or else what is wrong with it.
    pub fn is_seen(&self, text: &str) -> Result<bool, &'static str> {
        if self.value.is_some() {
            return Ok(self.is_mark(text) != self.marks_censored);
        }
        match (&*text.to_lowercase(), Cell::parse(text), self.marks_censored) {
            ("f" | "failed" | "failure", ..) => Ok(true),
            ("s" | "suspended" | "suspension" | "censored", ..) | ("t" | "c", _, true) => Ok(false),
            ("true" | "yes" | "y", ..) | (_, Cell::Number { value: 1.0, .. }, _) => {
                Ok(!self.marks_censored)
            }
            ("false" | "no" | "n", ..) | (_, Cell::Number { value: 0.0, .. }, _) => {
                Ok(self.marks_censored)
            }
            (.., false) => Err(
                "is no event, which is 1, true or F(ailed) against 0, false or S(uspended); say which value means seen with --event COLUMN=VALUE",
            ),
            (.., true) => Err(
                "does not say whether its row is censored, as 1, true or yes would; say which value does with --censored COLUMN=VALUE",
            ),
        }
    }

    /// Refuses a value that none of these `levels` is, and warns of one that may be misspelt. Each comes with its number of rows.
    pub fn check(&self, levels: &[(String, usize)], notes: &mut Notes) -> Result<()> {
        let (Some(value), title) = (self.value.map(quoted), self.column.title()) else {
            return Ok(());
        };
        let others = Vec::from_iter(levels.iter().filter(|level| !self.is_mark(&level.0)));
        if others.len() == levels.len() {
            bail!(
                "no row has {value} in {title}, which has {}",
                listed(levels.iter().map(|level| quoted(&level.0)), levels.len())
            );
        }
        let is_odd = |(word, rows): &(String, usize)| *rows == 1 && Cell::parse(word) == Cell::Text;
        if let Some((word, _)) = others.iter().find(|level| others.len() > 1 && is_odd(level)) {
            notes.warn(format!("in {title}, only one row has {}; check its spelling, since it is not taken for {value}", quoted(word)));
        }
        Ok(())
    }
}
