//! Long runs of lines that hold nothing but plain numbers, read at once and on every core.
//!
//! A run ends at the first line about which there could be anything to say, and that goes the usual way.

use crate::threads;

/// The first bytes that are tried, so that little is wasted where runs are short…
const LEAST_WINDOW: usize = 1 << 12;
/// …and the most that a thread takes at once, whose numbers stay in its cache.
const MOST_WINDOW: usize = 1 << 19;

/// More lines than a footer is looked for in.
const LAST_LINES: usize = 16;

/// What makes a line plain.
#[derive(Clone, Copy, Debug)]
pub struct Plain<'p> {
    pub delimiter: u8,
    /// For each cell of a line, its place among the numbers of a row, if it has one.
    pub places: &'p [Option<usize>],
    /// The cell that holds a label, if one does.
    pub label: Option<usize>,
    /// Whether the numbers must have no decimal point.
    pub is_whole: bool,
}

/// Some plain lines, one after another.
#[derive(Debug, Default)]
pub struct Run<'t> {
    pub rows: usize,
    pub bytes: usize,
    pub numbers: Vec<f64>,
    pub labels: Vec<&'t str>,
}

impl Plain<'_> {
    /// Calls `visit` with each stretch of the plain lines with which `text` begins, and gives their rows and bytes.
    pub fn read<'t>(
        self,
        text: &'t str,
        mut visit: impl FnMut(Run<'t>) -> anyhow::Result<()>,
    ) -> anyhow::Result<(usize, usize)> {
        let (mut rows, mut bytes) = (0, 0);
        let mut window = LEAST_WINDOW;
        let mut parsed = Vec::new();
        // The last lines may be a footer, and are always left.
        let lines = text.as_bytes().iter().enumerate().rev().filter(|own| *own.1 == b'\n');
        let text = &text[..lines.map(|own| own.0 + 1).nth(LAST_LINES).unwrap_or(0)];
        loop {
            let mut rest = &text[bytes..];
            let count = if window < MOST_WINDOW { 1 } else { 4 * threads::count() };
            let next = || {
                let beyond = rest.as_bytes().iter().skip(window).position(|&byte| byte == b'\n');
                let piece;
                (piece, rest) = rest.split_at(beyond.map_or(rest.len(), |line| window + line + 1));
                Some(piece).filter(|piece| !piece.is_empty())
            };
            let pieces = Vec::from_iter(std::iter::from_fn(next).take(count));
            // One stretch is visited while the next is parsed.
            let mut visited = Ok(());
            let visit_parsed = || visited = parsed.drain(..).try_for_each(&mut visit);
            let runs = threads::map_during(visit_parsed, pieces.len(), |i| self.run(pieces[i]));
            visited?;
            let mut is_broken = pieces.is_empty();
            for (run, piece) in runs.into_iter().zip(pieces) {
                (rows, bytes, is_broken) =
                    (rows + run.rows, bytes + run.bytes, run.bytes < piece.len());
                parsed.push(run);
                if is_broken {
                    break;
                }
            }
            if is_broken {
                return parsed.into_iter().try_for_each(visit).map(|()| (rows, bytes));
            }
            window = MOST_WINDOW.min(4 * window);
        }
    }

    fn run(self, text: &str) -> Run<'_> {
        let mut run = Run::default();
        let width = self.places.iter().flatten().count();
        loop {
            let row = run.rows * width..(run.rows + 1) * width;
            if run.numbers.len() < row.end {
                run.numbers.resize(2 * row.end, 0.0);
            }
            let Some((end, label)) = self.line(text, run.bytes, &mut run.numbers[row]) else {
                break;
            };
            (run.rows, run.bytes) = (run.rows + 1, end);
            run.labels.extend(label);
        }
        run.numbers.truncate(run.rows * width);
        run
    }

    /// Reads the line that begins `at` this byte into `row`, and gives where it ends and its label.
    fn line<'t>(
        self,
        text: &'t str,
        mut at: usize,
        row: &mut [f64],
    ) -> Option<(usize, Option<&'t str>)> {
        let bytes = text.as_bytes();
        let mut label = None;
        for (column, place) in self.places.iter().enumerate() {
            let rest = &bytes[at..];
            let length = match place {
                Some(place) => {
                    let (value, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
                    row[*place] = Some(value).filter(|value| value.is_finite())?;
                    Some(length)
                        .filter(|&length| !(self.is_whole && rest[..length].contains(&b'.')))?
                }
                None => {
                    let ends =
                        |&byte: &u8| byte == self.delimiter || matches!(byte, b'\n' | b'\r' | b'"');
                    let cell = &text[at..at + rest.iter().position(ends)?];
                    // A first cell may begin a comment, and a label may need trimming.
                    let ends = [cell.bytes().next(), cell.bytes().next_back()];
                    let is_bare =
                        ends.iter().all(|end| end.is_some_and(|byte| byte.is_ascii_alphanumeric()));
                    if !is_bare && (column == 0 || self.label == Some(column)) {
                        return None;
                    }
                    label = if self.label == Some(column) { Some(cell) } else { label };
                    cell.len()
                }
            };
            at += length
                + match (column + 1 == self.places.len(), &rest[length..]) {
                    (false, [byte, ..]) if *byte == self.delimiter => 1,
                    (true, [b'\n', ..]) => 1,
                    (true, [b'\r', b'\n', ..]) => 2,
                    _ => return None,
                };
        }
        Some((at, label))
    }
}
