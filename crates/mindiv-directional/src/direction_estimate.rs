//! Confidence cones and tests for a mean direction.

use std::f64::consts::{FRAC_PI_2, PI};

use mindiv_core::{Error, Family, Fit, Inference, Result, WaldTest, extend::Frame};
use nalgebra::DMatrix;
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use crate::{
    axes::{Axes, dot, length},
    polar::Angle,
};

/// With more degrees of freedom than this, an F quantile is the χ² one to five digits.
const KNOWN_COVARIANCE: f64 = 1e6;

/// A family on the sphere whose members have a central direction.
pub trait MeanDirection: Family {
    /// The unit vector at the centre of the density at `theta`, or `None` if it has none.
    fn mean_direction(&self, theta: &[f64]) -> Option<Vec<f64>>;

    /// Whether a direction and its opposite are the same.
    fn is_axial(&self) -> bool {
        false
    }
}

/// A fitted mean direction with its uncertainty, in any dimension.
///
/// ```
/// use mindiv::{directional::DirectionEstimate, prelude::*};
///
/// let estimator = Estimator::new(VonMisesFisher::circle(), Gamma::new(0.2)?);
/// let before = estimator.fit(&Directions::from_degrees(&[2, 9, 11, 14, 17, 20, 23, 31, 190])?)?;
/// let after = estimator.fit(&Directions::from_degrees(&[31, 38, 42, 44, 47, 51, 55, 63, 250])?)?;
///
/// let (before, after) = (DirectionEstimate::new(&before)?, DirectionEstimate::new(&after)?);
/// assert!(before.cone(0.95)?.to_degrees() < 10.0);
/// assert!(before.test_common(&after)?.p_value() < 0.001);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DirectionEstimate {
    axes: Axes,
    /// The covariance of the direction's last p − 1 coordinates in `axes`.
    covariance: DMatrix<f64>,
    residual_freedom: f64,
    /// The covariance before its correction.
    sandwich: DMatrix<f64>,
    axial: bool,
}

impl DirectionEstimate {
    /// From the empirical sandwich, with its small-sample correction.
    ///
    /// # Errors
    /// If the fitted density has no mean direction, or the covariance cannot be computed.
    pub fn new<F: MeanDirection, D>(fit: &Fit<'_, F, D>) -> Result<Self> {
        Self::with_inference(fit, &fit.inference())
    }

    /// From another of this fit's covariances, such as the clustered one.
    ///
    /// # Errors
    /// As for [`DirectionEstimate::new`], and if `inference` belongs to another fit.
    pub fn with_inference<F: MeanDirection, D>(
        fit: &Fit<'_, F, D>,
        inference: &Inference<'_>,
    ) -> Result<Self> {
        let family = fit.family();
        Self::of_function(
            fit.estimate(),
            inference,
            |theta| family.mean_direction(theta),
            family.is_axial(),
        )
    }

    /// For any unit vector that is a function of a fit's `estimate`, such as the direction of a mixture's component.
    ///
    /// It is `axial` if its opposite is the same.
    ///
    /// # Errors
    /// As for [`DirectionEstimate::with_inference`].
    #[doc(hidden)]
    pub fn of_function(
        estimate: &[f64],
        inference: &Inference<'_>,
        direction: impl Fn(&[f64]) -> Option<Vec<f64>>,
        axial: bool,
    ) -> Result<Self> {
        let uniform = || {
            Error::unavailable(
                "a mean direction",
                "the fitted density is uniform; if the rows are axes, use the Watson family",
            )
        };
        let axes = Axes::along(&direction(estimate).ok_or_else(uniform)?);
        let across = |theta: &[f64]| {
            direction(theta)
                .map_or_else(Vec::new, |direction| axes.to_local(&direction).split_off(1))
        };
        let offset = inference.joint(across)?;
        if offset.values().is_empty() || length(offset.values()) > 1e-12 {
            return Err(Error::invalid("the inference", "that of another fit", "this fit's own"));
        }
        Ok(Self {
            axes,
            covariance: offset.covariance().clone(),
            residual_freedom: offset.residual_freedom(),
            sandwich: offset.sandwich().clone(),
            axial,
        })
    }

    /// The unit vector.
    pub fn direction(&self) -> &[f64] {
        &self.axes.pole
    }

