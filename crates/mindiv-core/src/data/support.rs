//! The sets on which a density can live.

use std::fmt;

use crate::{Error, Result, error::tuple, simd};

/// How far from 1 the length of a direction may be: enough for `f32` rounding in thousands of dimensions.
const LENGTH_TOLERANCE: f64 = 1e-5;

/// The set on which a family's density lives. It must not depend on the parameters.
///
/// The support fixes which rows are valid, the base measure, and how integrals are computed when
/// the family has no closed form for them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Support {
    /// Any real number.
    Line,
    /// x > 0.
    Positive,
    /// x ≥ 0.
    NonNegative,
    /// The numbers from the first bound to the second. The second may be infinite.
    Interval(f64, f64),
    /// 0, 1, 2, …, with counting measure.
    Counts,
    /// 0, 1, …, up to and including this number, with counting measure.
    CountsUpTo(u64),
    /// An angle in radians, within two turns of 0, with arc length. The density must have period 2π.
    Circle,
    /// Unit vectors with this many coordinates, with surface area.
    Sphere(usize),
    /// Vectors with this many coordinates.
    Euclidean(usize),
}

impl Support {
    /// How many numbers make up one point.
    pub fn width(self) -> usize {
        match self {
            Self::Sphere(width) | Self::Euclidean(width) => width,
            _ => 1,
        }
    }

    /// Whether the base measure counts points.
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Counts | Self::CountsUpTo(_))
    }

    /// Whether it has too many dimensions for quadrature.
    pub(crate) fn needs_monte_carlo(self) -> bool {
        matches!(self, Self::Sphere(4..) | Self::Euclidean(2..))
    }

    /// The least and greatest value of a coordinate.
    pub(crate) fn bounds(self) -> (f64, f64) {
        match self {
            Self::Positive | Self::NonNegative | Self::Counts => (0.0, f64::INFINITY),
            Self::Interval(low, high) => (low, high),
            Self::CountsUpTo(most) => (0.0, most as f64),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub(crate) fn validate(self) -> Result<()> {
        match self {
            Self::Sphere(p @ 0..2) => Err(Error::invalid(
                "the number of coordinates of a direction",
                format_args!("p = {p}"),
                "at least 2; give a single column as degrees or radians",
            )),
            Self::Euclidean(0) => Err(Error::invalid("the dimension", 0, "at least 1")),
            Self::Interval(low, high) if !(low.is_finite() && low < high) => Err(Error::invalid(
                "the support",
                self,
                "a finite lower bound and a greater upper one",
            )),
            _ => Ok(()),
        }
    }

    /// Whether `other` is of the same shape, and no wider.
    pub(crate) fn includes(self, other: Self) -> bool {
        let shape = |support: Self| {
            (
                support.width(),
                support.is_discrete(),
                support == Self::Circle,
                matches!(support, Self::Sphere(_)),
            )
        };
        shape(self) == shape(other)
            && self.bounds().0 <= other.bounds().0
            && other.bounds().1 <= self.bounds().1
    }

    /// A point inside the support.
    pub(crate) fn some_point(self) -> Vec<f64> {
        let (low, high) = self.bounds();
        let mut point = vec![0.0; self.width()];
        point[0] = match self {
            Self::Interval(..) => low + (high - low).min(2.0) / 2.0,
            _ => high.min(1.0),
        };
        point
    }

    pub(crate) fn contains(self, point: &[f64]) -> bool {
        let (low, high) = self.bounds();
        match self {
            Self::Sphere(_) => (length(point) - 1.0).abs() <= LENGTH_TOLERANCE,
            Self::Circle => point[0].abs() <= 4.0 * std::f64::consts::PI,
            Self::Positive => point[0] > 0.0 && point[0].is_finite(),
            _ => point.iter().all(|&x| {
                x.is_finite() && low <= x && x <= high && (!self.is_discrete() || x.fract() == 0.0)
            }),
        }
    }

    /// The first row of a block that is not valid, and why.
    pub(crate) fn first_fault(self, rows: &[f64], covariates: usize) -> Option<(usize, String)> {
        let all_valid = match self {
            Self::Sphere(p) => {
                covariates == 0 && simd::all_unit(simd::level(), rows, p, LENGTH_TOLERANCE)
            }
            Self::Line | Self::Euclidean(_) => rows.iter().fold(true, |all, x| all & x.is_finite()),
            _ => false,
        };
        if all_valid {
            return None;
        }
        let mut rows = rows.chunks_exact(covariates + self.width()).enumerate();
        rows.find_map(|(index, row)| Some((index, self.fault(row, covariates)?)))
    }

    fn fault(self, row: &[f64], covariates: usize) -> Option<String> {
        if let Some(value) = row.iter().find(|x| !x.is_finite()) {
            return Some(format!("holds {value}; leave the row out or give it a finite value"));
        }
        let point = &row[covariates..];
        (!self.contains(point)).then(|| match self {
            Self::Sphere(_) if point.iter().all(|&x| x == 0.0) => {
                "is a zero vector, which has no direction; leave it out".into()
            }
            Self::Sphere(_) => format!(
                "has length {:?}, not 1; normalise the rows if only their directions matter",
                length(point)
            ),
            Self::Circle => {
                format!("is {}, more than two turns; give angles in radians", tuple(point))
            }
            _ => format!(
                "is {}, outside the support ({self}); leave it out or choose another family",
                tuple(point)
            ),
        })
    }
}

fn length(point: &[f64]) -> f64 {
    point.iter().map(|x| x * x).sum::<f64>().sqrt()
}

impl fmt::Display for Support {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line => write!(f, "the real line"),
            Self::Positive => write!(f, "x > 0"),
            Self::NonNegative => write!(f, "x ≥ 0"),
            Self::Interval(low, high) => write!(f, "{low} to {high}"),
            Self::Counts => write!(f, "the whole numbers from 0"),
            Self::CountsUpTo(most) => write!(f, "the whole numbers from 0 to {most}"),
            Self::Circle => write!(f, "angles in radians"),
            Self::Sphere(p) => write!(f, "unit vectors with {p} coordinates"),
            Self::Euclidean(d) => write!(f, "vectors with {d} coordinates"),
        }
    }
}
