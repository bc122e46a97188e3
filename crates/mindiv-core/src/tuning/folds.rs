//! Random splits of the observations into folds, which do not depend on how the rows are written down.

use rand::{Rng, RngExt};
use rand_distr::Binomial;

use crate::{Data, data::Weights};

/// The distinct rows in the order of their values, and how many times each was observed.
pub(super) struct Table<'t> {
    data: &'t Data<'t>,
    rows: Vec<usize>,
    counts: Vec<u64>,
    /// Rows with sampling weights are each one observation, and are never merged.
    is_weighted: bool,
}

impl<'t> Table<'t> {
    pub(super) fn new(data: &'t Data<'t>) -> Self {
        let is_weighted = data.weighting().is_some_and(|weights| !weights.are_frequencies());
        let mut sorted: Vec<usize> = data.present().collect();
        data.sort_by_values(&mut sorted);
        let count = |&row: &usize| if is_weighted { 1 } else { data.weight(row) as u64 };
        let runs = sorted.chunk_by(|&i, &j| !is_weighted && data.row(i) == data.row(j));
        let (rows, counts) =
            runs.map(|run| (run[0], run.iter().map(count).fold(0, u64::saturating_add))).unzip();
        Self { data, rows, counts, is_weighted }
    }

    /// The training rows and the held-out rows for one of `folds` folds. One stream of `rng` gives one split.
    pub(super) fn split(
        &self,
        fold: usize,
        folds: usize,
        rng: &mut impl Rng,
    ) -> [Data<'static>; 2] {
        let total = self.counts.iter().copied().fold(0, u64::saturating_add);
        let parts = folds as u64;
        let mut room: Vec<u64> =
            (0..parts).map(|i| total / parts + u64::from(i < total % parts)).collect();
        let held: Vec<u64> =
            self.counts.iter().map(|&count| deal(count, &mut room, fold, rng)).collect();
        let kept: Vec<u64> =
            self.counts.iter().zip(&held).map(|(count, held)| count - held).collect();
        [kept, held].map(|counts| {
            let (rows, counts): (Vec<usize>, Vec<f64>) = std::iter::zip(&self.rows, counts)
                .filter(|&(_, count)| count > 0)
                .map(|(&row, count)| (row, count as f64))
                .unzip();
            let picked = self.data.pick(&rows);
            if self.is_weighted {
                return picked;
            }
            picked.reweighted(
                counts.iter().any(|&count| count > 1.0).then(|| Weights::trusted(counts, true)),
            )
        })
    }
}

/// Deals `count` observations among the folds by the room that each has left, and gives the number for `fold`.
fn deal(mut count: u64, room: &mut [u64], fold: usize, rng: &mut impl Rng) -> u64 {
    let mut later = room.iter().sum::<u64>();
    let mut own = 0;
    for (index, room) in room.iter_mut().enumerate() {
        if count == 0 || later == 0 {
            break;
        }
        let drawn =
            Binomial::new(count, *room as f64 / later as f64).map_or(0, |law| rng.sample(law));
        later -= *room;
        let dealt = drawn.max(count.saturating_sub(later)).min(*room);
        *room -= dealt;
        count -= dealt;
        own += if index == fold { dealt } else { 0 };
    }
    own
}
