//! Deterministic subsamples and orders of the rows.

use super::Data;

impl Data<'_> {
    /// About `count` rows that stand for all of them, none with weight 0.
    ///
    /// If there are more rows than that, the result is an unweighted draw. It goes by position, so it is for work whose
    /// result does not depend on it, such as a step on the way to a root.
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
    ///
    /// Unless the rows are [pooled](super::Size::is_pooled), the sample depends only on their values.
    pub(crate) fn observed(&self, count: usize) -> (Data<'static>, Vec<usize>) {
        let size = self.size();
        let Some(count) = size.draws_to_observe(count).filter(|_| size.is_pooled()) else {
            return self.observed_by_value(count);
        };
        let indices = self.drawn(count);
        (self.pick(&indices).reweighted(None), indices)
    }

    /// The same from the rows in the order of their values, which no shuffle and no change of unit alters.
    pub(crate) fn observed_by_value(&self, count: usize) -> (Data<'static>, Vec<usize>) {
        let mut order = Vec::from_iter(self.present());
        self.sort_by_values(&mut order);
        let size = self.size();
        let Some(count) = size.draws_to_observe(count) else { return (self.pick(&order), order) };
        let indices = self.along(order.into_iter(), size.spread(count, size.weight));
        (self.pick(&indices).reweighted(None), indices)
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
        self.along(self.present(), places)
    }

    /// The same where the rows lie in this `order`.
    fn along(
        &self,
        mut order: impl Iterator<Item = usize>,
        places: impl Iterator<Item = f64>,
    ) -> Vec<usize> {
        let mut index = 0;
        let mut passed = 0.0;
        let indices = places.map(|place| {
            while passed <= place {
                let Some(next) = order.next() else { break };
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
        let width = self.width();
        for tied in keyed.chunk_by_mut(|x, y| x.0 == y.0).filter(|tied| tied.len() > 1 && width > 1)
        {
            let indices = Vec::from_iter(tied.iter().map(|own| own.1));
            let values = self.pick(&indices).into_vec();
            let mut rows = Vec::from_iter(values.chunks_exact(width).zip(indices));
            rows.sort_unstable_by(|x, y| {
                x.0.iter().map(|&x| rank(x)).cmp(y.0.iter().map(|&y| rank(y)))
            });
            tied.iter_mut().zip(rows).for_each(|(own, row)| own.1 = row.1);
        }
        indices.iter_mut().zip(keyed).for_each(|(index, own)| *index = own.1);
    }
}

/// An integer that is ordered as `f64::total_cmp` orders `key`, and is quicker to compare.
fn rank(key: f64) -> i64 {
    let bits = key.to_bits().cast_signed();
    bits ^ ((bits >> 63).cast_unsigned() >> 1).cast_signed()
}
