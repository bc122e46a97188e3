//! Finding the table among the first lines of a text: its header and its first row.

use anyhow::{Result, anyhow};

use super::{
    Cell,
    records::{Delimiter, Record, Records},
    sample::{Sample, best_sample},
};

#[derive(Debug)]
pub struct Layout {
    pub delimiter: Delimiter,
    /// A name for each column, if there is a header.
    pub header: Option<Vec<String>>,
    /// How many lines above the table are neither header nor comment.
    pub title_lines: usize,
    /// The first rows of the table.
    pub rows: Vec<Record>,
    pub width: usize,
    /// Whether each row is a word and its vector. Then `#` and `"` are words like any other.
    pub word_vectors: bool,
}

impl Layout {
    pub fn find(text: &str, several_columns: bool) -> Result<Self> {
        let Sample { delimiter, mut lines, comments, width, error } =
            best_sample(text, several_columns);
        let shape = Shape::of(&lines, width);
        let first = shape.first_row(&lines).ok_or_else(|| match error {
            Some(error) => error,
            None if lines.is_empty() => anyhow!("the file has no rows"),
            None => {
                anyhow!("no column of numbers was found; give a table with one row on each line")
            }
        })?;
        let rows = lines.split_off(first);
        let counted = lines.last().is_some_and(|line| shape.is_vector_count(line));
        let word_first = shape.numeric.iter().copied().eq(1..width);
        let word_vectors = delimiter == Delimiter::Spaces && word_first && (counted || width > 10);

        let (header, used) = match shape.header(&lines).filter(|_| !counted) {
            Some((names, used)) => (Some(names), used),
            None => {
                let comment =
                    comments.iter().rfind(|(line, _)| *line < rows[0].line && !word_vectors);
                (
                    comment.and_then(|(_, text)| shape.commented_header(text, delimiter)),
                    usize::from(counted),
                )
            }
        };
        let width = width.max(header.as_ref().map_or(0, Vec::len));
        Ok(Self { delimiter, header, title_lines: lines.len() - used, rows, width, word_vectors })
    }
}

/// What a row looks like, judged from the later lines, which are past any title.
struct Shape {
    width: usize,
    /// The columns that hold numbers.
    numeric: Vec<usize>,
    /// How many cells of a full row are not empty.
    filled: usize,
}

fn filled(line: &Record) -> usize {
    line.cells().filter(|cell| !cell.is_empty()).count()
}

fn is_text(cell: Cell) -> bool {
    cell == Cell::Text
}

impl Shape {
    fn of(lines: &[Record], width: usize) -> Self {
        let later = &lines[lines.len() / 2..];
        let is_numeric = |&column: &usize| {
            let count = |lines: &[Record], test: fn(Cell) -> bool| {
                lines.iter().filter(|line| test(Cell::parse(line.cell(column)))).count()
            };
            count(lines, Cell::is_value) > 0
                && count(later, Cell::is_value) >= count(later, is_text)
        };
        Self {
            width,
            numeric: (0..width).filter(is_numeric).collect(),
            filled: later.iter().map(filled).max().unwrap_or(0),
        }
    }

    /// How many of the line's cells in the numeric columns pass the test.
    fn count(&self, line: &Record, test: fn(Cell) -> bool) -> usize {
        self.numeric.iter().filter(|&&column| test(Cell::parse(line.cell(column)))).count()
    }

    /// A header may well say `n` or `e`, so a compass point counts only beside no other text.
    fn is_row(&self, line: &Record) -> bool {
        let (texts, numbers) = (
            self.count(line, is_text),
            self.count(line, |cell| matches!(cell, Cell::Number { .. })),
        );
        (texts == 0 && self.count(line, Cell::is_value) > 0) || (numbers > 0 && numbers >= texts)
    }

    fn first_row(&self, lines: &[Record]) -> Option<usize> {
        let is_above_table = |i: usize| {
            self.is_preamble(&lines[i], &lines[i + 1..]) || is_numbering(&lines[i], &lines[i + 1..])
        };
        let sure = (0..lines.len()).find(|&i| self.is_row(&lines[i]) && !is_above_table(i))?;
        let is_spoiled_row = |&i: &usize| {
            let under_header = i > 0 && lines[i - 1].len() == self.width;
            let spoiled = (self.is_all_missing(&lines[i]) && (i > 0 || self.width == 1))
                || (under_header && self.is_mistyped(&lines[i]));
            lines[i].len() == self.width && spoiled && !(under_header && is_rule(&lines[i]))
        };
        Some((0..sure).rev().take_while(is_spoiled_row).last().unwrap_or(sure))
    }

