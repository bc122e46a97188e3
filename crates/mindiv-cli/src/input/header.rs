//! Matching the names in a header to the columns below it.

use super::{
    records::{Delimiter, Record},
    shape::Shape,
    vocabulary::{is_bracketed, is_units, names_rows},
};

#[derive(Debug)]
pub struct Header {
    pub names: Vec<String>,
    /// The line of the names.
    pub line: usize,
    /// How many lines it takes, with those of units.
    pub lines: usize,
    /// Whether the first column was taken for row names, which R leaves without a name.
    pub row_names: bool,
}

impl Header {
    /// Whether the line `above` would do as a header, and this one has a number among its words over each column of numbers.
    pub fn could_be_a_row_under(&self, above: &Record, shape: &Shape) -> bool {
        let has_number = |name: &String| name.split(' ').any(|word| word.parse::<f64>().is_ok());
        above.len() == self.names.len()
            && shape.numeric.iter().all(|&column| self.names.get(column).is_some_and(has_number))
    }
}

/// The rows that a header must fit.
#[derive(Clone, Copy)]
pub struct Below<'b> {
    pub shape: &'b Shape,
    pub rows: &'b [Record],
    pub delimiter: Delimiter,
}

impl Below<'_> {
    /// The header among the lines just above the rows, unless they are only a title.
    pub fn header(self, above: &[Record]) -> Option<Header> {
        let is_units = |pair: &[Record]| {
            pair[0].len() == pair[1].len() && is_units(&pair[1], &self.shape.numeric)
        };
        let units = above.windows(2).rev().take(2).take_while(|pair| is_units(pair)).count();
        let line = above.iter().rev().nth(units)?;
        let mut header =
            self.names(line).filter(|header| self.names_most_columns(&header.names))?;
        for (name, unit) in header
            .names
            .iter_mut()
            .skip(usize::from(header.row_names))
            .zip(above[above.len() - units..].iter().take(1).flat_map(Record::cells))
        {
            match unit.trim_matches(['(', ')', '[', ']', '-', '=']) {
                "" => {}
                unit => *name = format!("{name} ({unit})"),
            }
        }
        Some(Header { lines: 1 + units, ..header })
    }

    /// The line's cells as names, if they can be matched to the columns beyond doubt.
    pub fn names(self, line: &Record) -> Option<Header> {
        let extent = self.shape.extent;
        let spaced = !matches!(
            self.delimiter,
            Delimiter::Character(_) | Delimiter::Nothing | Delimiter::Sheet
        );
        let mut names: Vec<String> = line.cells().map(String::from).collect();
        if spaced && names.len() != extent {
            // A name may have spaces in it. Wider gaps, or the brackets of a unit, may show where it ends.
            let by_gaps = line.split_again(Delimiter::Gaps).filter(|again| again.len() == extent);
            names = by_gaps.map_or_else(
                || with_units_joined(names),
                |again| again.cells().map(String::from).collect(),
            );
        }
        let row_names = names.len() + 1 == extent && self.has_row_names(line);
        if row_names {
            names.insert(0, String::new());
        }
        // Between delimiters, each name stands over its own column, however many there are.
        let fits = if spaced { names.len() == extent } else { names.len() + 1 >= extent };
        fits.then_some(Header { names, line: line.line, lines: 1, row_names })
    }

    /// Whether a header that is one name short lacks the first name, and not the last.
    fn has_row_names(self, header: &Record) -> bool {
        let labels = || self.rows.iter().map(|row| row.cell(0));
        let numbered = || {
            labels().map(str::parse::<u64>).collect::<Result<Vec<_>, _>>().is_ok_and(|numbers| {
                numbers.windows(2).all(|pair| pair[0] + 1 == pair[1]) || self.rows[0].is_quoted()
            })
        };
        let ends_in_numbers = self.shape.numeric.last() == Some(&(self.shape.extent - 1));
        (self.shape.numeric.first() != Some(&0) || numbered())
            && (header.is_quoted() || (ends_in_numbers && !names_rows(header.cell(0))))
    }

    /// A title leaves most of the numeric columns without a name.
    fn names_most_columns(self, names: &[String]) -> bool {
        let is_named = |column: usize| names.get(column).is_some_and(|name| !name.is_empty());
        let named = self.shape.numeric.iter().filter(|&&column| is_named(column)).count();
        named > 0 && 2 * (named + usize::from(!is_named(0))) > self.shape.numeric.len()
    }
}

fn with_units_joined(words: Vec<String>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for word in words {
        match names.last_mut().filter(|_| is_bracketed(&word)) {
            Some(name) => *name = format!("{name} {word}"),
            None => names.push(word),
        }
    }
    names
}
