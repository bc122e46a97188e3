//! A histogram of probabilities p, on the scale of the cube root of the surprisal −log p.
//!
//! On that scale tail probabilities are nearly normal, both where they are uniform and where the rows are more
//! dispersed than their model. Histograms add up, so they serve for rows in any order and in any partitions.

use std::sync::LazyLock;

use super::special::LEAST_TAIL;

/// With so many bins to a unit, the ends of one differ by 10% at a probability of one in a thousand.
const BINS_PER_UNIT: f64 = 128.0;

/// The cube root of the surprisal.
pub(crate) fn root(probability: f64) -> f64 {
    (-probability.max(LEAST_TAIL).ln()).cbrt()
}

/// The probability that has this [`root`].
pub(crate) fn probability(root: f64) -> f64 {
    (-root.powi(3)).exp()
}

/// The bin of a probability. That of 1 is the first.
pub(crate) fn bin(probability: f64) -> usize {
    /// A search among the bins' ends is quicker than a logarithm and a cube root.
    static ENDS: LazyLock<Vec<f64>> =
        LazyLock::new(|| (1..).map(tail).take_while(|&end| end >= LEAST_TAIL).collect());
    ENDS.partition_point(|&end| probability <= end)
}

/// The greatest probability in a bin.
pub(crate) fn tail(bin: usize) -> f64 {
    probability(bin as f64 / BINS_PER_UNIT)
}

/// A count for each bin.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Histogram(Vec<f64>);

impl Histogram {
    /// The bins that are not empty, with their counts.
    pub(crate) fn filled(&self) -> impl DoubleEndedIterator<Item = (usize, f64)> {
        self.0.iter().copied().enumerate().filter(|own| own.1 > 0.0)
    }

    /// The first bin up to which this `share` of the counts lie.
    pub(crate) fn quantile(&self, share: f64) -> usize {
        let mut left = share * self.0.iter().sum::<f64>();
        self.0
            .iter()
            .take_while(|&count| {
                left -= count;
                left > 0.0
            })
            .count()
    }

    pub(crate) fn merged(&self, other: &Self) -> Self {
        self.filled().chain(other.filled()).collect()
    }
}

impl FromIterator<(usize, f64)> for Histogram {
    fn from_iter<I: IntoIterator<Item = (usize, f64)>>(counts: I) -> Self {
        let mut bins = Vec::new();
        for (bin, count) in counts {
            if bin >= bins.len() {
                bins.resize(bin + 1, 0.0);
            }
            bins[bin] += count;
        }
        Self(bins)
    }
}
