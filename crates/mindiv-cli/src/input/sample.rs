//! The first lines of a text, split by the delimiter that makes most sense of them.

use super::{
    Cell, Hints, Mark,
    records::{Delimiter, Record, Records},
};

/// Lines with nothing but missing values do not count towards this.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 22;

/// The first lines under one delimiter.
pub struct Sample {
    pub delimiter: Delimiter,
    /// Without comments and blank lines, and with the user's marks for a missing value made `NA`.
    pub lines: Vec<Record>,
    /// The comments, without their marks.
    pub comments: Vec<Record>,
    /// The commonest number of cells in the later lines.
    pub width: usize,
    pub error: Option<anyhow::Error>,
}

fn has_value(line: &Record) -> bool {
    line.cells().any(|cell| Cell::parse(cell).is_value())
}

/// The lines that are surely past any title: the last third, or the last half of a few.
pub fn later(lines: &[Record]) -> &[Record] {
    let end = lines.iter().rposition(has_value).map_or(lines.len(), |last| last + 1);
    let run = lines[..end].iter().rev().take_while(|line| has_value(line)).count();
    // A short table may follow a long preamble.
    let count = if run >= 5 { (end / 3).clamp(3, run) } else { end.div_ceil(2) };
    &lines[end - count..end]
}

impl Sample {
    pub fn new(text: &str, delimiter: Delimiter, hints: Hints<'_>) -> Self {
        let mut sample =
            Self { delimiter, lines: Vec::new(), comments: Vec::new(), width: 0, error: None };
        let mut records = Records::new(text, delimiter).after(hints.skip);
        let mut record = Record::default();
        let (mut bytes, mut telling) = (0, 0);
        while telling < SAMPLE_LINES && (bytes < SAMPLE_BYTES || sample.lines.len() < 4) {
            match records.read(&mut record) {
                Ok(None) => break,
                _ if hints.header.is_some_and(|header| record.line < header) => {}
                Ok(Some(line)) if delimiter.is_comment(line) => {
                    if sample.lines.len() < 8 {
                        sample.comments.extend(Record::of_comment(line, record.line, delimiter));
                    }
                }
                Ok(Some(line)) if record.extent() > 0 => {
                    record.mark_missing(hints.missing);
                    bytes += line.len() + 32;
                    telling +=
                        usize::from(record.cells().any(|cell| Cell::parse(cell) != Cell::Missing));
                    sample.lines.push(record.clone());
                }
                Ok(Some(_)) => {}
                Err(error) if sample.error.is_some() && sample.lines.is_empty() => {
                    return Self { error: Some(error), ..sample };
                }
                Err(error) => sample.error = Some(error),
            }
        }
        let mut widths: Vec<usize> = later(&sample.lines).iter().map(Record::len).collect();
        widths.sort_unstable();
        sample.width =
            widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0]);
        sample
    }

    /// How well this delimiter does: the share of the later lines' characters that fall in cells with a meaning.
    fn score(&self) -> f64 {
        let lines = later(&self.lines);
        let size = |cell: &str| cell.len() as f64 + 1.0;
        let fitting = lines.iter().filter(|line| line.len() == self.width).flat_map(Record::cells);
        let understood: f64 =
            fitting.filter(|cell| Cell::parse(cell) != Cell::Text).map(size).sum();
        understood / lines.iter().flat_map(Record::cells).map(size).sum::<f64>().max(1.0)
    }

    fn has_columns(&self) -> bool {
        self.width > 1 && later(&self.lines).iter().any(has_value)
    }

    /// Whether these lines, split on wide gaps, are a table whose labels have single spaces inside them.
    fn has_spaced_labels(&self) -> bool {
        let rows = || self.lines.iter().filter(|line| has_value(line));
        let spaced = || rows().flat_map(Record::cells).filter(|cell| cell.contains(' '));
        self.has_columns()
            && rows().all(|row| row.len() == self.width)
            && spaced().next().is_some()
            && spaced().all(|cell| cell.starts_with(char::is_alphabetic))
    }

    /// Whether commas part every row and the line above them alike, and none of them lies inside a number, as in `1,5 2,5`.
    fn has_plain_commas(&self) -> bool {
        let first = self.lines.iter().position(has_value).unwrap_or(0);
        let is_two_numbers = |cell: &str| {
            cell.contains(' ')
                && cell.starts_with(|c: char| c.is_ascii_digit())
                && Cell::parse(cell) == Cell::Text
        };
        let is_even = |line: &Record| line.len() == self.width && !line.cells().any(is_two_numbers);
        self.has_columns()
            && self.lines[first.saturating_sub(1)..].iter().all(is_even)
            && self
                .lines
                .iter()
                .filter(|line| has_value(line))
                .all(|line| line.cell(0).starts_with(char::is_alphabetic))
    }

    /// Whether these unsplit lines are one column with decimal commas: under a header with no comma, or among whole numbers.
    fn has_decimal_commas(&self) -> bool {
        let is_text = |line: &&Record| Cell::parse(line.cell(0)) == Cell::Text;
        let marks = || {
            self.lines.iter().filter_map(|line| {
                if let Cell::Number { mark, .. } = Cell::parse(line.cell(0)) {
                    Some(mark)
                } else {
                    None
                }
            })
        };
        let header = self.lines.iter().take_while(is_text).last();
        header.map_or_else(
            || marks().any(|mark| mark == Mark::None),
            |header| !header.cell(0).contains(','),
        ) && !later(&self.lines).iter().any(|line| is_text(&line))
            && marks().any(|mark| matches!(mark, Mark::Comma { .. }))
    }
}

pub fn best_sample(text: &str, hints: Hints<'_>) -> Sample {
    let sample = |delimiter| Sample::new(text, delimiter, hints);
    let single = sample(Delimiter::Nothing);
    let commas = sample(Delimiter::Character(b','));
    let spaces = || {
        Some(sample(Delimiter::Gaps))
            .filter(Sample::has_spaced_labels)
            .unwrap_or_else(|| sample(Delimiter::Spaces))
    };
    // These three hardly occur inside cells, unless tabs are padding.
    let unusual = [b'\t', b';', b'|']
        .into_iter()
        .map(|byte| sample(Delimiter::Character(byte)))
        .find(Sample::has_columns);
    let mut candidates = match unusual {
        Some(tabs) if tabs.delimiter == Delimiter::Character(b'\t') => vec![tabs, commas, spaces()],
        Some(unusual) => vec![unusual, commas],
        None if !hints.several_columns && single.has_decimal_commas() => return single,
        None if later(&single.lines)
            .iter()
            .all(|line| matches!(Cell::parse(line.cell(0)), Cell::Moment(_))) =>
        {
            return single;
        }
        None if commas.has_plain_commas() => vec![commas],
        None => vec![commas, spaces()],
    };
    let error = candidates
        .iter_mut()
        .find_map(|sample| sample.error.take().filter(|_| sample.lines.is_empty()));
    // "12 deg" is one cell, though it has a space.
    let whole = single.score();
    candidates.retain(|sample| {
        sample.has_columns() && (sample.delimiter != Delimiter::Spaces || sample.score() >= whole)
    });
    let scored = candidates.into_iter().map(|sample| (sample.score(), sample));
    match (scored.reduce(|best, next| if next.0 > best.0 + 0.1 { next } else { best }), error) {
        (Some((_, best)), _) => best,
        (None, Some(error)) => Sample { lines: Vec::new(), error: Some(error), ..single },
        (None, None) => single,
    }
}
