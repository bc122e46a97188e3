//! From text to records of cells.

use std::ops::Range;

use anyhow::{Result, bail};
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::{MOST_COLUMNS, workbook::TEXT};

const LONGEST_LINE: usize = 1 << 24;

/// What separates the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Character(u8),
    Spaces,
    /// Two spaces or more, so that a cell may hold single ones.
    Gaps,
    /// There is only one column.
    Nothing,
    /// The cells are those of a sheet, and have types. There are no comments and no quotes.
    Sheet,
}

/// The cells of one line, or of several if a quoted cell spans them.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The line on which it begins, counted from 1.
    pub line: usize,
    /// The first line as it stands.
    source: String,
    text: String,
    cells: Vec<Range<usize>>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The trimmed text of a cell, which is empty past the end.
    pub fn cell(&self, index: usize) -> &str {
        // A stray byte-order mark comes from joining two files.
        let cell =
            self.cells.get(index).and_then(|range| self.text.get(range.clone())).unwrap_or("");
        cell.trim_matches(|c: char| {
            c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}' || c == TEXT
        })
    }

    /// Whether a sheet has the cell as text, whatever it looks like.
    pub fn is_text(&self, index: usize) -> bool {
        self.cells.get(index).is_some_and(|range| self.text[range.clone()].starts_with(TEXT))
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// The number of cells up to the last that is not empty.
    pub fn extent(&self) -> usize {
        (0..self.len()).rfind(|&index| !self.cell(index).is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether the line begins with a quotation mark, as R writes it.
    pub fn is_quoted(&self) -> bool {
        self.source.trim_start().starts_with('"')
    }

    /// Whether a quoted cell runs on over more than one line.
    pub fn spans_lines(&self) -> bool {
        self.text.contains('\n')
    }

    /// The record's line under another delimiter.
    pub fn split_again(&self, delimiter: Delimiter) -> Option<Self> {
        Self::of_comment(&self.source, self.line, delimiter)
    }

    /// The cells of a line once any comment mark is taken off.
    pub fn of_comment(text: &str, line: usize, delimiter: Delimiter) -> Option<Self> {
        let mut record = Self::default();
        Records::new(text.trim_start().trim_start_matches(['#', '%', '/']), delimiter)
            .read(&mut record)
            .ok()??;
        Some(Self { line, ..record })
    }

    /// Replaces each cell that is one of these words by `NA`.
    pub fn mark_missing(&mut self, marks: &[String]) {
        for index in 0..self.len() {
            if marks.iter().any(|mark| {
                mark.parse::<f64>().is_err() && mark.trim().eq_ignore_ascii_case(self.cell(index))
            }) {
                self.push("NA");
                self.cells.swap_remove(index);
            }
        }
    }

    fn push(&mut self, cell: &str) {
        self.cells.push(self.text.len()..self.text.len() + cell.len());
        self.text.push_str(cell);
    }
}

impl Delimiter {
    pub fn is_comment(self, line: &str) -> bool {
        self != Self::Sheet && is_comment(line)
    }
}

/// Whether a line begins as a comment does. `#N/A` and its like are a spreadsheet's cells.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    let is_cell = || {
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!"]
            .iter()
            .any(|error| {
                line.get(..error.len()).is_some_and(|start| start.eq_ignore_ascii_case(error))
            })
    };
    (line.starts_with(['#', '%']) || line.starts_with("//") || line.starts_with("```"))
        && !is_cell()
}

/// Reads records one after another.
#[derive(Debug)]
pub struct Records<'t> {
    rest: &'t str,
    line: usize,
    delimiter: Delimiter,
    /// It is slow to build, and most tables have no quotes.
    quoted: Option<Reader>,
}

impl<'t> Records<'t> {
    pub fn new(text: &'t str, delimiter: Delimiter) -> Self {
        Self { rest: text, line: 1, delimiter, quoted: None }
    }

    /// The records after this many lines.
    pub fn after(mut self, lines: usize) -> Self {
        let skipped = self.rest.split_inclusive('\n').take(lines).map(str::len).sum();
        (self.rest, self.line) = (&self.rest[skipped..], lines.saturating_add(1).min(skipped + 1));
        self
    }