    fn is_all_missing(&self, line: &Record) -> bool {
        self.count(line, |cell| cell != Cell::Missing) == 0
            && filled(line) + self.numeric.len() >= self.filled
    }

    fn is_mistyped(&self, line: &Record) -> bool {
        self.numeric
            .iter()
            .all(|&column| line.cell(column).starts_with(|c: char| c.is_ascii_digit() || c == '-'))
    }

    /// Numbers above the table, such as a station's coordinates, make a shorter line than the header below them.
    fn is_preamble(&self, line: &Record, below: &[Record]) -> bool {
        let is_header = |line: &Record| {
            !self.is_row(line) && filled(line) >= self.filled && self.count(line, is_text) > 0
        };
        self.is_vector_count(line)
            || (filled(line) < self.filled && below.iter().take(12).any(is_header))
    }

    /// Whether this is word2vec's first line: the number of words, and the length of their vectors.
    fn is_vector_count(&self, line: &Record) -> bool {
        line.len() == 2
            && self.width > 2
            && line.cell(0).parse::<u64>().is_ok()
            && line.cell(1).parse() == Ok(self.width - 1)
    }

    /// The line's cells as the columns' names, unless it is a title: one that leaves most numeric columns unnamed.
    fn names(&self, line: &Record) -> Option<Vec<String>> {
        // R leaves the column of row names without a name.
        let padding = std::iter::repeat_n("", usize::from(line.len() + 1 == self.width));
        let names: Vec<String> = padding.chain(line.cells()).map(String::from).collect();
        let named = self
            .numeric
            .iter()
            .filter(|&&column| names.get(column).is_some_and(|name| !name.is_empty()))
            .count();
        let beside_index =
            usize::from(names.first().is_some_and(String::is_empty) && line.len() == self.width);
        (names.len() >= self.width && named > 0 && 2 * (named + beside_index) > self.numeric.len())
            .then_some(names)
    }

    /// The names in the lines above the table, and how many of the lines they take.
    fn header(&self, above: &[Record]) -> Option<(Vec<String>, usize)> {
        match above {
            [.., upper, units] if upper.len() == units.len() && units.cells().all(is_unit) => {
                let with_unit = |(name, unit): (String, &str)| match unit
                    .trim_matches(['(', ')', '[', ']', '-', '='])
                {
                    "" => name,
                    unit => format!("{name} ({unit})"),
                };
                Some((
                    self.names(upper)?.into_iter().zip(units.cells()).map(with_unit).collect(),
                    2,
                ))
            }
            [.., last] => Some((self.names(last)?, 1)),
            [] => None,
        }
    }

    /// The names in a comment, which is how NumPy writes a header.
    fn commented_header(&self, comment: &str, delimiter: Delimiter) -> Option<Vec<String>> {
        let (mut record, text) =
            (Record::default(), comment.trim_start().trim_start_matches(['#', '%', '/']));
        Records::new(text, delimiter).read(&mut record).ok()?;
        let is_remark = self.width == 1 && text.trim().contains(' ');
        (record.len() == self.width && !self.is_row(&record) && !is_remark)
            .then(|| record.cells().map(String::from).collect())
    }
}

fn is_dashes(cell: &str) -> bool {
    cell.chars().all(|c| c == '-' || c == '=')
}

/// Whether the line only underlines a header.
fn is_rule(line: &Record) -> bool {
    line.cells().all(is_dashes)
}

fn is_unit(cell: &str) -> bool {
    let known =
        ["deg", "degree", "degrees", "°", "rad", "radians"].contains(&cell.to_lowercase().as_str());
    known || is_dashes(cell) || (cell.starts_with(['(', '[']) && cell.ends_with([')', ']']))
}

/// Whether this is the header 0, 1, 2, … that pandas gives to unnamed columns, above rows that are not whole numbers.
fn is_numbering(line: &Record, below: &[Record]) -> bool {
    let names: Vec<&str> = line.cells().skip(usize::from(line.cell(0).is_empty())).collect();
    let has_fractions =
        || below.iter().take(3).all(|row| row.cells().any(|cell| cell.contains('.')));
    (line.len() > 2 || line.cell(0).is_empty())
        && line.line == 1
        && names.iter().enumerate().all(|(i, name)| name.parse() == Ok(i))
        && has_fractions()
}
