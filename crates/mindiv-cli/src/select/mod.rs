//! From a table to the rows that are fitted.

mod chooser;
mod collect;
mod marks;
mod names;
mod plan;

use anyhow::{Result, bail};
use mindiv::{Data, Error, Support, directional::Directions};

use crate::{
    args::{Coords, FamilyName, Options},
    input::Table,
    text::{Notes, counted, listed, quoted},
};
use collect::{Collected, Part};
use plan::Plan;

/// Everything that was read.
#[derive(Debug)]
pub struct Dataset<'b> {
    /// The names of the fitted columns. In a regression, the response is last.
    pub names: Vec<String>,
    pub coords: Option<Coords>,
    pub groups: Vec<Group<'b>>,
    /// The data rows whose group is missing.
    pub ungrouped: Vec<u32>,
    /// Whether any angle around the circle was written as a negative number.
    pub signed_angles: bool,
    labels: Labels,
}

/// The rows of one fit.
#[derive(Debug)]
pub struct Group<'b> {
    pub name: Option<String>,
    /// The number of each row among the file's data rows, counted from 1.
    pub rows: Vec<u32>,
    /// The data rows that hold a missing value.
    pub left_out: Vec<u32>,
    /// Unit vectors for a directional family.
    pub data: mindiv::Result<Data<'b>>,
}

impl Group<'_> {
    /// The error, with any row in it numbered as in the file.
    pub fn explain(&self, error: Error) -> String {
        match error {
            Error::BadRow { row, problem, .. } if row < self.rows.len() => {
                format!("data row {} {problem}", self.rows[row])
            }
            error => error.to_string(),
        }
    }
}

/// The label of each data row, end to end in one string.
#[derive(Debug, Default)]
struct Labels {
    text: String,
    ends: Vec<usize>,
}

impl<'b> Dataset<'b> {
    pub fn read(bytes: &'b [u8], options: &Options, notes: &mut Notes) -> Result<Self> {
        let table = Table::new(bytes, options.hints(), notes)?;
        let plan = Plan::new(&table, options, notes)?;
        let Collected { parts, left_out, ungrouped, labels } =
            match borrowed(&table, &plan, options) {
                Some(part) => Collected {
                    parts: vec![part],
                    left_out: Vec::new(),
                    ungrouped: Vec::new(),
                    labels: Labels::default(),
                },
                None => collect::collect(&table, &plan, options, notes)?,
            };
        if !left_out.is_empty() {
            let rows = listed(
                left_out.iter().map(|(row, value)| {
                    format!(
                        "{row} ({})",
                        if value.is_empty() { "empty".into() } else { quoted(value) }
                    )
                }),
                10,
            );
            notes.warn(format!(
                "left out {} with a missing value: data row {rows}",
                counted(left_out.len(), "row")
            ));
        }
        if parts.iter().all(|part| part.rows.is_empty()) {
            bail!(
                "every row has a missing value in the chosen columns; check --columns and --missing"
            );
        }
        let signed_angles = plan.coords.is_some_and(|coords| review_angles(&parts, coords, notes));
        let groups: Vec<Group<'b>> =
            parts.into_iter().map(|part| group(part, plan.coords)).collect();
        if plan.coords == Some(Coords::Cartesian) {
            notes.note("each row is scaled to unit length; its length plays no part in the fit");
        }
        let width =
            plan.coords.and_then(Coords::columns).map_or(plan.values.len(), |columns| columns + 1);
        let needed = match options.family {
            FamilyName::Kent => 3,
            FamilyName::JonesPewsey => 2,
            _ => width,
        };
        if width != needed {
            bail!(
                "--family {} is for directions in {needed} dimensions, and these are in {width}; use vmf or watson",
                options.family
            );
        }
        let name = |&position: &usize| {
            table.columns[position]
                .name
                .clone()
                .filter(|name| !name.is_empty())
                .unwrap_or_else(|| format!("column {}", position + 1))
        };
        Ok(Self {
            names: plan.values.iter().map(name).collect(),
            coords: plan.coords,
            groups,
            ungrouped,
            signed_angles,
            labels,
        })
    }

    /// The label of a data row, if the table has a column of them.
    pub fn label(&self, row: u32) -> Option<&str> {
        let Labels { text, ends } = &self.labels;
        let index = row as usize - 1;
        Some(
            &text[index.checked_sub(1).and_then(|before| ends.get(before)).map_or(0, |&end| end)
                ..*ends.get(index)?],
        )
    }
}

/// A whole array in place, if nothing has to be picked out of it.
fn borrowed<'b>(table: &Table<'b>, plan: &Plan, options: &Options) -> Option<Part<'b>> {
    let array = table.array().filter(|array| {
        plan.values.iter().copied().eq(0..array.width) && options.missing.is_empty()
    })?;
    let data = array.borrow()?.verified(Support::Euclidean(array.width)).ok()?;
    Some(Part {
        name: None,
        rows: (1..=array.rows as u32).collect(),
        left_out: Vec::new(),
        data,
        weights: None,
    })
}

