//! The sets on which a density can live.

use std::fmt;

use crate::{Error, Result, error::tuple, math::simd};

/// How far from 1 the length of a direction may be: enough for `f32` rounding in thousands of dimensions.
pub(super) const LENGTH_TOLERANCE: f64 = 1e-5;
/// How far from 1 the sum of a row's shares may be: enough for shares written to six decimals.
const SUM_TOLERANCE: f64 = 1e-5;

/// The set on which a family's density lives, whatever its parameters.
///
/// The support fixes which rows are valid, the base measure, and how integrals are computed when
/// the family has no closed form for them. The density may be 0 on a part of it that depends on the
/// parameters: `log_density` then gives −∞ there.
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
    /// Vectors with a least and a greatest value for each coordinate. Either may be infinite.
    ///
    /// Bounds that are known only at run time can be given with [`Vec::leak`].
    Box(&'static [(f64, f64)]),
    /// This many shares that sum to 1. The measure is volume in all the shares but the last.
    Simplex(usize),
    /// This many angles, each as for [`Support::Circle`].
    Torus(usize),
    /// This many counts, with counting measure.
    CountVectors(usize),
    /// As many counts as the first number, whose sum is the second, with counting measure.
    CountsWithTotal(usize, u64),
    /// 0, 1, …, up to and including the row's covariate with this index, such as a number of trials.
    CountsUpToCovariate(usize),
    /// The two ends of a range that meets the numbers from the first bound to the second, or one of
    /// those numbers twice. An end may be infinite. Only a [`Censored`](crate::Censored) family has this support.
    #[non_exhaustive]
    Ranges(f64, f64),
}

/// What a support is, apart from its width and its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Geometry {
    Flat,
    Angles,
    Sphere,
    Simplex,
    Counts,
    CountsWithTotal(u64),
}

impl Support {
    /// How many numbers make up one point.
    pub fn width(self) -> usize {
        match self {
            Self::Line
            | Self::Positive
            | Self::NonNegative
            | Self::Interval(..)
            | Self::Counts
            | Self::CountsUpTo(_)
            | Self::CountsUpToCovariate(_)
            | Self::Circle => 1,
            Self::Sphere(width)
            | Self::Euclidean(width)
            | Self::Simplex(width)
            | Self::Torus(width)
            | Self::CountVectors(width)
            | Self::CountsWithTotal(width, _) => width,
            Self::Box(sides) => sides.len(),
            Self::Ranges(..) => 2,
        }
    }

    /// Whether the base measure counts points.
    pub fn is_discrete(self) -> bool {
        match self.geometry() {
            Geometry::Counts | Geometry::CountsWithTotal(_) => true,
            Geometry::Flat | Geometry::Angles | Geometry::Sphere | Geometry::Simplex => false,
        }
    }

    pub(crate) fn geometry(self) -> Geometry {
        match self {
            Self::Line
            | Self::Positive
            | Self::NonNegative
            | Self::Interval(..)
            | Self::Euclidean(_)
            | Self::Box(_)
            | Self::Ranges(..) => Geometry::Flat,
            Self::Counts
            | Self::CountsUpTo(_)
            | Self::CountsUpToCovariate(_)
            | Self::CountVectors(_) => Geometry::Counts,
            Self::Circle | Self::Torus(_) => Geometry::Angles,
            Self::Sphere(_) => Geometry::Sphere,
            Self::Simplex(_) => Geometry::Simplex,
            Self::CountsWithTotal(_, total) => Geometry::CountsWithTotal(total),
        }
    }

    /// Whether a point is one continuous number that is no angle.
    pub(crate) fn is_on_a_line(self) -> bool {
        self.geometry() == Geometry::Flat && self.width() == 1
    }

    /// The support of the ranges of a number on a line.
    pub(crate) fn ranges(self) -> Self {
        let (low, high) = self.bounds();
        Self::Ranges(if self == Self::Positive { low.next_up() } else { low }, high)
    }

    pub(crate) fn is_of_ranges(self) -> bool {
        matches!(self, Self::Ranges(..))
    }

    /// How many of a point's numbers are free.
    pub(crate) fn dimension(self) -> usize {
        match self.geometry() {
            Geometry::Flat if self.is_of_ranges() => 1,
            Geometry::Flat | Geometry::Angles | Geometry::Counts => self.width(),
            Geometry::Sphere | Geometry::Simplex | Geometry::CountsWithTotal(_) => {
                self.width().saturating_sub(1)
            }
        }
    }

