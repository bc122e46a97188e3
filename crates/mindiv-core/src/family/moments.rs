//! Weighted moments of the score: the currency between families, data and divergences.

use nalgebra::DVector;

use crate::{Error, Result, math::Symmetric};

/// The mass of a measure, and the moments of the score u once that measure is normalised.
///
/// For the escort f^(1+a), the log mass is the log power integral h.
///
/// ```
/// use mindiv::extend::{Moments, Symmetric};
///
/// // The escort of an exponential density has the rate (1 + a)·rate, and u = 1/rate − x.
/// let (rate, a) = (2.0_f64, 0.5_f64);
/// let mean = 1.0 / ((1.0 + a) * rate);
/// let escort = Moments::new(
///     a * rate.ln() - a.ln_1p(),
///     [1.0 / rate - mean],
///     Symmetric::diagonal([mean * mean]),
///     Symmetric::diagonal([-1.0 / (rate * rate)]),
/// );
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Moments {
    pub(crate) log_mass: f64,
    pub(crate) mean: DVector<f64>,
    pub(crate) covariance: Symmetric,
    pub(crate) hessian: Symmetric,
}

impl Moments {
    /// From the log mass, E\[u\], Cov\[u\] and E\[∇u\].
    pub fn new(
        log_mass: f64,
        mean: impl Into<Vec<f64>>,
        covariance: Symmetric,
        mean_hessian: Symmetric,
    ) -> Self {
        Self { log_mass, mean: mean.into().into(), covariance, hessian: mean_hessian }
    }

    /// The sign that the integral is infinite.
    pub fn divergent() -> Self {
        Self::new(f64::INFINITY, [], Symmetric::zeros(0), Symmetric::zeros(0))
    }

    /// E[(u − centre)(u − centre)′].
    pub(crate) fn about(&self, centre: &DVector<f64>) -> Symmetric {
        let mut second = self.covariance.clone();
        let offset = &self.mean - centre;
        second.add_outer(1.0, &offset, &offset);
        second
    }

    /// The moments of the sum of two measures.
    pub(crate) fn merged(self, other: Self) -> Self {
        let log_mass = crate::math::log_add(self.log_mass, other.log_mass);
        let (mine, theirs) = ((self.log_mass - log_mass).exp(), (other.log_mass - log_mass).exp());
        let (mut covariance, mut hessian) =
            (self.covariance.scaled(mine), self.hessian.scaled(mine));
        covariance.add(theirs, &other.covariance);
        hessian.add(theirs, &other.hessian);
        let gap = &self.mean - &other.mean;
        covariance.add_outer(mine * theirs, &gap, &gap);
        Self { log_mass, mean: self.mean * mine + other.mean * theirs, covariance, hessian }
    }

    /// Refuses a closed form, for the order `a` at `theta`, that is infinite or does not have this `size`.
    pub(crate) fn checked(self, a: f64, theta: &[f64], size: usize) -> Result<Self> {
        if !self.log_mass.is_finite() {
            return Err(Error::divergent(a, theta));
        }
        let sizes = [self.mean.len(), self.covariance.size(), self.hessian.size()];
        match sizes.into_iter().find(|&found| found != size) {
            Some(found) => Err(Error::invalid("the size of the family's moments", found, size)),
            None => Ok(self),
        }
    }

    /// h and its derivatives, if these are the moments of the escort of order `a`.
    pub(crate) fn power(&self, a: f64) -> Power {
        let mut hessian = self.covariance.clone().scaled((1.0 + a).powi(2));
        hessian.add(1.0 + a, &self.hessian);
        Power { value: self.log_mass, gradient: &self.mean * (1.0 + a), hessian }
    }
}

/// The log power integral h with its derivatives.
#[derive(Clone, Debug)]
pub(crate) struct Power {
    pub(crate) value: f64,
    pub(crate) gradient: DVector<f64>,
    pub(crate) hessian: Symmetric,
}

impl Power {
    /// At a = 0 the integral is 1 for all parameters.
    pub(crate) fn zero(size: usize) -> Self {
        Self { value: 0.0, gradient: DVector::zeros(size), hessian: Symmetric::zeros(size) }
    }

    /// Writes the value, the gradient and the Hessian, one after another.
    pub(crate) fn write(&self, record: &mut [f64]) {
        let hessian = self.hessian.to_matrix();
        let numbers = [&self.value].into_iter().chain(&self.gradient).chain(&hessian);
        record.iter_mut().zip(numbers).for_each(|(out, x)| *out = *x);
    }
}