    /// The half-angle, in radians, of the circular confidence cone at a level such as 0.95.
    ///
    /// The squared error is a weighted sum of χ² variables, whose quantile comes from matching three
    /// moments, and widens as an F quantile does in a small sample. If the data do not confine the
    /// direction to a hemisphere, the cone is the whole sphere.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn cone(&self, level: f64) -> Result<f64> {
        check_level(level)?;
        let total = self.covariance.trace();
        let shares = &self.covariance / total;
        let second = shares.norm_squared();
        let third = (&shares * &shares).dot(&shares);
        half_angle([total, second, third], self.residual_freedom, level, self.axial)
    }

    /// The confidence interval of each coordinate of the direction, at a level such as 0.95.
    ///
    /// Each is symmetric in the angle from that coordinate's axis, so it stays between −1 and 1.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn intervals(&self, level: f64) -> Result<Vec<(f64, f64)>> {
        let squared = quantile(1.0, self.residual_freedom, check_level(level)?)?;
        let size = self.direction().len();
        let axes: Vec<Vec<f64>> =
            (0..size).map(|j| (0..size).map(|i| f64::from(i == j)).collect()).collect();
        let ways = axes.iter().flat_map(|axis| Axes::along(&self.axes.to_local(axis)[1..]).pole);
        let ways = DMatrix::from_iterator(size - 1, size, ways);
        let variances = (&self.covariance * &ways).component_mul(&ways).row_sum();
        let interval = |(axis, variance): (&Vec<f64>, &f64)| {
            coordinate_range(self.arc_to(axis), (squared * variance.max(0.0)).sqrt())
        };
        Ok(axes.iter().zip(variances.iter()).map(interval).collect())
    }

    /// The Wald test that the true direction is that of `vector`.
    ///
    /// # Errors
    /// If `vector` is zero, is not finite or has another dimension.
    pub fn test(&self, vector: &[f64]) -> Result<WaldTest> {
        self.check_dimension(vector.len())?;
        if !(length(vector) > 0.0 && length(vector).is_finite()) {
            return Err(Error::invalid(
                "the length of the vector",
                length(vector),
                "positive and finite",
            ));
        }
        let way = self.way_to(&self.facing(&Axes::along(vector).pole));
        WaldTest::corrected(&way, &self.sandwich, &self.covariance, self.residual_freedom)
    }

    /// The Wald test that two independent samples have one true direction. Their concentrations may differ.
    ///
    /// # Errors
    /// If the dimensions differ, or the covariances are singular.
    pub fn test_common(&self, other: &Self) -> Result<WaldTest> {
        let size = self.check_dimension(other.direction().len())?;
        let theirs = self.facing(other.direction());
        // The other's tangent axes, carried along the great circle that joins the two directions.
        let halfway: Vec<f64> =
            self.direction().iter().zip(&theirs).map(|(mine, theirs)| mine + theirs).collect();
        let carried = (1..size).flat_map(|j| {
            let mut axis =
                other.axes.to_parameters(&(0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>());
            let along = 2.0 * dot(&axis, &halfway) / dot(&halfway, &halfway).max(1e-20);
            axis.iter_mut().zip(&halfway).for_each(|(x, halfway)| *x -= along * halfway);
            self.axes.to_local(&axis).split_off(1)
        });
        let carried = DMatrix::from_iterator(size - 1, size - 1, carried);
        // The degrees of freedom of Welch and Satterthwaite.
        let total = self.covariance.trace() + other.covariance.trace();
        let doubt = |own: &Self| (own.covariance.trace() / total).powi(2) / own.residual_freedom;
        let sum = |mine: &DMatrix<f64>, theirs: &DMatrix<f64>| {
            mine + &carried * theirs * carried.transpose()
        };
        WaldTest::corrected(
            &self.way_to(&theirs),
            &sum(&self.sandwich, &other.sandwich),
            &sum(&self.covariance, &other.covariance),
            (doubt(self) + doubt(other)).recip(),
        )
    }

    fn check_dimension(&self, size: usize) -> Result<usize> {
        if size == self.direction().len() {
            Ok(size)
        } else {
            Err(Error::invalid("the other dimension", size, self.direction().len()))
        }
    }

    /// `direction` or, for axes, whichever end of it is nearer.
    fn facing(&self, direction: &[f64]) -> Vec<f64> {
        let sign = if self.axial { dot(direction, self.direction()).signum() } else { 1.0 };
        direction.iter().map(|x| sign * x).collect()
    }

    fn arc_to(&self, direction: &[f64]) -> f64 {
        2.0 * Angle::between(direction, self.direction()).place().exp().atan()
    }

    /// The tangent vector that points to `direction` and is as long as the arc, so that an opposite direction is far away.
    fn way_to(&self, direction: &[f64]) -> Vec<f64> {
        let arc = self.arc_to(direction);
        Axes::along(&self.axes.to_local(direction)[1..]).pole.into_iter().map(|x| arc * x).collect()
    }
}

/// The cone of a covariance that has this trace, and whose eigenvalues' shares of it have these sums of squares and of cubes.
pub(crate) fn half_angle(
    [total, second, third]: [f64; 3],
    residual_freedom: f64,
    level: f64,
    axial: bool,
) -> Result<f64> {
    let freedom = second.powi(3) / third.powi(2);
    let [known, estimated] =
        [f64::INFINITY, residual_freedom].map(|residual| quantile(freedom, residual, level));
    let (known, estimated) = (known?, estimated?);
    let widening = if known > 0.0 { estimated / known } else { 1.0 };
    let sin_squared = widening * total * (1.0 + (known - freedom) * third / second).max(0.0);
    Ok(if sin_squared < 1.0 {
        sin_squared.sqrt().asin()
    } else if axial {
        FRAC_PI_2
    } else {
        PI
    })
}

/// The range of a coordinate whose axis is at this `angle` from the direction, if that may turn by `half`.
pub(crate) fn coordinate_range(angle: f64, half: f64) -> (f64, f64) {
    ((angle + half).min(PI).cos(), (angle - half).max(0.0).cos())
}

fn check_level(level: f64) -> Result<f64> {
    if level > 0.0 && level < 1.0 {
        Ok(level)
    } else {
        Err(Error::invalid("the level", level, "between 0 and 1"))
    }
}

/// The quantile of a χ² variable over an estimate of its variance that has `residual` degrees of freedom.
pub(crate) fn quantile(freedom: f64, residual: f64, level: f64) -> Result<f64> {
    let found = if residual < KNOWN_COVARIANCE {
        FisherSnedecor::new(freedom, residual).ok().map(|ratio| freedom * ratio.inverse_cdf(level))
    } else {
        ChiSquared::new(freedom).ok().map(|square| square.inverse_cdf(level))
    };
    found.ok_or_else(|| {
        Error::unavailable("the region", "the direction has no variance; add rows that differ")
    })
}
