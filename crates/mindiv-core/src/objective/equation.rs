//! The slope of rows that each have several terms: that of each leaf, joined into one equation.

use nalgebra::{DMatrix, DVector};

use super::{Objective, leaf::Method};
use crate::{
    Error, Result,
    exec::Rows,
    loss::{
        Equation, LeafSlope, Loss, MissingInformation, Slope,
        terms::{LeafSums, LeafSweeps},
    },
    math::{Symmetric, axis, log_sum},
    model::{Local, terms::Latent},
};

/// With more local coordinates than this, a descent takes the steps of EM, which need no square matrix.
const MOST_FOR_NEWTON: usize = 96;
/// A Jacobian by differences takes two passes for each coordinate, and is found for no more than this.
pub(crate) const MOST_DIFFERENCED: usize = 256;
/// The step of those differences, in standard deviations of a row. It leaves an error of about 1e-7, or of 1e-5 beside numerical scores.
const DIFFERENCE: f64 = 5e-4;

/// How much of the Jacobian is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Jacobian {
    None,
    /// If it is small.
    ForAStep,
    Exact,
}

impl Objective<'_> {
    /// The equation at one θ. If `dense`, its Jacobian is exact.
    ///
    /// Where the leaves are constrained or reweighted, their own equations are not solved at a root. The Jacobian
    /// then depends on how their coordinates bend, which a [`Frame`](crate::extend::Frame) need not say. So it comes from differences of ψ.
    pub(super) fn equation(&self, local: &Local<'_>, dense: bool) -> Result<Slope> {
        let mut slope =
            self.joined(local, if dense { Jacobian::Exact } else { Jacobian::ForAStep })?;
        if dense && slope.equation.as_ref().is_some_and(|own| !own.is_exact) {
            let jacobian = Some(self.differenced(local, &slope)?);
            slope.equation = slope.equation.map(|own| Equation { jacobian, is_exact: true, ..own });
        }
        Ok(slope)
    }

    fn joined(&self, local: &Local<'_>, wanted: Jacobian) -> Result<Slope> {
        let (latent, total) =
            (self.here(local).latent()?, self.rows().map_or(1.0, Rows::total_weight));
        let Latent { branching, subspace, .. } = latent;
        let is_plain = branching.is_free();
        let has_jacobian = match wanted {
            Jacobian::ForAStep if local.size <= MOST_FOR_NEWTON => true,
            _ => branching.is_reweighted || (wanted == Jacobian::Exact && is_plain),
        };
        let (log, mut leaves) = self.leaf_slopes(local, has_jacobian)?;

        // Each leaf's mass, and the scale of its equation: the true one if it is added to another's, and else any.
        let shares_of = |log: fn(&Slope) -> f64| {
            let mut logs =
                Vec::from_iter(leaves.iter().map(|leaf| leaf.share.ln() + log(&leaf.slope)));
            let total = log_sum(logs.iter().copied());
            logs.iter_mut().for_each(|log| *log = (*log - total).exp());
            (total, logs)
        };
        let (log_mass, masses) = shares_of(|slope| slope.log_mass.unwrap_or(slope.log_explained));
        let scales =
            if branching.is_tied() { shares_of(|slope| slope.log_scale).1 } else { masses.clone() };
        let log_explained = shares_of(|slope| slope.log_explained).0;
        leaves.iter_mut().zip(scales).for_each(|(leaf, scale)| leaf.scale = scale);

        let labels = latent.label_size();
        let pull = -latent.labels.tr_mul(&DVector::from(masses));
        let own = leaves.iter().flat_map(|leaf| leaf.slope.gradient.iter().map(|g| g * leaf.scale));
        let mut gradient =
            DVector::from_iterator(latent.full_size(), pull.iter().copied().chain(own));
        let blocks = |matrix: fn(&Slope) -> &Symmetric| {
            let own = leaves.iter().map(|leaf| matrix(&leaf.slope).clone().scaled(leaf.scale));
            Symmetric::blocks([Symmetric::diagonal(vec![1.0; labels])].into_iter().chain(own))
        };
        let (hessian, metric) = (blocks(|slope| &slope.hessian), blocks(|slope| &slope.metric));
        let loss = match self.a {
            0.0 => Loss::new(self.divergence, 0.0, log / total, 0.0),
            _ => {
                Loss::mean(&Vec::from_iter(leaves.iter().map(|leaf| (leaf.share, leaf.slope.loss))))
            }
        };
        let effective = leaves.iter().map(|leaf| leaf.share * leaf.slope.effective).sum();

        let mut equation = Equation {
            jacobian: None,
            is_exact: is_plain,
            leaves,
            log_mass,
            labels,
            subspace: subspace.clone(),
        };
        if has_jacobian {
            let (psi, missing) = self.ask(local, MissingInformation(equation.clone()))?;
            let mut jacobian = hessian.to_matrix() - missing / total;
            // Weights that differ between rows have their gradient and their information in that pass.
            if branching.is_reweighted {
                gradient = psi / -total;
                (0..labels).for_each(|l| jacobian[(l, l)] -= 1.0);
            }
            equation.jacobian = Some(subspace.restrict_matrix(jacobian));
        }
        Ok(Slope {
            loss,
            log_scale: 0.0,
            gradient: subspace.restrict(gradient),
            hessian: subspace.restrict_form(hessian),
            metric: subspace.restrict_form(metric),
            effective,
            log_explained,
            log_mass: Some(log_mass),
            shared: None,
            wide: false,
            equation: Some(equation),
        })
    }

    /// The log likelihood of all the rows, and the slope of each leaf on its terms.
    fn leaf_slopes(&self, local: &Local<'_>, dense: bool) -> Result<(f64, Vec<LeafSlope>)> {
        // A rule that is kept for one leaf must not serve the next, so each has its own objective.
        let leaves =
            Vec::from_iter(local.leaves().iter().map(|leaf| (self.of_leaf(leaf.spec), leaf)));
        let methods: Vec<_> =
            leaves.iter().map(|(own, leaf)| own.method(leaf, dense)).collect::<Result<_>>()?;
        let sums = self.ask(local, LeafSweeps(methods.iter().map(Method::sweep).collect()))?;
        let size = self.rows().map(Rows::size).unwrap_or_default();
        let finish =
            |(((own, leaf), method), sums): ((&(Objective<'_>, &Local<'_>), Method), LeafSums)| {
                let (weight, partial) = sums.ok_or(Error::EmptyComponent {
                    effective_rows: 0.0,
                    total: size.observations() as usize,
                })?;
                Ok(LeafSlope {
                    slope: own.finish(leaf, method, partial, weight)?,
                    share: weight / size.weight,
                    scale: 0.0,
                })
            };
        Ok((
            sums.log,
            leaves.iter().zip(methods).zip(sums.leaves).map(finish).collect::<Result<_>>()?,
        ))
    }

    /// The Jacobian by central differences of the mean of ψ.
    fn differenced(&self, local: &Local<'_>, slope: &Slope) -> Result<DMatrix<f64>> {
        if local.size > MOST_DIFFERENCED {
            let reason = format!(
                "there are {} free parameters, and the limit where some are shared, held or reweighted is {MOST_DIFFERENCED}; use `bootstrap`",
                local.size
            );
            return Err(Error::unavailable("the covariance", reason));
        }
        let axes =
            Vec::from_iter((0..local.size).map(|j| local.to_parameters(&axis(j, local.size))));
        let gradient = |step: DVector<f64>| {
            self.spec.watch.tick()?;
            let theta = local.advance(step.as_slice());
            self.spec.layout.check(&theta)?;
            let moved = self.local(theta);
            let own = self.joined(&moved, Jacobian::None)?.gradient;
            Ok::<_, Error>(DVector::from_iterator(
                axes.len(),
                axes.iter().map(|change| moved.to_local(change).dot(&own)),
            ))
        };
        let column = |j: usize| {
            let axis = DVector::from(axis(j, local.size));
            let step = DIFFERENCE / slope.length(&axis);
            Ok((gradient(&axis * step)? - gradient(axis * -step)?) / (2.0 * step))
        };
        Ok(DMatrix::from_columns(&(0..local.size).map(column).collect::<Result<Vec<_>>>()?))
    }
}
