//! Questions that single out some of the rows by their density.

use super::{At, Positions, Question};
use crate::{
    Data, Error, Result,
    error::tuple,
    family::{LogIntegrand, Spec},
    math::parallel,
    model::terms::{Among, tails},
};

/// Rows are equal if they differ by no more than this many roundings.
const ROUNDINGS: f64 = 8.0;
/// So many tail probabilities narrow down the log density at a threshold, in each round.
const TRIED_AT_ONCE: usize = 256;

/// Whether a row is the same as `other` but for rounding.
pub(crate) fn is_alike(row: &[f64], other: &[f64]) -> bool {
    let largest = other.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    row.iter().zip(other).all(|(x, y)| (x - y).abs() <= ROUNDINGS * f64::EPSILON * largest)
}

/// Fails with the first row that makes the loss infinite.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Fault;

impl Question for Fault {
    type Sum = ();

    fn answer(&self, At { a, local, .. }: At<'_>, data: &Data<'_>) -> Result<()> {
        let logs = local.logs(data);
        let harmless = |log: f64| log.is_finite() || (a > 0.0 && log == f64::NEG_INFINITY);
        let Some(row) = data.present().find(|&row| !harmless(logs[row])) else { return Ok(()) };
        let (fault, advice) = match logs[row] {
            f64::INFINITY => ("an infinite density", "leave it out, or move it off the pole"),
            f64::NEG_INFINITY => {
                ("a log density of -inf", "leave it out or use a robust divergence")
            }
            _ => ("a log density of NaN", "leave it out or check the family"),
        };
        let place = tuple(&local.theta);
        Err(Error::bad_row(row, format_args!("has {fault} at {place}; {advice}")))
    }

    fn merged((): (), (): (), _: f64) {}
}

/// The rows that were seen exactly, and the log density of each. A density collapses on values, and not on ranges.
fn values<'d>(at: At<'_>, data: &Data<'d>) -> (Data<'d>, Vec<f64>) {
    let Some(complete) = at.local.spec.completed() else {
        return (data.clone(), at.local.logs(data));
    };
    let values = complete.imputed_rows(data, true);
    let logs = values.map_blocks(&*complete.density(&at.local.theta));
    (values, logs)
}

/// The greatest log density of a value, and its row.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Densest;

impl Question for Densest {
    type Sum = Option<(f64, Vec<f64>)>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum> {
        let (values, logs) = values(at, data);
        let top = values.present().max_by(|&i, &j| logs[i].total_cmp(&logs[j]));
        Ok(top.and_then(|top| Some((logs[top], values.row(top)?))))
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        left.into_iter().chain(right).max_by(|x, y| x.0.total_cmp(&y.0))
    }
}

/// Counts the observed values, those whose log density is not below `least`, and those of them that are like `row`.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Count {
    pub(crate) least: f64,
    pub(crate) row: Vec<f64>,
}

impl Question for Count {
    type Sum = [f64; 3];

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<[f64; 3]> {
        let (values, logs) = values(at, data);
        let mut counts = [values.observations(), 0.0, 0.0];
        let mut logs = logs.into_iter();
        values.for_each_row(|row, weight| {
            if logs.next().is_some_and(|log| log >= self.least) {
                let count = if values.has_frequencies() { weight } else { f64::from(weight > 0.0) };
                counts[1] += count;
                counts[2] += count * f64::from(is_alike(row, &self.row));
            }
        });
        Ok(counts)
    }

    fn merged(left: [f64; 3], right: [f64; 3], _: f64) -> [f64; 3] {
        [0, 1, 2].map(|i| left[i] + right[i])
    }
}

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

    /// Where all rows have one density, the tail rises with it. A few closed tails then find the level of the threshold.
    fn by_density(&self, spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Option<Vec<usize>> {
        if spec.covariates > 0 || spec.branching().is_some() || data.len() < 4 * TRIED_AT_ONCE {
            return None;
        }
        let density = spec.density(theta);
        // Rows up to the first level are suspects, and those from the second are not.
        let narrowed = |[below, above]: [f64; 2], tried: Vec<usize>| {
            let tried = data.pick(&tried);
            let tails = spec.family.tail_probabilities(theta, &tried)?;
            let is_valid =
                tails.len() == tried.len() && tails.iter().all(|tail| (0.0..=1.0).contains(tail));
            let pairs = tried.map_blocks(&*density).into_iter().zip(tails);
            is_valid.then(|| {
                pairs.fold([below, above], |[below, above], (log, tail)| {
                    if tail < self.0 { [below.max(log), above] } else { [below, above.min(log)] }
                })
            })
        };
        let spread = (0..data.len()).step_by(data.len() / TRIED_AT_ONCE).collect();
        let mut levels = narrowed([f64::NEG_INFINITY, f64::INFINITY], spread)?;
        let low = rows_below(data, &*density, levels[1].max(levels[0].next_up()));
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
            levels = narrowed(levels, tried.collect())?;
            open = Some(left);
        }
    }
}

/// Each row that has weight and whose log density is not up to `level`, with that density.
fn rows_below(data: &Data<'_>, density: &LogIntegrand<'_>, level: f64) -> Vec<(usize, f64)> {
    let chunk = |index: usize| {
        let (mut found, mut logs) = (Vec::new(), Vec::new());
        let range = index * data.chunk_rows()..data.len().min((index + 1) * data.chunk_rows());
        data.for_each_block(range, data.block_rows(), |block, rows| {
            logs.resize(block.len(), 0.0);
            density(rows, &mut logs);
            let low = block.zip(logs.iter().copied()).filter(|own| !(own.1 >= level));
            found.extend(low.filter(|own| data.weight(own.0) > 0.0));
        });
        found
    };
    parallel::map(data.len().div_ceil(data.chunk_rows()), &chunk).concat()
}

/// Asks for a row whose linear predictor strides under a step of one leaf.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Strides {
    pub(crate) leaf: usize,
    pub(crate) step: Vec<f64>,
}

impl Question for Strides {
    type Sum = Option<(usize, Vec<f64>)>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum> {
        let imputed = at.local.spec.completed().map(|complete| complete.imputed_rows(data, false));
        let linked = at.local.leaves().get(self.leaf).and_then(|leaf| leaf.linked.as_ref());
        Ok(linked.and_then(|linked| linked.striding(imputed.as_ref().unwrap_or(data), &self.step)))
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        left.or(right)
    }
}
