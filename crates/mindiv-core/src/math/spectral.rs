//! nalgebra's iterative decompositions, with limits. Its plain ones may never return on NaN.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// The QR iteration needs two or three sweeps for each value.
const SWEEPS_PER_VALUE: usize = 100;

fn finite(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    (!matrix.is_empty() && matrix.iter().all(|x| x.is_finite())).then(|| matrix.clone())
}

/// The eigenvalues and eigenvectors of a symmetric matrix, if it is finite.
pub(crate) fn eigen(matrix: &DMatrix<f64>) -> Option<SymmetricEigen<f64, Dyn>> {
    finite(matrix)?.try_symmetric_eigen(f64::EPSILON, SWEEPS_PER_VALUE * matrix.nrows())
}

/// The pseudo-inverse of a finite matrix, with singular values below `least` taken as 0.
pub(crate) fn pseudo_inverse(matrix: &DMatrix<f64>, least: f64) -> Option<DMatrix<f64>> {
    let sweeps = SWEEPS_PER_VALUE * matrix.ncols();
    // Sorting the singular values would panic on a NaN from overflow.
    let svd = finite(matrix)?.try_svd_unordered(true, true, 5.0 * f64::EPSILON, sweeps)?;
    svd.pseudo_inverse(least).ok()
}
