//! Finding the table among the first lines of a text.

use anyhow::{Result, anyhow};

use super::{
    Hints,
    header::{Below, Header},
    records::{Delimiter, Record},
    sample::{Sample, best_sample},
    shape::Shape,
};
use crate::text::{Notes, counted, listed};

#[derive(Debug)]
pub struct Layout {
    pub delimiter: Delimiter,
    pub header: Option<Header>,
    /// The first rows of the table.
    pub rows: Vec<Record>,
    pub width: usize,
    /// Whether each row is a word and its vector. Then `#` and `"` are words like any other.
    pub word_vectors: bool,
}

impl Layout {
    pub fn find(text: &str, hints: Hints<'_>, notes: &mut Notes) -> Result<Self> {
        let Sample { delimiter, mut lines, mut comments, width, error } = best_sample(text, hints);
        let shape = Shape::of(&lines, width);
        let first = match hints.header {
            Some(header) => lines
                .iter()
                .position(|line| line.line > header)
                .filter(|_| !shape.numeric.is_empty()),
            None => shape.first_row(&lines)?,
        };
        let first = first.ok_or_else(|| match error {
            Some(error) => error,
            None if lines.is_empty() => anyhow!("the file has no rows"),
            None => anyhow!("no column of numbers was found in the first lines; if the table begins further down, give --header its line"),
        })?;
        let rows = lines.split_off(first);
        let counted_vectors =
            lines.pop_if(|line| shape.is_vector_count(line) && hints.header.is_none()).is_some();
        let word_vectors = delimiter == Delimiter::Spaces
            && shape.numeric.iter().copied().eq(1..width)
            && (counted_vectors || width > 10);

        let below = Below { shape: &shape, rows: &rows, delimiter };
        comments.retain(|comment| {
            comment.line < rows[0].line
                && !shape.is_row(comment)
                && (width > 1 || !comment.cell(0).contains(' '))
        });
        let header = match hints.header {
            Some(0) => None,
            Some(number) => {
                let header = lines
                    .iter()
                    .chain(&comments)
                    .find(|line| line.line == number)
                    .and_then(|line| below.names(line));
                Some(header.ok_or_else(|| anyhow!("line {number} does not have a name for each of the {width} columns; check --header"))?)
            }
            None if counted_vectors => None,
            None => {
                let plain = below
                    .header(&lines)
                    .inspect(|header| lines.truncate(lines.len() - header.lines));
                if !lines.is_empty() {
                    let numbers = listed(lines.iter().map(|line| line.line.to_string()), 5);
                    notes.note(format!("passed over {} above the table: line {numbers}; --header says where the header is", counted(lines.len(), "line")));
                }
                // NumPy writes its header as a comment.
                plain.or_else(|| {
                    below.header(&comments).filter(|header| {
                        !word_vectors && header.names.len() == shape.extent && !header.row_names
                    })
                })
            }
        };
        if header.as_ref().is_some_and(|header| header.row_names) {
            notes.note("the header is one name short, so the first column is taken for the names of the rows");
        }
        let width = width.max(header.as_ref().map_or(0, |header| header.names.len()));
        Ok(Self { delimiter, header, rows, width, word_vectors })
    }
}
