//! One view of a text table or an array: columns, and rows of cells.

use std::borrow::Cow;

use anyhow::{Result, bail};

use super::{
    Array, Cell, Column, Hints, Plain, Run, decode,
    layout::Layout,
    npy,
    records::{Delimiter, Record, Records},
    workbook,
};
use crate::text::{Notes, counted, listed};

const LONGEST_PREAMBLE: usize = 30;
/// Where a run of plain lines does not begin, so many rows go the usual way before the next try.
const BETWEEN_TRIES: usize = 16;

/// One row of data.
#[derive(Clone, Copy, Debug)]
pub enum Row<'r> {
    Text(&'r Record),
    Array(&'r Array<'r>, usize),
}

impl Row<'_> {
    pub fn cell(&self, column: usize) -> Cell {
        match *self {
            Self::Text(record) => Cell::parse(record.cell(column)),
            Self::Array(array, row) => Cell::from_value(array.get(row, column)),
        }
    }

    pub fn text(&self, column: usize) -> Cow<'_, str> {
        match *self {
            Self::Text(record) => record.cell(column).into(),
            Self::Array(array, row) => array.get(row, column).to_string().into(),
        }
    }

    /// The nearest number to this one that the file could hold.
    pub fn rounded(&self, value: f64) -> f64 {
        match self {
            Self::Array(array, _) if array.is_half() => half::f16::from_f64(value).into(),
            _ => f64::from(value as f32),
        }
    }

    /// How to find it in the file.
    pub fn place(&self) -> String {
        match self {
            Self::Text(record) => format!("line {}", record.line),
            Self::Array(_, row) => format!("row {}", row + 1),
        }
    }
}

/// What takes the data rows of a table, in order.
pub trait Visitor {
    fn row(&mut self, row: Row<'_>) -> Result<()>;

    /// The lines that it can now take in runs, if any, where the cells have this delimiter.
    fn plain<'p>(&self, delimiter: u8, places: &'p mut Vec<Option<usize>>) -> Option<Plain<'p>>;

    fn run(&mut self, run: Run<'_>) -> Result<()>;
}

#[derive(Debug)]
enum Body<'b> {
    Text(Cow<'b, str>, Layout),
    Array(Array<'b>),
}

#[derive(Debug)]
pub struct Table<'b> {
    pub columns: Vec<Column>,
    body: Body<'b>,
}

impl<'b> Table<'b> {
    pub fn new(bytes: &'b [u8], hints: Hints<'_>, notes: &mut Notes) -> Result<Self> {
        if npy::is_npy(bytes) {
            if hints.skip > 0 {
                bail!("--skip is for the lines of a table, and this is an array; leave it out");
            }
            let array = Array::new(bytes)?;
            let column = |position| Column {
                position,
                name: None,
                sample: (0..array.rows.min(32))
                    .map(|row| Cell::from_value(array.get(row, position)))
                    .collect(),
                words: Vec::new(),
            };
            return Ok(Self {
                columns: (0..array.width).map(column).collect(),
                body: Body::Array(array),
            });
        }
        let sheet = workbook::cells(bytes);
        let text = sheet.map_or_else(|| decode::decode(bytes, notes), |own| Ok(own.into()))?;
        let layout = Layout::find(&text, sheet.is_some(), hints, notes)?;
        let is_text = |position| {
            layout.rows.iter().all(|row| row.is_text(position) || row.cell(position).is_empty())
        };
        // Some programs write every cell as text.
        let has_types = !(0..layout.width).all(is_text);
        let column = |position| {
            let name = layout
                .header
                .as_ref()
                .map(|header| header.names.get(position).cloned().unwrap_or_default());
            Column::of_text(
                position,
                name,
                layout.rows.iter().map(|row| row.cell(position)),
                has_types && is_text(position),
            )
        };
        Ok(Self {
            columns: (0..layout.width).map(column).collect(),
            body: Body::Text(text, layout),
        })
    }

    pub fn array(&self) -> Option<Array<'b>> {
        if let Body::Array(array) = self.body { Some(array) } else { None }
    }

    pub fn has_header(&self) -> bool {
        self.columns.iter().any(|column| column.name.is_some())
    }

    pub fn holds_word_vectors(&self) -> bool {
        matches!(&self.body, Body::Text(_, layout) if layout.word_vectors)
    }

    pub fn is_delimited_by(&self, byte: u8) -> bool {
        matches!(&self.body, Body::Text(_, layout) if layout.delimiter == Delimiter::Character(byte))
    }

    /// Whether its two unnamed columns could be one column of numbers such as 28,5.
    pub fn may_have_decimal_commas(&self) -> bool {
        let is_whole = |column: &Column| {
            column.holds_numbers() && column.numbers().all(|value| value.fract() == 0.0)
        };
        self.columns.len() == 2
            && !self.has_header()
            && self.is_delimited_by(b',')
            && self.columns.iter().all(is_whole)
    }

