//! The warning that rows are axes, or directions of both polarities.

use mindiv_core::{Data, Gamma, Tuner, Warning, WarningKind};

use crate::{Watson, axes::dot, scatter::principal_axes};

/// The check forms square matrices, and embeddings with more coordinates than this have no polarity.
const MOST_COORDINATES: usize = 32;
/// The efficiency of the Watson fit, which must not be led by a few strays.
const EFFICIENCY: f64 = 0.9;
/// Its κ must be this many times the dimension, at which the density at the equator is a twentieth of the peak or less.
const CONCENTRATED: f64 = 1.5;
/// A row belongs to a cluster if its tail probability is above this.
const MEMBER: f64 = 0.05;
/// Each cluster needs this many rows, and this share of them. Fewer are outliers.
const LEAST_CLUSTER: (usize, f64) = (2, 0.1);

/// A warning if a robust Watson fit is concentrated, and has a cluster at each end of its axis.
pub(crate) fn opposite_clusters(sample: &Data<'_>) -> Option<Warning> {
    let has_both_ends = |axis: &[f64], is_member: &dyn Fn(usize) -> bool| {
        let sides = sample.map_rows(|x| dot(x, axis));
        [1.0, -1.0].into_iter().all(|end| {
            let members = (0..sample.len()).filter(|&row| sides[row] * end > 0.0 && is_member(row));
            let share =
                members.clone().map(|row| sample.weights().map_or(1.0, |weights| weights[row]));
            let total =
                sample.weights().map_or(sample.len() as f64, |weights| weights.iter().sum());
            members.count() >= LEAST_CLUSTER.0 && share.sum::<f64>() >= LEAST_CLUSTER.1 * total
        })
    };
    // The plain axis rules out nearly every sample at a hundredth of the cost.
    if sample.width() > MOST_COORDINATES
        || !has_both_ends(principal_axes(sample, |_| {}).first()?.1.as_slice(), &|_| true)
    {
        return None;
    }
    let tuner = Tuner::new(Watson::new(sample.width()).ok()?, Gamma::new);
    let fit = tuner.for_efficiency(sample, EFFICIENCY).ok()?.into_fit();
    let (&kappa, axis) = fit.estimate().split_first()?;
    let tails = fit.tail_probabilities().ok()?;
    (kappa > CONCENTRATED * sample.width() as f64 && has_both_ends(axis, &|row| tails[row] > MEMBER))
        .then(|| {
            Warning::new(
                WarningKind::OppositeClusters,
                "the rows form two opposite clusters; if they are axes, or both polarities belong, fit the Watson family",
            )
        })
}
