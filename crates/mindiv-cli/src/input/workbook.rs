//! A sheet of an `.xlsx` workbook: a line for each of its rows, in which a tab ends each cell and a mark tells text from numbers.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, anyhow, bail};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{MOST_COLUMNS, TOO_LARGE, hidden};
use crate::text::{Notes, counted, listed, quoted};

/// What the lines begin with, as no text does.
const MAGIC: &str = "\0sheet";
/// What a cell of text begins with.
pub const TEXT: char = '\u{2}';
/// Cells that lie far apart may take this many times the bytes that they do in the workbook, and a megabyte more.
const MOST_GROWTH: u64 = 8;
/// Up to this day of a workbook's calendar, which is in February 1900, a date is only a time that has run past midnight.
const FIRST_DATE: f64 = 60.0;

/// The most rows that a sheet can have.
const MOST_ROWS: u32 = 1 << 20;
const OTHER_KIND: &str = "it is an archive, but no .xlsx spreadsheet that can be read; save the table as .xlsx or CSV, or the array as .npy";

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The lines that [`text`] has made, if these bytes are such.
pub fn cells(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes.strip_prefix(MAGIC.as_bytes())?).ok()
}

type Book<'b> = Xlsx<Cursor<&'b [u8]>>;
/// The number of each row that has any cell, and those cells by their columns. Both count from 0.
type Rows = Vec<(u32, Vec<(u32, String)>)>;

/// The `wanted` sheet, or the first that is visible and has cells. The archive may not unpack to more than `most` bytes.
pub fn text(bytes: &[u8], wanted: Option<&str>, most: u64, notes: &mut Notes) -> Result<Vec<u8>> {
    let size = unpacked_size(bytes, most).context(OTHER_KIND)?;
    if size > most {
        bail!("it unpacks to more than {} GiB; save the numbers as a .npy file", most >> 30);
    }
    // Its strings and cells take about twice as much again.
    Vec::<u8>::new().try_reserve(2 * size as usize).context(TOO_LARGE)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).context(OTHER_KIND)?;
    let (index, name) = choose(&mut book, wanted, notes)?;
    let mut rows = read(&mut book, &name)?;
    fill_merged(&mut book, &name, &mut rows, size, notes)?;
    let mut hidden = hidden::rows(bytes, index).unwrap_or_default();
    hidden.retain(|number| rows.binary_search_by_key(number, |row| row.0 + 1).is_ok());
    if !hidden.is_empty() {
        let numbers = listed(hidden.iter().map(u32::to_string), 10);
        notes.warn(format!("the sheet hides or filters out {} (row {numbers}), and they are read like any other; delete those that are not meant", counted(hidden.len(), "row")));
    }
    lines(&rows, MOST_GROWTH * size + (1 << 20))
}

fn read(book: &mut Book<'_>, name: &str) -> Result<Rows> {
    let mut cells = book.worksheet_cells_reader(name).context(OTHER_KIND)?;
    let mut rows = Rows::new();
    let mut last = None;
    while let Some(cell) = cells.next_cell().context(OTHER_KIND)? {
        let (place @ (row, column), own) = (cell.get_position(), written(cell.get_value()));
        if own.is_empty() {
            continue;
        }
        if last.replace(place) >= Some(place) || row >= MOST_ROWS || column as usize >= MOST_COLUMNS
        {
            bail!("its cells are out of order; save it again");
        }
        match rows.last_mut().filter(|last| last.0 == row) {
            Some(last) => last.1.push((column, own)),
            None => rows.push((row, vec![(column, own)])),
        }
    }
    Ok(rows)
}

/// Gives each row the value of any cell that is merged down over it, until those take `room` bytes.
fn fill_merged(
    book: &mut Book<'_>,
    name: &str,
    rows: &mut Rows,
    mut room: u64,
    notes: &mut Notes,
) -> Result<()> {
    for range in book.merge_cells_by_sheet_name(name).context(OTHER_KIND)? {
        let (first, column) = range.start;
        let place = |cells: &[(u32, String)]| cells.binary_search_by_key(&column, |own| own.0);
        let Ok(index) = rows.binary_search_by_key(&first, |row| row.0) else { continue };
        let Ok(value) = place(&rows[index].1).map(|at| rows[index].1[at].1.clone()) else {
            continue;
        };
        for (_, cells) in rows[index + 1..].iter_mut().take_while(|row| row.0 <= range.end.0) {
            room = room.checked_sub(value.len() as u64).context(TOO_LARGE)?;
            if let Err(at) = place(cells) {
                cells.insert(at, (column, value.clone()));
                notes.note("a cell that is merged over several rows counts in each of them");
            }
        }
    }
    Ok(())
}

