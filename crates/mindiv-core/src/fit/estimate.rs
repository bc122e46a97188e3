//! A number with its standard error, and the result of a test.

use std::fmt;

use nalgebra::{DMatrix, DVector};

use super::pivot::Pivot;
use crate::{
    Error, Result,
    error::check_probability,
    family::Scale,
    math::{
        Symmetric,
        special::{normal_deviate, studentised_tail},
    },
};

/// With this many residual degrees of freedom, an F test agrees with the χ² test in the digits that are printed.
const PRINTED_AS_KNOWN: f64 = 1e4;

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
    pub(super) range: (f64, f64),
    /// The standard error with the model's say in it, and the distribution of the error in those units.
    pub(super) steadied: f64,
    pub(super) pivot: Pivot,
    /// Whether a change of the spread multiplies it, as it does an entry of a covariance matrix.
    pub(super) is_proportional: bool,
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

    /// Its standard error, from the sandwich as it stands.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The confidence interval at a level such as 0.95.
    ///
    /// In a large sample it is the Wald interval. In a small one it is wider and, for a spread,
    /// lopsided: for a normal sample it is the t interval of the mean and the χ² interval of the
    /// standard deviation. It is formed in the logarithm of a positive quantity and in the logit of a
    /// proportion, and stays inside the quantity's range.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn interval(&self, level: f64) -> Result<(f64, f64)> {
        let deviate = normal_deviate((1.0 - check_probability("the level", level)?) / 2.0);
        let [low, high] = [deviate, -deviate].map(|deviate| match self.scale {
            _ if self.steadied == 0.0 => self.value,
            Scale::Linear if self.is_proportional && self.value != 0.0 => {
                self.end_of_product(deviate)
            }
            _ => self.end(-self.steadied * self.pivot.error_at(deviate)),
        });
        Ok((low.max(self.range.0), high.min(self.range.1)))
    }

    /// The value after a change that is `change` to first order, on the quantity's own scale.
    fn end(&self, change: f64) -> f64 {
        let value = self.value;
        let rest = 1.0 - self.value;
        match self.scale {
            Scale::Log if value > 0.0 => value * (change / value).exp(),
            Scale::Logit => value / (value + rest * (-change / (value * rest)).exp()),
            _ => value + change,
        }
    }

    /// An end of the interval for a location times a power of the spread, in the manner of Fieller.
    ///
    /// The spread's part of the error is in proportion to the end itself, so it has no say in whether 0 is inside.
    fn end_of_product(&self, deviate: f64) -> f64 {
        let Pivot { correlation, .. } = self.pivot;
        let size = self.value.abs();
        let sign = self.value.signum();
        let location = Pivot { correlation: 0.0, ..self.pivot }.error_at(deviate);
        let fixed = (1.0 - correlation * correlation) * (self.steadied * location / size).powi(2);
        let is_outwards = deviate * sign < 0.0;
        // An end on the far side of 0 grows with the spread's factor, as the outer end does.
        let side = if is_outwards || fixed > 1.0 { -1.0 } else { 1.0 };
        let spread = Pivot { correlation: (correlation * sign).signum(), ..self.pivot };
        let log_factor =
            correlation.abs() * self.steadied / size * spread.error_at(side * deviate.abs());
        let varying = log_factor.exp_m1().powi(2);
        // The ends x, as multiples of the value, solve (x − 1)² = fixed + varying·x².
        let sum = 1.0 + (varying + fixed * (1.0 - varying)).sqrt();
        self.value * if is_outwards { sum / (1.0 - varying) } else { (1.0 - fixed) / sum }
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

/// Several estimated quantities, with what a test or a confidence region for them needs at any sample size.
///
/// Get one from [`Inference::joint`](crate::Inference::joint). For r quantities, the squared distance
/// of the values from the truth in the metric of the covariance is about r times an F variable.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct JointEstimate {
    pub(super) values: Vec<f64>,
    pub(super) sandwich: DMatrix<f64>,
    pub(super) covariance: DMatrix<f64>,
    pub(super) residual_freedom: f64,
}

impl JointEstimate {
    /// Their values.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Their covariance from the sandwich as it stands.
    pub fn sandwich(&self) -> &DMatrix<f64> {
        &self.sandwich
    }

    /// Their covariance with the small-sample correction. It becomes the sandwich as the rows grow.
    pub fn covariance(&self) -> &DMatrix<f64> {
        &self.covariance
    }

    /// The degrees of freedom of that covariance: the second parameter of the F distribution.
    pub fn residual_freedom(&self) -> f64 {
        self.residual_freedom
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
    pub(super) corrected: f64,
    degrees_of_freedom: usize,
    residual_freedom: f64,
}

impl WaldTest {
    /// The χ² test of `values` whose covariance is known.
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
        let statistic = factor.solve(&values).dot(&values);
        Ok(Self {
            statistic,
            corrected: statistic,
            degrees_of_freedom: count,
            residual_freedom: f64::INFINITY,
        })
    }

    /// The F test of `values`, whose `sandwich` has been corrected to a `covariance` with `freedom` degrees
    /// of freedom, as a [`JointEstimate`] gives them.
    ///
    /// # Errors
    /// As for [`WaldTest::new`], or if `freedom` is not positive.
    #[doc(hidden)]
    pub fn corrected(
        values: &[f64],
        sandwich: &DMatrix<f64>,
        covariance: &DMatrix<f64>,
        freedom: f64,
    ) -> Result<Self> {
        if !(freedom > 0.0) {
            return Err(Error::invalid("the residual degrees of freedom", freedom, "positive"));
        }
        let corrected = Self::new(values, covariance)?.statistic;
        Ok(Self { corrected, residual_freedom: freedom, ..Self::new(values, sandwich)? })
    }

    /// Wald's statistic from the sandwich as it stands, which is χ² in large samples if the hypothesis is true.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The statistic with the small-sample correction, for each restriction. The p-value comes from this.
    pub fn f_statistic(&self) -> f64 {
        self.corrected / self.degrees_of_freedom as f64
    }

    /// The number of restrictions.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }

    /// The degrees of freedom of the covariance: the second parameter of the F distribution.
    pub fn residual_freedom(&self) -> f64 {
        self.residual_freedom
    }

    /// The probability of a larger statistic if the hypothesis is true.
    pub fn p_value(&self) -> f64 {
        studentised_tail(self.degrees_of_freedom as f64, self.residual_freedom, self.corrected)
    }
}

impl fmt::Display for WaldTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { corrected, degrees_of_freedom: count, residual_freedom, .. } = *self;
        if residual_freedom < PRINTED_AS_KNOWN {
            write!(f, "F({count}, {residual_freedom:.1}) = {:.2}, p = ", self.f_statistic())?;
        } else {
            write!(f, "χ²({count}) = {corrected:.2}, p = ")?;
        }
        if self.p_value() < 1e-4 {
            write!(f, "{:.1e}", self.p_value())
        } else {
            write!(f, "{:.4}", self.p_value())
        }
    }
}
