//! The steps of all the leaves that keep what is held where it is, and what is shared equal.
//!
//! Each such constraint is a linear equation among the full coordinates. Elimination solves them for as many
//! **bound** coordinates, and the others are **free**. With B the matrix from the free ones to all, ψ becomes B′ψ.

use std::collections::hash_map::{Entry, HashMap};

use nalgebra::{DMatrix, DVector};

use crate::{
    family::{Branching, Source, Surface},
    math::{Symmetric, axis},
    model::Local,
};

/// A product below this share of a diagonal entry is the rounding of a 0.
const ROUNDING: f64 = 1e-20;

/// Without constraints it is the whole space, and costs nothing.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Subspace {
    free: Vec<usize>,
    bound: Vec<usize>,
    /// Each bound coordinate as a combination of the free ones, in a row.
    factors: DMatrix<f64>,
}

impl Subspace {
    /// That of these `leaves`, before which the weights have so many coordinates.
    pub(super) fn new(branching: &Branching<'_>, labels: usize, leaves: &[Local<'_>]) -> Self {
        let size = labels + leaves.iter().map(|leaf| leaf.size).sum::<usize>();
        let mut equations = Vec::new();
        let mut firsts = HashMap::<_, DVector<f64>>::new();
        let mut offset = labels;
        let is_constrained = |source: &Source| match *source {
            Source::Entry(entry) => branching.is_shared(entry),
            Source::Held(_) => true,
        };
        for (leaf, sources) in leaves.iter().zip(&branching.sources) {
            let entries =
                independent_entries(leaf).filter(|&entry| is_constrained(&sources[entry]));
            let mut constrained = Vec::from_iter(
                entries.map(|entry| (sources[entry].entry(), axis(entry, sources.len()))),
            );
            for (index, name) in branching.ties.iter().enumerate() {
                let gradient =
                    leaf.spec.positive_quantity(&leaf.theta, name).map(|own| own.gradient);
                // A tie is told from an entry by a number that none of those has.
                constrained.push((
                    Some(usize::MAX - index),
                    gradient.unwrap_or_else(|| vec![f64::NAN; sources.len()]),
                ));
            }
            let gradients =
                leaf.pull_back(&Vec::from_iter(constrained.iter().map(|own| &own.1[..])));
            for ((shared, _), gradient) in constrained.iter().zip(gradients.column_iter()) {
                let mut equation = DVector::zeros(size);
                equation.rows_mut(offset, leaf.size).copy_from(&gradient);
                match shared.map(|key| firsts.entry(key)) {
                    None => equations.push(equation),
                    Some(Entry::Occupied(first)) => equations.push(equation - first.get()),
                    Some(Entry::Vacant(first)) => _ = first.insert(equation),
                }
            }
            offset += leaf.size;
        }
        Self::solving(size, equations)
    }

    /// By Gauss–Jordan elimination. An equation that the others imply binds nothing.
    fn solving(size: usize, mut equations: Vec<DVector<f64>>) -> Self {
        let mut pivots = Vec::new();
        for i in 0..equations.len() {
            let pivot = equations[i].iamax();
            if equations[i][pivot] == 0.0 {
                continue;
            }
            let own = &equations[i] / equations[i][pivot];
            for other in equations.iter_mut().filter(|other| other[pivot] != 0.0) {
                other.axpy(-other[pivot], &own, 1.0);
            }
            equations[i] = own;
            pivots.push((i, pivot));
        }
        let bound = Vec::from_iter(pivots.iter().map(|own| own.1));
        let free = Vec::from_iter((0..size).filter(|place| !bound.contains(place)));
        Self {
            factors: DMatrix::from_fn(bound.len(), free.len(), |i, j| {
                -equations[pivots[i].0][free[j]]
            }),
            free,
            bound,
        }
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.bound.is_empty()
    }

    pub(crate) fn size(&self) -> usize {
        self.free.len()
    }

    /// B times a step.
    pub(crate) fn raise(&self, step: &DVector<f64>) -> DVector<f64> {
        let mut full = DVector::zeros(self.free.len() + self.bound.len());
        let values = step.iter().copied().chain(Vec::from((&self.factors * step).data));
        self.free
            .iter()
            .chain(&self.bound)
            .zip(values)
            .for_each(|(&place, value)| full[place] = value);
        full
    }

    /// The inverse of [`Subspace::raise`].
    pub(super) fn free_part(&self, full: Vec<f64>) -> Vec<f64> {
        if self.is_whole() { full } else { self.free.iter().map(|&place| full[place]).collect() }
    }

    /// Gradients, each in a row, times B.
    pub(crate) fn restrict_rows(&self, rows: DMatrix<f64>) -> DMatrix<f64> {
        if self.is_whole() {
            rows
        } else {
            rows.select_columns(&self.free) + rows.select_columns(&self.bound) * &self.factors
        }
    }

    /// B′ times a gradient.
    pub(crate) fn restrict(&self, gradient: DVector<f64>) -> DVector<f64> {
        self.restrict_rows(DMatrix::from_vec(1, gradient.len(), gradient.data.into()))
            .row(0)
            .transpose()
    }

    /// B′MB.
    pub(crate) fn restrict_matrix(&self, matrix: DMatrix<f64>) -> DMatrix<f64> {
        if self.is_whole() {
            matrix
        } else {
            self.restrict_rows(self.restrict_rows(matrix).transpose()).transpose()
        }
    }

    /// The same, which stays diagonal if each bound coordinate follows a single free one.
    pub(crate) fn restrict_form(&self, form: Symmetric) -> Symmetric {
        if self.is_whole() {
            return form;
        }
        let diagonal = form.as_diagonal().and_then(|own| {
            let mut sums = own.select_rows(&self.free);
            let mut is_placed = vec![false; self.bound.len()];
            for (j, factors) in self.factors.as_slice().chunks_exact(self.bound.len()).enumerate() {
                for (i, factor) in factors.iter().enumerate().filter(|own| *own.1 != 0.0) {
                    let product = factor * factor * own[self.bound[i]];
                    if !(product.abs() <= ROUNDING * own[self.free[j]].abs()) {
                        (!std::mem::replace(&mut is_placed[i], true)).then_some(())?;
                        sums[j] += product;
                    }
                }
            }
            Some(Symmetric::diagonal(sums.data))
        });
        diagonal.unwrap_or_else(|| Symmetric::from_lower(self.restrict_matrix(form.to_matrix())))
    }
}

/// The entries of a leaf's parameters, less one of each parameter whose entries an equation joins.
fn independent_entries(leaf: &Local<'_>) -> impl Iterator<Item = usize> + use<> {
    let implied = |(surface, range): (Surface, std::ops::Range<usize>)| match surface {
        Surface::Sphere => range.start + DVector::from_column_slice(&leaf.theta[range]).iamax(),
        Surface::Plane(_) => range.start,
    };
    let implied = Vec::from_iter(leaf.spec.layout.surfaces().map(implied));
    (0..leaf.theta.len()).filter(move |entry| !implied.contains(entry))
}
