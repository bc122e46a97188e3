//! What is reported of each incomplete row: the expectation of the complete row's, given what was observed.

use rand::RngExt;

use super::{Latent, Terms};
use crate::{
    Data, Result,
    differences::STEP,
    family::{LeafTerms, Spec},
    math::{parallel, seeded},
    model::Local,
};

/// The observed rows that are expanded at once hold this many numbers, which repays a leaf's work for each call.
const NUMBERS_AT_ONCE: usize = 1 << 19;
/// A range is stood for by this many of its quantiles, since a tail probability may be an integral.
const QUANTILES: usize = 8;
/// A leaf with a smaller share of a row has no say in what is reported of it. In many dimensions that spares most of the terms.
const LEAST_SHARE: f64 = 1e-9;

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
        let block = |index: usize| {
            let range = index * self.block_rows()..data.len().min((index + 1) * self.block_rows());
            let shares = self.posterior(data.read(range, &mut Vec::new()), &mut Vec::new())?.0;
            Ok(Vec::from_iter(
                shares.as_slice().chunks_exact(self.leaves.len()).map(<[f64]>::to_vec),
            ))
        };
        let blocks: Vec<_> = parallel::map(data.len().div_ceil(self.block_rows()), &block)
            .into_iter()
            .collect::<Result<_>>()?;
        Ok(blocks.into_iter().flatten().collect())
    }

    /// For each observed row, the mean of what `value` gives for its terms.
    pub(crate) fn means(
        &self,
        data: &Data<'_>,
        among: Among,
        value: impl Fn(&Local<'_>, &Data<'_>) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        let mut rng = seeded(data.len() as u64);
        let first_mark = |_| if among == Among::OneAtRandom { rng.random() } else { 0.5 };
        let first_marks = Vec::from_iter((0..data.len()).map(first_mark));
        let run = (NUMBERS_AT_ONCE / data.width() / self.spec.terms_of_a_row()).max(1);
        let means = |index: usize| {
            let range = index * run..data.len().min((index + 1) * run);
            let mut terms =
                self.terms_above(LEAST_SHARE, data.read(range.clone(), &mut Vec::new()))?;
            let mut means = vec![0.0; range.len()];
            self.thin(&mut terms, among, first_marks[range].to_vec());
            for (leaf, own) in
                self.leaves.iter().zip(terms.leaves).filter(|own| !own.1.owners.is_empty())
            {
                let values = value(leaf, &Data::from_slice(&own.rows, leaf.spec.width())?)?;
                for ((owner, share), value) in own.owners.into_iter().zip(own.shares).zip(values) {
                    means[owner] += share * value;
                }
            }
            Ok(means)
        };
        Ok(parallel::map(data.len().div_ceil(run), &means)
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .concat())
    }

    /// Leaves each row only a few of its terms. Its shares are laid end to end, and evenly spaced marks pick them.
    fn thin(&self, terms: &mut Terms, among: Among, mut passed: Vec<f64>) {
        let marks = if among == Among::OneAtRandom { 1.0 } else { QUANTILES as f64 };
        let mut counts = vec![0; passed.len()];
        terms.leaves.iter().flat_map(|own| &own.owners).for_each(|&owner| counts[owner] += 1);
        let is_thinned =
            |owner: usize| among == Among::OneAtRandom || counts[owner] > self.leaves.len();
        if !(0..counts.len()).any(is_thinned) {
            return;
        }
        for (leaf, own) in self.leaves.iter().zip(&mut terms.leaves) {
            let mut kept = LeafTerms::default();
            for ((row, &owner), &share) in
                own.rows.chunks_exact(leaf.spec.width()).zip(&own.owners).zip(&own.shares)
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
            *own = kept;
        }
    }
}
