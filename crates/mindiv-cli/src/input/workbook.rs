//! A sheet of an `.xlsx` workbook, as text with a line for each of its rows.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, anyhow, bail};
use calamine::{DataRef, Reader, Xlsx};

use super::MOST_COLUMNS;
use crate::text::{Notes, listed, quoted};

/// The most rows that a sheet can have.
const MOST_ROWS: u32 = 1 << 20;
const OTHER_KIND: &str = "it is an archive, but no .xlsx spreadsheet that can be read; save the table as .xlsx or CSV, or the array as .npy";

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The `wanted` sheet, or the first. Neither the archive nor the text may unpack to more than `most` bytes.
pub fn text(bytes: &[u8], wanted: Option<&str>, most: u64, notes: &mut Notes) -> Result<Vec<u8>> {
    let too_large =
        || anyhow!("it unpacks to more than {} GiB; save the numbers as a .npy file", most >> 30);
    if unpacked_size(bytes, most).context(OTHER_KIND)? > most {
        return Err(too_large());
    }
    let mut book = Xlsx::new(Cursor::new(bytes)).context(OTHER_KIND)?;
    let name = choose(&book.sheet_names(), wanted, notes)?;
    let mut cells = book.worksheet_cells_reader(&name).context(OTHER_KIND)?;
    let mut text = String::new();
    let mut row = 0;
    let mut column = 0;
    while let Some(cell) = cells.next_cell().context(OTHER_KIND)? {
        let place = cell.get_position();
        let own = written(cell.get_value());
        if own.is_empty() {
            continue;
        }
        if place < (row, column) || place.0 >= MOST_ROWS || place.1 as usize >= MOST_COLUMNS {
            bail!("its cells are out of order; save it again");
        }
        if place.0 > row {
            text.extend((row..place.0).map(|_| '\n'));
            column = 0;
        }
        text.extend((column..place.1).map(|_| '\t'));
        text.push_str(&own);
        (row, column) = place;
        if text.len() as u64 > most {
            return Err(too_large());
        }
    }
    Ok(evened(&text).into_bytes())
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

fn choose(names: &[String], wanted: Option<&str>, notes: &mut Notes) -> Result<String> {
    let all = listed(names.iter().map(|name| quoted(name)), 12);
    let Some(wanted) = wanted else {
        let first = names.first().context(OTHER_KIND)?;
        if names.len() > 1 {
            notes.note(format!("reading the first of the sheets {all}; --sheet chooses another"));
        }
        return Ok(first.clone());
    };
    let by_name = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
    let found = by_name.or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?));
    found
        .cloned()
        .ok_or_else(|| anyhow!("--sheet names {}, but the sheets are {all}", quoted(wanted)))
}

fn written(value: &DataRef<'_>) -> String {
    let word = |text: &str| match text.replace(['\t', '\n', '\r'], " ").trim() {
        "" => String::new(),
        text => format!("\"{}\"", text.replace('"', "\"\"")),
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::Error(error) => error.to_string(),
        // A time of day is a fraction of a day with no date.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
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

/// The lines without the empty columns at their left, and with empty cells at the right to make them as wide as their neighbours.
fn evened(text: &str) -> String {
    /// A stray cell far to the right must not multiply the text's size.
    const MOST_ADDED: usize = 64;
    let filled = || text.lines().filter(|line| !line.is_empty());
    let margin =
        filled().map(|line| line.len() - line.trim_start_matches('\t').len()).min().unwrap_or(0);
    let tabs = |line: &str| line.matches('\t').count();
    let widest = filled().map(tabs).max().unwrap_or(0);
    let even = |line: &str| match line.get(margin..).filter(|_| !line.is_empty()) {
        Some(cells) => format!("{cells}{}\n", "\t".repeat((widest - tabs(line)).min(MOST_ADDED))),
        None => "\n".into(),
    };
    text.lines().map(even).collect()
}
