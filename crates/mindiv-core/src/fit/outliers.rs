//! Which rows the fitted model does not account for.

use super::{Fit, FlagBasis, Flags, flags::Level, solution::cached};
use crate::{
    Result,
    loss::suspects::Suspects,
    math::special::normal_deviate,
    model::terms::{Among, tails},
    objective::goodness::randomise,
    search::{flagged, suspects},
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
    /// For each row, the probability under the fit of a draw whose density is no greater than the row's.
    ///
    /// For a row of a mixture or a censored one, it is the expectation of that for the complete row.
    ///
    /// # Errors
    /// If the density cannot be integrated, or the rows are in partitions.
    pub fn tail_probabilities(&self) -> Result<&[f64]> {
        let spec = self.spec();
        let data = self.rows().whole("the tail probability of each row")?;
        cached(&self.solution.tails, || tails(spec, self.estimate(), data, Among::All))
            .map(Vec::as_slice)
    }

    /// For each row, its log density under the fit or, if it is censored, the log of its range's probability.
    ///
    /// It ranks rows that are too far out for their tail probabilities to differ.
    ///
    /// # Errors
    /// If the rows are in partitions.
    pub fn log_densities(&self) -> Result<Vec<f64>> {
        let data = self.rows().whole("the log density of each row")?;
        Ok(data.map_blocks(&*self.spec().density(self.estimate())))
    }

    /// The indices of the outlying rows: [`Fit::outliers_at`] a level of 0.05.
    ///
    /// # Errors
    /// As for [`Fit::outliers_at`].
    pub fn outliers(&self) -> Result<Vec<usize>> {
        cached(&self.solution.outliers, || self.outliers_with(Flags::new())).cloned()
    }

    /// The indices of the outlying rows, of which a clean sample has any with a chance of about `alpha`.
    ///
    /// # Errors
    /// If `alpha` is not between 0 and 1, or the density cannot be integrated.
    pub fn outliers_at(&self, alpha: f64) -> Result<Vec<usize>> {
        self.outliers_with(Flags::new().level(alpha)?)
    }

    /// The indices of the rows that this rule flags. A row of weight 0 is never flagged.
    ///
    /// By the model, a level α flags the rows whose tail probability is below α/n, and a rate those below itself. In a small sample the
    /// fit is itself uncertain, so at a level such a row is flagged only if a fit to the other rows rejects it too.
    ///
    /// # Errors
    /// If the density cannot be integrated, or as for [`Fit::outliers_by_spread`] if that is the basis.
    pub fn outliers_with(&self, flags: Flags) -> Result<Vec<usize>> {
        let (spec, theta) = (self.spec(), self.estimate());
        let is_by_model = flags.basis == FlagBasis::Model
            || (flags.basis == FlagBasis::Automatic && !self.has_calibrated_flags()?);
        let suspects = |threshold| self.suspects(threshold);
        self.rows().unless_lost(match flags.level {
            Level::Sample(alpha) if is_by_model => {
                flagged(spec, self.rows(), theta, alpha, suspects)
            }
            _ => match self.cutoff(flags)? {
                cutoff if cutoff.log_density.is_some() => {
                    cutoff.among(spec, theta, self.rows().held())
                }
                cutoff => suspects(cutoff.tail),
            },
        })
    }

    /// Whether [`Fit::outliers`] goes by the rows' own spread, because their bulk is more dispersed than the family allows.
    ///
    /// # Errors
    /// As for [`Fit::outliers_at`].
    pub fn has_calibrated_flags(&self) -> Result<bool> {
        Ok(self.solution.calibration()?.is_some())
    }

    fn suspects(&self, threshold: f64) -> Result<Vec<usize>> {
        let (spec, theta) = (self.spec(), self.estimate());
        match self.rows().in_memory() {
            Some(data) => {
                Suspects(threshold).among_with(spec, theta, data, || self.tail_probabilities())
            }
            None => suspects(spec, self.rows(), theta, threshold),
        }
    }

    /// The indices of the rows whose log density is far below those of the other rows, whatever the family expects.
    ///
    /// They need no tail probabilities, and no test of the family's fit. The cube root
    /// of each row's fall from the highest log density is taken to be normal, with the median and the
    /// median absolute deviation that the rows give it. `alpha` is then the chance of any false flag.
    /// With fewer than about 30 rows, only gross outliers are found.
    ///
    /// # Errors
    /// If `alpha` is not between 0 and 1, half of the rows have the same density, or they are in partitions.
    pub fn outliers_by_spread(&self, alpha: f64) -> Result<Vec<usize>> {
        self.outliers_with(Flags::new().level(alpha)?.basis(FlagBasis::Spread))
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
    /// The tail probabilities of counts are larger than uniform ones. So here a seeded random share of
    /// each row's own probability is taken off, or half of it if the rows have frequencies. An incomplete row is
    /// likewise completed at random.
    ///
    /// # Errors
    /// If the density cannot be integrated, or the rows are in partitions.
    pub fn qq_points(&self) -> Result<Vec<QqPoint>> {
        let spec = self.spec();
        let data = self.rows().whole("a Q–Q plot")?;
        let mut tails = match spec.branching() {
            Some(_) => tails(spec, self.estimate(), data, Among::OneAtRandom)?,
            None => self.tail_probabilities()?.to_vec(),
        };
        if spec.support.is_discrete() {
            randomise(&mut tails, self.solution.row_logs(), data.has_frequencies());
        }
        let deviate = |tail: f64| normal_deviate(tail.min(1.0) / 2.0).abs();
        let mut rows: Vec<usize> = data.present().collect();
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
