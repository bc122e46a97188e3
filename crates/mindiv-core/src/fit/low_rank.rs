//! The sandwich of a wide problem that has fewer rows than parameters, with no square matrix of the parameters.
//!
//! Its Hessian is a diagonal D less UU′, where U has a column for each row. The identity of Woodbury gives
//! J⁻¹ = D⁻¹ + D⁻¹U (I − U′D⁻¹U)⁻¹ U′D⁻¹, whose one inverse has the size of the rows.

use nalgebra::DMatrix;

use crate::{
    Data,
    math::{Symmetric, sandwich::Sandwich},
    objective::Psi,
};

/// `None` unless the problem is such, and its Hessian is positive definite.
pub(super) fn sandwich(psi: Psi<'_>, data: &Data<'_>) -> Option<Sandwich> {
    let Psi { local, slope, .. } = psi;
    let (chain, _) =
        slope.shared.as_ref().filter(|_| slope.wide && data.size().present < local.size)?;
    let total = data.total_weight();
    let rows = data.thinned(local.size);
    let mut diagonal = chain.curvature.clone();
    diagonal.add(-chain.data, &local.kernel.constant_hessian()?);
    let roots = diagonal.factor().and(diagonal.as_diagonal())?.map(f64::sqrt);

    let mut logs = vec![0.0; rows.len()];
    let mut scores = DMatrix::zeros(rows.len(), local.size);
    local.kernel.scores(&rows.to_vec(), &mut logs, scores.as_mut_slice());
    let share = |(i, log): (usize, &f64)| {
        (chain.a * chain.data * (chain.a * (log - chain.level)).exp() * rows.weight(i) / total)
            .sqrt()
    };
    let shares = Vec::from_iter(logs.iter().enumerate().map(share));
    // These are U′ and ψ′, with the root of D taken out of each.
    let spread = scores.map_with_location(|i, j, u| shares[i] * (u - chain.centre[j]) / roots[j]);
    let pulls = psi.matrix(&rows).ok()?.transpose();
    let pulls =
        pulls.map_with_location(|j, i, x| x * rows.variance_factor(i).sqrt() / total / roots[j]);

    let mut inner = Symmetric::from_lower(-(&spread * spread.transpose()));
    inner.add(1.0, &Symmetric::diagonal(vec![1.0; rows.len()]));
    let weights = inner.factor()?.inverse().times(&(&spread * &pulls));
    let influences = spread.transpose() * weights + pulls;
    Some(Sandwich::Root(influences.map_with_location(|j, _, x| x / roots[j])))
}
