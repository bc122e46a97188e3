//! The first lines of a text, split by the delimiter that makes most sense of them.

use super::{
    Cell, Mark,
    records::{Delimiter, Record, Records, is_comment},
};

const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 1 << 22;

/// The first lines under one delimiter.
pub struct Sample {
    pub delimiter: Delimiter,
    pub lines: Vec<Record>,
    pub comments: Vec<(usize, String)>,
    /// The commonest number of cells in the later half of the lines, which is past any title.
    pub width: usize,
    pub error: Option<anyhow::Error>,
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
pub fn best_sample(text: &str, several_columns: bool) -> Sample {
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
