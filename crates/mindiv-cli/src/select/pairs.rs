//! The names by which the two angles of a direction on the sphere are known.

use mindiv::catalogue::Coordinates;

use super::names::{is_called, mentions};
use crate::input::Column;

const DECLINATION: &[&str] = &["dec", "decl", "declination"];
const INCLINATION: &[&str] = &["inc", "incl", "inclination"];
const DIP_DIRECTION: &[&str] = &["dipdir", "dipdirection", "dipazimuth", "dipaz", "dd"];
const TOWARDS: &[&str] = &["dir", "direction", "azimuth", "az", "azi"];
const RIGHT_ASCENSION: &[&str] = &["ra", "raj2000", "ra2000", "radeg", "ascension"];
const SKY_DECLINATION: &[&str] =
    &["dec", "decl", "declination", "de", "dej2000", "decj2000", "dec2000", "dedeg"];
/// A column with one of these words holds the error or the motion of an angle.
const ABOUT: &[&str] = &["e", "err", "error", "sd", "sigma", "pm"];

/// How the column of one angle is known.
#[derive(Clone, Copy)]
pub enum Name {
    Mentions(&'static [&'static str]),
    /// A letter or two say something only when they stand alone.
    Called(&'static [&'static str]),
    DipDirection,
    Dip,
}

/// Each convention with the names of its columns, in their order.
pub const PAIRS: &[(Coordinates, [Name; 2])] = {
    use Coordinates::*;
    use Name::*;
    &[
        (DecInc, [Mentions(DECLINATION), Mentions(INCLINATION)]),
        (DecInc, [Mentions(&["trend", "dec", "decl", "declination"]), Mentions(&["plunge"])]),
        (DecInc, [Mentions(&["trend"]), Mentions(INCLINATION)]),
        (DecInc, [Mentions(&["azimuth", "az", "bearing"]), Mentions(&["plunge"])]),
        (DecInc, [Called(&["d"]), Called(&["i"])]),
        (DecInc, [Called(&["dg"]), Called(&["ig"])]),
        (DecInc, [Called(&["ds"]), Called(&["is"])]),
        (DipDirectionDip, [DipDirection, Dip]),
        (StrikeDip, [Mentions(&["strike"]), Dip]),
        (RaDec, [Mentions(RIGHT_ASCENSION), Mentions(SKY_DECLINATION)]),
        (LatLon, [Mentions(&["lat", "latitude"]), Mentions(&["lon", "long", "lng", "longitude"])]),
    ]
};

impl Name {
    pub fn fits(self, column: &Column) -> bool {
        match self {
            Self::Mentions(words) => mentions(column, words),
            Self::Called(words) => is_called(column, words),
            Self::DipDirection => {
                mentions(column, DIP_DIRECTION)
                    || (mentions(column, &["dip"]) && mentions(column, TOWARDS))
            }
            Self::Dip => mentions(column, &["dip"]) && !Self::DipDirection.fits(column),
        }
    }

    /// The one column that it fits, or the one of those that is called nothing else.
    pub fn find<'t>(self, columns: &[&'t Column]) -> Option<&'t Column> {
        let mut fitting =
            Vec::from_iter(columns.iter().copied().filter(|column| self.fits(column)));
        if fitting.len() > 1 {
            fitting.retain(|column| !mentions(column, ABOUT));
        }
        if fitting.len() > 1 {
            fitting.retain(|column| super::names::is_one_word(column));
        }
        fitting.first().copied().filter(|_| fitting.len() == 1)
    }
}

/// Whether the name is that of an angle which means nothing without its partner.
pub fn is_half_a_measurement(column: &Column) -> bool {
    [DECLINATION, INCLINATION, &["trend", "plunge"]].iter().any(|words| mentions(column, words))
        || Name::Dip.fits(column)
}

/// The same, or half of a place on the globe.
pub fn is_half(column: &Column) -> bool {
    let mut places =
        PAIRS.iter().filter(|pair| pair.0 == Coordinates::LatLon).flat_map(|pair| pair.1);
    is_half_a_measurement(column) || places.any(|name| name.fits(column))
}

/// Whether these are a declination and an inclination by name. Other angles beside them only orient the sample.
pub fn are_magnetic(columns: &[&Column]) -> bool {
    matches!(columns, [first, second] if mentions(first, DECLINATION) && mentions(second, INCLINATION))
}
