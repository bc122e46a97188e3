//! The words by which a line above a table is known.

use super::{Cell, records::Record};

/// Words for a column that says which row is which.
pub const ROW_NAMES: &[&str] = &[
    "id", "row", "index", "no", "nr", "number", "site", "sample", "specimen", "label", "name",
    "station", "obs", "rownames",
];

const UNITS: &[&str] = &[
    "deg", "degree", "degrees", "degT", "degC", "°", "°C", "rad", "radians", "mm", "cm", "m", "km",
    "g", "kg", "mg", "s", "sec", "min", "h", "hr", "%", "ppm", "hPa", "kt", "Avg", "Smp", "WVc",
];

pub fn names_rows(name: &str) -> bool {
    ROW_NAMES.contains(&name.to_lowercase().as_str())
}

pub fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']'])
}

/// Whether the line gives the units of the numeric columns, or only underlines their names.
pub fn is_units(line: &Record, numeric: &[usize]) -> bool {
    let is_dashes = |cell: &str| cell.chars().all(|c| c == '-' || c == '=');
    let is_unit = |cell: &str| {
        UNITS.contains(&cell)
            || UNITS.contains(&cell.to_lowercase().as_str()) && cell.len() > 2
            || is_bracketed(cell)
            || cell.split_once('/').is_some_and(|(over, under)| {
                UNITS.contains(&over) || ["second", "hour"].contains(&under.to_lowercase().as_str())
            })
    };
    let cells = || numeric.iter().map(|&column| line.cell(column));
    let is_name = |cell: &str| !is_unit(cell) && cell.chars().count() > 6;
    line.cells().all(is_dashes)
        || (3 * cells().filter(|cell| is_unit(cell)).count() > numeric.len()
            && !cells()
                .any(|cell| is_name(cell) || matches!(Cell::parse(cell), Cell::Number { .. })))
}
