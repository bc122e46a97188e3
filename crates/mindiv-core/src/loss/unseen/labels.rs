//! The completions of a mixture's rows: each row under each label that it may have.

use nalgebra::DMatrix;

use super::{Completed, Unseen, normalize};
use crate::{loss::Local, simd};

/// With this many numbers in a row, one product of matrices is quicker than a sweep for each component.
const LONG_ROW: usize = 16;
/// A greater precision would leave that product fewer than nine digits of a log density.
const GREATEST_PRECISION: f64 = 1e6;

/// Components whose log densities are all `peak − precision·|x − centre|²/2`.
pub(super) struct Isotropic {
    /// A column for each component: its precision times its centre.
    slopes: DMatrix<f64>,
    /// Its precision, and its log density at the origin.
    rest: Vec<[f64; 2]>,
}

impl Isotropic {
    pub(super) fn new(parts: &[Local<'_>]) -> Option<Self> {
        let width = Some(parts[0].spec.width()).filter(|&width| width >= LONG_ROW)?;
        let (mut slopes, mut rest) = (DMatrix::zeros(width, parts.len()), Vec::new());
        for (part, mut slope) in parts.iter().zip(slopes.column_iter_mut()) {
            let (centre, precision) = part
                .kernel
                .isotropic()
                .filter(|own| own.0.len() == width && own.1 < GREATEST_PRECISION)?;
            let mut peak = [0.0];
            part.kernel.log_densities(centre, &mut peak);
            slope.iter_mut().zip(centre).for_each(|(slope, x)| *slope = precision * x);
            rest.push([
                precision,
                peak[0] - precision * simd::dot(simd::level(), centre, centre) / 2.0,
            ]);
        }
        Some(Self { slopes, rest })
    }

    fn log_densities(&self, rows: &[f64]) -> DMatrix<f64> {
        let width = self.slopes.nrows();
        let mut logs = DMatrix::zeros(self.rest.len(), rows.len() / width);
        simd::products(simd::level(), rows, self.slopes.as_slice(), width, logs.as_mut_slice());
        for (logs, row) in
            logs.as_mut_slice().chunks_exact_mut(self.rest.len()).zip(rows.chunks_exact(width))
        {
            let half = simd::dot(simd::level(), row, row) / 2.0;
            logs.iter_mut()
                .zip(&self.rest)
                .for_each(|(log, [precision, origin])| *log += origin - precision * half);
        }
        logs
    }
}

impl Unseen<'_> {
    /// Adds these rows and their completions to `found`.
    pub(super) fn add_labels(&self, rows: &[f64], found: &mut Completed) {
        let width = self.spec.width();
        let mut logs =
            self.isotropic.as_ref().map(|own| own.log_densities(rows)).unwrap_or_else(|| {
                let mut logs = DMatrix::zeros(rows.len() / width, self.parts.len());
                for (part, out) in
                    self.parts.iter().zip(logs.as_mut_slice().chunks_exact_mut(rows.len() / width))
                {
                    part.kernel.log_densities(rows, out);
                }
                logs.transpose()
            });
        let log_weights = Vec::from_iter(self.weights.iter().map(|weight| weight.ln()));
        for (shares, row) in
            logs.as_mut_slice().chunks_exact_mut(self.parts.len()).zip(rows.chunks_exact(width))
        {
            shares.iter_mut().zip(&log_weights).for_each(|(log, weight)| *log += weight);
            let (owner, log) = (found.logs.len(), normalize(shares));
            found.logs.push(log);
            // A row that no component allows has no weight in any, whatever its shares.
            let shares = if log.is_finite() { shares } else { &self.weights[..] };
            for (part, &share) in found.parts.iter_mut().zip(shares).filter(|own| *own.1 > 0.0) {
                part.push(owner, share, row);
            }
        }
    }
}
