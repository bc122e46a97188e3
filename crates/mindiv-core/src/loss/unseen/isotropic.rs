//! Mixtures of long rows whose components are all isotropic, which need no sweep for each component.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::{Unseen, normalize};
use crate::{
    Data,
    loss::{Local, pass::Sums},
    simd,
};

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
        let mut slopes = DMatrix::zeros(width, parts.len());
        let mut rest = Vec::new();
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
        for ((_, sums), part) in parts.iter_mut().zip(&unseen.parts) {
            sums.first = summed_scores(part, sums.mass[0], sums.first.as_slice());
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

/// The sum of the scores of rows that have this `mass`, and these `sums` of x and of |x|².
///
/// The score is linear in those, so two rows with the same sums give it. If the rows lie on a sphere, so do these two.
fn summed_scores(part: &Local<'_>, mass: f64, sums: &[f64]) -> DVector<f64> {
    let mut scores = DVector::zeros(part.size);
    if mass > 0.0 {
        let width = sums.len() - 1;
        let mean = DVector::from_column_slice(&sums[..width]) / mass;
        let least = mean.iamin();
        let square = mean.norm_squared();
        let mut across = &mean * (-mean[least] / square.max(f64::MIN_POSITIVE));
        across[least] += 1.0;
        across.set_magnitude((sums[width] / mass - square).max(0.0).sqrt());
        let rows = [(&mean + &across).as_slice(), (&mean - &across).as_slice()].concat();
        part.kernel.add_scores(&rows, &[mass / 2.0; 2], scores.as_mut_slice());
    }
    scores
}
