//! K-fold cross-validation with a loss of fixed tuning.

use rand::seq::SliceRandom;

use super::{
    PathPoint,
    efficiency::pilot,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result,
    divergence::check_tuning,
    loss::{Loss, Objective},
    numeric::seeded,
    parallel,
};

/// The efficiency that the index 0.6 of Kato and Eguchi has on their data.
const LOSS_EFFICIENCY: f64 = 0.67;

/// Settings for [`Tuner::cross_validate`](crate::Tuner::cross_validate).
///
/// Every candidate is scored on held-out rows by the same loss: the divergence's own, at one fixed
/// tuning. A single split is noisy, so by default there are five splits into five folds. The
/// default loss has an efficiency of 67%, and the default grid runs from 0 to 1.6 times its tuning.
///
/// ```
/// use mindiv::prelude::*;
///
/// // The procedure of Kato and Eguchi, averaged over ten splits.
/// let settings = CrossValidation::new()
///     .folds(3)
///     .repeats(10)
///     .loss_tuning(0.6)
///     .grid((1..=100).map(|h| f64::from(h) / 100.0))
///     .seed(1);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CrossValidation {
    folds: usize,
    repeats: usize,
    seed: u64,
    loss_tuning: Option<f64>,
    grid: Option<Vec<f64>>,
}

impl Default for CrossValidation {
    fn default() -> Self {
        Self { folds: 5, repeats: 5, seed: 0, loss_tuning: None, grid: None }
    }
}

impl CrossValidation {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of folds, from 2 to the number of rows.
    #[must_use]
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// Sets the number of random splits to average over.
    #[must_use]
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    /// Sets the seed of the splits. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the tuning of the loss that scores the held-out rows.
    #[must_use]
    pub fn loss_tuning(self, tuning: f64) -> Self {
        Self { loss_tuning: Some(tuning), ..self }
    }

    /// Sets the candidate tunings.
    #[must_use]
    pub fn grid(self, tunings: impl IntoIterator<Item = f64>) -> Self {
        Self { grid: Some(tunings.into_iter().collect()), ..self }
    }

    pub(super) fn choose(&self, search: &Search<'_>) -> Result<Choice> {
        let splits = self.splits(search)?;
        let (tuning, root) = pilot(search, LOSS_EFFICIENCY, 0.6)?;
        let judge = search.divergence(self.loss_tuning.unwrap_or(tuning))?;
        let mut grid = self.grid.clone().unwrap_or_else(|| {
            (0..=16).map(|i| (f64::from(i) / 10.0 * tuning).min(LARGEST_TUNING)).collect()
        });
        grid.iter().try_for_each(|&tuning| check_tuning(tuning).map(drop))?;
        grid.sort_by(f64::total_cmp);
        grid.dedup();
        let roots = search.path(&grid, (tuning, &root));

        let one_fold = |job: usize| {
            let rows = splits[job / self.folds].iter().enumerate();
            let part = |held_out: bool| {
                let mut part: Vec<usize> = rows
                    .clone()
                    .filter(|(place, _)| (place % self.folds == job % self.folds) == held_out)
                    .map(|(_, &row)| row)
                    .collect();
                part.sort_unstable();
                search.data.pick(&part)
            };
            let (training, held_out) = (part(false), part(true));
            let (training, score) = (
                Search { data: &training, ..*search },
                Objective::new(search.spec, &*judge, &held_out),
            );
            let loss = |(&tuning, root): (&f64, &Result<crate::solver::Root>)| {
                let theta =
                    training.warm(tuning, &root.as_ref().map_err(Error::clone)?.theta)?.theta;
                Ok((held_out.total_weight(), score.at(theta)?.slope.loss))
            };
            grid.iter().zip(&roots).map(loss).collect::<Vec<Result<(f64, Loss)>>>()
        };
        let folds = parallel::map(self.folds * self.repeats, &one_fold);
        let mean = |i: usize| {
            Ok(Loss::mean(&folds.iter().map(|fold| fold[i].clone()).collect::<Result<Vec<_>>>()?))
        };
        let losses: Vec<Result<Loss>> = (0..grid.len()).map(mean).collect();

        let best = losses
            .iter()
            .flatten()
            .copied()
            .reduce(|best, next| if next.above(best) < 0.0 { next } else { best });
        let excess = |i: usize| {
            losses[i].as_ref().ok().zip(best).map_or(f64::INFINITY, |(loss, best)| loss.above(best))
        };
        let mut ranking: Vec<usize> = (0..grid.len()).collect();
        ranking.sort_by(|&i, &j| excess(i).total_cmp(&excess(j)));
        let point = |((tuning, root), loss): ((f64, Result<crate::solver::Root>), Result<Loss>)| {
            PathPoint { tuning, outcome: root.and_then(|root| Ok((root.theta, loss?.value()))) }
        };
        search.conclude(grid.into_iter().zip(roots).zip(losses).map(point).collect(), ranking)
    }

    /// The rows that have any weight, in one random order for each repeat.
    fn splits(&self, search: &Search<'_>) -> Result<Vec<Vec<usize>>> {
        let mut rows: Vec<usize> =
            (0..search.data.len()).filter(|&i| search.data.weight(i) > 0.0).collect();
        if !(2..=rows.len()).contains(&self.folds) {
            return Err(Error::invalid(
                "the number of folds",
                self.folds,
                format_args!("from 2 to the number of rows, {}", rows.len()),
            ));
        }
        if !(1..=10_000).contains(&self.repeats) {
            return Err(Error::invalid("the number of repeats", self.repeats, "from 1 to 10,000"));
        }
        let mut rng = seeded(self.seed);
        let split = |_| {
            rows.shuffle(&mut rng);
            rows.clone()
        };
        Ok((0..self.repeats).map(split).collect())
    }
}
