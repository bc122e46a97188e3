//! Questions that single out some of the rows by their density.

use super::{At, Question};
use crate::{Data, Error, Result, error::tuple};

/// Rows are equal if they differ by no more than this many roundings.
const ROUNDINGS: f64 = 8.0;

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

/// Asks for the observations that one component shares with the others: the sum of s(1 − s) over their shares s in it.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct InDoubt(pub(crate) usize);

impl Question for InDoubt {
    type Sum = f64;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<f64> {
        let shares = at.latent()?.shares(data)?;
        let doubt = |row: usize| shares[row].get(self.0).map_or(0.0, |own| own * (1.0 - own));
        Ok(data.present().map(|row| data.count(row) * doubt(row)).sum())
    }

    fn merged(left: f64, right: f64, _: f64) -> f64 {
        left + right
    }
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
        let conditional =
            at.local.leaves().get(self.leaf).and_then(|leaf| leaf.conditional.as_ref());
        Ok(conditional.and_then(|conditional| {
            conditional.striding(imputed.as_ref().unwrap_or(data), &self.step)
        }))
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        left.or(right)
    }
}
