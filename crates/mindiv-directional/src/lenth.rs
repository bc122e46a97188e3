//! Lenth's estimator, for comparison.

use std::f64::consts::PI;

use mindiv_core::{Data, Error, Estimator, Family, KullbackLeibler, Result};

use crate::{
    VonMisesFisher,
    axes::{Axes, length},
    polar::Angle,
};

/// The M-estimator of Lenth (1981) on the circle, as Kato and Eguchi describe it.
///
/// It refits a von Mises density with the weights ψ(t)/t, where t = √(2κ(1 − cos φ)) is the
/// standardised residual. Kato and Eguchi print t without the root, but only the root is on the
/// scale of the usual constants. **Its κ is not consistent**: it is too large even on clean data.
///
/// ```
/// use mindiv::{directional::Lenth, prelude::*};
///
/// let data = Directions::from_degrees(&[-20, -12, -5, 0, 4, 11, 22, 180])?;
/// assert!(Lenth::andrews(1.339)?.fit(&data)?.direction().abs() < 0.01);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lenth {
    constant: f64,
    redescending: bool,
}

/// The estimate of a [`Lenth`] estimator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LenthFit {
    direction: f64,
    kappa: f64,
}

impl LenthFit {
    /// The mean direction in radians.
    pub fn direction(&self) -> f64 {
        self.direction
    }

    /// The concentration.
    pub fn kappa(&self) -> f64 {
        self.kappa
    }
}

impl Lenth {
    const MOST_ITERATIONS: usize = 10_000;

    /// With Huber's ψ(t) = min(t, c).
    ///
    /// # Errors
    /// If `c` is not positive and finite.
    pub fn huber(c: f64) -> Result<Self> {
        if c > 0.0 && c.is_finite() {
            Ok(Self { constant: c, redescending: false })
        } else {
            Err(Error::invalid("the constant c", c, "positive and finite"))
        }
    }

    /// With Andrews' ψ(t) = c sin(t/c), which is 0 beyond cπ.
    ///
    /// # Errors
    /// If `c` is not positive and finite.
    pub fn andrews(c: f64) -> Result<Self> {
        Ok(Self { redescending: true, ..Self::huber(c)? })
    }

    /// Iterates from the maximum likelihood estimate.
    ///
    /// # Errors
    /// If the rows are not unit vectors with two coordinates, or κ grows without bound.
    pub fn fit<'a>(&self, data: &impl AsRef<Data<'a>>) -> Result<LenthFit> {
        let (family, data) = (VonMisesFisher::circle(), data.as_ref());
        let mut xi = Estimator::new(family, KullbackLeibler).fit(data)?.estimate().to_vec();
        for _ in 0..Self::MOST_ITERATIONS {
            let (kappa, pole, mut weights) =
                (length(&xi), Axes::along(&xi).pole, Vec::with_capacity(data.len()));
            data.for_each_row(|x, own| {
                weights.push(
                    own * self.weight((2.0 * kappa * Angle::between(x, &pole).versine()).sqrt()),
                )
            });
            let next = data
                .clone()
                .with_weights(weights)
                .and_then(|weighted| family.start(&weighted))
                .ok()
                .filter(|next| length(next) < 1e20);
            let next = next.ok_or_else(|| {
                Error::unbounded(
                    "kappa",
                    "Lenth's weights have shrunk onto one direction, as they do when c is small",
                )
            })?;
            if (next[0] - xi[0]).hypot(next[1] - xi[1]) <= 1e-12 * kappa.max(1.0) {
                return Ok(LenthFit { direction: next[1].atan2(next[0]), kappa: length(&next) });
            }
            xi = next;
        }
        Err(Error::not_converged(
            Self::MOST_ITERATIONS,
            "Lenth's weights did not settle; raise c",
            &xi,
        ))
    }

    fn weight(&self, residual: f64) -> f64 {
        match (self.redescending, residual / self.constant) {
            (false, scaled) => scaled.max(1.0).recip(),
            (true, 0.0) => 1.0,
            (true, scaled @ ..PI) => scaled.sin() / scaled,
            (true, _) => 0.0,
        }
    }
}
