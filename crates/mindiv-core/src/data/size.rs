//! How many rows there are, and where a draw from them falls. Neither depends on how they are stored.

use std::ops::Range;

use rand::RngExt;

use crate::math::seeded;

/// A pool has one row in this many, so that a descent on it costs a fraction of one pass over all of them…
const POOL_SHARE: usize = 32;
/// …but all the rows of a small table, which take a fraction of a millisecond to sort…
const LEAST_POOL: usize = 8192;
/// …and no more numbers than this, which is 16 MiB…
const MOST_POOLED_NUMBERS: usize = 1 << 21;
/// …unless that would leave fewer rows than a search needs.
const LEAST_LONG_ROWS: usize = 128;

/// On more rows than this, a pass takes most of a fit's time.
const MANY_ROWS: usize = 50_000;

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Size {
    pub(crate) len: usize,
    pub(crate) width: usize,
    /// The rows that have any weight.
    pub(crate) present: usize,
    pub(crate) weight: f64,
    pub(crate) are_frequencies: bool,
}

impl Size {
    pub(crate) fn observations(self) -> f64 {
        if self.are_frequencies { self.weight } else { self.present as f64 }
    }

    /// Whether a pass is worth more than digits that nobody asked for, where a row has so many `terms`.
    pub(crate) fn has_dear_passes(self, terms: usize) -> bool {
        self.len * terms > MANY_ROWS
    }

    /// The draws that stand for the rows in a sample of about `count`, unless all of them will do.
    pub(crate) fn draws_to_thin(self, count: usize) -> Option<usize> {
        (self.present > count).then_some(count)
    }

    /// The same where each row of the sample is to be one observation.
    pub(crate) fn draws_to_observe(self, count: usize) -> Option<usize> {
        (self.are_frequencies || self.present > count)
            .then(|| count.min(self.observations() as usize))
    }

    /// The rows of a second sample, on which a descent from the first one's root is cheap.
    pub(crate) fn second_sample(self) -> usize {
        (self.len / POOL_SHARE).min(self.most_pooled())
    }

    pub(crate) fn most_pooled(self) -> usize {
        (MOST_POOLED_NUMBERS / self.width).max(LEAST_LONG_ROWS)
    }

    /// The draws in the pool, which holds every smaller sample. Partitions then need only one pass for them all.
    pub(crate) fn pool(self) -> usize {
        self.second_sample().max(LEAST_POOL).min(self.most_pooled())
    }

    /// Whether there are more rows than the pool could hold.
    pub(crate) fn is_pooled(self) -> bool {
        self.present > self.pool()
    }

    /// One place in each of `count` equal runs of `length`. The runs keep sorted files balanced, and
    /// the draws keep periodic ones from aliasing.
    pub(super) fn spread(self, count: usize, length: f64) -> impl Iterator<Item = f64> {
        let mut rng = seeded(self.observations() as u64);
        let stride = length / count as f64;
        (0..count).map(move |run| (run as f64 + rng.random::<f64>()) * stride)
    }

    /// The same for a single run of the weight, which a partition can find without the runs before it.
    fn place(self, run: usize, count: usize) -> f64 {
        let within: f64 = seeded((self.len as u64).rotate_left(32) ^ run as u64).random();
        ((run as f64 + within) * (self.weight / count as f64)).min(self.weight.next_down())
    }

    /// Which of the pool's draws make up a sample of `count`, if it has so many.
    pub(crate) fn within_pool(self, count: usize) -> Option<Vec<usize>> {
        let pool = self.pool();
        (count <= pool).then(|| match count {
            _ if count == pool => (0..pool).collect(),
            _ => self.spread(count, pool as f64).map(|run| (run as usize).min(pool - 1)).collect(),
        })
    }

    /// The weight before each of `count` draws, in increasing order.
    pub(crate) fn places(self, count: usize) -> impl Iterator<Item = f64> {
        let places: Vec<f64> = match self.is_pooled().then(|| self.within_pool(count)) {
            None => self.spread(count, self.weight).collect(),
            Some(None) => self.places_within(count, 0.0..self.weight).collect(),
            Some(Some(runs)) => runs.into_iter().map(|run| self.place(run, self.pool())).collect(),
        };
        places.into_iter()
    }

    /// Those that lie in a `range` of the weight, of a draw that is at least as large as the pool.
    pub(crate) fn places_within(
        self,
        count: usize,
        range: Range<f64>,
    ) -> impl Iterator<Item = f64> {
        let run = |weight: f64| (weight / self.weight * count as f64) as usize;
        let runs = run(range.start).saturating_sub(1)..count.min(run(range.end) + 2);
        runs.map(move |run| self.place(run, count)).filter(move |place| range.contains(place))
    }
}
