//! The principal axes of a set of vectors.

use mindiv_core::Data;
use nalgebra::{DMatrix, DVector};

/// The QR iteration needs two or three sweeps for each eigenvalue.
const SWEEPS_PER_AXIS: usize = 100;

/// The eigenvalues and eigenvectors of the mean of yy′, largest first, where `map` makes each row into y.
///
/// Each vector has its largest coordinate positive, so that an axis is always reported the same way.
pub(crate) fn principal_axes(
    data: &Data<'_>,
    map: impl Fn(&mut [f64]),
) -> Vec<(f64, DVector<f64>)> {
    let size = data.width();
    let mut scatter = DMatrix::zeros(size, size);
    let mut y = DVector::zeros(size);
    let mut total = 0.0;
    data.for_each_row(|row, weight| {
        y.copy_from_slice(row);
        map(y.as_mut_slice());
        scatter.syger(weight, &y, &y, 1.0);
        total += weight;
    });
    // nalgebra's unlimited iteration may never end on NaN. Any axes will do for a start then.
    let scatter = Some(scatter / total).filter(|scatter| scatter.iter().all(|x| x.is_finite()));
    let eigen = scatter
        .and_then(|scatter| scatter.try_symmetric_eigen(f64::EPSILON, SWEEPS_PER_AXIS * size))
        .unwrap_or_else(|| DMatrix::identity(size, size).symmetric_eigen());
    let signed = |vector: DVector<f64>| &vector * vector[vector.iamax()].signum();
    let mut axes: Vec<_> = eigen
        .eigenvalues
        .iter()
        .zip(eigen.eigenvectors.column_iter())
        .map(|(&value, vector)| (value, signed(vector.into())))
        .collect();
    axes.sort_by(|a, b| b.0.total_cmp(&a.0));
    axes
}
