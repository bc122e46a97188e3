//! The classical summary of directions on the sphere.

use mindiv_core::{Data, Error, Estimator, KullbackLeibler, Result};

use crate::{Directions, VonMisesFisher, axes::length, bessel::Bessel};

/// The precision k and the confidence radius α95 of Fisher (1953), as palaeomagnetists report them.
///
/// Neither is robust, and k = (n − 1)/(n − R) is not the maximum likelihood κ, which is near n/(n − R).
///
/// ```
/// use mindiv::{directional::FisherSummary, prelude::*};
///
/// let summary = FisherSummary::new(&Directions::from_dec_inc(&[0, 0, 0], &[30, 40, 50])?)?;
/// let resultant = 1.0 + 2.0 * 10_f64.to_radians().cos();
/// assert!((summary.k() - 2.0 / (3.0 - resultant)).abs() < 1e-9);
/// assert!((summary.alpha95().to_degrees() - 15.32).abs() < 0.01);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FisherSummary {
    rows: f64,
    /// 1 − R/n.
    gap: f64,
}

impl FisherSummary {
    /// The summary of unweighted directions with three coordinates.
    ///
    /// # Errors
    /// If there are weights, fewer than two distinct rows, or other than three coordinates.
    pub fn new(directions: &Directions<'_>) -> Result<Self> {
        Self::without(directions, &[])
    }

    /// The same without the rows that have these indices, such as a fit's outliers.
    ///
    /// # Errors
    /// As for [`FisherSummary::new`].
    pub fn without(directions: &Directions<'_>, rows: &[usize]) -> Result<Self> {
        if directions.weights().is_some() {
            return Err(Error::unavailable(
                "Fisher's k",
                "it is defined for unweighted rows; leave the weights out",
            ));
        }
        let mut kept = Data::clone(directions);
        if !rows.is_empty() {
            let mut counts = vec![1.0; kept.len()];
            rows.iter().filter(|&&row| row < kept.len()).for_each(|&row| counts[row] = 0.0);
            kept = kept.with_frequencies(counts)?;
        }
        let fit = Estimator::new(VonMisesFisher::sphere(), KullbackLeibler).fit(&kept)?;
        Ok(Self { rows: kept.observations(), gap: Bessel::new(3, length(fit.estimate())).gap })
    }

    /// k = (n − 1)/(n − R), where R is the length of the sum of the rows.
    pub fn k(&self) -> f64 {
        (self.rows - 1.0) / (self.rows * self.gap)
    }

    /// α95 in radians: cos α95 = 1 − (n − R)/R · (20^(1/(n−1)) − 1). It is π if that is below −1.
    pub fn alpha95(&self) -> f64 {
        let versine = self.gap / (1.0 - self.gap) * (20_f64.ln() / (self.rows - 1.0)).exp_m1();
        2.0 * (versine / 2.0).min(1.0).sqrt().asin()
    }
}
