//! Which of the candidate columns hold the directions, and in what coordinates.

use anyhow::{Result, anyhow, bail};

use super::names::{self, DECLINATION, INCLINATION, LATITUDE, LONGITUDE};
use crate::{
    args::Coords,
    input::{Column, Table},
    text::{counted, listed},
};

const PAIRS: [(Coords, [&[&str]; 2]); 2] =
    [(Coords::DecInc, [DECLINATION, INCLINATION]), (Coords::LatLon, [LATITUDE, LONGITUDE])];

pub fn is_paired(column: &Column) -> bool {
    PAIRS.iter().flat_map(|pair| pair.1).any(|words| names::mentions(column, words))
}

pub fn titles(columns: &[&Column]) -> String {
    listed(columns.iter().map(|column| column.title()), 12)
}

/// Chooses among the columns that were `given`, or else among all that hold numbers.
pub struct Chooser<'t> {
    pub table: &'t Table<'t>,
    pub given: bool,
    pub columns: Vec<&'t Column>,
}

impl<'t> Chooser<'t> {
    /// All the columns, if there are so many, apart from a leading one that numbers the rows.
    pub fn exactly(&self, count: usize, user: &str) -> Result<Vec<&'t Column>> {
        let numbered = !self.given
            && self.columns.len() > count
            && self.columns[0].name.is_none()
            && names::counts_up(self.columns[0])
            // 1,5 and 2,5 may be single numbers with decimal commas.
            && !(self.table.columns.len() == 2 && self.table.is_delimited_by(b',') && self.columns[1].numbers().all(|value| value.fract() == 0.0));
        let columns = &self.columns[usize::from(numbered)..];
        // Palaeomagnetic files without a header put the two angles first, and an intensity after them.
        if columns.len() == count
            || (count == 2 && columns.len() > 2 && !self.given && !self.table.has_header())
        {
            return Ok(columns[..count].to_vec());
        }
        bail!(
            "{user} takes {}, and was offered {}: {}; choose with --columns",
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
        let is_rival = |column: &&&Column| {
            names::mentions(column, &["w", "x", "y", "z"]) || names::names_a_direction(column)
        };
        if axes.len() >= 2
            && !self.given
            && self.columns.iter().filter(is_rival).count() == axes.len()
        {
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

    pub fn directions(&self, coords: Option<Coords>) -> Result<(Vec<&'t Column>, Coords)> {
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
