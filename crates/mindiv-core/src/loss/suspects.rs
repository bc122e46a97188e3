//! The rows whose tail probabilities are small: which they are, how many, and how hard they pull.

use std::sync::Arc;

use nalgebra::DVector;

use super::{At, EstimatingFunction, Positions, Question, Slope};
use crate::{
    Data, Result,
    family::{LogIntegrand, Spec},
    math::{
        parallel,
        surprisal::{self, Histogram},
    },
    model::terms::{Among, tails},
};

/// So many tail probabilities narrow down the log density at a threshold, in each round.
const TRIED_AT_ONCE: usize = 256;

/// The rows whose tail probability is below a threshold.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Suspects(pub(crate) f64);

impl Question for Suspects {
    type Sum = Positions;

    fn answer(&self, At { local, partition, .. }: At<'_>, data: &Data<'_>) -> Result<Positions> {
        Ok(vec![(partition, self.among(local.spec, &local.theta, data)?)])
    }

    fn merged(mut left: Positions, right: Positions, _: f64) -> Positions {
        left.extend(right);
        left
    }
}

impl Suspects {
    pub(crate) fn among(
        &self,
        spec: &Spec<'_>,
        theta: &[f64],
        data: &Data<'_>,
    ) -> Result<Vec<usize>> {
        self.among_with(spec, theta, data, || tails(spec, theta, data, Among::All))
    }

    /// The same, where `tails` gives every row's tail probability if those are needed.
    pub(crate) fn among_with<T: AsRef<[f64]>>(
        &self,
        spec: &Spec<'_>,
        theta: &[f64],
        data: &Data<'_>,
        tails: impl FnOnce() -> Result<T>,
    ) -> Result<Vec<usize>> {
        if let Some(rows) = self.by_density(spec, theta, data) {
            return Ok(rows);
        }
        let tails = tails()?;
        Ok(data.present().filter(|&row| tails.as_ref()[row] < self.0).collect())
    }

    /// Where all rows have one density, the tail rises with it. A few closed tails then bracket the level of the threshold.
    fn first_levels(&self, spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Option<[f64; 2]> {
        if spec.covariates > 0 || spec.branching().is_some() || data.len() < 4 * TRIED_AT_ONCE {
            return None;
        }
        let spread = Vec::from_iter((0..data.len()).step_by(data.len() / TRIED_AT_ONCE));
        self.narrowed(spec, theta, [f64::NEG_INFINITY, f64::INFINITY], &data.pick(&spread))
    }

    /// The levels once these rows have been `tried`. Rows up to the first are suspects, and those from the second are not.
    fn narrowed(
        &self,
        spec: &Spec<'_>,
        theta: &[f64],
        levels: [f64; 2],
        tried: &Data<'_>,
    ) -> Option<[f64; 2]> {
        let tails = spec.family.tail_probabilities(theta, tried)?;
        let is_valid =
            tails.len() == tried.len() && tails.iter().all(|tail| (0.0..=1.0).contains(tail));
        let pairs = tried.map_blocks(&*spec.density(theta)).into_iter().zip(tails);
        is_valid.then(|| {
            pairs.fold(levels, |[below, above], (log, tail)| {
                if tail < self.0 { [below.max(log), above] } else { [below, above.min(log)] }
            })
        })
    }

    fn by_density(&self, spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Option<Vec<usize>> {
        let mut levels = self.first_levels(spec, theta, data)?;
        let low = with_low_rows(data, &*spec.density(theta), levels, &|rows| rows).concat();
        let mut open = None;
        loop {
            let is_open = |own: &&(usize, f64)| !(own.1 <= levels[0] || own.1 >= levels[1]);
            let left =
                Vec::from_iter(open.as_ref().unwrap_or(&low).iter().filter(is_open).copied());
            if left.is_empty() {
                return Some(
                    low.iter().filter(|own| own.1 <= levels[0]).map(|own| own.0).collect(),
                );
            } else if open.is_some_and(|before: Vec<_>| before.len() == left.len()) {
                // A log density is NaN.
                return None;
            }
            let tried = left.iter().step_by(left.len().div_ceil(TRIED_AT_ONCE)).map(|own| own.0);
            levels = self.narrowed(spec, theta, levels, &data.pick(&Vec::from_iter(tried)))?;
            open = Some(left);
        }
    }
}

/// What `work` makes of the rows that have weight and may be suspects by these `levels`, each with its log density, in a few parts.
fn with_low_rows<T: Send>(
    data: &Data<'_>,
    density: &LogIntegrand<'_>,
    [below, above]: [f64; 2],
    work: &(dyn Fn(Vec<(usize, f64)>) -> T + Sync),
) -> Vec<T> {
    let level = above.max(below.next_up());
    let size = data.len().div_ceil(4 * parallel::threads()).max(data.chunk_rows());
    let part = |index: usize| {
        let (mut found, mut logs) = (Vec::new(), Vec::new());
        let mut low = vec![(0, 0.0); data.block_rows()];
        data.for_each_block(
            index * size..data.len().min((index + 1) * size),
            data.block_rows(),
            |block, rows| {
                logs.resize(block.len(), 0.0);
                density(rows, &mut logs);
                // Every row is written and only a low one is kept, which needs no branch.
                let count = block.zip(&logs).fold(0, |count, (row, &log)| {
                    low[count] = (row, log);
                    count + usize::from(!(log >= level))
                });
                found.extend(low[..count].iter().filter(|own| data.weight(own.0) > 0.0));
            },
        );
        work(found)
    };
    parallel::map(data.len().div_ceil(size), &part)
}

/// Asks for the histogram of the rows' tail probabilities, from this bin outwards.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Binned(pub(crate) usize);

impl Question for Binned {
    type Sum = Histogram;

    fn answer(&self, At { local, .. }: At<'_>, data: &Data<'_>) -> Result<Histogram> {
        Ok(histogram(&self.rows(local.spec, &local.theta, data)?, data))
    }

    fn merged(left: Histogram, right: Histogram, _: f64) -> Histogram {
        left.merged(&right)
    }
}

impl Binned {
    /// Each of those rows, with its bin.
    pub(crate) fn rows(
        &self,
        spec: &Spec<'_>,
        theta: &[f64],
        data: &Data<'_>,
    ) -> Result<Vec<(usize, usize)>> {
        let binned = |rows: &mut dyn Iterator<Item = usize>, data: &Data<'_>| {
            let bins = tails(spec, theta, data, Among::All)?.into_iter().map(surprisal::bin);
            let is_in = |(place, (_, bin)): &(usize, (usize, usize))| {
                *bin >= self.0 && data.weight(*place) > 0.0
            };
            Ok(Vec::from_iter(rows.zip(bins).enumerate().filter(is_in).map(|own| own.1)))
        };
        let suspects = Suspects(surprisal::tail(self.0));
        let Some(levels) = (self.0 > 0).then(|| suspects.first_levels(spec, theta, data)).flatten()
        else {
            return binned(&mut (0..data.len()), data);
        };
        let parts = with_low_rows(data, &*spec.density(theta), levels, &|low| {
            let rows = Vec::from_iter(low.into_iter().map(|own| own.0));
            in_chunks(data, &rows, &|rows, picked| binned(&mut rows.iter().copied(), picked))
        });
        let parts: Vec<_> = parts.into_iter().collect::<Result<_>>()?;
        Ok(Vec::from_iter(parts.into_iter().flatten()).concat())
    }
}

/// The observations in each bin, among these of the rows of `data`.
pub(crate) fn histogram(rows: &[(usize, usize)], data: &Data<'_>) -> Histogram {
    rows.iter().map(|&(row, bin)| (bin, data.count(row))).collect()
}

/// Asks for the weighted sum of ψ over the rows that another fit, the `pilot`, puts in this `bin` or beyond it.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pull {
    pub(crate) slope: Slope,
    pub(crate) pilot: Vec<f64>,
    pub(crate) bin: usize,
    /// Those rows, if they are in memory and have been found before.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) known: Option<Arc<Known>>,
}

