//! The conventions in which people record directions, for reading rows and for reporting results.

use std::f64::consts::TAU;

use super::{Figure, Response};
use crate::{Data, Error, Result, directional::Directions};

/// How some numbers give a direction. Angles are in degrees, unless it says otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Coordinates {
    /// An angle.
    Degrees,
    /// An angle in radians.
    Radians,
    /// A bearing, which is drawn clockwise from north.
    Compass,
    /// A value on a cycle of this period. See [`Directions::from_cycle`].
    Cycle(f64),
    /// A declination and an inclination, or a line's trend and plunge.
    DecInc,
    /// A latitude and a longitude.
    LatLon,
    /// A plane's strike and dip, by the right-hand rule.
    StrikeDip,
    /// A plane's dip direction and dip.
    DipDirectionDip,
    /// A right ascension and a declination.
    RaDec,
    /// A vector of any length.
    Cartesian,
}

/// An angle that is reported: `scale` times one of a family's own, plus `shift`.
pub(super) struct Reported {
    pub(super) name: &'static str,
    /// The name of the family's own, which is in radians.
    pub(super) source: &'static str,
    scale: f64,
    shift: f64,
}

impl Coordinates {
    /// All that have no period.
    pub const NAMED: &[Self] = &[
        Self::Degrees,
        Self::Radians,
        Self::Compass,
        Self::DecInc,
        Self::LatLon,
        Self::StrikeDip,
        Self::DipDirectionDip,
        Self::RaDec,
        Self::Cartesian,
    ];

    /// Its short name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Degrees => "degrees",
            Self::Radians => "radians",
            Self::Compass => "compass",
            Self::Cycle(_) => "cycle",
            Self::DecInc => "dec-inc",
            Self::LatLon => "lat-lon",
            Self::StrikeDip => "strike-dip",
            Self::DipDirectionDip => "dipdir-dip",
            Self::RaDec => "ra-dec",
            Self::Cartesian => "cartesian",
        }
    }

    /// The number of columns, unless any number will do.
    pub fn columns(self) -> Option<usize> {
        match self {
            Self::Degrees | Self::Radians | Self::Compass | Self::Cycle(_) => Some(1),
            Self::Cartesian => None,
            _ => Some(2),
        }
    }

    /// A full turn, in its unit.
    pub fn turn(self) -> f64 {
        match self {
            Self::Radians => TAU,
            Self::Cycle(period) => period,
            _ => 360.0,
        }
    }

    /// What the rows are: the poles of planes are axes.
    pub fn response(self) -> Response {
        match self {
            Self::StrikeDip | Self::DipDirectionDip => Response::Axis,
            _ => Response::Direction,
        }
    }

    /// Whether the axes are north, east and down. An axis is then reported in the lower hemisphere.
    pub fn is_downward(self) -> bool {
        matches!(self, Self::DecInc | Self::StrikeDip | Self::DipDirectionDip)
    }

    /// The directions that these rows give. Any weights are left behind, unless the rows are vectors.
    ///
    /// # Errors
    /// If the rows have other columns than these, and as for the constructors of [`Directions`].
    pub fn directions(self, rows: Data<'_>) -> Result<Directions<'_>> {
        if let Some(columns) = self.columns().filter(|&columns| columns != rows.width()) {
            let needed = format_args!("{columns} for {self}");
            return Err(Error::invalid("the number of columns", rows.width(), needed));
        }
        let column = |index: usize| rows.map_rows(|row| row[index]);
        match self {
            Self::Degrees | Self::Compass => Directions::from_degrees(&column(0)),
            Self::Radians => Directions::from_radians(&column(0)),
            Self::Cycle(period) => Directions::from_cycle(&column(0), period),
            Self::DecInc => Directions::from_dec_inc(&column(0), &column(1)),
            Self::LatLon => Directions::from_lat_lon(&column(0), &column(1)),
            Self::StrikeDip => Directions::from_strike_dip(&column(0), &column(1)),
            Self::DipDirectionDip => Directions::from_dip_direction(&column(0), &column(1)),
            Self::RaDec => Directions::from_ra_dec(&column(0), &column(1)),
            Self::Cartesian => Directions::normalized(rows),
        }
    }

    /// The angles in which a direction is reported.
    pub(super) fn reported(self) -> Vec<Reported> {
        let scale = self.turn() / TAU;
        let own = |name, source| Reported { name, source, scale, shift: 0.0 };
        let (around, up) = (|name| own(name, "longitude"), |name| own(name, "latitude"));
        let plane = |name, shift| {
            let dip = Reported { scale: -scale, shift: 90.0, ..up("dip") };
            vec![Reported { shift, ..around(name) }, dip, around("pole_trend"), up("pole_plunge")]
        };
        match self {
            Self::DecInc => vec![around("declination"), up("inclination")],
            Self::RaDec => vec![around("right_ascension"), up("declination")],
            Self::StrikeDip => plane("strike", 90.0),
            Self::DipDirectionDip => plane("dip_direction", 180.0),
            _ => vec![own("direction", "direction"), up("latitude"), around("longitude")],
        }
    }
}

impl Reported {
    /// The angle from the family's own, for the `opposite` direction if that is asked. One that goes round begins at `least` turns.
    pub(super) fn of(&self, own: Figure, opposite: bool, least: f64) -> Figure {
        // A rounding error must not turn north into 360°.
        const ROUNDING: f64 = 1e-12;
        if self.source == "latitude" {
            return own.moved(if opposite { -self.scale } else { self.scale }, self.shift);
        }
        let turn = self.scale * TAU;
        let angle = own.moved(self.scale, self.shift + if opposite { turn / 2.0 } else { 0.0 });
        let turns = angle.value() / turn - least;
        angle.moved(
            1.0,
            if (-ROUNDING..=1.0).contains(&turns) { 0.0 } else { -turn * turns.floor() },
        )
    }
}

impl std::fmt::Display for Coordinates {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl std::str::FromStr for Coordinates {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::NAMED.iter().find(|own| own.name().eq_ignore_ascii_case(text));
        found.copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::NAMED.iter().map(|own| own.name())).join(", ");
            Error::invalid(
                "the convention",
                format_args!("`{text}`"),
                format_args!("one of {names}"),
            )
        })
    }
}
