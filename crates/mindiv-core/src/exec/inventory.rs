//! What is asked of partitions before there are any parameters: their check and their count, and a sample.

use crate::{
    Data, Error, Result,
    data::{Size, Weights},
    family::Spec,
};

/// What the check of some partitions found.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Inventory {
    /// In order of partition, once it is finished.
    tallies: Vec<Tally>,
    /// The sum of what multiplies each row's variance in that of the weighted sum.
    pub(super) variance: f64,
    /// The least and the greatest value in each column.
    pub(super) ranges: Vec<[f64; 2]>,
    /// Whether any row is censored.
    pub(super) has_ranges: bool,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Tally {
    partition: usize,
    size: Size,
    is_weighted: bool,
}

impl Inventory {
    pub(super) fn new(spec: &Spec<'_>, partition: usize, data: &Data<'_>) -> Result<Self> {
        let size = data.size();
        let is_weighted = data.weights().is_some();
        let tallies = vec![Tally { partition, size, is_weighted }];
        if data.is_empty() {
            return Ok(Self { tallies, ..Self::default() });
        }
        spec.check_rows(data).map_err(|error| error.in_partition(partition))?;
        Ok(Self {
            tallies,
            variance: data.variance_of_sum(),
            ranges: data.ranges(),
            has_ranges: spec.completed().is_some() && spec.has_ranges(data),
        })
    }

    pub(super) fn merged(mut self, mut other: Self) -> Self {
        if self.ranges.is_empty() {
            self.ranges = std::mem::take(&mut other.ranges);
        }
        for (own, other) in self.ranges.iter_mut().zip(other.ranges) {
            *own = [own[0].min(other[0]), own[1].max(other[1])];
        }
        self.tallies.extend(other.tallies);
        self.variance += other.variance;
        self.has_ranges |= other.has_ranges;
        self
    }

    /// Puts the partitions in order, and gives the size of them all.
    pub(super) fn finish(&mut self, width: usize) -> Result<Size> {
        self.tallies.sort_by_key(|tally| tally.partition);
        if let Some(place) = (0..self.tallies.len()).find(|&i| self.tallies[i].partition != i) {
            let needed = format_args!("{place}; number them from 0, and answer each once");
            return Err(Error::invalid(
                "the index of a partition",
                self.tallies[place].partition,
                needed,
            ));
        }
        let kind = |tally: &Tally| match (tally.is_weighted, tally.size.are_frequencies) {
            (false, _) => "no weights",
            (true, false) => "weights",
            (true, true) => "frequencies",
        };
        let mut whole = Size { width, ..Size::default() };
        let filled = || self.tallies.iter().filter(|tally| tally.size.len > 0);
        for (tally, first) in filled().zip(filled().take(1).cycle()) {
            if kind(tally) != kind(first) {
                let needed = format_args!("{}, as in the partitions before", kind(first));
                let error = Error::invalid("what the rows have", kind(tally), needed);
                return Err(error.in_partition(tally.partition));
            }
            whole.len += tally.size.len;
            whole.present += tally.size.present;
            whole.weight += tally.size.weight;
            whole.are_frequencies = tally.size.are_frequencies;
        }
        Ok(whole)
    }

    pub(super) fn partitions(&self) -> usize {
        self.tallies.len()
    }

    /// The index of each partition's first row.
    pub(super) fn firsts(&self) -> Vec<usize> {
        let ends = self.tallies.iter().scan(0, |end, tally| {
            *end += tally.size.len;
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect()
    }

    /// The request for a draw of `count` from rows of this `size`, or else for all that have weight.
    pub(super) fn pick(&self, size: Size, count: Option<usize>) -> Pick {
        let ends = self.tallies.iter().scan(0.0, |end, tally| {
            *end += tally.size.weight;
            Some(*end)
        });
        Pick { size, count, borders: std::iter::once(0.0).chain(ends).collect() }
    }

    /// The rows that were picked, and the index of each among all the rows.
    pub(super) fn gathered(
        &self,
        size: Size,
        mut picked: Vec<Picked>,
    ) -> (Data<'static>, Vec<usize>) {
        picked.sort_by_key(|own| own.partition);
        let firsts = self.firsts();
        let mut indices = Vec::new();
        let (mut values, mut weights) = (Vec::new(), Vec::new());
        for own in picked {
            indices.extend(own.positions.iter().map(|position| firsts[own.partition] + position));
            values.extend(own.values);
            weights.extend(own.weights);
        }
        let weights =
            (!weights.is_empty()).then(|| Weights::trusted(weights, size.are_frequencies));
        (Data::owned(values, size.width).reweighted(weights), indices)
    }
}

/// Asks each partition for its part of a sample.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Pick {
    size: Size,
    count: Option<usize>,
    /// The weight of the rows before each partition, and then that of them all.
    borders: Vec<f64>,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Picked {
    partition: usize,
    positions: Vec<usize>,
    values: Vec<f64>,
    /// A draw has none.
    weights: Vec<f64>,
}

impl Pick {
    pub(super) fn answer(&self, partition: usize, data: &Data<'_>) -> Picked {
        let positions = match (self.count, self.borders.get(partition..partition + 2)) {
            (Some(count), Some(&[from, to])) => {
                data.at_places(self.size.places_within(count, from..to).map(|place| place - from))
            }
            _ => data.present().collect(),
        };
        let rows = data.pick(&positions);
        let weights = rows.weights().filter(|_| self.count.is_none()).unwrap_or_default().to_vec();
        Picked { partition, positions, values: rows.to_vec(), weights }
    }
}
