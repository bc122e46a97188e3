//! Which data rows were fitted.

/// The number of each row among the file's data rows, counted from 1. Runs of them take no room.
#[derive(Clone, Debug, Default)]
pub struct RowNumbers {
    /// The index and the number of each run's first row.
    runs: Vec<(usize, u32)>,
    len: usize,
}

impl RowNumbers {
    /// The first `count` rows.
    pub fn first(count: usize) -> Self {
        Self { runs: vec![(0, 1)], len: count }
    }

    /// Adds so many rows from this `number` on.
    pub fn push(&mut self, number: u32, count: usize) {
        if self
            .runs
            .last()
            .is_none_or(|&(index, first)| first as usize + self.len - index != number as usize)
        {
            self.runs.push((self.len, number));
        }
        self.len += count;
    }

    /// Adds the rows of another file, before which lie so many data rows.
    pub fn append(&mut self, other: &Self, before: u32) {
        self.runs
            .extend(other.runs.iter().map(|&(index, first)| (self.len + index, before + first)));
        self.len += other.len;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, index: usize) -> u32 {
        let (start, first) = self.runs[self.runs.partition_point(|run| run.0 <= index) - 1];
        first + (index - start) as u32
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..self.len).map(|index| self.get(index))
    }
}
