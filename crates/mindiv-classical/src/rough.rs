//! Summaries of the rows, from which starts are made.

use mindiv_core::Data;
use nalgebra::{DMatrix, DVector};

/// The mean and standard deviation of `value`. The squares are scaled, so that they cannot overflow or underflow.
pub(crate) fn mean_and_sd(data: &Data<'_>, value: impl Fn(&[f64]) -> f64) -> (f64, f64) {
    let (mean, mut largest) = (data.mean_of(&value), 0.0_f64);
    data.for_each_row(|x, weight| {
        largest = largest.max(if weight > 0.0 { (value(x) - mean).abs() } else { 0.0 })
    });
    // Equal rows differ from their mean by its rounding.
    if largest <= 8.0 * f64::EPSILON * mean.abs() {
        return (mean, 0.0);
    }
    (mean, largest * data.mean_of(|x| ((value(x) - mean) / largest).powi(2)).sqrt())
}

/// The median of `value`, and its median absolute deviation scaled to estimate a normal standard deviation.
pub(crate) fn median_and_mad(data: &Data<'_>, value: impl Fn(&[f64]) -> f64) -> (f64, f64) {
    let median = data.median_of(&value);
    (median, 1.4826 * data.median_of(|x| (value(x) - median).abs()))
}

/// The mean and covariance of the rows.
pub(crate) fn mean_and_covariance(data: &Data<'_>) -> (DVector<f64>, DMatrix<f64>) {
    let (mean, size) = (data.means(), data.width());
    let (mut sums, mut offset, mut total) = (vec![0.0; size * size], vec![0.0; size], 0.0);
    data.for_each_row(|x, weight| {
        if weight > 0.0 {
            offset
                .iter_mut()
                .zip(x.iter().zip(&mean))
                .for_each(|(offset, (x, mean))| *offset = x - mean);
            for (j, column) in sums.chunks_exact_mut(size).enumerate() {
                column[j..]
                    .iter_mut()
                    .zip(&offset[j..])
                    .for_each(|(sum, other)| *sum += weight * offset[j] * other);
            }
            total += weight;
        }
    });
    let mut covariance = DMatrix::from_vec(size, size, sums) / total;
    covariance.fill_upper_triangle_with_lower_triangle();
    (mean.into(), covariance)
}

/// The first column that is constant, or a linear function of the columns before it.
pub(crate) fn collinear_column(mean: &[f64], covariance: &DMatrix<f64>) -> Option<usize> {
    let mut left = covariance.clone();
    (0..left.nrows()).find(|&j| {
        let pivot = left[(j, j)];
        let column = left.column(j).into_owned();
        left.ger(-pivot.recip(), &column, &column, 1.0);
        pivot <= 1e-12 * covariance[(j, j)] + (1e-14 * mean[j]).powi(2)
    })
}
