//! The first-order sums of a kernel whose log density is `peak − precision·|x − centre|²/2`.
//!
//! Its score is linear in x and |x|², so a pass needs only their sums, and can read the rows as they are stored.

use std::ops::Range;

use nalgebra::DVector;

use super::shared_normalizer::SharedSums;
use crate::{
    Data,
    math::simd,
    model::{
        Local,
        isotropic::Isotropic,
        terms::{Latent, isotropic::IsotropicLeaves, normalize},
    },
};

impl Isotropic<'_> {
    /// The sums over these rows of `data`. Their vector holds the sums of x − centre and of its squared length.
    pub(crate) fn sweep(self, data: &Data<'_>, range: Range<usize>, a: f64) -> SharedSums {
        let width = self.centre.len();
        let mut sums = SharedSums::zero(width + 1, 0);
        let mut buffer = vec![0.0; 3 * data.block_rows()];
        data.for_each_stored_block(range, |block, rows, scales| {
            let (squares, rest) = buffer[..3 * block.len()].split_at_mut(block.len());
            let (logs, weights) = rest.split_at_mut(block.len());
            simd::squared_offsets(simd::level(), rows, scales, self.centre, squares);
            for (log, square) in logs.iter_mut().zip(&*squares) {
                *log = self.peak - self.precision / 2.0 * square;
            }
            sums.weigh(a, &[], logs, data.weights().map(|own| &own[block]), weights);
            let (offsets, square) = sums.first.as_mut_slice().split_at_mut(width);
            simd::add_offsets(simd::level(), rows, scales, self.centre, weights, offsets);
            simd::add_moments(simd::level(), squares, weights, square, &mut [0.0]);
        });
        sums
    }
}

/// Turns the vector of `sums` from those of x − `origin` and of its squared length into that of the score.
///
/// Two rows with the same sums give it. If the rows lie on a sphere, so do these two.
pub(crate) fn into_scores(local: &Local<'_>, origin: &[f64], sums: &mut SharedSums) {
    let width = origin.len();
    let mass = sums.mass[0];
    let mut scores = DVector::zeros(local.size);
    if mass > 0.0 {
        let offset = sums.first.rows(0, width) / mass;
        let spread = sums.first[width] / mass - offset.norm_squared();
        let mean = offset + DVector::from_column_slice(origin);
        let least = mean.iamin();
        let mut across = &mean * (-mean[least] / mean.norm_squared().max(f64::MIN_POSITIVE));
        across[least] += 1.0;
        across.set_magnitude(spread.max(0.0).sqrt());
        let rows = [(&mean + &across).as_slice(), (&mean - &across).as_slice()].concat();
        local.kernel.add_scores(&rows, &[mass / 2.0; 2], scores.as_mut_slice());
    }
    sums.first = scores;
}

impl IsotropicLeaves {
    /// The sum of these rows' log likelihoods, and for each component the weight of its rows and their first-order sums.
    pub(crate) fn sums(
        &self,
        latent: &Latent<'_>,
        a: f64,
        data: &Data<'_>,
        range: Range<usize>,
    ) -> (f64, Vec<(f64, SharedSums)>) {
        let (width, count) = self.slopes.shape();
        let log_weights = Vec::from_iter(latent.weights.iter().map(|weight| weight.ln()));
        // Until the end, the vector of each holds the sums of x and of |x|².
        let mut parts = Vec::from_iter((0..count).map(|_| (0.0, SharedSums::zero(width + 1, 0))));
        let mut members = vec![Assigned::default(); count];
        let mut shares = vec![0.0; count];
        let mut total = 0.0;
        data.for_each_block(range, latent.block_rows(), |block, rows| {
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
        for ((_, sums), part) in parts.iter_mut().zip(&latent.leaves) {
            into_scores(part, &origin, sums);
        }
        (total, parts)
    }
}

/// The rows of a block that have a share in one component.
#[derive(Clone, Default)]
struct Assigned {
    rows: Vec<usize>,
    logs: Vec<f64>,
    weights: Vec<f64>,
}
