//! A number with its standard error, and the result of a test.

use std::fmt;

use nalgebra::{DMatrix, DVector};
use statrs::function::{erf::erfc_inv, gamma::gamma_ur};

use crate::{Error, Result, Symmetric, error::check_probability, family::Scale};

/// An estimated quantity with its standard error.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Data::column(&[2.0, 3.0, 3.0, 4.0, 5.0, 7.0]);
/// let mean = Estimator::new(Poisson::new(), KullbackLeibler).fit(&data)?.quantity("mean")?;
/// assert_eq!(mean.to_string(), "mean = 4.000 ± 0.667");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub(super) name: String,
    pub(super) value: f64,
    pub(super) std_error: f64,
    pub(super) scale: Scale,
}

impl Estimate {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Its standard error.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The Wald interval at a level such as 0.95.
    ///
    /// It is symmetric in the logarithm of a positive quantity and in the logit of a proportion, so
    /// it stays inside their range. It takes the tuning as fixed, even if the data chose it.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn interval(&self, level: f64) -> Result<(f64, f64)> {
        let half = self.std_error
            * std::f64::consts::SQRT_2
            * erfc_inv(1.0 - check_probability("the level", level)?);
        let (value, rest) = (self.value, 1.0 - self.value);
        let end = |half: f64| match self.scale {
            Scale::Log if value > 0.0 => value * (half / value).exp(),
            Scale::Logit => value / (value + rest * (-half / (value * rest)).exp()),
            _ => value + half,
        };
        Ok((end(-half), end(half)))
    }

    /// `number`, written to the third digit of the standard error.
    pub(super) fn written(&self, number: f64) -> String {
        let magnitude = |x: f64| x.abs().log10().floor();
        let last = magnitude(if self.std_error > 0.0 {
            self.std_error
        } else {
            1e-3 * self.value.abs().max(1e-3)
        }) - 2.0;
        if (-9.0..=3.0).contains(&last) && number.abs() < 1e12 {
            format!("{number:.*}", (-last).max(0.0) as usize)
        } else {
            format!("{number:.*e}", (magnitude(number) - last).clamp(2.0, 15.0) as usize)
        }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {} ± {}", self.name, self.written(self.value), self.written(self.std_error))
    }
}

/// A Wald test that some estimated quantities are all 0.
///
/// ```
/// use mindiv::{WaldTest, nalgebra::DMatrix};
///
/// let test = WaldTest::new(&[3.92], &DMatrix::from_element(1, 1, 4.0))?;
/// assert!((test.p_value() - 0.05).abs() < 1e-4);
/// # Ok::<(), mindiv::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WaldTest {
    statistic: f64,
    degrees_of_freedom: usize,
}

impl WaldTest {
    /// The test of `values` that have this covariance.
    ///
    /// # Errors
    /// If the sizes differ, a value is not finite, or the covariance is singular.
    pub fn new(values: &[f64], covariance: &DMatrix<f64>) -> Result<Self> {
        let count = values.len();
        if count == 0
            || covariance.shape() != (count, count)
            || values.iter().any(|value| !value.is_finite())
        {
            return Err(Error::invalid(
                "the restriction",
                crate::error::tuple(values),
                "one or more finite values, as many as the covariance has rows",
            ));
        }
        let singular = || {
            Error::unavailable(
                "the test",
                "the covariance of the restrictions is singular; drop those that follow from the others, or add rows or clusters",
            )
        };
        let factor = Symmetric::from_lower(covariance.clone()).factor().ok_or_else(singular)?;
        let values = DVector::from_column_slice(values);
        Ok(Self { statistic: factor.solve(&values).dot(&values), degrees_of_freedom: count })
    }

    /// The statistic, which is χ² in large samples if the hypothesis is true.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The number of restrictions.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }

    /// The probability of a larger statistic if the hypothesis is true.
    pub fn p_value(&self) -> f64 {
        match self.statistic / 2.0 {
            ..=0.0 => 1.0,
            half if half.is_finite() => gamma_ur(self.degrees_of_freedom as f64 / 2.0, half),
            _ => 0.0,
        }
    }
}

impl fmt::Display for WaldTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "χ²({}) = {:.2}, p = ", self.degrees_of_freedom, self.statistic)?;
        if self.p_value() < 1e-4 {
            write!(f, "{:.1e}", self.p_value())
        } else {
            write!(f, "{:.4}", self.p_value())
        }
    }
}
