//! The columns that a flag names.

use anyhow::{Result, bail};

use crate::{
    input::{Column, Table},
    text::{listed, quoted},
};

pub fn titles(columns: &[&Column]) -> String {
    listed(columns.iter().map(|column| column.title()), 12)
}

/// How to name these columns in a flag.
pub fn typed(columns: &[&Column]) -> String {
    let is_plain = |name: &&str| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    let typed = |column: &&Column| {
        column
            .own_name()
            .filter(is_plain)
            .map_or_else(|| (column.position + 1).to_string(), String::from)
    };
    Vec::from_iter(columns.iter().map(typed)).join(",")
}

/// The columns with these names, positions or ranges.
pub fn several<'t>(
    table: &'t Table<'_>,
    flag: &str,
    wanted: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<Vec<&'t Column>> {
    let mut columns = Vec::new();
    for wanted in wanted {
        match range(table, wanted.as_ref()) {
            Some(range) => columns.extend(&table.columns[range]),
            None => columns.push(&table.columns[position(table, flag, wanted.as_ref())?]),
        }
    }
    Ok(columns)
}

/// A column by its name, in any letter case, or else by its position.
pub fn position(table: &Table<'_>, flag: &str, wanted: &str) -> Result<usize> {
    let wanted = wanted.trim();
    let all = table.columns.iter().collect::<Vec<_>>();
    let named = |same: &dyn Fn(&str) -> bool| {
        all.iter()
            .filter(|column| column.name.as_deref().is_some_and(same))
            .map(|column| column.position)
            .collect::<Vec<_>>()
    };
    let bare = |name: &str| name.split(['(', '[']).next().unwrap_or(name).trim().to_lowercase();
    let matches = [
        named(&|name| name == wanted),
        named(&|name| name.to_lowercase() == wanted.to_lowercase()),
        named(&|name| bare(name) == wanted.to_lowercase()),
    ];
    match (
        matches.iter().find(|matches| !matches.is_empty()).map(Vec::as_slice),
        wanted.parse::<usize>(),
    ) {
        (Some(&[position]), Ok(number))
            if number != position + 1 && (1..=all.len()).contains(&number) =>
        {
            bail!(
                "{flag} {wanted} could be the name of column {} or a position; write {number}-{number} for the position",
                position + 1
            )
        }
        (Some(&[position]), _) => Ok(position),
        (Some(_), _) => bail!(
            "more than one column is called {}; give {flag} its position instead",
            quoted(wanted)
        ),
        (None, Ok(number)) if (1..=all.len()).contains(&number) => Ok(number - 1),
        _ if table.has_header() => {
            bail!(
                "{flag} names {}, but the {} columns are {}",
                quoted(wanted),
                all.len(),
                titles(&all)
            )
        }
        _ => bail!(
            "{flag} names {}, but the table has no header; give a position from 1 to {}",
            quoted(wanted),
            all.len()
        ),
    }
}

/// The columns of a range such as `2-51`, unless that is a column's name.
fn range(table: &Table<'_>, wanted: &str) -> Option<std::ops::Range<usize>> {
    let (first, last) = wanted
        .split_once('-')
        .filter(|_| table.columns.iter().all(|column| column.name.as_deref() != Some(wanted)))?;
    let (first, last): (usize, usize) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
    (1 <= first && first <= last && last <= table.columns.len()).then(|| first - 1..last)
}
