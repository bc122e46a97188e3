//! The first-order sums of a kernel whose log density is `peak − precision·|x − centre|²/2`.
//!
//! Its score is linear in x and |x|², so a pass needs only their sums, and can read the rows as they are stored.

use std::ops::Range;

use nalgebra::DVector;

use super::{Local, pass::Sums};
use crate::{
    Data,
    simd::{self, LONG_ROW},
};

/// Such a kernel on long rows.
#[derive(Clone, Copy)]
pub(super) struct Isotropic<'k> {
    pub(super) centre: &'k [f64],
    pub(super) precision: f64,
    pub(super) peak: f64,
}

impl<'k> Isotropic<'k> {
    pub(super) fn new(local: &'k Local<'_>) -> Option<Self> {
        let (centre, precision) = local.kernel.isotropic()?;
        (centre.len() == local.spec.width() && centre.len() >= LONG_ROW).then(|| {
            let mut peak = [0.0];
            local.kernel.log_densities(centre, &mut peak);
            Self { centre, precision, peak: peak[0] }
        })
    }

    /// The sums over these rows of `data`. Their vector holds the sums of x − centre and of its squared length.
    pub(super) fn sweep(self, data: &Data<'_>, range: Range<usize>, a: f64) -> Sums {
        let width = self.centre.len();
        let mut sums = Sums::zero(width + 1, 0);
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
pub(super) fn into_scores(local: &Local<'_>, origin: &[f64], sums: &mut Sums) {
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
