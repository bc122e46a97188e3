//! Which columns play which part, from the flags and, where it is plain, from the table.

use anyhow::{Result, anyhow, bail};

use super::{
    chooser::{Chooser, is_paired, titles},
    names,
};
use crate::{
    args::{Coords, FamilyName, Options},
    input::{Cell, Column, Table},
    text::{Notes, counted, quoted},
};

/// Columns are counted from 0.
#[derive(Debug)]
pub struct Plan {
    /// In a regression, the response is last.
    pub values: Vec<usize>,
    pub coords: Option<Coords>,
    pub weights: Option<usize>,
    pub group: Option<usize>,
    pub label: Option<usize>,
}

impl Plan {
    pub fn new(table: &Table<'_>, options: &Options, notes: &mut Notes) -> Result<Self> {
        let one = |flag, wanted: &Option<String>| {
            wanted.as_ref().map(|wanted| find(table, flag, wanted)).transpose()
        };
        let (weights, group, mut response) = (
            one("--weights", &options.weights)?,
            one("--group", &options.group)?,
            one("--response", &options.response)?,
        );
        let mut chosen = Vec::new();
        for wanted in &options.columns {
            chosen.extend(range(table, wanted).map_or_else(
                || find(table, "--columns", wanted).map(|position| position..position + 1),
                Ok,
            )?);
        }
        if options.family == FamilyName::Linear && response.is_none() {
            response = table
                .columns
                .iter()
                .find(|column| names::is_called(column, &["y", "response"]))
                .map(|column| column.position);
            let all: Vec<&Column> = table.columns.iter().collect();
            response.ok_or_else(|| {
                anyhow!("which column is to be predicted? Give --response, one of {}", titles(&all))
            })?;
        }
        chosen.retain(|&position| Some(position) != response);
        let mut taken: Vec<usize> = chosen
            .iter()
            .copied()
            .chain([weights, group, response].into_iter().flatten())
            .collect();
        taken.sort_unstable();
        if let Some(pair) = taken.windows(2).find(|pair| pair[0] == pair[1]) {
            bail!("{} is named twice; give each column one part", table.columns[pair[0]].title());
        }

        // An angle of a pair counts even if its cells are not numbers, so that the fault in them is named.
        let is_free = |column: &&Column| {
            (column.is_numeric()
                || table.array().is_some()
                || (options.family.is_directional() && is_paired(column)))
                && taken.binary_search(&column.position).is_err()
                && !names::is_identifier(column, table.is_padded())
        };
        let given = !options.columns.is_empty();
        let mut columns: Vec<&Column> = if given {
            chosen.iter().map(|&position| &table.columns[position]).collect()
        } else {
            table.columns.iter().filter(is_free).collect()
        };
        if table.holds_word_vectors() && !given {
            columns.retain(|column| column.position > 0);
        }
        if columns.is_empty() && response.is_none() {
            bail!("no column of numbers is left to fit; name one with --columns");
        }
        let chooser = Chooser { table, given, columns };
        let (mut columns, coords) = match options.family {
            family if family.is_directional() => chooser
                .directions(options.coords)
                .map(|(columns, coords)| (columns, Some(coords)))?,
            FamilyName::Mvnormal | FamilyName::Linear => (chooser.columns, None),
            family => (chooser.exactly(1, &format!("--family {family}"))?, None),
        };
        columns.extend(response.map(|position| &table.columns[position]));
        if columns.len() > options.family.most_columns() {
            bail!(
                "--family {} takes at most {} columns, and there are {}; choose fewer with --columns",
                options.family,
                options.family.most_columns(),
                columns.len()
            );
        }
        let takes_all = !given
            && (coords == Some(Coords::Cartesian)
                || matches!(options.family, FamilyName::Mvnormal | FamilyName::Linear));
        let is_unused = |column: &&Column| {
            column.name.as_ref().is_some_and(|name| !name.is_empty())
                && !taken.contains(&column.position)
        };
        for blank in
            table.columns.iter().filter(|column| takes_all && column.is_blank()).filter(is_unused)
        {
            notes.warn(format!(
                "{} is empty in the first rows, and is not used; --columns can name it",
                blank.title()
            ));
        }
        coords.into_iter().try_for_each(|coords| check_units(&columns, coords, notes))?;
        if !given || coords != options.coords {
            let what = if columns.len() > 12 {
                counted(columns.len(), "column")
            } else {
                titles(&columns)
            };
            let part = coords.map_or_else(
                || {
                    if response.is_some() {
                        ", the last as the response".into()
                    } else {
                        String::new()
                    }
                },
                |coords| format!(" as {coords}"),
            );
            notes.note(format!("using {what}{part}"));
        }
        let values: Vec<usize> = columns.iter().map(|column| column.position).collect();
        let spare = || {
            table.columns.iter().filter(|column| {
                Some(column.position) != group
                    && Some(column.position) != weights
                    && !values.contains(&column.position)
            })
        };
        let label = spare()
            .find(|column| names::is_identifier(column, table.is_padded()))
            .or_else(|| spare().find(|column| column.sample.contains(&Cell::Text)));
        Ok(Self { label: label.map(|column| column.position), values, coords, weights, group })
    }
}

/// Holds the names of the columns against the coordinates that they are read as.
fn check_units(columns: &[&Column], coords: Coords, notes: &mut Notes) -> Result<()> {
    for column in columns {
        let (title, stated) = (column.title(), names::stated_unit(column));
        match coords {
            Coords::DecInc | Coords::LatLon if stated == Some(Coords::Radians) => {
                bail!("{title} is in radians, but {coords} takes degrees; convert it first")
            }
            Coords::LatLon if names::is_reversed(column) => bail!(
                "{title} counts towards the south or west; make those values negative, and rename it"
            ),
            Coords::Degrees | Coords::Compass if stated == Some(Coords::Radians) => {
                notes.warn(format!("{title} is read as degrees, though its name says radians"))
            }
            _ => {}
        }
    }
    Ok(())
}

/// A column by its name, in any letter case, or else by its position.
fn find(table: &Table<'_>, flag: &str, wanted: &str) -> Result<usize> {
    let (wanted, all) = (wanted.trim(), table.columns.iter().collect::<Vec<_>>());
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
