//! Questions about the curvature that each row gives the fit.

use nalgebra::DVector;

use super::{At, Question, Slope, row_normalizer};
use crate::{Data, Result, math::power_mean, model::Local};

/// A row whose log weight is this far below the mean weight's is an outlier, and lends the fit no information.
const OUTLYING: f64 = 3.0;

/// The total weight, and the log density that has the rows' mean fᵃ.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Level;

impl Question for Level {
    type Sum = (f64, f64);

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<(f64, f64)> {
        let logs = at.local.row_logs(data);
        let pairs = data.present().map(|row| (data.weight(row), logs[row]));
        Ok((data.total_weight(), power_mean(at.a, pairs)))
    }

    fn merged(left: (f64, f64), right: (f64, f64), a: f64) -> (f64, f64) {
        (left.0 + right.0, power_mean(a, [left, right].into_iter()))
    }
}

/// The rows that are not outliers, where all the rows have this [`Level`].
pub(crate) fn ordinary(at: At<'_>, data: &Data<'_>, level: f64) -> Vec<usize> {
    let a = at.a;
    let logs = at.local.row_logs(data);
    data.present().filter(|&row| a == 0.0 || a * (level - logs[row]) < OUTLYING).collect()
}

/// The rows' log densities a local `step` to either side of the fit, if the constraints allow it.
fn sides(local: &Local<'_>, data: &Data<'_>, step: &DVector<f64>) -> Option<[Vec<f64>; 2]> {
    let [above, below] = [1.0, -1.0].map(|side| {
        let theta = local.advance((step * side).as_slice());
        let is_valid = local.spec.layout.violation(&theta).is_none();
        is_valid.then(|| data.map_blocks(&*local.spec.density(&theta)))
    });
    Some([above?, below?])
}

/// For each local step, Σc and Σc² of the curvatures c of the ordinary rows' log densities along it.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Curvatures {
    pub(crate) steps: Vec<DVector<f64>>,
    pub(crate) level: f64,
}

impl Question for Curvatures {
    type Sum = Vec<[f64; 2]>;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum> {
        let centre = at.local.logs(data);
        let rows = ordinary(at, data, self.level);
        let sums = |[above, below]: [Vec<f64>; 2]| {
            rows.iter().fold([0.0; 2], |[sum, squares], &row| {
                let own = 2.0 * centre[row] - above[row] - below[row];
                let own = if own.is_finite() { own.max(0.0) } else { 0.0 };
                [sum + data.weight(row) * own, squares + data.variance_factor(row) * own * own]
            })
        };
        Ok(self
            .steps
            .iter()
            .map(|step| sides(at.local, data, step).map_or([0.0; 2], sums))
            .collect())
    }

    fn merged(left: Self::Sum, right: Self::Sum, _: f64) -> Self::Sum {
        left.into_iter().zip(right).map(|(x, y)| [x[0] + y[0], x[1] + y[1]]).collect()
    }
}

/// For each local step, the sum of the squared second derivatives of the rows' losses along it, on the scale of `slope`.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct BreadSquares {
    pub(crate) slope: Slope,
    pub(crate) steps: Vec<DVector<f64>>,
}

impl Question for BreadSquares {
    type Sum = Vec<f64>;

    fn answer(&self, at @ At { a, local, .. }: At<'_>, data: &Data<'_>) -> Result<Vec<f64>> {
        let Some((chain, _)) = &self.slope.shared else {
            return row_normalizer::squared_curvatures(at, &self.slope, data, &self.steps);
        };

        let centre = local.logs(data);
        let squares = |step: &DVector<f64>| {
            let [above, below] = sides(local, data, step)?;
            let mean_score = chain.centre.dot(step);
            let square = |row: usize| {
                let score = (above[row] - below[row]) / 2.0 - mean_score;
                let curvature = 2.0 * centre[row] - above[row] - below[row] - a * score * score;
                let weight = chain.data * (a * (centre[row] - chain.level)).exp();
                data.variance_factor(row) * (weight * curvature).powi(2)
            };
            Some(data.present().map(square).filter(|square| square.is_finite()).sum())
        };
        Ok(self.steps.iter().map(|step| squares(step).unwrap_or(0.0)).collect())
    }

    fn merged(left: Vec<f64>, right: Vec<f64>, _: f64) -> Vec<f64> {
        left.into_iter().zip(right).map(|(x, y)| x + y).collect()
    }
}
