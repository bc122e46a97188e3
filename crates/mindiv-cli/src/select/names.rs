//! What the names and the cells of columns say about them.

use mindiv::catalogue::Coordinates;

use crate::input::{Cell, Column, ROW_NAMES, Unit};

/// With fewer rows, named values may count up from 0 or 1 by chance.
const LEAST_FOR_AN_INDEX: usize = 5;

const BEARING: &[&str] =
    &["bearing", "azimuth", "heading", "compass", "wdir", "wd", "wind", "winddir"];
const ANGLE: &[&str] =
    &["angle", "angles", "direction", "directions", "dir", "theta", "phase", "orientation"];
const NOT_ANGLES: &[&str] = &[
    "speed", "spd", "gust", "velocity", "km", "kmh", "kph", "mph", "knots", "kt", "kts", "ms",
    "mps", "m",
];

/// The words of a column's name, in lower case. `dirDec` and `DIR_DEC` both give `dir` and `dec`.
fn words(column: &Column) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in column.name.as_deref().unwrap_or("").chars() {
        spaced.extend((after_lower && c.is_uppercase()).then_some(' '));
        spaced.push(c);
        after_lower = c.is_lowercase();
    }
    let spaced = spaced.to_lowercase().replace(['°', 'º'], " deg ");
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

pub fn mentions(column: &Column, any: &[&str]) -> bool {
    words(column).iter().any(|word| any.contains(&word.as_str()))
}

pub fn is_one_word(column: &Column) -> bool {
    words(column).len() == 1
}

pub fn is_called(column: &Column, any: &[&str]) -> bool {
    matches!(&words(column)[..], [word] if any.contains(&word.as_str()))
}

/// Whether the column names or numbers the rows, and is not data. A name alone does not show it:
/// `NO` may be a gas, and in a `padded` table the name may be a word of a title.
pub fn is_identifier(column: &Column, padded: bool) -> bool {
    let words = words(column);
    let unnamed_first = column.position == 0
        && column.name.is_some()
        && (words.is_empty() || words[0] == "unnamed");
    let named = is_called(column, ROW_NAMES)
        || words.last().is_some_and(|word| ["id", "no", "nr"].contains(&word.as_str()));
    let whole = || column.numbers().all(|value| value.fract() == 0.0 && value >= 0.0);
    (unnamed_first || named)
        && (!column.holds_angles() || counts_up(column) || (!padded && whole()))
}

/// Whether the name says that positive values are south or west.
pub fn is_reversed(column: &Column) -> bool {
    let unsigned = column
        .sample
        .iter()
        .all(|cell| !matches!(cell, Cell::Number { unit: Unit::Latitude | Unit::Longitude, .. }));
    unsigned
        && mentions(column, &["s", "south", "w", "west"])
        && !mentions(column, &["n", "north", "e", "east"])
}

fn counts_up(column: &Column) -> bool {
    column.sample.len() > 2
        && column.numbers().count() == column.sample.len()
        && column.numbers().zip(column.numbers().skip(1)).all(|(a, b)| b == a + 1.0)
}

/// Whether the values only count the rows, or are the times of a log at even steps.
pub fn is_running_index(column: &Column) -> bool {
    let steps =
        column.numbers().zip(column.numbers().skip(1)).map(|(a, b)| (b - a).rem_euclid(24.0));
    let is_long = column.sample.len() >= LEAST_FOR_AN_INDEX;
    if column.holds_sixtieths() {
        return is_long
            && steps.clone().zip(steps.skip(1)).all(|(a, b)| a > 0.0 && (a - b).abs() < 1e-9);
    }
    let is_leading = column.position == 0 && column.name.is_none();
    counts_up(column)
        && (is_leading || (is_long && matches!(column.numbers().next(), Some(0.0 | 1.0))))
}

/// Whether the name says that an angle is in tens or tenths of its unit.
pub fn is_scaled(column: &Column) -> bool {
    mentions(column, &["10s", "10deg", "tens", "tenths", "x10"])
}

pub fn is_in_hours(column: &Column) -> bool {
    mentions(column, &["h", "hr", "hrs", "hour", "hours"])
}

pub fn names_a_cycle(column: &Column) -> bool {
    mentions(column, &["time", "hour", "hours", "month", "day", "doy", "yday", "week", "weekday"])
}

/// Whether the names are one stem with a number, as in `dim1`, `dim2`, `dim3`.
pub fn are_numbered(columns: &[&Column]) -> bool {
    let stem = |column: &Column| {
        column
            .name
            .as_deref()
            .filter(|name| name.ends_with(|c: char| c.is_ascii_digit()))
            .map(|name| name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase())
    };
    columns.len() > 2
        && stem(columns[0]).is_some()
        && columns.iter().all(|column| stem(column) == stem(columns[0]))
}

/// The unit that a column's name or cells state.
pub fn stated_unit(column: &Column) -> Option<Coordinates> {
    let in_degrees = mentions(column, &["deg", "degs", "degree", "degrees"])
        && !mentions(column, &["c", "f", "temp", "temperature"]);
    let marked =
        column.sample.iter().any(|cell| matches!(cell, Cell::Number { unit: Unit::Degrees, .. }));
    let points = column.sample.iter().filter(|cell| matches!(cell, Cell::Point(_)));
    // A column of nothing but `E` is more likely a code than a wind that never turns.
    if points.clone().any(|point| Some(point) != points.clone().next()) {
        Some(Coordinates::Compass)
    } else if in_degrees || marked {
        Some(if mentions(column, BEARING) { Coordinates::Compass } else { Coordinates::Degrees })
    } else {
        mentions(column, &["rad", "rads", "radian", "radians"]).then_some(Coordinates::Radians)
    }
}

pub fn names_a_direction(column: &Column) -> bool {
    (mentions(column, BEARING) || mentions(column, ANGLE)) && !mentions(column, NOT_ANGLES)
}

/// The unit of a single angle: the stated one, or degrees if a direction's values cannot be radians.
pub fn angle_unit(column: &Column) -> Option<Coordinates> {
    stated_unit(column).or_else(|| {
        let large = names_a_direction(column)
            && (column.numbers().any(|value| value.abs() > 4.0 * std::f64::consts::PI)
                || column.sample.iter().any(|cell| matches!(cell, Cell::Point(_))));
        large.then(|| {
            if mentions(column, BEARING) { Coordinates::Compass } else { Coordinates::Degrees }
        })
    })
}

/// Whether there are two columns, of which the first is never above the second.
pub fn are_ends(columns: &[&Column]) -> bool {
    let is_reversed = |pair| matches!(pair, (&Cell::Number { value: low, .. }, &Cell::Number { value: high, .. }) if low > high);
    matches!(columns, [low, high] if low.holds_numbers() && high.holds_numbers() && !low.sample.iter().zip(&high.sample).any(is_reversed))
}
