//! What is reported of each incomplete row: the expectation of the complete row's, given what was observed.

use rand::RngExt;

use super::Latent;
use crate::{
    Data, Result,
    differences::STEP,
    family::{LeafTerms, Spec},
    math::seeded,
    model::Local,
};

/// The observed rows that are expanded at once hold this many numbers, which repays a leaf's work for each call.
const NUMBERS_AT_ONCE: usize = 1 << 20;
/// A range is stood for by this many of its quantiles, since a tail probability may be an integral.
const QUANTILES: usize = 8;

/// Which of a row's terms give its tail probability.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Among {
    /// All of them, by their shares. The mean is below α with a probability of at most 2α.
    All,
    /// One, drawn by its share, whose tail probability is uniform.
    OneAtRandom,
}

/// The tail probability of each row, of a family that may be incomplete.
pub(crate) fn tails(
    spec: &Spec<'_>,
    theta: &[f64],
    data: &Data<'_>,
    among: Among,
) -> Result<Vec<f64>> {
    let probes = spec.branching().map(|_| spec.probes(data)).unwrap_or_default();
    let Some(latent) = Latent::new(spec, theta, &probes, STEP) else {
        return crate::integrate::tails::tails(spec, theta, data);
    };
    let means = latent.means(data, among, |leaf, rows| {
        crate::integrate::tails::tails(leaf.spec, &leaf.theta, rows)
    })?;
    Ok(means.into_iter().map(|tail| tail.min(1.0)).collect())
}

impl Latent<'_> {
    /// Each observed row's share in each leaf.
    pub(crate) fn shares(&self, data: &Data<'_>) -> Result<Vec<Vec<f64>>> {
        let mut shares = vec![vec![0.0; self.leaves.len()]; data.len()];
        let mut outcome = Ok(());
        data.for_each_block(0..data.len(), data.block_rows(), |block, rows| {
            match self.terms(rows) {
                Ok(terms) => {
                    for (j, part) in terms.leaves.iter().enumerate() {
                        part.owners
                            .iter()
                            .zip(&part.shares)
                            .for_each(|(owner, &share)| shares[block.start + owner][j] += share);
                    }
                }
                Err(error) => outcome = Err(error),
            }
        });
        outcome.map(|()| shares)
    }

    /// For each observed row, the mean of what `value` gives for its terms.
    pub(crate) fn means(
        &self,
        data: &Data<'_>,
        among: Among,
        value: impl Fn(&Local<'_>, &Data<'_>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let mut means = vec![0.0; data.len()];
        let mut rng = seeded(data.len() as u64);
        let run = (NUMBERS_AT_ONCE / data.width() / self.spec.terms_of_a_row()).max(1);
        for (first, means) in (0..).step_by(run).zip(means.chunks_mut(run)) {
            let terms = self.terms(data.read(first..first + means.len(), &mut Vec::new()))?;
            // Each row's shares are laid end to end, and evenly spaced marks pick the terms.
            let (marks, mut passed) = match among {
                Among::OneAtRandom => {
                    (1.0, Vec::from_iter(means.iter().map(|_| rng.random::<f64>())))
                }
                Among::All => (QUANTILES as f64, vec![0.5; means.len()]),
            };
            let mut counts = vec![0; means.len()];
            terms.leaves.iter().flat_map(|own| &own.owners).for_each(|&owner| counts[owner] += 1);
            let is_thinned =
                |owner: usize| among == Among::OneAtRandom || counts[owner] > self.leaves.len();
            for (leaf, own) in self.leaves.iter().zip(&terms.leaves) {
                let width = leaf.spec.width();
                let mut kept = LeafTerms::default();
                for ((row, &owner), &share) in
                    own.rows.chunks_exact(width).zip(&own.owners).zip(&own.shares)
                {
                    let before = passed[owner];
                    passed[owner] += share * marks;
                    let share = if is_thinned(owner) {
                        (passed[owner].floor() - before.floor()) / marks
                    } else {
                        share
                    };
                    if share > 0.0 {
                        kept.push(owner, share, row);
                    }
                }
                if !kept.owners.is_empty() {
                    let values = value(leaf, &Data::from_slice(&kept.rows, width)?)?;
                    for ((owner, share), value) in
                        kept.owners.into_iter().zip(kept.shares).zip(values)
                    {
                        means[owner] += share * value;
                    }
                }
            }
        }
        Ok(means)
    }
}
