//! Deterministic subsamples.

use rand::RngExt;

use super::Data;
use crate::numeric::seeded;

impl Data<'_> {
    /// About `count` rows that stand for all of them, none with weight 0.
    ///
    /// If there are more rows than that, one is drawn from each of `count` runs of equal weight, and
    /// the result is unweighted. The runs keep sorted files balanced, and the draws keep periodic
    /// ones from aliasing.
    pub(crate) fn thinned(&self, count: usize) -> Data<'_> {
        let mut rng = seeded(self.len() as u64);
        let stride = self.total_weight() / count as f64;
        let places = (0..count).map(|run| (run as f64 + rng.random::<f64>()) * stride);
        let Some(weights) = self.weights() else {
            if self.len() <= count {
                return self.clone();
            }
            return self.pick(
                &places.map(|place| (place as usize).min(self.len() - 1)).collect::<Vec<_>>(),
            );
        };
        let mut positive = (0..self.len()).filter(|&i| weights[i] > 0.0);
        if positive.clone().nth(count).is_none() {
            let kept: Vec<usize> = positive.collect();
            return if kept.len() == self.len() { self.clone() } else { self.pick(&kept) };
        }
        let (mut index, mut passed) = (0, 0.0);
        let indices = places.map(|place| {
            while passed <= place {
                let Some(next) = positive.next() else { break };
                (index, passed) = (next, passed + weights[next]);
            }
            index
        });
        self.pick(&indices.collect::<Vec<_>>()).reweighted(None)
    }
}
