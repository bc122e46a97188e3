//! Finding the table in a text, from its first lines: the delimiter, the header and the first row.

use anyhow::{Result, bail};

use super::{
    Cell, Mark,
    records::{Delimiter, Record, Records, is_comment},
};

const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 1 << 22;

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

/// The first lines under one delimiter.
struct Sample {
    delimiter: Delimiter,
    lines: Vec<Record>,
    comments: Vec<(usize, String)>,
    /// The commonest number of cells in the later half of the lines, which is past any title.
    width: usize,
    error: Option<anyhow::Error>,
}

impl Sample {
    fn new(text: &str, delimiter: Delimiter) -> Self {
        let mut sample =
            Self { delimiter, lines: Vec::new(), comments: Vec::new(), width: 0, error: None };
        let (mut records, mut record, mut bytes) =
            (Records::new(text, delimiter), Record::default(), 0);
        while sample.lines.len() < SAMPLE_LINES && (bytes < SAMPLE_BYTES || sample.lines.len() < 4)
        {
            match records.read(&mut record) {
                Ok(None) => break,
                Ok(Some(line)) if is_comment(line) => sample
                    .comments
                    .extend((sample.lines.len() < 8).then(|| (record.line, line.to_owned()))),
                Ok(Some(line)) => {
                    bytes += line.len();
                    sample.lines.extend((record.extent() > 0).then(|| record.clone()));
                }
                Err(error) if sample.error.is_some() && sample.lines.is_empty() => {
                    return Self { error: Some(error), ..sample };
                }
                Err(error) => sample.error = Some(error),
            }
        }
        let widths: Vec<usize> = sample.later().iter().map(Record::len).collect();
        sample.width = widths
            .iter()
            .copied()
            .max_by_key(|&width| (widths.iter().filter(|&&other| other == width).count(), width))
            .unwrap_or(0);
        sample
    }

    fn later(&self) -> &[Record] {
        &self.lines[self.lines.len() / 2..]
    }

    /// How well this delimiter does: the share of the later lines' characters that fall in cells with a meaning.
    fn score(&self) -> f64 {
        let lines = || self.later().iter().filter(|line| line.len() == self.width);
        let size = |cell: &str| cell.len() as f64 + 1.0;
        let understood: f64 = lines()
            .flat_map(Record::cells)
            .filter(|cell| Cell::parse(cell) != Cell::Text)
            .map(size)
            .sum();
        understood / self.later().iter().flat_map(Record::cells).map(size).sum::<f64>().max(1.0)
    }

    fn has_columns(&self) -> bool {
        self.width > 1
            && self.later().iter().flat_map(Record::cells).any(|cell| Cell::parse(cell).is_value())
    }
}

