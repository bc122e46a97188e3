//! The special functions of the von Mises–Fisher family.

use std::f64::consts::PI;

use mindiv_core::{Error, Result};

use crate::{
    bessel::Bessel,
    check_dimension,
    polar::{Angle, AngleTable},
};

/// What follows from the dimension p and the concentration κ of a von Mises–Fisher distribution.
///
/// ```
/// use mindiv::directional::Concentration;
///
/// let at_five = Concentration::new(3, 5.0)?;
/// assert!((at_five.mean_resultant_length() - (1.0 / 5_f64.tanh() - 0.2)).abs() < 1e-15);
///
/// let back = Concentration::from_mean_resultant_length(3, at_five.mean_resultant_length())?;
/// assert!((back.kappa() - 5.0).abs() < 1e-12);
/// # Ok::<(), mindiv::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Concentration {
    dimension: usize,
    bessel: Bessel,
}

impl Concentration {
    /// For unit vectors with `dimension` coordinates.
    ///
    /// # Errors
    /// If `dimension` is below 2, or `kappa` is negative or not finite.
    pub fn new(dimension: usize, kappa: f64) -> Result<Self> {
        if !(kappa >= 0.0 && kappa.is_finite()) {
            return Err(Error::invalid("kappa", kappa, "finite and at least 0"));
        }
        Ok(Self { dimension, bessel: Bessel::new(check_dimension(dimension)?, kappa) })
    }

    /// The inverse of A_p: the concentration with this mean resultant length.
    ///
    /// # Errors
    /// If `dimension` is below 2, or `length` is not at least 0 and below 1.
    pub fn from_mean_resultant_length(dimension: usize, length: f64) -> Result<Self> {
        if !(0.0..1.0).contains(&length) {
            return Err(Error::invalid(
                "the mean resultant length",
                length,
                "at least 0 and below 1",
            ));
        }
        Self::new(dimension, Bessel::invert(check_dimension(dimension)?, length, 1.0 - length))
    }

    /// κ.
    pub fn kappa(&self) -> f64 {
        self.bessel.kappa
    }

    /// log C_p(κ), for the density C_p(κ)·exp(ξ′x) with respect to surface area.
    pub fn log_normalizer(&self) -> f64 {
        self.bessel.log_mode - self.bessel.kappa
    }

    /// log C_p(κ) + κ, without the cancellation of that sum.
    pub fn log_density_at_mode(&self) -> f64 {
        self.bessel.log_mode
    }

    /// A_p(κ) = I_{p/2}(κ) / I_{p/2−1}(κ), the length of the mean.
    pub fn mean_resultant_length(&self) -> f64 {
        self.bessel.mean()
    }

    /// 1 − A_p(κ), without the cancellation of that difference.
    pub fn spherical_variance(&self) -> f64 {
        self.bessel.gap
    }

    /// A_p′(κ), the variance along the mean direction and the information about κ.
    pub fn information(&self) -> f64 {
        self.bessel.along
    }

    /// The probability of a draw more than `angle` radians from the mean direction.
    ///
    /// # Errors
    /// If `angle` is not from 0 to π.
    pub fn angle_tail(&self, angle: f64) -> Result<f64> {
        if !(0.0..=PI).contains(&angle) {
            return Err(Error::invalid("the angle", angle, "from 0 to π"));
        }
        Ok(self.table().above((angle / 2.0).tan().ln()))
    }

    /// The angle from the mean direction that a draw exceeds with probability `tail`.
    ///
    /// # Errors
    /// If `tail` is not from 0 to 1.
    pub fn angle_with_tail(&self, tail: f64) -> Result<f64> {
        Ok(2.0 * self.place_of(tail)?.exp().atan())
    }

    /// δ(α) of Kato and Eguchi: the radius, in radians, of the cap opposite the mean direction that has probability α.
    ///
    /// # Errors
    /// If `alpha` is not from 0 to 1.
    pub fn outlier_region(&self, alpha: f64) -> Result<f64> {
        Ok(2.0 * (-self.place_of(alpha)?).exp().atan())
    }

    fn place_of(&self, tail: f64) -> Result<f64> {
        match tail {
            0.0 => Ok(f64::INFINITY),
            1.0 => Ok(f64::NEG_INFINITY),
            0.0..1.0 => Ok(self.table().with_above(tail)),
            _ => Err(Error::invalid("the tail probability", tail, "from 0 to 1")),
        }
    }

    pub(crate) fn table(&self) -> AngleTable<impl Fn(Angle) -> f64 + use<>> {
        let kappa = self.bessel.kappa;
        AngleTable::new(self.dimension, move |angle| -kappa * angle.versine(), f64::INFINITY)
    }
}
