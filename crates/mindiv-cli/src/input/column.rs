//! A column, as its name and its first rows show it.

use std::collections::HashSet;

use super::Cell;
use crate::text::quoted;

#[derive(Debug)]
pub struct Column {
    pub position: usize,
    pub name: Option<String>,
    /// The cells of the first rows.
    pub sample: Vec<Cell>,
    /// Their text in sorted order, without the missing ones, unless the column holds numbers that are no codes.
    pub words: Vec<String>,
}

impl Column {
    pub(super) fn of_text<'c>(
        position: usize,
        name: Option<String>,
        cells: impl Iterator<Item = &'c str> + Clone,
        is_text: bool,
    ) -> Self {
        let sample = cells.clone().map(Cell::parse).collect();
        let mut column = Self { position, name, sample, words: Vec::new() };
        // A sheet's whole numbers are codes if they are typed as text, and repeat.
        let mut distinct = Vec::from_iter(cells.clone());
        distinct.sort_unstable();
        distinct.dedup();
        let are_codes = is_text
            && 2 * distinct.len() <= column.sample.len()
            && column.numbers().all(|x| x.fract() == 0.0);
        if are_codes || !column.holds_numbers() {
            column.words =
                cells.filter(|cell| !Cell::is_missing_word(cell)).map(String::from).collect();
            column.words.sort_unstable();
        }
        column
    }

    /// Its name in the results.
    pub fn label(&self) -> String {
        self.own_name().map_or_else(|| format!("column {}", self.position + 1), String::from)
    }

    /// How to refer to it in a message.
    pub fn title(&self) -> String {
        self.own_name().map_or_else(|| self.label(), quoted)
    }

    pub fn own_name(&self) -> Option<&str> {
        self.name.as_deref().filter(|name| !name.is_empty())
    }

    /// Whether at least half of the cells that are not missing pass the test.
    fn mostly(&self, test: fn(Cell) -> bool) -> bool {
        let passed = self.sample.iter().filter(|&&cell| test(cell)).count();
        passed > 0
            && 2 * passed >= self.sample.iter().filter(|&&cell| cell != Cell::Missing).count()
    }

    pub fn holds_numbers(&self) -> bool {
        self.mostly(Cell::is_number)
    }

    /// Whether it holds numbers or compass points.
    pub fn holds_angles(&self) -> bool {
        self.mostly(|cell| matches!(cell, Cell::Number { .. } | Cell::Point(_)))
    }

    /// Whether it holds numbers, of which any may be censored.
    pub fn holds_measurements(&self) -> bool {
        self.sample.iter().any(|cell| cell.is_number())
            && self.mostly(|cell| matches!(cell, Cell::Number { .. } | Cell::Limit { .. }))
    }

    pub fn holds_moments(&self) -> bool {
        self.mostly(|cell| matches!(cell, Cell::Moment(_)))
    }

    pub fn holds_sixtieths(&self) -> bool {
        self.mostly(|cell| matches!(cell, Cell::Sixtieths(_)))
    }

    pub fn has_text(&self) -> bool {
        self.sample.iter().any(|cell| {
            matches!(cell, Cell::Text | Cell::Sixtieths(_) | Cell::Moment(_) | Cell::Limit { .. })
        })
    }

    /// Whether the first rows hold nothing by which to judge it.
    pub fn is_blank(&self) -> bool {
        self.sample.iter().all(|&cell| cell == Cell::Missing)
    }

    /// Its distinct words.
    pub fn levels(&self) -> Vec<&str> {
        self.words.chunk_by(PartialEq::eq).map(|run| &*run[0]).collect()
    }

    /// How many there are, if their letter case is ignored.
    pub fn levels_in_any_case(&self) -> usize {
        HashSet::<String>::from_iter(self.levels().into_iter().map(str::to_lowercase)).len()
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone {
        self.sample.iter().filter_map(|cell| match *cell {
            Cell::Number { value, .. } | Cell::Sixtieths(value) => Some(value),
            _ => None,
        })
    }
}