    /// Whether an integral over it takes thousands of nodes, and not hundreds.
    pub(crate) fn is_costly(self) -> bool {
        self.dimension() > 1
    }

    /// The least and greatest value of one coordinate. Angles and directions have none.
    pub(crate) fn range(self, coordinate: usize) -> (f64, f64) {
        match self {
            Self::Positive
            | Self::NonNegative
            | Self::Counts
            | Self::CountVectors(_)
            | Self::CountsUpToCovariate(_) => (0.0, f64::INFINITY),
            Self::Interval(low, high) | Self::Ranges(low, high) => (low, high),
            Self::Box(sides) => sides[coordinate],
            Self::Simplex(_) => (0.0, 1.0),
            Self::CountsUpTo(most) | Self::CountsWithTotal(_, most) => (0.0, most as f64),
            Self::Line | Self::Euclidean(_) | Self::Circle | Self::Torus(_) | Self::Sphere(_) => {
                (f64::NEG_INFINITY, f64::INFINITY)
            }
        }
    }

    /// The range of the first coordinate.
    pub(crate) fn bounds(self) -> (f64, f64) {
        self.range(0)
    }

    /// The index of the covariate on which the support depends.
    pub(crate) fn bounding_covariate(self) -> Option<usize> {
        if let Self::CountsUpToCovariate(index) = self { Some(index) } else { None }
    }

    /// The support of a row that has these covariates.
    pub(crate) fn given(self, covariates: &[f64]) -> Self {
        let most = self.bounding_covariate().and_then(|index| covariates.get(index));
        most.map_or(self, |&most| Self::CountsUpTo(most as u64))
    }

    pub(crate) fn validate(self) -> Result<()> {
        let width = self.width();
        if self.geometry() == Geometry::Sphere && width < 2 {
            return Err(Error::invalid(
                "the number of coordinates of a direction",
                format_args!("p = {width}"),
                "at least 2; give a single column as degrees or radians",
            ));
        }
        if self.dimension() == 0 {
            return Err(Error::invalid("the dimension", 0, "at least 1"));
        }
        let requirement = if let Self::Interval(low, high) = self {
            (!(low.is_finite() && low < high))
                .then_some("a finite lower bound and a greater upper one")
        } else if let Self::Box(sides) = self {
            sides.iter().any(|(low, high)| !(low < high)).then_some("wider than 0 on every side")
        } else {
            None
        };
        requirement.map_or(Ok(()), |needed| Err(Error::invalid("the support", self, needed)))
    }

    /// Whether `other` is of the same shape, and no wider.
    pub(crate) fn includes(self, other: Self) -> bool {
        let covers = |j| self.range(j).0 <= other.range(j).0 && other.range(j).1 <= self.range(j).1;
        self.geometry() == other.geometry()
            && self.width() == other.width()
            && (0..self.width()).all(covers)
    }

    /// A point inside the support.
    pub(crate) fn some_point(self) -> Vec<f64> {
        let width = self.width();
        let inside = |(low, high): (f64, f64)| match (low.is_finite(), high.is_finite()) {
            (true, _) => low + (high - low).min(2.0) / 2.0,
            (false, true) => high - 1.0,
            (false, false) => 1.0,
        };
        let coordinate = |j: usize| match self.geometry() {
            Geometry::Flat | Geometry::Angles => inside(self.range(j)),
            Geometry::Sphere => f64::from(j == 0),
            Geometry::Simplex => 1.0 / width as f64,
            Geometry::Counts => self.range(j).1.min(1.0),
            Geometry::CountsWithTotal(total) => {
                (total / width as u64 + u64::from((j as u64) < total % width as u64)) as f64
            }
        };
        (0..width).map(coordinate).collect()
    }

