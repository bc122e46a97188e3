//! Rows that are never all in one place, and the two ways to supply them.

use std::{
    fmt,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use super::{Answer, Request, subsample::Subsample};
use crate::{Data, Error, Result, math::parallel};

/// Rows in pieces that this process reads in turn, such as files.
///
/// Each piece is read once in each pass, and no more are held at once than there are threads.
/// It must give the same rows each time. Some may be empty, and they may be sorted in any way.
pub trait Partitions: Send + Sync {
    /// How many there are.
    fn count(&self) -> usize;

    /// The number of columns in each.
    fn width(&self) -> usize;

    /// The rows of the one with this index. Either all have weights, or all have frequencies, or none has.
    ///
    /// # Errors
    /// If they cannot be read. That ends the fit.
    fn read(&self, index: usize) -> Result<Data<'_>>;
}

impl Partitions for Vec<Data<'_>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn width(&self) -> usize {
        self.first().map_or(1, Data::width)
    }

    fn read(&self, index: usize) -> Result<Data<'_>> {
        let missing = || Error::invalid("the index of a partition", index, "below their number");
        self.get(index).cloned().ok_or_else(missing)
    }
}

/// Rows in pieces that stay where they are, on workers that some engine runs.
///
/// The engine does the scheduling, the retries and the transport.
pub trait Cluster: Send + Sync {
    /// The number of columns in each partition.
    fn width(&self) -> usize;

    /// Calls [`Request::answer`] once on each partition, numbered from 0, and [merges](Answer::merge) the answers.
    ///
    /// # Errors
    /// If that cannot be done. That ends the fit.
    fn ask(&self, request: &Request) -> Result<Answer>;
}

/// Rows in partitions, which are fitted just as [`Data`] is, and with the same result.
///
/// The fit holds a sample of at most 16 MiB for its starts, and sums the rest in a few passes. Rows
/// are numbered as if the partitions lay end to end. What needs every row in one place, such as the
/// bootstrap, gives an error. Clones share the sample, so a second fit saves two passes.
///
/// ```
/// use mindiv::{Partitioned, prelude::*};
///
/// let pieces = [vec![4.1, 4.4, 4.8], vec![], vec![5.0, 5.2, 40.0, 5.6, 5.9]];
/// let rows = Partitioned::new(Vec::from(pieces.map(Data::from)));
/// let fit = Estimator::new(Normal::new(), Gamma::new(0.3)?).fit(&rows)?;
/// assert!((fit.estimate()[0] - 5.0).abs() < 1e-6);
/// assert_eq!(fit.outliers()?, [5]);
/// assert_eq!(rows.locate(5), Some((2, 2)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Partitioned(Arc<Shared>);

struct Shared {
    supply: Supply,
    passes: AtomicUsize,
    subsample: Mutex<Option<Arc<Subsample>>>,
}

enum Supply {
    Read(Box<dyn Partitions>),
    Asked(Box<dyn Cluster>),
}

impl Partitioned {
    /// Partitions that this process reads.
    pub fn new(partitions: impl Partitions + 'static) -> Self {
        Self::from_supply(Supply::Read(Box::new(partitions)))
    }

    /// Partitions that stay on their workers.
    pub fn on_cluster(cluster: impl Cluster + 'static) -> Self {
        Self::from_supply(Supply::Asked(Box::new(cluster)))
    }

    fn from_supply(supply: Supply) -> Self {
        Self(Arc::new(Shared { supply, passes: AtomicUsize::new(0), subsample: Mutex::new(None) }))
    }

    /// How many passes over all the rows have begun.
    pub fn passes(&self) -> usize {
        self.0.passes.load(Relaxed)
    }

    /// The partition of the row with this index, and its position there. They are known once the rows have been fitted.
    pub fn locate(&self, row: usize) -> Option<(usize, usize)> {
        let subsample = self.subsample()?;
        let firsts = subsample.inventory.firsts();
        let partition = firsts.partition_point(|&first| first <= row) - 1;
        (row < subsample.size.len).then(|| (partition, row - firsts[partition]))
    }

    pub(super) fn width(&self) -> usize {
        match &self.0.supply {
            Supply::Read(partitions) => partitions.width(),
            Supply::Asked(cluster) => cluster.width(),
        }
    }

    pub(super) fn subsample(&self) -> Option<Arc<Subsample>> {
        self.0.subsample.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn keep(&self, subsample: Arc<Subsample>) {
        *self.0.subsample.lock().unwrap_or_else(PoisonError::into_inner) = Some(subsample);
    }

    /// One pass. `answer` serves the partitions that this process reads.
    pub(super) fn pass(
        &self,
        request: &Request,
        answer: &(dyn Fn(usize, &Data<'_>) -> Result<Answer> + Sync),
    ) -> Result<Answer> {
        self.0.passes.fetch_add(1, Relaxed);
        let partitions = match &self.0.supply {
            Supply::Asked(cluster) => return cluster.ask(request),
            Supply::Read(partitions) => partitions,
        };
        let one = |index: usize| {
            answer(index, &partitions.read(index).map_err(|error| error.in_partition(index))?)
        };
        // A thread that waits for another takes up more work, so all at once could hold any number of partitions.
        let mut merged = Answer::default();
        let at_once = parallel::threads();
        for first in (0..partitions.count()).step_by(at_once) {
            let count = at_once.min(partitions.count() - first);
            for answer in parallel::map(count, &|i| one(first + i)) {
                merged = merged.merge(answer?)?;
            }
        }
        Ok(merged)
    }
}

impl fmt::Debug for Partitioned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Partitioned")
            .field("width", &self.width())
            .field("passes", &self.passes())
            .finish_non_exhaustive()
    }
}
