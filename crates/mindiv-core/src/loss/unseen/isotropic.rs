//! Mixtures of long rows whose components are all isotropic, which need no sweep for each component.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{Unseen, normalize};
use crate::{
    Data,
    loss::{Local, isotropic, pass::Sums},
    simd,
};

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
        let kernels = parts.iter().map(|part| {
            isotropic::Isotropic::new(part).filter(|own| own.precision < GREATEST_PRECISION)
        });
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
    pub(super) fn log_densities(&self, rows: &[f64]) -> (DMatrix<f64>, Vec<f64>) {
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

    /// The sum of these rows' log likelihoods, and for each component the weight of its rows and their first-order sums.
    pub(super) fn sums(
        &self,
        unseen: &Unseen<'_>,
        a: f64,
        data: &Data<'_>,
        range: Range<usize>,
    ) -> (f64, Vec<(f64, Sums)>) {
        let (width, count) = self.slopes.shape();
        let log_weights = Vec::from_iter(unseen.weights.iter().map(|weight| weight.ln()));
        // Until the end, the vector of each holds the sums of x and of |x|².
        let mut parts = Vec::from_iter((0..count).map(|_| (0.0, Sums::zero(width + 1, 0))));
        let mut members = vec![Members::default(); count];
        let mut shares = vec![0.0; count];
        let mut total = 0.0;
        data.for_each_block(range, unseen.block_rows(), |block, rows| {
            let (logs, squares) = self.log_densities(rows);
            for (i, logs) in logs.as_slice().chunks_exact(count).enumerate() {
                let weight = data.weight(block.start + i);
                shares
                    .iter_mut()
                    .zip(logs)
                    .zip(&log_weights)
                    .for_each(|((share, log), own)| *share = log + own);
                total += weight * normalize(&mut shares);
                for ((members, &log), share) in
                    members.iter_mut().zip(logs).zip(&shares).filter(|own| own.1 * weight > 0.0)
                {
                    members.rows.push(i);
                    members.logs.push(log);
                    members.weights.push(share * weight);
                }
            }
            for ((mass, sums), members) in parts.iter_mut().zip(&mut members) {
                let mut weights = vec![0.0; members.rows.len()];
                sums.weigh(a, &[], &mut members.logs, Some(&members.weights), &mut weights);
                for (i, weight) in members.rows.drain(..).zip(weights) {
                    simd::add_scaled(
                        simd::level(),
                        weight,
                        &rows[i * width..][..width],
                        sums.first.as_mut_slice(),
                    );
                    sums.first[width] += weight * squares[i];
                }
                *mass += members.weights.drain(..).sum::<f64>();
                members.logs.clear();
            }
        });
        let origin = vec![0.0; width];
        for ((_, sums), part) in parts.iter_mut().zip(&unseen.parts) {
            isotropic::into_scores(part, &origin, sums);
        }
        (total, parts)
    }
}

/// The rows of a block that have a share in one component.
#[derive(Clone, Default)]
struct Members {
    rows: Vec<usize>,
    logs: Vec<f64>,
    weights: Vec<f64>,
}
