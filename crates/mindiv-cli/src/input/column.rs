//! A column, as its name and its first rows show it.

use super::Cell;
use crate::text::quoted;

#[derive(Debug)]
pub struct Column {
    pub position: usize,
    pub name: Option<String>,
    /// The cells of the first rows.
    pub sample: Vec<Cell>,
    /// Their text in sorted order, without the missing ones, unless the column holds numbers.
    pub words: Vec<String>,
}

impl Column {
    pub(super) fn of_text<'c>(
        position: usize,
        name: Option<String>,
        cells: impl Iterator<Item = &'c str> + Clone,
    ) -> Self {
        let sample = cells.clone().map(Cell::parse).collect();
        let mut column = Self { position, name, sample, words: Vec::new() };
        if !column.holds_numbers() {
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

    pub fn holds_sixtieths(&self) -> bool {
        self.mostly(|cell| matches!(cell, Cell::Sixtieths(_)))
    }

    pub fn has_text(&self) -> bool {
        self.sample.iter().any(|cell| matches!(cell, Cell::Text | Cell::Sixtieths(_)))
    }

    /// Whether the first rows hold nothing by which to judge it.
    pub fn is_blank(&self) -> bool {
        self.sample.iter().all(|&cell| cell == Cell::Missing)
    }

    /// Its distinct words.
    pub fn levels(&self) -> Vec<&str> {
        self.words.chunk_by(PartialEq::eq).map(|run| &*run[0]).collect()
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone {
        self.sample.iter().filter_map(|cell| match *cell {
            Cell::Number { value, .. } | Cell::Sixtieths(value) => Some(value),
            _ => None,
        })
    }
}