    /// How to take a row out of the table.
    pub fn way_to_remove(&self) -> &'static str {
        match &self.body {
            Body::Text(_, layout) if layout.delimiter != Delimiter::Sheet => {
                "remove it, or put # before it"
            }
            _ => "remove it",
        }
    }

    /// Whether spaces part the cells. A title or a comment can then pass for a header.
    pub fn is_padded(&self) -> bool {
        matches!(&self.body, Body::Text(_, layout) if layout.delimiter == Delimiter::Spaces)
    }

    /// Gives each data row to the visitor. Comments, blank lines and repeated headers are not rows.
    pub fn for_each_row(&self, notes: &mut Notes, visitor: &mut impl Visitor) -> Result<()> {
        let (text, layout) = match &self.body {
            Body::Array(array) => {
                return (0..array.rows).try_for_each(|row| visitor.row(Row::Array(array, row)));
            }
            Body::Text(text, layout) => (text, layout),
        };
        let first = layout.rows[0].line;
        let mut records = Records::new(text, layout.delimiter).after(layout.skip);
        let mut record = Record::default();
        let mut count = 0;
        let mut next_run = 0;
        let mut places = Vec::new();
        let may_pass_for_a_row = |names: &[String]| {
            Cell::parse(&names[0]) == Cell::Text
                && names.iter().any(|name| Cell::parse(name).is_number())
        };
        let delimiter = match layout.delimiter {
            _ if layout
                .header
                .as_ref()
                .is_some_and(|own| !own.names.is_empty() && may_pass_for_a_row(&own.names)) =>
            {
                None
            }
            // A point or a letter could be taken for a part of a number.
            Delimiter::Character(byte @ (b',' | b';' | b'\t' | b'|')) if !layout.word_vectors => {
                Some(byte)
            }
            Delimiter::Nothing => Some(b'\n'),
            _ => None,
        };
        let (mut comments, mut blanks, mut spanning) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let line = match records.read(&mut record) {
                Ok(Some(line)) => line,
                Ok(None) => break,
                Err(_) if record.line < first => continue,
                Err(error) => return Err(error),
            };
            let is_word = layout.word_vectors
                && record.len() == layout.width
                && Cell::parse(record.cell(1)).is_value();
            let is_header = || {
                layout.header.as_ref().is_some_and(|header| {
                    record.cells().eq(header.names.iter().map(String::as_str))
                        && Cell::parse(record.cell(0)) == Cell::Text
                })
            };
            let is_remark = layout.delimiter.is_comment(line) && !is_word;
            // A comment may be a row whose label begins with #, so one under the header is always counted.
            let inside = record.line
                > layout.header.as_ref().map_or(first, |header| header.line + header.lines - 1);
            if is_remark {
                comments.extend(
                    (inside
                        || (record.len() == layout.width
                            && record.cells().skip(1).any(|cell| Cell::parse(cell).is_value())))
                    .then_some(record.line),
                );
            } else if (record.line < first && !(is_word && layout.delimiter.is_comment(line)))
                || is_header()
            {
                continue;
            } else if record.extent() == 0 && !(layout.width == 1 && line.contains('"')) {
                blanks.push(record.line);
            } else {
                check_width(&record, layout)?;
                spanning.extend(record.spans_lines().then_some(record.line));
                count += 1;
                visitor.row(Row::Text(&record))?;
                if count >= next_run
                    && let Some(plain) = delimiter.and_then(|own| visitor.plain(own, &mut places))
                {
                    let (rows, bytes) = plain.read(records.rest(), |run| visitor.run(run))?;
                    records.advance(rows, bytes);
                    count += rows;
                    next_run = count + if rows == 0 { BETWEEN_TRIES } else { 0 };
                }
            }
        }
        let lines = |lines: &[usize]| listed(lines.iter().map(usize::to_string), 10);
        if let Some(promised) = layout.promised.filter(|&promised| promised > count) {
            notes.warn(format!("the first line promises {promised} vectors, and there are {count}; the file may be cut short"));
        }
        if !comments.is_empty() {
            notes.note(format!(
                "passed over {} among the rows: line {}",
                counted(comments.len(), "comment"),
                lines(&comments)
            ));
        }
        if !spanning.is_empty() {
            notes.note(format!(
                "a quoted cell runs on past the end of line {}, and its lines are one row",
                lines(&spanning)
            ));
        }
        // With one column, an empty cell and a blank line are the same thing.
        if !blanks.is_empty() && layout.width == 1 {
            notes.note(format!(
                "left out {}, not counted as data rows: line {}",
                counted(blanks.len(), "empty line"),
                lines(&blanks)
            ));
        }
        Ok(())
    }
}

/// Refuses a row whose cells cannot be matched to the columns. A delimited row may stop short, with the rest empty.
fn check_width(record: &Record, layout: &Layout) -> Result<()> {
    let line = record.line;
    let found = record.extent();
    let width = layout.width;
    if found == width {
        return Ok(());
    }
    // A line of a preamble may hold numbers, and so pass for a row.
    let is_early = line < layout.rows[0].line + LONGEST_PREAMBLE;
    let skip = if is_early { "; if the table begins further down, give --skip" } else { "" };
    if matches!(layout.delimiter, Delimiter::Spaces | Delimiter::Gaps) {
        bail!(
            "line {line} has {}, but the table has {width}; write NA for a missing value, and put quotes around a label with spaces{skip}",
            counted(found, "cell")
        );
    }
    if found > width {
        bail!(
            "line {line} has {found} cells, but the table has {width}; put quotes around a cell that holds the delimiter{skip}"
        );
    }
    Ok(())
}
