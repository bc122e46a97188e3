//! What a row of the table looks like, and so where the rows begin.

use anyhow::{Result, bail};

use super::{Cell, records::Record, sample::later, vocabulary};

/// Judged from the later lines, which are past any title.
pub struct Shape {
    pub width: usize,
    /// The number of cells up to the last column that is ever filled.
    pub extent: usize,
    /// The columns that hold numbers or compass points.
    pub numeric: Vec<usize>,
    /// Those of them that hold compass points. In the others, `n` or `E` is just a name.
    compass: Vec<usize>,
    /// Those that hold censored values. In the others, `65+` is a name.
    censored: Vec<usize>,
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
    pub fn of(lines: &[Record], width: usize) -> Self {
        let later = later(lines);
        let count = |lines: &[Record], column: usize, test: fn(Cell) -> bool| {
            lines.iter().filter(|line| test(Cell::parse(line.cell(column)))).count()
        };
        let is_numeric = |&column: &usize| {
            count(lines, column, Cell::is_value) > 0
                && count(later, column, Cell::is_value) >= count(later, column, is_text)
        };
        let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
        let is_compass = |&column: &usize| {
            count(lines.get(1..).unwrap_or(lines), column, |cell| matches!(cell, Cell::Point(_)))
                > 0
                || lines.len() == 1
        };
        let compass = numeric.iter().copied().filter(is_compass).collect();
        let is_censored = |&column: &usize| {
            count(lines.get(1..).unwrap_or(lines), column, |cell| {
                matches!(cell, Cell::Limit { .. })
            }) > 0
                || width == 1
        };
        let censored = numeric.iter().copied().filter(is_censored).collect();
        let most = |size: fn(&Record) -> usize| later.iter().map(size).max().unwrap_or(0);
        Self {
            width,
            extent: most(Record::extent).min(width),
            numeric,
            compass,
            censored,
            filled: most(filled),
        }
    }

    /// How many of the line's cells in the numeric columns pass the test.
    fn count(&self, line: &Record, test: fn(Cell) -> bool) -> usize {
        let cell = |column: &usize| match Cell::parse(line.cell(*column)) {
            Cell::Point(_) if self.compass.binary_search(column).is_err() => Cell::Text,
            Cell::Limit { .. } if self.censored.binary_search(column).is_err() => Cell::Text,
            cell => cell,
        };
        self.numeric.iter().filter(|column| test(cell(column))).count()
    }

    pub fn is_row(&self, line: &Record) -> bool {
        let texts = self.count(line, is_text);
        let numbers = self.count(line, Cell::is_number);
        (texts == 0 && self.count(line, Cell::is_value) > 0) || (numbers > 0 && numbers >= texts)
    }

    /// The index of the table's first row, if there is any.
    pub fn first_row(&self, lines: &[Record]) -> Result<Option<usize>> {
        let after_preamble = self.end_of_preamble(lines);
        let Some(mut sure) = (after_preamble..lines.len())
            .find(|&i| self.is_row(&lines[i]) && !self.is_vector_count(&lines[i]))
        else {
            return Ok(None);
        };
        if sure == 0 && lines.len() > 1 && self.is_numeric_header(&lines[0], &lines[1..])? {
            sure = 1;
        }
        let is_spoiled_row = |&i: &usize| {
            let line = &lines[i];
            let under_header = i > 0 && lines[i - 1].len() + 1 >= self.extent;
            let all_missing =
                self.count(line, |cell| cell != Cell::Missing) == 0 && (i > 0 || self.width == 1);
            let is_units = under_header && vocabulary::is_units(line, &self.numeric);
            line.len() == self.width
                && !is_units
                && (all_missing || (under_header && self.has_bad_values(line)))
        };
        Ok(Some((0..sure).rev().take_while(is_spoiled_row).last().unwrap_or(sure)))
    }

    /// Whether the numeric columns hold things like `1O`, `<0.5` or `BDL`, which no column is called.
    fn has_bad_values(&self, line: &Record) -> bool {
        let is_bad = |cell: &str| {
            cell.starts_with(|c: char| c.is_ascii_digit() || "-<>#~*".contains(c))
                || ["bdl", "lod", "trace", "err", "error"].contains(&cell.to_lowercase().as_str())
        };
        self.numeric
            .iter()
            .map(|&column| line.cell(column))
            .all(|cell| is_bad(cell) || Cell::parse(cell) == Cell::Missing)
    }

    /// Lines with numbers may stand above the header, such as a station's coordinates. They are
    /// narrower than it, or a blank line parts them from it.
    fn end_of_preamble(&self, lines: &[Record]) -> usize {
        let is_header = |line: &Record| {
            !self.is_row(line)
                && filled(line) >= self.filled
                && self.count(line, is_text) == self.numeric.len()
        };
        let ends_preamble = |&i: &usize| {
            let parted = lines[i].line > lines[i - 1].line + 1
                && lines[..i]
                    .iter()
                    .all(|line| is_text(Cell::parse(line.cell(0))) && !is_header(line));
            is_header(&lines[i])
                && (parted || lines[..i].iter().all(|line| filled(line) < self.filled))
        };
        (1..lines.len().min(100)).find(ends_preamble).unwrap_or(0)
    }

    /// Whether a first line that could be a row is a header, such as `site,2019,2020` or the 0, 1, 2 of pandas.
    fn is_numeric_header(&self, line: &Record, below: &[Record]) -> Result<bool> {
        if self.numeric.iter().all(|&column| line.is_text(column))
            && self.numeric.iter().any(|&column| below.iter().all(|row| !row.is_text(column)))
        {
            return Ok(true);
        }
        let first = line.cell(0);
        let names_first = first.starts_with(char::is_alphabetic)
            && is_text(Cell::parse(first))
            && (self.numeric.first() == Some(&0) || vocabulary::names_rows(first));
        let names: Vec<&str> = line.cells().skip(usize::from(first.is_empty())).collect();
        let is_numbering = names.iter().enumerate().all(|(i, name)| *name == i.to_string());
        let has_fractions =
            below.iter().take(5).all(|row| row.cells().any(|cell| cell.contains('.')));
        if is_numbering && has_fractions && !first.is_empty() && names.len() <= 2 {
            bail!(
                "line {0} could be a row, or the header that pandas writes; give --header 0 if it is a row, or --header {0}",
                line.line
            );
        }
        Ok(names_first || (is_numbering && (first.is_empty() || has_fractions)))
    }

    /// Whether this is word2vec's first line: the number of words, and the length of their vectors.
    pub fn is_vector_count(&self, line: &Record) -> bool {
        line.len() == 2
            && self.width > 2
            && line.cell(0).parse::<u64>().is_ok()
            && line.cell(1).parse() == Ok(self.width - 1)
    }
}