    pub(crate) fn contains(self, point: &[f64]) -> bool {
        if let (Self::Ranges(low, high), &[from, to]) = (self, point) {
            let is_value = from == to && from.is_finite() && (low..=high).contains(&from);
            return is_value || from.max(low) < to.min(high) && from < to;
        }
        let in_range = || {
            point.iter().enumerate().all(|(j, &x)| {
                let (low, high) = self.range(j);
                x.is_finite() && low <= x && x <= high
            })
        };
        let whole = || point.iter().all(|x| x.fract() == 0.0);
        let sum = || point.iter().sum::<f64>();
        match self.geometry() {
            Geometry::Flat => in_range() && (self != Self::Positive || point[0] > 0.0),
            Geometry::Angles => point.iter().all(|x| x.abs() <= 4.0 * std::f64::consts::PI),
            Geometry::Sphere => (length(point) - 1.0).abs() <= LENGTH_TOLERANCE,
            Geometry::Simplex => in_range() && (sum() - 1.0).abs() <= SUM_TOLERANCE,
            Geometry::Counts => in_range() && whole(),
            Geometry::CountsWithTotal(total) => in_range() && whole() && sum() == total as f64,
        }
    }

    /// The first row of a block that is not valid, and why.
    pub(crate) fn first_fault(self, rows: &[f64], covariates: usize) -> Option<(usize, String)> {
        let all_valid = if let Self::Sphere(p) = self {
            covariates == 0 && simd::all_unit(simd::level(), rows, p, LENGTH_TOLERANCE)
        } else {
            matches!(self, Self::Line | Self::Euclidean(_))
                && rows.iter().fold(true, |all, x| all & x.is_finite())
        };
        if all_valid {
            return None;
        }
        let mut rows = rows.chunks_exact(covariates + self.width()).enumerate();
        rows.find_map(|(index, row)| Some((index, self.fault(row, covariates)?)))
    }

    fn fault(self, row: &[f64], covariates: usize) -> Option<String> {
        let finite = if self.is_of_ranges() { &row[..covariates] } else { row };
        if let Some(value) = finite.iter().find(|x| !x.is_finite()) {
            return Some(format!("holds {value}; leave the row out or give it a finite value"));
        }
        let (covariates, point) = row.split_at(covariates);
        if let Some(most) = self.bounding_covariate().and_then(|index| covariates.get(index))
            && !Self::Counts.contains(&[*most])
        {
            return Some(format!("has the bound {most}; give a whole number from 0"));
        }
        let support = self.given(covariates);
        (!support.contains(point)).then(|| support.why_not(point))
    }

    fn why_not(self, point: &[f64]) -> String {
        match self.geometry() {
            Geometry::Sphere if point.iter().all(|&x| x == 0.0) => {
                "is a zero vector, which has no direction; leave it out".into()
            }
            Geometry::Sphere => format!(
                "has length {:?}, not 1; normalise the rows if only their directions matter",
                length(point)
            ),
            Geometry::Flat if self.is_of_ranges() && !(point[0] <= point[1]) => {
                format!(
                    "has the ends {}; give the lower end of the range, and then the upper",
                    tuple(point)
                )
            }
            Geometry::Angles => {
                format!("is {}, more than two turns; give angles in radians", tuple(point))
            }
            Geometry::Simplex if point.iter().all(|&x| x >= 0.0) => format!(
                "has the sum {:?}, not 1; divide each row by its sum",
                point.iter().sum::<f64>()
            ),
            Geometry::Flat
            | Geometry::Simplex
            | Geometry::Counts
            | Geometry::CountsWithTotal(_) => format!(
                "is {}, outside the support ({self}); leave it out or choose another family",
                tuple(point)
            ),
        }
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
            Self::Box(sides) => {
                let sides: Vec<_> =
                    sides.iter().map(|(low, high)| format!("{low} to {high}")).collect();
                write!(f, "{}", sides.join(" by "))
            }
            Self::Simplex(parts) => write!(f, "{parts} shares that sum to 1"),
            Self::Torus(d) => write!(f, "{d} angles in radians"),
            Self::CountVectors(d) => write!(f, "{d} whole numbers from 0"),
            Self::CountsWithTotal(parts, total) => {
                write!(f, "{parts} whole numbers from 0 that sum to {total}")
            }
            Self::Ranges(low, _) if low.is_subnormal() => {
                write!(f, "values above 0, and ranges of them")
            }
            Self::Ranges(low, high) => write!(f, "values from {low} to {high}, and ranges of them"),
            Self::CountsUpToCovariate(index) => {
                write!(f, "the whole numbers from 0 to the covariate with index {index}")
            }
        }
    }
}
