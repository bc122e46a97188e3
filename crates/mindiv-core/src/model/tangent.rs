//! Derivatives along a surface, for parameters whose entries are joined by an equation.

use nalgebra::{DMatrix, DVector};

use crate::{
    family::{Frame, Kernel, Layout, Moments, Power, Surface},
    math::Symmetric,
};

/// An orthonormal basis of the changes of θ that keep each parameter on its surface.
#[derive(Clone, Debug)]
pub(crate) struct Tangent {
    basis: DMatrix<f64>,
    /// For each direction: its outward normal, and the columns of the basis that belong to it.
    normals: Vec<(DVector<f64>, std::ops::Range<usize>)>,
}

impl Tangent {
    /// `None` if no parameter has a surface.
    pub(crate) fn new(layout: &Layout, theta: &[f64]) -> Option<Self> {
        layout.surfaces().next()?;
        let size = theta.len();
        let mut basis = DMatrix::identity(size, size);
        let mut normals = Vec::new();
        let mut dropped = Vec::new();
        for (surface, range) in layout.surfaces() {
            let mut normal = DVector::zeros(size);
            normal.as_mut_slice()[range.clone()].copy_from_slice(match &surface {
                Surface::Sphere => &theta[range.clone()],
                Surface::Plane(normal) => normal,
            });
            normal.normalize_mut();
            // The reflection that takes the block's first axis to ∓normal takes its other axes to tangents.
            let mut mirror = normal.clone();
            mirror[range.start] += normal[range.start].signum();
            basis.ger(-2.0 / mirror.norm_squared(), &mirror, &mirror, 1.0);
            let first = range.start - dropped.len();
            if let Surface::Sphere = surface {
                normals.push((normal, first..first + range.len() - 1));
            }
            dropped.push(range.start);
        }
        Some(Self { basis: basis.remove_columns_at(&dropped), normals })
    }

    pub(crate) fn basis(&self) -> &DMatrix<f64> {
        &self.basis
    }

    /// The Hessian along the sphere, which bends away from the outward part of the gradient.
    pub(crate) fn hessian(&self, hessian: &Symmetric, gradient: &DVector<f64>) -> Symmetric {
        let mut bend = vec![0.0; self.basis.ncols()];
        self.normals
            .iter()
            .for_each(|(normal, columns)| bend[columns.clone()].fill(normal.dot(gradient)));
        let mut hessian = hessian.transformed(&self.basis.transpose());
        hessian.add(-1.0, &Symmetric::diagonal(bend));
        hessian
    }

    pub(crate) fn moments(&self, moments: Moments) -> Moments {
        if !moments.log_mass.is_finite() {
            return moments;
        }
        Moments {
            log_mass: moments.log_mass,
            mean: self.basis.tr_mul(&moments.mean),
            covariance: moments.covariance.transformed(&self.basis.transpose()),
            hessian: self.hessian(&moments.hessian, &moments.mean),
        }
    }

    pub(crate) fn power(&self, power: Power) -> Power {
        Power {
            value: power.value,
            gradient: self.basis.tr_mul(&power.gradient),
            hessian: self.hessian(&power.hessian, &power.gradient),
        }
    }
}

impl Tangent {
    fn raised(&self, local: &[f64]) -> Vec<f64> {
        (&self.basis * DVector::from_column_slice(local)).data.into()
    }
}

impl Frame for TangentKernel<'_> {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let change = self.tangent.raised(local);
        self.inner.frame().map(|frame| frame.to_parameters(&change)).unwrap_or(change)
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let own =
            self.inner.frame().map_or_else(|| change.to_vec(), |frame| frame.to_local(change));
        self.tangent.basis.tr_mul(&DVector::from(own)).data.into()
    }
}

/// A kernel seen in the tangent basis. Its own frame, if it has one, must leave the entries on a surface as they are.
pub(crate) struct TangentKernel<'k> {
    pub(crate) inner: Box<dyn Kernel + 'k>,
    pub(crate) tangent: Tangent,
}

impl Kernel for TangentKernel<'_> {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        self.inner.log_densities(rows, out);
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        let mut ambient = DMatrix::zeros(log_densities.len(), self.tangent.basis.nrows());
        self.inner.scores(rows, log_densities, ambient.as_mut_slice());
        scores.copy_from_slice((ambient * &self.tangent.basis).as_slice());
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let mut gradient = DVector::zeros(self.tangent.basis.nrows());
        if !self.tangent.normals.is_empty() {
            self.inner.add_scores(rows, weights, gradient.as_mut_slice());
        }
        self.tangent.hessian(&self.inner.hessian_sum(rows, weights), &gradient)
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    fn escort(&self, a: f64, covariates: &[f64]) -> Option<Moments> {
        self.inner.escort(a, covariates).map(|moments| self.tangent.moments(moments))
    }

    fn tilted(&self, a: f64, other: &[f64]) -> Option<Moments> {
        self.inner.tilted(a, other).map(|moments| self.tangent.moments(moments))
    }

    fn mean_log_density(&self, other: &[f64]) -> Option<f64> {
        self.inner.mean_log_density(other)
    }

    fn match_score(&self, a: f64, mean_score: &[f64], bias: &[f64]) -> Option<Vec<f64>> {
        self.inner.match_score(a, &self.tangent.raised(mean_score), &self.tangent.raised(bias))
    }
}
