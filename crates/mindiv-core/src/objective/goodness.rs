//! A test of goodness of fit for the bulk of the rows, which their outliers do not move.

use rand::RngExt;

use crate::{
    Data,
    exec::Rows,
    family::Spec,
    math::seeded,
    model::terms::{Among, tails},
};

/// The chance that a clean sample has any row flagged by default, or shows a gap.
pub(crate) const FLAG_LEVEL: f64 = 0.05;
/// The shape of the bulk is judged on this many rows, which show any gap that is large enough to matter.
const JUDGED_ROWS: usize = 500;
/// Long rows are fewer, so that their copy holds this many numbers, which is a few megabytes…
const JUDGED_NUMBERS: usize = 600_000;
/// …but no fewer than this, which still show a gross misfit.
const LEAST_JUDGED: usize = 100;
/// The tail probabilities at which the share of rows below them is checked.
const CHECKPOINTS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// A share must be off by this much. Too many rows far out are measured in the arcsine of the root, so 5% need only be 10%.
/// Real data are never exact, and less than this hardly moves a flag.
const MATERIAL_GAP: f64 = 0.1;
/// It must also have this log likelihood ratio, which chance reaches at some checkpoint in under 1% of samples.
const SIGNIFICANT_GAP: f64 = 5.0;

/// The rows on which a fit's shape is judged.
pub(crate) fn sample(rows: &Rows<'_>) -> Data<'static> {
    rows.observed(JUDGED_ROWS.min(JUDGED_NUMBERS / rows.width()).max(LEAST_JUDGED)).0
}

/// Makes the `tails` of counts uniform, by taking off a seeded random share of each one's own probability, or else `half` of it.
pub(crate) fn randomise(tails: &mut [f64], logs: Vec<f64>, half: bool) {
    let mut rng = seeded(0);
    for (tail, log) in tails.iter_mut().zip(logs) {
        *tail -= if half { 0.5 } else { rng.random() } * log.exp().min(*tail);
    }
}

/// A share of the bulk whose tail probabilities are below a checkpoint, and which is far from it.
#[derive(Clone, Copy)]
pub(crate) struct Gap {
    pub(crate) expected: f64,
    pub(crate) found: f64,
}

impl Gap {
    /// Compares the tail probabilities of the rows that are not far out with the uniform distribution.
    pub(crate) fn find(spec: &Spec<'_>, theta: &[f64], sample: &Data<'_>) -> Option<Self> {
        let mut tails = tails(spec, theta, sample, Among::OneAtRandom).ok()?;
        if spec.support.is_discrete() && spec.branching().is_none() {
            randomise(&mut tails, sample.map_blocks(&*spec.density(theta)), false);
        }
        let cut = FLAG_LEVEL / tails.len() as f64;
        let bulk: Vec<usize> = (0..tails.len()).filter(|&row| tails[row] >= cut).collect();
        let bulk_tails = Data::column(&tails).reweighted(sample.weighting().cloned()).pick(&bulk);
        let rows = bulk_tails.variance_of_mean().recip();
        let is_off = |own @ &Self { expected, found }: &Self| {
            let part = |found: f64, expected: f64| {
                if found > 0.0 { found * (found / expected).ln() } else { 0.0 }
            };
            // Counts of equal probability keep their tails above uniform ones, so only an excess of small ones counts.
            let scale = |share: f64| if own.is_dispersed() { share.sqrt().asin() } else { share };
            let gap = scale(found) - scale(expected);
            (if spec.support.is_discrete() { gap } else { gap.abs() }) > MATERIAL_GAP
                && rows * (part(found, expected) + part(1.0 - found, 1.0 - expected))
                    > SIGNIFICANT_GAP
        };
        let at = |expected| Self {
            expected,
            found: bulk_tails.mean_of(|row| f64::from(row[0] < expected)),
        };
        CHECKPOINTS.into_iter().map(at).find(is_off)
    }

    pub(crate) fn is_dispersed(self) -> bool {
        self.found > self.expected && self.expected < 0.5
    }
}