fn group(
    Part { name, rows, left_out, data, weights }: Part<'_>,
    coords: Option<Coords>,
) -> Group<'_> {
    let column = |index: usize| data.map_rows(|row| row[index]);
    let data = match coords {
        None => Ok(data),
        Some(Coords::Cartesian) => Directions::normalized(data).map(Data::from),
        Some(Coords::Degrees | Coords::Compass) => {
            Directions::from_degrees(&column(0)).map(Data::from)
        }
        Some(Coords::Radians) => Directions::from_radians(&column(0)).map(Data::from),
        Some(Coords::DecInc) => Directions::from_dec_inc(&column(0), &column(1)).map(Data::from),
        Some(Coords::LatLon) => Directions::from_lat_lon(&column(0), &column(1)).map(Data::from),
    };
    Group {
        name,
        rows,
        left_out,
        data: if let Some(weights) = weights {
            data.and_then(|data| data.with_weights(weights))
        } else {
            data
        },
    }
}

/// Warns of angles that do not suit their unit, and tells whether any is negative.
fn review_angles(parts: &[Part<'_>], coords: Coords, notes: &mut Notes) -> bool {
    if coords == Coords::Cartesian {
        return false;
    }
    let (mut least, mut most, mut zeros, mut full_turns, mut fractions, mut count) =
        (0.0_f64, 0.0_f64, 0, 0, false, 0);
    for part in parts {
        part.data.for_each_row(|row, _| {
            let angle = row[usize::from(coords == Coords::LatLon)];
            (least, most, count) =
                (least.min(angle), row.iter().fold(most, |most, x| most.max(x.abs())), count + 1);
            (zeros, full_turns, fractions) = (
                zeros + usize::from(angle == 0.0),
                full_turns + usize::from(angle == 360.0),
                fractions || angle.fract() != 0.0,
            );
        });
    }
    let turn = std::f64::consts::TAU + 0.02;
    match coords {
        Coords::Radians if most > turn => notes.warn(format!("the values reach {most}, so they look like degrees; if they are, use --coords degrees")),
        Coords::Radians => {}
        _ if most > 360.0 => notes.warn(format!("the values reach {most}, more than a full turn; if that marks a missing value, use --missing")),
        _ if most <= turn && fractions && count >= 5 => notes.warn("no value is beyond 2π, so they may be radians; they are read as degrees"),
        Coords::Degrees | Coords::Compass if zeros > 0 && full_turns > 0 => {
            notes.warn(format!("0 and 360 both occur, and are the same direction; if 0 marks a calm ({}), use --missing 0", counted(zeros, "row")));
        }
        _ => {}
    }
    least < 0.0
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use mindiv::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom};

    use super::*;
    use crate::args::{Cli, Command};

    #[test]
    fn no_bytes_make_the_reader_panic() {
        let npy = [&b"\x93NUMPY\x01\x00\x46\x00{'descr': '<f4', 'fortran_order': False, 'shape': (3, 2), }          \n"[..], &[63; 24]].concat();
        let utf16: Vec<u8> = "\u{feff}dec\tinc\r\n10°\t20\r\n30\t40\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let seeds: [&[u8]; 7] = [
            b"",
            b"title\nsite,dec,inc\n\"a,\n b\",10.5,20\nc,30,-40\n# x\n",
            b"wind;w\nNNE;1,5\n12;2\nVAR;\n",
            b"2 2\nthe 0.1 0.2\n\" 3 4\n",
            b"x\n1,5\n2\n",
            &npy,
            &utf16,
        ];
        let pieces = [
            "\"",
            "\n",
            "\r",
            ",",
            ";",
            "\t",
            " ",
            "#",
            "°",
            "é",
            "−",
            "1e999",
            "nan",
            "0",
            ".",
            "'",
            "N",
            "\0",
            "(",
            "99999999999",
            "\u{feff}",
            "total",
        ];
        let flags = [
            "",
            "--coords cartesian",
            "--coords dec-inc",
            "--coords compass --weights 2",
            "--family normal --columns 2 --group 1",
            "--family linear --response 1 --missing 0",
            "--columns 1-3",
            "--header 2 --family mvnormal --missing N",
            "--header 0 --coords degrees",
        ];
        let options = flags.map(|flags| {
            let Command::Fit(options) =
                Cli::parse_from(format!("mindiv fit - {flags}").split_whitespace()).command;
            options
        });
        let (mut rng, mut read) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for _ in 0..30_000 {
            let mut bytes = seeds.choose(&mut rng).unwrap().to_vec();
            for _ in 0..rng.random_range(0..8) {
                let start = rng.random_range(0..=bytes.len());
                let (end, byte) =
                    (rng.random_range(start..=bytes.len().min(start + 2)), [rng.random()]);
                let piece = if rng.random_bool(0.8) {
                    pieces.choose(&mut rng).unwrap().as_bytes()
                } else {
                    &byte
                };
                bytes.splice(start..end, piece.iter().copied());
            }
            if let Ok(dataset) =
                Dataset::read(&bytes, options.choose(&mut rng).unwrap(), &mut Notes::default())
            {
                for group in &dataset.groups {
                    assert!(group.data.iter().all(|data| data.len() == group.rows.len()
                        && data.to_vec().iter().all(|x| x.is_finite())));
                    group.rows.iter().for_each(|&row| _ = dataset.label(row));
                }
                read += 1;
            }
        }
        assert!(read > 2000, "only {read} of the inputs got far enough to test the later stages");
    }
}