    /// The text that has not been read.
    pub fn rest(&self) -> &'t str {
        self.rest
    }

    /// Passes over so many lines, which take so many bytes.
    pub fn advance(&mut self, lines: usize, bytes: usize) {
        (self.rest, self.line) = (&self.rest[bytes..], self.line + lines);
    }

    /// Reads into `record`, and returns the record's first line as it stands. `None` is the end.
    ///
    /// After an error, reading can go on from the next line.
    pub fn read(&mut self, record: &mut Record) -> Result<Option<&'t str>> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let (from, number) = (self.rest, self.line);
        let (line, rest) = from.split_once('\n').unwrap_or((from, ""));
        (self.rest, self.line, record.line) = (rest, number + 1, number);
        record.text.clear();
        record.cells.clear();
        if line.len() > LONGEST_LINE {
            bail!(
                "line {number} is longer than {} MiB; put each row on a line of its own",
                LONGEST_LINE >> 20
            );
        }
        line.clone_into(&mut record.source);
        // In a padded table, a remark may follow the cells.
        let cells = || {
            line.match_indices(" #")
                .find(|(at, _)| !line[..*at].trim().is_empty() && is_comment(&line[*at..]))
                .map_or(line, |(at, _)| &line[..at])
        };
        match self.delimiter {
            Delimiter::Spaces => split_on_spaces(cells(), record),
            Delimiter::Sheet => line.split('\t').for_each(|cell| record.push(cell)),
            Delimiter::Gaps => cells()
                .split("  ")
                .filter(|cell| !cell.trim().is_empty())
                .take(MOST_COLUMNS + 1)
                .for_each(|cell| record.push(cell)),
            _ if line.contains('"') && !is_comment(line) => {
                self.split_quoted(from, line.len(), record)?
            }
            Delimiter::Character(byte) => line
                .split(char::from(byte))
                .take(MOST_COLUMNS + 1)
                .for_each(|cell| record.push(cell)),
            Delimiter::Nothing => record.push(line),
        }
        if record.len() > MOST_COLUMNS {
            bail!(
                "line {number} has more than {MOST_COLUMNS} columns; put each row on a line of its own"
            );
        }
        Ok(Some(line))
    }

    fn split_quoted(
        &mut self,
        from: &'t str,
        first_line: usize,
        record: &mut Record,
    ) -> Result<()> {
        // Room for the line, and for a cell that runs on over a few more.
        let window = &from.as_bytes()[..from.len().min(first_line + (1 << 16))];
        let mut bytes = vec![0; first_line + 2];
        let mut ends = vec![0; 16];
        let (mut read, mut written, mut count) = (0, 0, 0);
        // With one column, a delimiter that text never holds still lets the quotes come off.
        let byte = if let Delimiter::Character(byte) = self.delimiter { byte } else { 0xff };
        let reader =
            self.quoted.get_or_insert_with(|| ReaderBuilder::new().delimiter(byte).build());
        reader.reset();
        loop {
            let (state, consumed, produced, cells) =
                reader.read_record(&window[read..], &mut bytes[written..], &mut ends[count..]);
            (read, written, count) = (read + consumed, written + produced, count + cells);
            match state {
                ReadRecordResult::OutputFull => bytes.resize(2 * bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => ends.resize(2 * ends.len(), 0),
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::Record | ReadRecordResult::End => break,
            }
        }
        if read > first_line + 1 {
            // A cell that rightly spans lines has its quotes in pairs, and the record ends where a line does.
            let spanned = &window[..read];
            let closes = |line: &[u8]| {
                line.windows(2).any(|pair| {
                    pair[0] == b'"'
                        && (matches!(pair[1], b'\r' | b'\n')
                            || self.delimiter == Delimiter::Character(pair[1]))
                }) || line.ends_with(b"\"")
            };
            let next_quote = spanned[first_line..]
                .iter()
                .position(|&byte| byte == b'"')
                .map(|at| first_line + at);
            let reopens = next_quote.is_none_or(|at| {
                spanned[at - 1] == b'\n' && !closes(&spanned[at..(at + 2).min(read)])
            });
            if spanned.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
                || reopens
                || !closes(&spanned[first_line..])
                || (read == window.len() && read < from.len())
            {
                bail!(
                    "line {} opens a quotation mark that is never closed; close it or remove it",
                    record.line
                );
            }
            self.rest = from
                .get(read - 1..)
                .and_then(|last| last.split_once('\n'))
                .map_or("", |(_, rest)| rest);
            self.line += spanned[..read - 1].iter().filter(|&&byte| byte == b'\n').count();
        }
        let starts = std::iter::once(0).chain(ends.iter().copied());
        starts
            .zip(&ends[..count])
            .for_each(|(start, &end)| record.push(&String::from_utf8_lossy(&bytes[start..end])));
        Ok(())
    }
}

/// Splits on runs of ASCII spaces and tabs. A word vector's word may hold any other kind of space.
fn split_on_spaces(line: &str, record: &mut Record) {
    let mut rest = line.trim_ascii();
    while !rest.is_empty() && record.len() <= MOST_COLUMNS {
        let ends_a_cell = |(_, after): &(&str, &str)| {
            after.bytes().next().is_none_or(|byte| byte.is_ascii_whitespace())
        };
        let quoted =
            rest.strip_prefix('"').and_then(|inside| inside.split_once('"')).filter(ends_a_cell);
        let (cell, after) = quoted.unwrap_or_else(|| {
            rest.split_at(
                rest.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(rest.len()),
            )
        });
        record.push(cell);
        rest = after.trim_ascii_start();
    }
}