/// The indices of some rows, and a copy of each chunk of them if that is no larger than a pool may be.
pub(crate) struct Known(Vec<usize>, Option<Vec<Data<'static>>>);

impl Known {
    pub(crate) fn new(rows: Vec<usize>, data: &Data<'_>) -> Self {
        let copy = (rows.len() <= data.size().most_pooled())
            .then(|| in_chunks(data, &rows, &|_, picked| Ok(picked.clone().into_owned())).ok())
            .flatten();
        Self(rows, copy)
    }
}

impl Question for Pull {
    type Sum = DVector<f64>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<DVector<f64>> {
        let psi = EstimatingFunction { at, slope: &self.slope };
        let of_rows = |rows: &[usize]| in_chunks(data, rows, &|_, picked| psi.sum(picked));
        let sums = match self.known.as_deref() {
            Some(Known(_, Some(copies))) => {
                parallel::map(copies.len(), &|i| psi.sum(&copies[i])).into_iter().collect()
            }
            Some(Known(rows, None)) => of_rows(rows),
            None => {
                let rows = Binned(self.bin).rows(at.local.spec, &self.pilot, data)?;
                of_rows(&Vec::from_iter(rows.iter().map(|own| own.0)))
            }
        }?;
        Ok(sums.into_iter().fold(DVector::zeros(at.local.size), |sum, own| sum + own))
    }

    fn merged(left: DVector<f64>, right: DVector<f64>, _: f64) -> DVector<f64> {
        left + right
    }
}

/// What `work` makes of each chunk of these `rows`, so that no copy of them all is needed.
fn in_chunks<T: Send>(
    data: &Data<'_>,
    rows: &[usize],
    work: &(dyn Fn(&[usize], &Data<'_>) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    let chunks = Vec::from_iter(rows.chunks(data.chunk_rows()));
    parallel::map(chunks.len(), &|i| work(chunks[i], &data.pick(chunks[i]))).into_iter().collect()
}
