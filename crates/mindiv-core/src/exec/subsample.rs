//! What is kept of partitions between passes: their inventory, and a pool of rows from which samples are drawn.

use std::sync::Mutex;

use super::inventory::Inventory;
use crate::{Data, Support, data::Size, family::Window};

/// Some rows, and the index of each among all of them.
pub(super) type Sample = (Data<'static>, Vec<usize>);

pub(super) struct Subsample {
    /// The support, the number of covariates and the window against which the rows were checked.
    pub(super) checked: (Support, usize, Window),
    pub(super) inventory: Inventory,
    pub(super) size: Size,
    /// A draw if the rows are [pooled](Size::is_pooled), and otherwise all that have weight.
    pub(super) pool: Sample,
    /// Samples that the pool was too small for, by their number of draws.
    pub(super) larger: Mutex<Vec<(Option<usize>, Sample)>>,
    pub(super) no_rows: Data<'static>,
}

impl Subsample {
    /// The very sample that the rows would give in memory, unless it takes a pass.
    pub(super) fn sample(&self, draws: Option<usize>) -> Option<Sample> {
        let (rows, indices) = &self.pool;
        let within = match draws {
            None => return (!self.size.is_pooled()).then(|| self.pool.clone()),
            Some(count) if self.size.is_pooled() => self.size.within_pool(count)?,
            Some(count) => rows.at_places(self.size.places(count)),
        };
        Some((rows.pick(&within).reweighted(None), within.iter().map(|&i| indices[i]).collect()))
    }
}
