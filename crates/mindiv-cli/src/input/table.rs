//! One view of a text table or an array: columns, and rows of cells.

use std::borrow::Cow;

use anyhow::{Result, bail};

use super::{
    Array, Cell, Hints, decode,
    layout::Layout,
    npy,
    records::{Delimiter, Record, Records, is_comment},
};
use crate::text::{Notes, counted, listed, quoted};

#[derive(Debug)]
pub struct Column {
    pub position: usize,
    pub name: Option<String>,
    /// The cells of the first rows.
    pub sample: Vec<Cell>,
}

impl Column {
    /// How to refer to it in a message.
    pub fn title(&self) -> String {
        self.name
            .as_deref()
            .filter(|name| !name.is_empty())
            .map_or_else(|| format!("column {}", self.position + 1), quoted)
    }

    /// Whether most of the cells that are not missing are numbers or compass points.
    pub fn is_numeric(&self) -> bool {
        let values = self.sample.iter().filter(|cell| cell.is_value()).count();
        values > 0 && values >= self.sample.iter().filter(|&&cell| cell == Cell::Text).count()
    }

    /// Whether the first rows hold nothing by which to judge it.
    pub fn is_blank(&self) -> bool {
        self.sample.iter().all(|&cell| cell == Cell::Missing)
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        self.sample.iter().filter_map(|cell| {
            if let Cell::Number { value, .. } = cell { Some(*value) } else { None }
        })
    }
}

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

    /// How to find it in the file.
    pub fn place(&self) -> String {
        match self {
            Self::Text(record) => format!("line {}", record.line),
            Self::Array(_, row) => format!("row {}", row + 1),
        }
    }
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
            let array = Array::new(bytes)?;
            let column = |position| Column {
                position,
                name: None,
                sample: (0..array.rows.min(32))
                    .map(|row| Cell::from_value(array.get(row, position)))
                    .collect(),
            };
            return Ok(Self {
                columns: (0..array.width).map(column).collect(),
                body: Body::Array(array),
            });
        }
        let text = decode::decode(bytes, notes)?;
        let layout = Layout::find(&text, hints, notes)?;
        let column = |position| {
            let name = layout
                .header
                .as_ref()
                .map(|header| header.names.get(position).cloned().unwrap_or_default());
            Column {
                position,
                name,
                sample: layout.rows.iter().map(|row| Cell::parse(row.cell(position))).collect(),
            }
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

    /// Whether spaces part the cells. A title or a comment can then pass for a header.
    pub fn is_padded(&self) -> bool {
        matches!(&self.body, Body::Text(_, layout) if layout.delimiter == Delimiter::Spaces)
    }

    /// Calls `visit` with each data row. Comments, blank lines and repeated headers are not rows.
    pub fn for_each_row(
        &self,
        notes: &mut Notes,
        mut visit: impl FnMut(Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let (text, layout) = match &self.body {
            Body::Array(array) => {
                return (0..array.rows).try_for_each(|row| visit(Row::Array(array, row)));
            }
            Body::Text(text, layout) => (text, layout),
        };
        let first = layout.rows[0].line;
        let (mut records, mut record) = (Records::new(text, layout.delimiter), Record::default());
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
            let is_remark = is_comment(line) && !is_word;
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
            } else if (record.line < first && !(is_word && is_comment(line))) || is_header() {
                continue;
            } else if record.extent() == 0 && !(layout.width == 1 && line.contains('"')) {
                blanks.push(record.line);
            } else {
                check_width(&record, layout)?;
                spanning.extend(record.spans_lines().then_some(record.line));
                visit(Row::Text(&record))?;
            }
        }
        let lines = |lines: &[usize]| listed(lines.iter().map(usize::to_string), 10);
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
    let (line, found, width) = (record.line, record.extent(), layout.width);
    if matches!(layout.delimiter, Delimiter::Spaces | Delimiter::Gaps) && found != width {
        bail!(
            "line {line} has {}, but the table has {width}; write NA for a missing value, and put quotes around a label with spaces",
            counted(found, "cell")
        );
    }
    if found > width {
        bail!(
            "line {line} has {found} cells, but the table has {width}; put quotes around a cell that holds the delimiter"
        );
    }
    Ok(())
}
