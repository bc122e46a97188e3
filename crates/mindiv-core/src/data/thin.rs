//! Deterministic subsamples and orders of the rows.

use super::Data;

impl Data<'_> {
    /// About `count` rows that stand for all of them, none with weight 0.
    ///
    /// If there are more rows than that, the result is an unweighted draw.
    pub(crate) fn thinned(&self, count: usize) -> Data<'_> {
        if let Some(count) = self.size().draws_to_thin(count) {
            self.pick(&self.drawn(count)).reweighted(None)
        } else if self.size().present < self.len() {
            self.pick(&self.present().collect::<Vec<_>>())
        } else {
            self.clone()
        }
    }

    /// As [`Data::thinned`], but a row is repeated as often as it was observed. Each row's index comes with it.
    pub(crate) fn observed(&self, count: usize) -> (Data<'static>, Vec<usize>) {
        if let Some(count) = self.size().draws_to_observe(count) {
            let indices = self.drawn(count);
            return (self.pick(&indices).reweighted(None), indices);
        }
        let indices: Vec<usize> = self.present().collect();
        (self.pick(&indices), indices)
    }

    /// The indices of the rows that have any weight.
    pub(crate) fn present(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.len()).filter(|&index| self.weight(index) > 0.0)
    }

    fn drawn(&self, count: usize) -> Vec<usize> {
        self.at_places(self.size().places(count))
    }

    /// The row at each of these increasing places along the total weight.
    pub(crate) fn at_places(&self, places: impl Iterator<Item = f64>) -> Vec<usize> {
        if self.weights().is_none() {
            return places.map(|place| (place as usize).min(self.len() - 1)).collect();
        }
        let mut present = self.present();
        let mut index = 0;
        let mut passed = 0.0;
        let indices = places.map(|place| {
            while passed <= place {
                let Some(next) = present.next() else { break };
                (index, passed) = (next, passed + self.weight(next));
            }
            index
        });
        indices.collect()
    }

    /// The row that occurs most often, and its share of the rows, which have no weights.
    pub(crate) fn commonest_row(&self) -> Option<(Vec<f64>, f64)> {
        let mut order = Vec::from_iter(0..self.len());
        self.sort_by_values(&mut order);
        let rows = self.pick(&order).to_vec();
        let rows = Vec::from_iter(rows.chunks_exact(self.width()));
        let run = rows.chunk_by(|x, y| x == y).max_by_key(|run| run.len())?;
        Some((run[0].to_vec(), run.len() as f64 / rows.len() as f64))
    }

    /// Puts these rows in the order of their values, column by column.
    pub(crate) fn sort_by_values(&self, indices: &mut [usize]) {
        let firsts = self.map_rows(|row| row[0]);
        let mut keyed = Vec::from_iter(indices.iter().map(|&index| (rank(firsts[index]), index)));
        keyed.sort_unstable_by_key(|own| own.0);
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for tied in keyed.chunk_by_mut(|x, y| x.0 == y.0) {
            tied.sort_unstable_by(|&(_, i), &(_, j)| {
                self.read(i..i + 1, &mut left)
                    .partial_cmp(self.read(j..j + 1, &mut right))
                    .unwrap_or(std::cmp::Ordering::Equal)
            });
        }
        indices.iter_mut().zip(keyed).for_each(|(index, own)| *index = own.1);
    }
}

/// An integer that is ordered as `f64::total_cmp` orders `key`, and is quicker to compare.
fn rank(key: f64) -> i64 {
    let bits = key.to_bits().cast_signed();
    bits ^ ((bits >> 63).cast_unsigned() >> 1).cast_signed()
}
