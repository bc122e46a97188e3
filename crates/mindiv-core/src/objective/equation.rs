//! The estimating equation of incomplete rows, and its Jacobian.
//!
//! Each part solves its own equation on the completions, weighted by their shares. The weights solve
//! Σ cⱼ ∇log wⱼ = 0, where cⱼ is the share of all the rows that part j accounts for. Minus the
//! derivative of ψ is that of these complete equations, less the covariance of ψ with the score.

use nalgebra::{DMatrix, DVector};

use super::{Objective, leaf::Method};
use crate::{
    Error, Result,
    exec::Rows,
    loss::{
        Loss, Slope,
        terms::{Equation, Hidden, PartSlope, PartSums, PartSweeps, TermSums},
    },
    math::{Symmetric, log_sum},
    model::{Local, terms::Unseen},
};

/// With more local coordinates than this, a descent takes the steps of EM, which need no square matrix.
const MOST_FOR_NEWTON: usize = 96;

/// The equation at one θ. It has its Jacobian if it is small, or if `dense`.
pub(crate) fn slope(
    objective: &Objective<'_>,
    local: &Local<'_>,
    unseen: &Unseen<'_>,
    data: &Rows<'_>,
    dense: bool,
) -> Result<Slope> {
    let a = objective.a;
    let total = data.total_weight();
    let complete = objective.of_part(unseen.parts[0].spec);
    let dense = dense || unseen.size() <= MOST_FOR_NEWTON;
    let methods = unseen.parts.iter().map(|part| complete.method(part, dense));
    let methods: Vec<_> = methods.collect::<Result<_>>()?;
    let sweeps = PartSweeps(methods.iter().map(Method::sweep).collect());
    let TermSums { log, parts } = objective.ask(local, sweeps)?;

    let finish = |((local, method), sums): (_, PartSums)| {
        let empty =
            Error::EmptyComponent { effective_rows: 0.0, total: data.observations() as usize };
        let (mass, partial) = sums.ok_or(empty)?;
        // A rule that is kept for one part must not serve the next.
        let slope = objective.of_part(unseen.parts[0].spec).finish(local, method, partial, mass)?;
        Ok(PartSlope { slope, share: mass / total, weight: 0.0 })
    };
    let mut parts: Vec<PartSlope> =
        unseen.parts.iter().zip(methods).zip(parts).map(finish).collect::<Result<_>>()?;
    let explained = |part: &PartSlope| part.share.ln() + part.slope.log_explained;
    let log_explained = log_sum(parts.iter().map(explained));
    parts.iter_mut().for_each(|part| part.weight = (explained(part) - log_explained).exp());

    let labels = unseen.label_size();
    let pull = unseen
        .labels
        .tr_mul(&DVector::from_iterator(parts.len(), parts.iter().map(|part| -part.weight)));
    let own = parts.iter().flat_map(|part| part.slope.gradient.iter().map(|g| g * part.weight));
    let blocks = |matrix: fn(&Slope) -> &Symmetric| {
        let own = parts.iter().map(|part| matrix(&part.slope).clone().scaled(part.weight));
        Symmetric::blocks([Symmetric::diagonal(vec![1.0; labels])].into_iter().chain(own))
    };
    let losses = Vec::from_iter(parts.iter().map(|part| (part.share, part.slope.loss)));
    let mut slope = Slope {
        loss: if a == 0.0 {
            Loss::new(objective.divergence, a, log / total, 0.0)
        } else {
            Loss::mean(&losses)
        },
        log_scale: 0.0,
        gradient: DVector::from_iterator(unseen.size(), pull.iter().copied().chain(own)),
        hessian: blocks(|slope| &slope.hessian),
        metric: blocks(|slope| &slope.metric),
        effective: parts.iter().map(|part| part.share * part.slope.effective).sum(),
        log_explained,
        shared: None,
        wide: false,
        equation: None,
    };
    let mut equation = Equation { jacobian: None, parts, labels };
    if dense {
        let hidden = objective.ask(local, Hidden(equation.clone()))? / total;
        equation.jacobian = Some(jacobian(unseen, &slope, &equation, hidden));
    }
    slope.equation = Some(equation);
    Ok(slope)
}

fn jacobian(
    unseen: &Unseen<'_>,
    slope: &Slope,
    equation: &Equation,
    hidden: DMatrix<f64>,
) -> DMatrix<f64> {
    let mut jacobian = slope.hessian.to_matrix() - hidden;
    for (j, part) in equation.parts.iter().enumerate() {
        if let Some((chain, mean)) = &part.slope.shared {
            // The derivative of cⱼ in the part's own parameters.
            let change = (mean * chain.a - &chain.power_gradient) * part.weight;
            let mut block = jacobian.view_range_mut(..equation.labels, unseen.place(j));
            block.ger(-1.0, &unseen.labels.row(j).transpose(), &change, 1.0);
        }
    }
    jacobian
}
