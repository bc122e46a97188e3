//! Mixtures of long rows whose components are all isotropic, which need no sweep for each component.

use nalgebra::DMatrix;

use crate::{
    math::simd,
    model::{Local, isotropic::Isotropic},
};

/// A greater precision would leave that product fewer than nine digits of a log density.
const GREATEST_PRECISION: f64 = 1e6;

/// Components whose log densities are all `peak − precision·|x − centre|²/2`.
pub(crate) struct IsotropicLeaves {
    /// A column for each component: its precision times its centre.
    pub(crate) slopes: DMatrix<f64>,
    /// Its precision, and its log density at the origin.
    rest: Vec<[f64; 2]>,
}

impl IsotropicLeaves {
    pub(crate) fn new(parts: &[Local<'_>]) -> Option<Self> {
        let kernels = parts
            .iter()
            .map(|part| Isotropic::new(part).filter(|own| own.precision < GREATEST_PRECISION));
        let kernels: Vec<_> = kernels.collect::<Option<_>>()?;
        let slopes = DMatrix::from_fn(parts[0].spec.width(), parts.len(), |j, part| {
            kernels[part].precision * kernels[part].centre[j]
        });
        let rest = Vec::from_iter(kernels.iter().map(|own| {
            let square = simd::dot(simd::level(), own.centre, own.centre);
            [own.precision, own.peak - own.precision * square / 2.0]
        }));
        Some(Self { slopes, rest })
    }

    /// A column for each row, with its log density in each component, and each row's squared length.
    pub(crate) fn log_densities(&self, rows: &[f64]) -> (DMatrix<f64>, Vec<f64>) {
        let width = self.slopes.nrows();
        let mut logs = DMatrix::zeros(self.rest.len(), rows.len() / width);
        simd::products(simd::level(), rows, self.slopes.as_slice(), width, logs.as_mut_slice());
        let squares =
            Vec::from_iter(rows.chunks_exact(width).map(|row| simd::dot(simd::level(), row, row)));
        for (logs, square) in logs.as_mut_slice().chunks_exact_mut(self.rest.len()).zip(&squares) {
            logs.iter_mut()
                .zip(&self.rest)
                .for_each(|(log, [precision, origin])| *log += origin - precision * square / 2.0);
        }
        (logs, squares)
    }
}