/// `several_columns` settles whether lines such as `28,5` under a one-word header are one number or two.
fn best_sample(text: &str, several_columns: bool) -> Sample {
    let sample = |delimiter| Sample::new(text, delimiter);
    let (single, commas, spaces) =
        (sample(Delimiter::Nothing), sample(Delimiter::Character(b',')), sample(Delimiter::Spaces));
    // These three hardly occur inside cells, unless tabs are padding.
    let unusual = [b'\t', b';', b'|']
        .into_iter()
        .map(|byte| sample(Delimiter::Character(byte)))
        .find(Sample::has_columns);
    let mut candidates: Vec<Sample> = match unusual {
        Some(unusual) if unusual.delimiter != Delimiter::Character(b'\t') => vec![unusual, commas],
        Some(tabs) => vec![tabs, commas, spaces],
        None => {
            let is_number = |line: &Record| Cell::parse(line.cell(0)) != Cell::Text;
            let marks = || {
                single.lines.iter().filter_map(|line| {
                    if let Cell::Number { mark, .. } = Cell::parse(line.cell(0)) {
                        Some(mark)
                    } else {
                        None
                    }
                })
            };
            let header_is_whole = commas
                .lines
                .iter()
                .zip(&single.lines)
                .take_while(|(_, whole)| !is_number(whole))
                .last()
                .map(|(split, _)| split.len() == 1);
            let one_column =
                header_is_whole.unwrap_or_else(|| marks().any(|mark| mark == Mark::None));
            if one_column
                && !several_columns
                && single.later().iter().all(is_number)
                && marks().any(|mark| matches!(mark, Mark::Comma { .. }))
            {
                return single;
            }
            vec![commas, spaces]
        }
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

impl Layout {
    pub fn find(text: &str, several_columns: bool) -> Result<Self> {
        let Sample { delimiter, mut lines, comments, width, error } =
            best_sample(text, several_columns);
        let later = &lines[lines.len() / 2..];
        let count = |lines: &[Record], column: usize, test: fn(Cell) -> bool| {
            lines.iter().filter(|line| test(Cell::parse(line.cell(column)))).count()
        };
        let is_numeric = |&column: &usize| {
            count(&lines, column, Cell::is_value) > 0
                && count(later, column, Cell::is_value)
                    >= count(later, column, |cell| cell == Cell::Text)
        };
        let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
        let tally = |line: &Record, test: fn(Cell) -> bool| {
            numeric.iter().filter(|&&column| test(Cell::parse(line.cell(column)))).count()
        };
        // A header may well say `n` or `e`, so a compass point counts only beside no other text.
        let is_row = |line: &Record| {
            let (texts, numbers) = (
                tally(line, |cell| cell == Cell::Text),
                tally(line, |cell| matches!(cell, Cell::Number { .. })),
            );
            (texts == 0 && tally(line, Cell::is_value) > 0) || (numbers > 0 && numbers >= texts)
        };
        let filled = |line: &Record| line.cells().filter(|cell| !cell.is_empty()).count();
        let usual = later.iter().map(filled).max().unwrap_or(0);
        // Numbers above the table, such as a station's coordinates, make a shorter line than the header below them.
        let is_above_table = |i: usize| {
            let heads = |line: &Record| {
                !is_row(line) && filled(line) >= usual && tally(line, |cell| cell == Cell::Text) > 0
            };
            (filled(&lines[i]) < usual && lines[i + 1..].iter().take(12).any(heads))
                || is_vector_count(&lines[i], width)
                || is_numbering(&lines[i], &lines[i + 1..])
        };
        let Some(mut first) = (0..lines.len()).find(|&i| is_row(&lines[i]) && !is_above_table(i))
        else {
            match error {
                Some(error) => return Err(error),
                None if lines.is_empty() => bail!("the file has no rows"),
                None => {
                    bail!("no column of numbers was found; give a table with one row on each line")
                }
            }
        };
        // Rows with nothing but missing values, or a mistyped number under a header, may come first.
        let is_mistyped = |i: usize| {
            i > 0
                && lines[i - 1].len() == width
                && numeric.iter().all(|&column| {
                    lines[i].cell(column).starts_with(|c: char| c.is_ascii_digit() || c == '-')
                })
                && !is_numbering(&lines[i], &lines[i + 1..])
        };
        while first > 0
            && lines[first - 1].len() == width
            && ((tally(&lines[first - 1], |cell| cell != Cell::Missing) == 0
                && filled(&lines[first - 1]) >= usual.saturating_sub(numeric.len())
                && (first > 1 || width == 1))
                || is_mistyped(first - 1))
        {
            first -= 1;
        }

        let rows = lines.split_off(first);
        let counted = lines.last().is_some_and(|line| is_vector_count(line, width));
        let word_vectors = delimiter == Delimiter::Spaces
            && numeric.len() + 1 == width
            && numeric[0] == 1
            && (counted || width > 10);
        let commented = comments
            .iter()
            .rfind(|(line, _)| *line < rows[0].line)
            .filter(|_| !word_vectors)
            .and_then(|(_, line)| {
                let (mut record, line) =
                    (Record::default(), line.trim_start().trim_start_matches(['#', '%', '/']));
                Records::new(line, delimiter).read(&mut record).ok()?;
                (record.len() == width
                    && !is_row(&record)
                    && (width > 1 || !line.trim().contains(' ')))
                .then_some(record)
            });
        let (header, used) = match header(&lines, width, numeric.len()).filter(|_| !counted) {
            Some((names, used)) => (Some(names), used),
            None => (
                commented.map(|record| record.cells().map(String::from).collect()),
                usize::from(counted),
            ),
        };
        let width = width.max(header.as_ref().map_or(0, Vec::len));
        Ok(Self { delimiter, header, title_lines: lines.len() - used, rows, width, word_vectors })
    }
}

/// Whether this is word2vec's first line: the number of words, and the length of their vectors.
fn is_vector_count(line: &Record, width: usize) -> bool {
    line.len() == 2
        && width > 2
        && line.cell(0).parse::<u64>().is_ok()
        && line.cell(1).parse() == Ok(width - 1)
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

/// The names in the lines above the table, and how many of the lines they take.
fn header(above: &[Record], width: usize, numeric: usize) -> Option<(Vec<String>, usize)> {
    // R leaves the column of row names without a name.
    let names = |line: &Record| {
        let fits = line.len() + 1 >= width
            && line.cells().filter(|cell| !cell.is_empty()).count()
                >= numeric
                    .min(width)
                    .max(1)
                    .min(1 + width / 2)
                    .max(width.min(2) - usize::from(line.cell(0).is_empty()));
        let padding = std::iter::repeat_n("", usize::from(line.len() + 1 == width));
        fits.then(|| padding.chain(line.cells()).map(String::from).collect::<Vec<_>>())
    };
    let is_unit = |cell: &str| {
        let known = ["", "deg", "degree", "degrees", "°", "rad", "radians", "-"];
        known.contains(&cell.to_lowercase().as_str())
            || (cell.starts_with(['(', '[']) && cell.ends_with([')', ']']))
            || cell.chars().all(|c| c == '-' || c == '=')
    };
    match above {
        [.., upper, units] if units.cells().all(is_unit) && upper.len() == units.len() => {
            let joined = names(upper)?.into_iter().zip(units.cells()).map(|(name, unit)| {
                if unit.trim_matches(['-', '=']).is_empty() {
                    name
                } else {
                    format!("{name} ({})", unit.trim_matches(['(', ')', '[', ']']))
                }
            });
            Some((joined.collect(), 2))
        }
        [.., last] => names(last).map(|names| (names, 1)),
        [] => None,
    }
}
