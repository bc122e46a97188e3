//! Which rows the fitted model does not account for.

use statrs::function::erf::erfc_inv;

use super::{Fit, solution::kept};
use crate::{
    Error, Result,
    error::check_probability,
    numeric::tails::{Tails, tails},
};

/// One point of a Q–Q plot that serves every family.
///
/// Each row's tail probability is written as the |z| of a standard normal with the same two-sided
/// tail. Rows from the model lie along the diagonal, and outliers rise above it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct QqPoint {
    /// The row's index.
    pub row: usize,
    /// The |z| expected at the row's rank.
    pub expected: f64,
    /// The row's own |z|, at most about 37.
    pub observed: f64,
}

impl<F, D> Fit<'_, F, D> {
    fn tails(&self) -> Result<&Tails> {
        kept(&self.solution.tails, || tails(&self.solution.spec, self.estimate(), self.data()))
    }

    /// For each row, the probability under the fit of a draw whose density is no greater than the row's.
    ///
    /// # Errors
    /// If the density cannot be integrated.
    pub fn tail_probabilities(&self) -> Result<&[f64]> {
        Ok(&self.tails()?.probabilities)
    }

    /// The indices of the rows whose tail probability is below 0.05/n.
    ///
    /// # Errors
    /// As for [`Fit::outliers_at`].
    pub fn outliers(&self) -> Result<Vec<usize>> {
        self.outliers_at(0.05)
    }

    /// The indices of the rows whose tail probability is below `alpha`/n. A row of weight 0 is never flagged.
    ///
    /// If the fitted model were the true one, `alpha` would bound the chance of flagging any row at
    /// all. In a small sample the fit is uncertain, and the chance is greater.
    ///
    /// # Errors
    /// If `alpha` is not between 0 and 1, or the tail probabilities come from Monte Carlo and are too coarse.
    pub fn outliers_at(&self, alpha: f64) -> Result<Vec<usize>> {
        let (threshold, tails) =
            (check_probability("alpha", alpha)? / self.data().observations(), self.tails()?);
        if threshold < 4.0 * tails.resolution {
            let reason = format!(
                "Monte Carlo cannot resolve a tail of {threshold:.1e}; raise alpha, or add `tail_probabilities` to the family"
            );
            return Err(Error::unavailable("the outliers", reason));
        }
        Ok((0..tails.probabilities.len())
            .filter(|&row| tails.probabilities[row] < threshold && self.data().weight(row) > 0.0)
            .collect())
    }

    /// The estimated share of the rows that come from elsewhere: 1 − min(1, mean(fᵃ)/eʰ).
    ///
    /// It is consistent for a gamma fit whose outliers lie where the density is small. It runs low for a
    /// beta fit or a small tuning, and is 0 for maximum likelihood.
    ///
    /// # Errors
    /// If the power integral cannot be computed.
    pub fn contaminated_share(&self) -> Result<f64> {
        Ok(0.0 - self.solution.slope()?.0.log_explained.min(0.0).exp_m1())
    }

    /// The Q–Q points of the rows with positive weight, from the most to the least typical.
    ///
    /// # Errors
    /// If the density cannot be integrated.
    pub fn qq_points(&self) -> Result<Vec<QqPoint>> {
        let (tails, data) = (self.tail_probabilities()?, self.data());
        let deviate =
            |tail: f64| (std::f64::consts::SQRT_2 * erfc_inv(tail.clamp(1e-300, 1.0))).abs();
        let mut rows: Vec<usize> = (0..data.len()).filter(|&row| data.weight(row) > 0.0).collect();
        rows.sort_by(|&i, &j| tails[i].total_cmp(&tails[j]));
        let mut beyond = 0.0;
        let point = |row: usize| {
            beyond += data.weight(row);
            QqPoint {
                row,
                expected: deviate((beyond - data.weight(row) / 2.0) / data.total_weight()),
                observed: deviate(tails[row]),
            }
        };
        let mut points: Vec<QqPoint> = rows.into_iter().map(point).collect();
        points.reverse();
        Ok(points)
    }
}
