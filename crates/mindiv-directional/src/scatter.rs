//! The principal axes of a set of vectors.

use mindiv_core::Data;
use nalgebra::{DMatrix, DVector};

/// The eigenvalues and eigenvectors of the mean of yy′, largest first, where `map` makes each row into y.
///
/// Each vector has its largest coordinate positive, so that an axis is always reported the same way.
pub(crate) fn principal_axes(
    data: &Data<'_>,
    map: impl Fn(&mut [f64]),
) -> Vec<(f64, DVector<f64>)> {
    let size = data.width();
    let (mut scatter, mut y, mut total) = (DMatrix::zeros(size, size), DVector::zeros(size), 0.0);
    data.for_each_row(|row, weight| {
        y.copy_from_slice(row);
        map(y.as_mut_slice());
        scatter.syger(weight, &y, &y, 1.0);
        total += weight;
    });
    let eigen = (scatter / total).symmetric_eigen();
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
