//! The ways in which some columns could hold directions. One is taken only if there is no other.

use anyhow::{Result, bail};
use mindiv::catalogue::Coordinates;

use super::{
    find::{titles, typed},
    names,
    pairs::{self, PAIRS},
};
use crate::{
    input::{Column, Table},
    text::counted,
};

const HOURS_IN_A_DAY: f64 = 24.0;
/// The period of a direction in tens of degrees.
const TENS_IN_A_TURN: f64 = 36.0;

#[derive(Clone)]
pub struct Reading<'t> {
    pub columns: Vec<&'t Column>,
    pub coords: Coordinates,
}

impl Reading<'_> {
    /// The flags that ask for it.
    fn flags(&self) -> String {
        match self.coords {
            Coordinates::Cycle(period) => {
                format!("--period {period} --columns {}", typed(&self.columns))
            }
            coords => format!("--coords {coords} --columns {}", typed(&self.columns)),
        }
    }
}

/// The columns that were `given`, or else all that could be fitted.
pub struct Candidates<'t> {
    pub table: &'t Table<'t>,
    pub given: bool,
    pub columns: Vec<&'t Column>,
}

impl<'t> Candidates<'t> {
    /// All the columns, if there are so many.
    pub fn exactly(&self, count: usize, user: &str) -> Result<Vec<&'t Column>> {
        let columns = self.without_times(count);
        // Palaeomagnetic files without a header put the two angles first, and an intensity after them.
        let has_more = count == 2 && columns.len() > 2 && !self.given && !self.table.has_header();
        if columns.len() != count && !has_more {
            let wanted = counted(count, "column");
            let offered = columns.len();
            bail!(
                "{user} takes {wanted}, and was offered {offered}: {}; choose with --columns",
                titles(&columns)
            );
        }
        Ok(columns[..count].to_vec())
    }

    /// A time beside at least this many other columns says when those were measured.
    fn without_times(&self, least: usize) -> Vec<&'t Column> {
        let others =
            Vec::from_iter(self.columns.iter().copied().filter(|own| !own.holds_sixtieths()));
        if self.given || others.len() < least { self.columns.clone() } else { others }
    }

    /// The reading in these coordinates.
    pub fn read_as(&self, coords: Coordinates) -> Result<Reading<'t>> {
        let named: Vec<Vec<&Column>> = match coords.columns() {
            None => vec![self.vector().unwrap_or_else(|| self.without_times(2))],
            Some(1) => {
                let is_cyclic = |own: &&Column| {
                    matches!(coords, Coordinates::Cycle(_))
                        && (own.holds_sixtieths() || names::names_a_cycle(own))
                };
                let mut columns = self.angles();
                columns.retain(|own| !is_cyclic(own));
                columns
                    .into_iter()
                    .chain(self.columns.iter().copied().filter(is_cyclic))
                    .map(|own| vec![own])
                    .collect()
            }
            _ => self
                .pairs()
                .into_iter()
                .filter(|own| own.coords == coords)
                .map(|own| own.columns)
                .collect(),
        };
        let user = if let Coordinates::Cycle(_) = coords {
            "--period".into()
        } else {
            format!("--coords {coords}")
        };
        let columns = match &named[..] {
            [columns] if !self.given || columns.len() == self.columns.len() => columns.clone(),
            [columns, ..] if pairs::are_magnetic(columns) => columns.clone(),
            _ => self.exactly(coords.columns().unwrap_or(1), &user)?,
        };
        Ok(Reading { columns, coords })
    }

    /// The only plausible reading.
    pub fn infer(&self) -> Result<Reading<'t>> {
        let mut readings = self.readings();
        let is_only_a_unit = self.columns.len() == 1
            && readings.iter().all(|own| !matches!(own.coords, Coordinates::Cycle(_)));
        if is_only_a_unit && readings.len() > 1 {
            readings.clear();
        }
        readings.retain(|own| !self.given || own.columns.len() == self.columns.len());
        let stem = format!("it is not plain what directions are in {}", titles(&self.columns));
        match &readings[..] {
            [reading] => Ok(reading.clone()),
            [] => {
                let flags = match self.columns.len() {
                    1 => "--coords degrees, radians or compass, or --period",
                    2 if self.given => {
                        "--coords dec-inc, lat-lon, strike-dip, dipdir-dip, ra-dec or cartesian"
                    }
                    _ => {
                        "--coords degrees, radians, compass, dec-inc, lat-lon, strike-dip, dipdir-dip, ra-dec or cartesian, or --period, and --columns if only some are meant"
                    }
                };
                bail!("{stem}; give {flags}, or --family if they are not directions")
            }
            _ => {
                let flags = readings.iter().take(8).map(|own| format!("\n  {}", own.flags()));
                bail!(
                    "{stem}; give one of these, or --family if they are not directions:{}",
                    String::from_iter(flags)
                )
            }
        }
    }

    /// What was measured comes before where it was measured, and that before when.
    fn readings(&self) -> Vec<Reading<'t>> {
        let (places, mut measured): (Vec<_>, Vec<_>) =
            self.pairs().into_iter().partition(|own| own.coords == Coordinates::LatLon);
        if measured.first().is_some_and(|own| pairs::are_magnetic(&own.columns)) {
            measured.truncate(1);
        }
        let has_half = self.columns.len() > 1
            && self.columns.iter().any(|own| pairs::is_half_a_measurement(own));
        if !measured.is_empty() || has_half {
            return measured;
        }
        let units = |column: &'t Column| {
            units(column).into_iter().map(move |coords| Reading { columns: vec![column], coords })
        };
        let named =
            Vec::from_iter(places.iter().cloned().chain(self.angles().into_iter().flat_map(units)));
        if let Some(columns) = self.vector().filter(|_| places.is_empty() && named.len() != 1) {
            return vec![Reading { columns, coords: Coordinates::Cartesian }];
        }
        let times = self.columns.iter().filter(|own| own.holds_sixtieths() && named.is_empty());
        let times = Vec::from_iter(times.map(|&own| Reading {
            columns: vec![own],
            coords: Coordinates::Cycle(HOURS_IN_A_DAY),
        }));
        [named, times].concat()
    }

    /// Each pair of columns whose names are those of a convention.
    fn pairs(&self) -> Vec<Reading<'t>> {
        let mut found: Vec<Reading<'t>> = Vec::new();
        for &(coords, [first, second]) in PAIRS {
            let Some((first, second)) = first.find(&self.columns).zip(second.find(&self.columns))
            else {
                continue;
            };
            // Each of two names for the same convention would claim the same second angle.
            let is_claimed = found
                .iter()
                .any(|own| own.coords == coords && own.columns[1].position == second.position);
            if first.position != second.position && !is_claimed {
                found.push(Reading { columns: vec![first, second], coords });
            }
        }
        found
    }

    /// The columns that most plainly hold one angle, by their names and their units.
    fn angles(&self) -> Vec<&'t Column> {
        let rank = |column: &Column| {
            let is_whole =
                column.holds_angles() && (self.columns.len() == 1 || !pairs::is_half(column));
            u8::from(is_whole)
                * (2 * u8::from(names::names_a_direction(column))
                    + u8::from(names::stated_unit(column).is_some()))
        };
        let best = self.columns.iter().map(|column| rank(column)).max().filter(|&best| best > 0);
        self.columns.iter().copied().filter(|column| Some(rank(column)) == best).collect()
    }

    fn vector(&self) -> Option<Vec<&'t Column>> {
        let columns = self.without_times(0);
        let axes: Vec<&Column> = ["x", "y", "z"]
            .into_iter()
            .map_while(|axis| {
                columns.iter().copied().find(|column| names::is_called(column, &[axis]))
            })
            .collect();
        let is_rival = |column: &&&Column| {
            names::mentions(column, &["w", "x", "y", "z"]) || names::names_a_direction(column)
        };
        if axes.len() >= 2 && !self.given && columns.iter().filter(is_rival).count() == axes.len() {
            return Some(axes);
        }
        let numbers: Vec<Vec<f64>> =
            columns.iter().map(|column| column.numbers().collect()).collect();
        let rows = numbers.iter().map(Vec::len).min().unwrap_or(0);
        let is_unit = |row: usize| {
            (numbers.iter().map(|column| column[row].powi(2)).sum::<f64>() - 1.0).abs() < 0.02
        };
        let many = columns.len() > 2
            && (self.given || self.table.array().is_some() || names::are_numbered(&columns));
        let plain = (rows > 0 && (0..rows).all(is_unit))
            || many
            || self.table.holds_word_vectors()
            || axes.len() == columns.len();
        (plain && columns.len() >= 2).then_some(columns)
    }
}

/// The units that a column of single angles could be in.
fn units(column: &Column) -> Vec<Coordinates> {
    match names::angle_unit(column) {
        _ if names::is_scaled(column) => {
            vec![Coordinates::Cycle(TENS_IN_A_TURN), Coordinates::Cycle(3600.0)]
        }
        Some(unit) => vec![unit],
        None => vec![Coordinates::Degrees, Coordinates::Radians, Coordinates::Compass],
    }
}
