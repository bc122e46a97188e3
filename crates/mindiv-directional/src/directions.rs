//! Unit vectors, from the coordinates in which people record them.

use std::ops::Deref;

use mindiv_core::{Data, Element, Error, Result, Support};
use nalgebra::{Dim, Matrix, RawStorage};
use num_traits::AsPrimitive;

/// [`Data`] whose rows are known to be unit vectors.
///
/// An angle t is (cos t, sin t). A latitude and longitude are (cos lat cos lon, cos lat sin lon, sin lat),
/// and an inclination and declination are the same. A vector's length is never a weight: rows more
/// than 1e-5 from unit length are refused, unless they come through [`Directions::normalized`].
///
/// ```
/// use mindiv::prelude::*;
///
/// assert_eq!(Directions::from_degrees(&[90.0, -180.0])?.to_vec(), [0.0, 1.0, -1.0, 0.0]);
///
/// let vectors = [30.0_f32, 40.0, 0.0, 35.0];
/// assert!(Directions::from_slice(&vectors, 2).is_err());
/// let scaled = Directions::normalized(Data::from_slice(&vectors, 2)?)?;
/// assert_eq!(scaled.row(1), Some(vec![0.0, 1.0]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Directions<'a>(Data<'a>);

impl<'a> Directions<'a> {
    /// Rows that are already unit vectors.
    ///
    /// # Errors
    /// If there is only one column, or a row is not a unit vector.
    pub fn new(data: Data<'a>) -> Result<Self> {
        let support = Support::Sphere(data.width());
        data.verified(support).map(Self)
    }

    /// The directions of vectors of any length. They are scaled as they are read, and not copied.
    ///
    /// # Errors
    /// If there is only one column, or a row is zero or not finite.
    pub fn normalized(data: Data<'a>) -> Result<Self> {
        Self::new(data.normalized())
    }

    /// Borrows unit vectors of `dimension` coordinates that lie one after another.
    ///
    /// # Errors
    /// As for [`Data::from_slice`] and [`Directions::new`].
    pub fn from_slice<T: Element>(values: &'a [T], dimension: usize) -> Result<Self> {
        Self::new(Data::from_slice(values, dimension)?)
    }

    /// Copies a matrix that has a unit vector in each row.
    ///
    /// # Errors
    /// As for [`Directions::new`].
    pub fn from_matrix<T, R, C, S>(matrix: &Matrix<T, R, C, S>) -> Result<Self>
    where
        T: AsPrimitive<f64>,
        R: Dim,
        C: Dim,
        S: RawStorage<T, R, C>,
    {
        Self::new(Data::from_matrix(matrix)?)
    }

    /// Angles in degrees. Whole turns make no difference, not even by rounding.
    ///
    /// # Errors
    /// If an angle is not finite.
    pub fn from_degrees<T: AsPrimitive<f64>>(angles: &[T]) -> Result<Self> {
        Self::new(Data::from_vec(
            angles.iter().flat_map(|angle| cos_sin_degrees(angle.as_())).collect(),
            2,
        )?)
    }

    /// Angles in radians.
    ///
    /// # Errors
    /// If an angle is not finite.
    pub fn from_radians<T: AsPrimitive<f64>>(angles: &[T]) -> Result<Self> {
        Self::new(Data::from_vec(
            angles.iter().flat_map(|angle| [angle.as_().cos(), angle.as_().sin()]).collect(),
            2,
        )?)
    }

    /// Latitudes and longitudes in degrees.
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, or a latitude is beyond ±90.
    pub fn from_lat_lon<T: AsPrimitive<f64>>(latitudes: &[T], longitudes: &[T]) -> Result<Self> {
        Self::on_sphere(("latitude", latitudes), ("longitude", longitudes))
    }

    /// Declinations and inclinations in degrees. The axes are north, east and down.
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, or an inclination is beyond ±90.
    pub fn from_dec_inc<T: AsPrimitive<f64>>(
        declinations: &[T],
        inclinations: &[T],
    ) -> Result<Self> {
        Self::on_sphere(("inclination", inclinations), ("declination", declinations))
    }

    /// Values on a cycle of this `period`, such as 24 for hours or 12 for months. A value t is the angle 2πt/`period`.
    ///
    /// # Errors
    /// If the period is not positive, or a value is not finite.
    pub fn from_cycle<T: AsPrimitive<f64>>(values: &[T], period: f64) -> Result<Self> {
        if !(period > 0.0 && period.is_finite()) {
            return Err(Error::invalid("the period", period, "a number above 0"));
        }
        Self::from_degrees(&Vec::from_iter(
            values.iter().map(|t| t.as_() % period / period * 360.0),
        ))
    }

