//! K-fold cross-validation with a loss of fixed tuning.

use rand::RngExt;

use super::{
    PathPoint,
    folds::Table,
    path::{Choice, LARGEST_TUNING, Search},
};
use crate::{
    Error, Result,
    divergence::check_tuning,
    loss::Loss,
    math::{parallel, seeded},
    model::Local,
    objective::{Objective, information::Information},
    optimize::Root,
};

/// The efficiency that the index 0.6 of Kato and Eguchi has on their data.
const LOSS_EFFICIENCY: f64 = 0.67;
/// That index itself bounds the tuning of the loss, for near a uniform density every tuning is efficient.
const LARGEST_LOSS_TUNING: f64 = 0.6;
/// The default grid has this many steps, each this share of the tuning of the loss.
const GRID: (u32, f64) = (16, 0.1);
/// More splits than this would take hours, and change nothing.
const MOST_REPEATS: usize = 10_000;

/// Settings for [`Tuner::cross_validate`](crate::Tuner::cross_validate).
///
/// Every candidate is scored on held-out rows by the same loss: the divergence's own, at one fixed
/// tuning. A single split is noisy, so by default there are five splits into five folds. The
/// splits are of observations, so rows with frequencies give the result of the same rows written out. The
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

    /// Sets the number of folds, from 2 to the number of observations.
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
        let data = search.data.whole("cross-validation")?;
        self.check(search)?;
        let probes = search.spec.probes(search.data);
        let local = Local::new(search.spec, search.reference()?, &probes);
        let model = Information::new(&local, Some(search.data))?;
        let tuning = search.tuning_for(&model, LOSS_EFFICIENCY, LARGEST_LOSS_TUNING);
        let judge = search.divergence(self.loss_tuning.unwrap_or(tuning))?;
        let mut grid = self.grid.clone().unwrap_or_else(|| {
            (0..=GRID.0).map(|i| (f64::from(i) * GRID.1 * tuning).min(LARGEST_TUNING)).collect()
        });
        grid.iter().try_for_each(|&tuning| check_tuning(tuning).map(drop))?;
        grid.sort_by(f64::total_cmp);
        grid.dedup();
        let watch = &search.spec.watch;
        watch.plan(grid.len() * (1 + self.folds * self.repeats));
        let roots = search.candidates(&grid);

        let table = Table::new(data);
        let mut rng = seeded(self.seed);
        let seeds: Vec<u64> = (0..self.repeats).map(|_| rng.random()).collect();
        let one_fold = |job: usize| {
            let [training, held_out] =
                table.split(job % self.folds, self.folds, &mut seeded(seeds[job / self.folds]));
            let training = Search { data: &(&training).into(), ..*search };
            let score = Objective::new(search.spec, &*judge, &held_out);
            let loss = |(&tuning, root): (&f64, &Result<Root>)| {
                let theta =
                    training.near(tuning, &root.as_ref().map_err(Error::clone)?.theta)?.theta;
                Ok((held_out.total_weight(), score.at(theta)?.slope.loss))
            };
            grid.iter()
                .zip(&roots)
                .map(|candidate| watch.step(loss(candidate)))
                .collect::<Vec<Result<(f64, Loss)>>>()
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
        let point = |((tuning, root), loss): ((f64, Result<Root>), Result<Loss>)| PathPoint {
            tuning,
            outcome: root.and_then(|root| Ok((root.theta, loss?.value()))),
        };
        search.conclude(grid.into_iter().zip(roots).zip(losses).map(point).collect(), ranking)
    }

    fn check(&self, search: &Search<'_>) -> Result<()> {
        let rows = search.data.observations();
        if !(2..=rows as usize).contains(&self.folds) {
            return Err(Error::invalid(
                "the number of folds",
                self.folds,
                format_args!("from 2 to the number of rows, {rows}"),
            ));
        }
        if !(1..=MOST_REPEATS).contains(&self.repeats) {
            let range = format_args!("from 1 to {MOST_REPEATS}");
            return Err(Error::invalid("the number of repeats", self.repeats, range));
        }
        Ok(())
    }
}
