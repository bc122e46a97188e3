//! Deterministic subsamples and orders of the rows.

use rand::RngExt;

use super::Data;
use crate::numeric::seeded;

impl Data<'_> {
    /// About `count` rows that stand for all of them, none with weight 0.
    ///
    /// If there are more rows than that, the result is an unweighted draw.
    pub(crate) fn thinned(&self, count: usize) -> Data<'_> {
        if self.present().nth(count).is_some() {
            self.pick(&self.drawn(count)).reweighted(None)
        } else if self.weights().is_some_and(|weights| weights.contains(&0.0)) {
            self.pick(&self.present().collect::<Vec<_>>())
        } else {
            self.clone()
        }
    }

    /// As [`Data::thinned`], but a row is repeated as often as it was observed. Each row's index comes with it.
    pub(crate) fn observed(&self, count: usize) -> (Data<'static>, Vec<usize>) {
        let counted = self.has_frequencies();
        if counted || self.observations() > count as f64 {
            let indices = self.drawn(self.observations().min(count as f64) as usize);
            return (self.pick(&indices).reweighted(None), indices);
        }
        let indices: Vec<usize> = self.present().collect();
        (self.pick(&indices), indices)
    }

    /// The indices of the rows that have any weight.
    pub(crate) fn present(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.len()).filter(|&index| self.weight(index) > 0.0)
    }

    /// One row from each of `count` runs of equal weight. The runs keep sorted files balanced, and
    /// the draws keep periodic ones from aliasing.
    fn drawn(&self, count: usize) -> Vec<usize> {
        let mut rng = seeded(self.len() as u64);
        let stride = self.total_weight() / count as f64;
        let places = (0..count).map(|run| (run as f64 + rng.random::<f64>()) * stride);
        if self.weights().is_none() {
            return places.map(|place| (place as usize).min(self.len() - 1)).collect();
        }
        let (mut present, mut index, mut passed) = (self.present(), 0, 0.0);
        let indices = places.map(|place| {
            while passed <= place {
                let Some(next) = present.next() else { break };
                (index, passed) = (next, passed + self.weight(next));
            }
            index
        });
        indices.collect()
    }

    /// The one row that could make up most of the observations, by the vote of Boyer and Moore, and how many it does.
    pub(crate) fn majority_row(&self) -> Option<(Vec<f64>, f64)> {
        let counted = self.has_frequencies();
        let votes = |weight: f64| if counted { weight } else { f64::from(weight > 0.0) };
        let (mut leader, mut lead) = (self.row(0)?, 0.0);
        self.for_each_row(|row, weight| {
            lead += if *row == leader { votes(weight) } else { -votes(weight) };
            if lead < 0.0 {
                leader.copy_from_slice(row);
                lead = -lead;
            }
        });
        let mut count = 0.0;
        self.for_each_row(|row, weight| count += f64::from(*row == leader) * votes(weight));
        Some((leader, count))
    }

    /// Puts these rows in the order of their values, column by column.
    pub(crate) fn sort_by_values(&self, indices: &mut [usize]) {
        let firsts = self.map_rows(|row| row[0]);
        let (mut left, mut right) = (Vec::new(), Vec::new());
        indices.sort_unstable_by(|&i, &j| {
            firsts[i].total_cmp(&firsts[j]).then_with(|| {
                self.read(i..i + 1, &mut left)
                    .partial_cmp(self.read(j..j + 1, &mut right))
                    .unwrap_or(std::cmp::Ordering::Equal)
            })
        });
    }
}
