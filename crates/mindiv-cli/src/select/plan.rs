//! Which columns play which part, from the flags and, where it is plain, from the table.

use anyhow::{Result, anyhow, bail};

use super::names::{self, DECLINATION, INCLINATION, LATITUDE, LONGITUDE};
use crate::{
    args::{Coords, FamilyName, Options},
    input::{Cell, Column, Table},
    text::{Notes, counted, listed, quoted},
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

const PAIRS: [(Coords, [&[&str]; 2]); 2] =
    [(Coords::DecInc, [DECLINATION, INCLINATION]), (Coords::LatLon, [LATITUDE, LONGITUDE])];

fn is_paired(column: &Column) -> bool {
    PAIRS.iter().flat_map(|pair| pair.1).any(|words| names::mentions(column, words))
}

fn titles(columns: &[&Column]) -> String {
    listed(columns.iter().map(|column| column.title()), 12)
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
            (column.is_numeric() || (options.family.is_directional() && is_paired(column)))
                && taken.binary_search(&column.position).is_err()
                && !names::is_identifier(column)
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
            .find(|column| names::is_identifier(column))
            .or_else(|| spare().find(|column| column.sample.contains(&Cell::Text)));
        Ok(Self { label: label.map(|column| column.position), values, coords, weights, group })
    }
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
            bail!("{flag} names {}, but the columns are {}", quoted(wanted), titles(&all))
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

/// Chooses among the columns that were `given`, or else among all that hold numbers.
struct Chooser<'t> {
    table: &'t Table<'t>,
    given: bool,
    columns: Vec<&'t Column>,
}

impl<'t> Chooser<'t> {
    /// All the columns, if there are so many, apart from a leading one that numbers the rows.
    fn exactly(&self, count: usize, user: &str) -> Result<Vec<&'t Column>> {
        let numbered = !self.given
            && self.columns.len() > count
            && self.columns[0].name.is_none()
            && names::counts_up(self.columns[0]);
        let columns = &self.columns[usize::from(numbered)..];
        // Palaeomagnetic files without a header put the two angles first, and an intensity after them.
        if columns.len() == count
            || (count == 2 && columns.len() > 2 && !self.given && !self.table.has_header())
        {
            return Ok(columns[..count].to_vec());
        }
        bail!(
            "{user} takes {}, but there are {}: {}; choose with --columns",
            counted(count, "column"),
            columns.len(),
            titles(columns)
        )
    }

    /// The one column that mentions any of `words`, or the one that is called nothing else.
    fn mentioning(&self, words: &[&str]) -> Option<&'t Column> {
        let only = |test: fn(&Column, &[&str]) -> bool| match self
            .columns
            .iter()
            .filter(|column| test(column, words))
            .collect::<Vec<_>>()[..]
        {
            [column] => Some(*column),
            _ => None,
        };
        only(names::is_called).or_else(|| only(names::mentions))
    }

    fn pair(&self, [first, second]: [&[&str]; 2]) -> Option<Vec<&'t Column>> {
        let pair = vec![self.mentioning(first)?, self.mentioning(second)?];
        (pair[0].position != pair[1].position && (!self.given || self.columns.len() == 2))
            .then_some(pair)
    }

    /// The column that most plainly holds one angle, if no other rivals it.
    fn angle(&self) -> Option<&'t Column> {
        let rank = |column: &Column| {
            if is_paired(column) {
                0
            } else {
                2 * u8::from(names::names_a_direction(column))
                    + u8::from(names::stated_unit(column).is_some())
            }
        };
        let best = self.columns.iter().map(|column| rank(column)).max()?;
        let mut leaders = self.columns.iter().filter(|column| rank(column) == best);
        leaders.next().copied().filter(|_| {
            self.columns.len() == 1 || (best > 0 && !self.given && leaders.next().is_none())
        })
    }

    fn vector(&self) -> Option<Vec<&'t Column>> {
        let axes: Vec<&Column> = ["x", "y", "z"]
            .into_iter()
            .map_while(|axis| {
                self.columns.iter().copied().find(|column| names::is_called(column, &[axis]))
            })
            .collect();
        if axes.len() >= 2 && !self.given {
            return Some(axes);
        }
        let numbers: Vec<Vec<f64>> =
            self.columns.iter().map(|column| column.numbers().collect()).collect();
        let rows = numbers.iter().map(Vec::len).min().unwrap_or(0);
        let unit = rows > 0
            && (0..rows).all(|row| {
                (numbers.iter().map(|column| column[row].powi(2)).sum::<f64>() - 1.0).abs() < 0.02
            });
        let many = self.columns.len() > 2
            && (self.given || self.table.array().is_some() || names::are_numbered(&self.columns));
        let plain =
            unit || many || self.table.holds_word_vectors() || axes.len() == self.columns.len();
        (plain && self.columns.len() >= 2).then(|| self.columns.clone())
    }

    fn directions(&self, coords: Option<Coords>) -> Result<(Vec<&'t Column>, Coords)> {
        let (columns, coords) = match coords {
            Some(Coords::Cartesian) => {
                (self.vector().unwrap_or_else(|| self.columns.clone()), Coords::Cartesian)
            }
            Some(coords) => {
                let named = match PAIRS.iter().find(|pair| pair.0 == coords) {
                    Some((_, words)) => self.pair(*words),
                    None => self.angle().map(|column| vec![column]),
                };
                (
                    named.map_or_else(
                        || {
                            self.exactly(
                                coords.columns().unwrap_or(1),
                                &format!("--coords {coords}"),
                            )
                        },
                        Ok,
                    )?,
                    coords,
                )
            }
            None => self.infer()?,
        };
        if let (Some(2), Some(column)) = (
            coords.columns(),
            columns.iter().find(|column| names::stated_unit(column) == Some(Coords::Radians)),
        ) {
            bail!("{} is in radians, but {coords} takes degrees; convert it first", column.title());
        }
        Ok((columns, coords))
    }

    fn infer(&self) -> Result<(Vec<&'t Column>, Coords)> {
        let pair = PAIRS.iter().find_map(|&(coords, words)| Some((self.pair(words)?, coords)));
        let angle =
            self.angle().and_then(|column| Some((vec![column], names::angle_unit(column)?)));
        // A latitude and longitude may only say where the directions were measured.
        let other_pair = || {
            self.columns.iter().any(|column| {
                names::mentions(column, DECLINATION) || names::mentions(column, INCLINATION)
            })
        };
        let found = match (pair, angle) {
            (Some(pair @ (_, Coords::DecInc)), _) => Some(pair),
            _ if other_pair() && self.columns.len() > 1 => None,
            (Some(pair), None)
                if !self.columns.iter().any(|column| names::names_a_direction(column)) =>
            {
                Some(pair)
            }
            (Some(_), _) => None,
            (None, angle) => angle.or_else(|| Some((self.vector()?, Coords::Cartesian))),
        };
        found.ok_or_else(|| {
            let flags = match self.columns.len() {
                1 => "--coords degrees, radians or compass",
                2 if self.given => "--coords dec-inc, lat-lon or cartesian",
                _ => "--coords degrees, radians, compass, dec-inc, lat-lon or cartesian, and --columns if only some are meant",
            };
            anyhow!("it is not plain what directions are in {}; give {flags}, or --family if they are not directions", titles(&self.columns))
        })
    }
}