/// The rows without the empty columns at their left, and with empty cells at the right to make them as wide as their neighbours.
fn lines(rows: &Rows, most: u64) -> Result<Vec<u8>> {
    /// A stray cell far to the right must not multiply the size.
    const MOST_ADDED: u32 = 64;
    let columns = || rows.iter().flat_map(|row| &row.1).map(|cell| cell.0);
    let (margin, widest) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let (mut text, mut line) = (String::from(MAGIC), 0);
    for (row, cells) in rows {
        text.extend((line..*row).map(|_| '\n'));
        let mut column = margin;
        for (next, own) in cells {
            text.extend((column..*next).map(|_| '\t'));
            text.push_str(own);
            column = *next;
        }
        text.extend((column..widest.min(column + MOST_ADDED)).map(|_| '\t'));
        line = *row;
        if text.len() as u64 > most {
            bail!(
                "it is too large, since its cells reach across {} columns; delete the empty ones",
                widest + 1 - margin
            );
        }
    }
    Ok(text.into_bytes())
}

/// The size of the archive's files, measured no further than past `most`. The sizes that it states may be false.
fn unpacked_size(bytes: &[u8], most: u64) -> Result<u64> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut size = 0;
    for index in 0..archive.len() {
        size += io::copy(&mut archive.by_index(index)?.take(most + 1 - size), &mut io::sink())?;
    }
    Ok(size)
}

/// The index and the name of the sheet to read.
fn choose(book: &mut Book<'_>, wanted: Option<&str>, notes: &mut Notes) -> Result<(usize, String)> {
    let sheets = book.sheets_metadata().to_vec();
    let all = listed(sheets.iter().map(|own| quoted(&own.name)), 12);
    let index = if let Some(wanted) = wanted {
        let by_name =
            sheets.iter().position(|own| own.name.to_lowercase() == wanted.to_lowercase());
        let found = by_name.or_else(|| {
            wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < sheets.len())
        });
        found
            .ok_or_else(|| anyhow!("--sheet names {}, but the sheets are {all}", quoted(wanted)))?
    } else {
        let mut has_cells = |name: &str| {
            // One that cannot be read is chosen, so that its fault is told.
            book.worksheet_cells_reader(name).map_or(true, |mut cells| {
                std::iter::from_fn(|| cells.next_cell().transpose())
                    .any(|cell| cell.map_or(true, |own| !written(own.get_value()).is_empty()))
            })
        };
        let first = sheets.iter().position(|own| {
            own.typ == SheetType::WorkSheet
                && own.visible == SheetVisible::Visible
                && has_cells(&own.name)
        });
        let first = first.ok_or_else(|| {
            anyhow!("no visible sheet has any rows; --sheet chooses one of {all}")
        })?;
        if sheets.len() > 1 {
            notes.note(format!("reading {}, the first visible one with cells of the sheets {all}; --sheet chooses another", quoted(&sheets[first].name)));
        }
        first
    };
    if sheets[index].typ != SheetType::WorkSheet {
        bail!(
            "the sheet {} has no cells; --sheet chooses one of {all}",
            quoted(&sheets[index].name)
        );
    }
    Ok((index, sheets[index].name.clone()))
}

fn written(value: &DataRef<'_>) -> String {
    let word = |text: &str| match text.replace(['\t', '\n', '\r'], " ").trim() {
        "" => String::new(),
        text => format!("{TEXT}{text}"),
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::Error(error) => error.to_string(),
        // A time of day is a fraction of a day with no date.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < FIRST_DATE => {
            let milliseconds = (time.as_f64().abs() * 86_400_000.0).round() as u64;
            let sign = if time.as_f64() < 0.0 { "-" } else { "" };
            let minutes = milliseconds / 60_000;
            format!(
                "{sign}{}:{:02}:{:06.3}",
                minutes / 60,
                minutes % 60,
                (milliseconds % 60_000) as f64 / 1000.0
            )
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
        }
        DataRef::SharedString(text) => word(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            word(text)
        }
    }
}
