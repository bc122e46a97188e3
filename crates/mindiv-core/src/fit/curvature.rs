//! How the curvature that pins an estimate down is shared among the rows.

use nalgebra::{DMatrix, DVector};

use crate::{
    Data,
    loss::{Local, Psi, own},
    numeric::power_mean,
};

/// A row whose log weight is this far below the mean weight's is an outlier, and lends the fit no information.
const OUTLYING: f64 = 3.0;
/// The step of a second difference, in standard deviations of a row.
const PROBE: f64 = 0.01;

/// The rows that are not outliers.
pub(super) fn ordinary(psi: Psi<'_>, data: &Data<'_>) -> impl Iterator<Item = usize> {
    let (a, logs) = (psi.objective.a, psi.local.row_logs(data));
    let level = power_mean(a, data.present().map(|row| (data.weight(row), logs[row])));
    data.present().filter(move |&row| a == 0.0 || a * (level - logs[row]) < OUTLYING)
}

/// The local gradient of each entry of the estimate, as a column.
pub(super) fn entry_gradients(local: &Local<'_>) -> DMatrix<f64> {
    local.columns_to_parameters(&DMatrix::identity(local.size, local.size)).transpose()
}

/// The rows' log densities a small step to either side of the fit.
struct Probe {
    step: DVector<f64>,
    above: Vec<f64>,
    below: Vec<f64>,
}

/// For each column, a probe along the direction that estimates it, if the constraints allow one.
fn probes(
    Psi { local, slope, .. }: Psi<'_>,
    data: &Data<'_>,
    gradients: &DMatrix<f64>,
) -> impl Iterator<Item = Option<Probe>> {
    let metric = slope.metric.factor();
    gradients.column_iter().map(move |gradient| {
        let direction = metric.as_ref()?.solve(&gradient.into_owned());
        let step = &direction * (PROBE / slope.metric.norm(&direction));
        let [above, below] = [1.0, -1.0].map(|side| {
            let theta = local.advance((&step * side).as_slice());
            let is_valid = local.spec.layout.violation(&theta).is_none();
            is_valid.then(|| data.map_blocks(&*local.spec.density(&theta)))
        });
        Some(Probe { step, above: above?, below: below? })
    })
}

/// For each column, the effective number (Σc)²/Σc² of the curvatures c of the rows' log densities.
pub(super) fn rows_behind(psi: Psi<'_>, data: &Data<'_>, gradients: &DMatrix<f64>) -> Vec<f64> {
    let centre = data.map_blocks(|rows, out| psi.local.kernel.log_densities(rows, out));
    let rows: Vec<usize> = ordinary(psi, data).collect();
    let count = |Probe { above, below, .. }| {
        let (sum, squares) = rows.iter().fold((0.0, 0.0), |(sum, squares), &row| {
            let curvature = 2.0 * centre[row] - above[row] - below[row];
            let curvature = if curvature.is_finite() { curvature.max(0.0) } else { 0.0 };
            (
                sum + data.weight(row) * curvature,
                squares + data.variance_factor(row) * curvature * curvature,
            )
        });
        if squares > 0.0 { sum * sum / squares } else { f64::INFINITY }
    };
    probes(psi, data, gradients).map(|probe| probe.map_or(f64::INFINITY, count)).collect()
}

/// For each column, the squared relative error of the bread.
///
/// Rows on the shoulder of the weights have negative curvature, so at a strong tuning the bread is a noisy difference.
pub(super) fn bread_errors(psi: Psi<'_>, data: &Data<'_>, gradients: &DMatrix<f64>) -> Vec<f64> {
    let Some((chain, _)) = &psi.slope.shared else {
        return own_bread_errors(psi, data, gradients)
            .unwrap_or_else(|| vec![0.0; gradients.ncols()]);
    };
    let a = psi.objective.a;
    let centre = data.map_blocks(|rows, out| psi.local.kernel.log_densities(rows, out));
    let level = power_mean(a, data.present().map(|row| (data.weight(row), centre[row])));
    let error = |Probe { step, above, below }| {
        let mean_score = chain.centre.dot(&step);
        let square = |row: usize| {
            let score = (above[row] - below[row]) / 2.0 - mean_score;
            let curvature = 2.0 * centre[row] - above[row] - below[row] - a * score * score;
            data.variance_factor(row) * ((a * (centre[row] - level)).exp() * curvature).powi(2)
        };
        let squares: f64 = data.present().map(square).filter(|square| square.is_finite()).sum();
        let bread = psi.slope.hessian.apply(&step).dot(&step) * data.total_weight() / chain.data;
        Some(squares / (bread * bread)).filter(|error| error.is_finite())
    };
    probes(psi, data, gradients).map(|probe| probe.and_then(error).unwrap_or(0.0)).collect()
}

/// The same where each row has its own h, and so its own Hessian at hand. Incomplete rows have none.
fn own_bread_errors(psi: Psi<'_>, data: &Data<'_>, gradients: &DMatrix<f64>) -> Option<Vec<f64>> {
    let Psi { objective, local, slope } = psi;
    let metric = slope.metric.factor().filter(|_| slope.equation.is_none())?;
    let steps: Vec<_> =
        gradients.column_iter().map(|own| metric.solve(&own.into_owned())).collect();
    let squares = own::squared_curvatures(objective, local, slope, data, &steps).ok()?;
    let error = |(step, squares): (&DVector<f64>, f64)| {
        let bread = slope.hessian.apply(step).dot(step) * data.total_weight();
        Some(squares / (bread * bread)).filter(|error| error.is_finite()).unwrap_or(0.0)
    };
    Some(steps.iter().zip(squares).map(error).collect())
}