    /// Right ascensions and declinations, both in degrees. An hour of right ascension is 15°.
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, or a declination is beyond ±90.
    pub fn from_ra_dec<T: AsPrimitive<f64>>(ascensions: &[T], declinations: &[T]) -> Result<Self> {
        Self::on_sphere(("declination", declinations), ("right ascension", ascensions))
    }

    /// The downward poles of planes, from their dip directions and dips in degrees. The axes are north, east and down.
    ///
    /// A pole is an axis, so fit it by [`Watson`](crate::Watson).
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// // A vertical plane that runs north has a pole to the west.
    /// assert_eq!(Directions::from_dip_direction(&[90], &[90])?.to_vec(), [0.0, -1.0, 0.0]);
    /// assert_eq!(Directions::from_strike_dip(&[0], &[90])?.to_vec(), [0.0, -1.0, 0.0]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, or a dip is not from 0 to 90.
    pub fn from_dip_direction<T: AsPrimitive<f64>>(directions: &[T], dips: &[T]) -> Result<Self> {
        Self::poles(("dip direction", directions), 180.0, dips)
    }

    /// The same from strikes and dips by the right-hand rule: a plane dips to the right of its strike.
    ///
    /// # Errors
    /// As for [`Directions::from_dip_direction`].
    pub fn from_strike_dip<T: AsPrimitive<f64>>(strikes: &[T], dips: &[T]) -> Result<Self> {
        Self::poles(("strike", strikes), -90.0, dips)
    }

    /// A pole's trend is its plane's bearing and this `turn`.
    fn poles<T: AsPrimitive<f64>>(
        (name, bearings): (&str, &[T]),
        turn: f64,
        dips: &[T],
    ) -> Result<Self> {
        if let Some(row) = dips.iter().position(|dip| !(0.0..=90.0).contains(&dip.as_())) {
            let dip = dips[row].as_();
            let problem = format_args!(
                "has the dip {dip}, which is not from 0° to 90°; dip and {name} may be swapped"
            );
            return Err(Error::bad_row(row, problem));
        }
        let plunges = Vec::from_iter(dips.iter().map(|dip| 90.0 - dip.as_()));
        let trends = Vec::from_iter(bearings.iter().map(|bearing| bearing.as_() + turn));
        Self::on_sphere(("dip", &plunges), (name, &trends))
    }

    fn on_sphere<T: AsPrimitive<f64>>(
        (up_name, ups): (&str, &[T]),
        (around_name, arounds): (&str, &[T]),
    ) -> Result<Self> {
        if ups.len() != arounds.len() {
            return Err(Error::invalid(
                format_args!("the number of {up_name}s"),
                ups.len(),
                format_args!("{}, as of {around_name}s", arounds.len()),
            ));
        }
        if let Some(row) = ups.iter().position(|up| up.as_().abs() > 90.0) {
            return Err(Error::bad_row(
                row,
                format_args!(
                    "has the {up_name} {}, beyond ±90°; {up_name} and {around_name} may be swapped",
                    ups[row].as_()
                ),
            ));
        }
        let vector = |(up, around): (&T, &T)| {
            let ([level, height], [cos, sin]) =
                (cos_sin_degrees(up.as_()), cos_sin_degrees(around.as_()));
            [level * cos, level * sin, height]
        };
        Self::new(Data::from_vec(ups.iter().zip(arounds).flat_map(vector).collect(), 3)?)
    }

    /// See [`Data::with_weights`].
    ///
    /// # Errors
    /// As there.
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        self.0.with_weights(weights).map(Self)
    }

    /// See [`Data::with_frequencies`].
    ///
    /// # Errors
    /// As there.
    pub fn with_frequencies(self, counts: impl Into<Vec<f64>>) -> Result<Self> {
        self.0.with_frequencies(counts).map(Self)
    }
}

/// Quarter turns come off exactly before π enters, so equal directions give equal vectors.
fn cos_sin_degrees(angle: f64) -> [f64; 2] {
    let turn = if angle.abs() < 360.0 { angle } else { angle % 360.0 };
    let quarters = (turn / 90.0 + 0.5).floor();
    let (sin, cos) = (turn - 90.0 * quarters).to_radians().sin_cos();
    match (quarters as i32).rem_euclid(4) {
        0 => [cos, sin],
        1 => [0.0 - sin, cos],
        2 => [-cos, 0.0 - sin],
        _ => [sin, -cos],
    }
}

impl<'a> Deref for Directions<'a> {
    type Target = Data<'a>;

    fn deref(&self) -> &Data<'a> {
        &self.0
    }
}

impl<'a> AsRef<Data<'a>> for Directions<'a> {
    fn as_ref(&self) -> &Data<'a> {
        &self.0
    }
}

impl<'a> From<Directions<'a>> for Data<'a> {
    fn from(directions: Directions<'a>) -> Self {
        directions.0
    }
}
