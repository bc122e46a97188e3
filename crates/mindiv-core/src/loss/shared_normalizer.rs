//! One sweep over the rows: mergeable sums of the weights fᵃ and of the scores under them.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::{At, Question, isotropic::into_scores};
use crate::{
    Data, Result,
    family::Moments,
    math::{Symmetric, parallel, simd},
    model::{Local, isotropic::Isotropic, score_block_rows},
};

/// Below this tuning, log(mean fᵃ)/a would lose more than five digits without `exp_m1`.
pub(crate) const SMALL_TUNING: f64 = 1e-5;

/// Second differences cost about size² log densities for each row. This many are worth a thread.
const DIFFERENCES_IN_A_CHUNK: usize = 1 << 14;
/// Fewer rows than this would not repay a family's work for each block.
const LEAST_CHUNK: usize = 128;

/// How much a pass computes.
#[derive(Clone, Copy)]
pub(crate) enum Order<'v> {
    /// The mean score alone.
    First,
    /// Its covariance and the mean Hessian too.
    Second,
    /// In place of the mean score, the mean of u·(v′u − offset).
    Product { v: &'v [f64], offset: f64 },
}

/// Asks for the sums of [`Order::Product`].
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Product {
    pub(crate) v: Vec<f64>,
    pub(crate) offset: f64,
}

impl Question for Product {
    type Sum = SharedSums;

    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<SharedSums> {
        Ok(sums(at.local, data, at.a, Order::Product { v: &self.v, offset: self.offset }))
    }

    fn merged(left: SharedSums, right: SharedSums, a: f64) -> SharedSums {
        left.merged(right, a)
    }
}

/// The result of a pass.
#[derive(Clone, Debug)]
pub(crate) struct Weighted {
    /// log(mean fᵃ)/a, or the mean of ℓ at a = 0.
    pub(crate) level: f64,
    /// The weights' effective sample size as a share of the rows.
    pub(crate) effective: f64,
    pub(crate) moments: Moments,
}

/// SharedSums of w·e·…, where w is a row's own weight and e = exp(a(ℓ − shift)).
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SharedSums {
    /// The greatest ℓ so far, so that e cannot overflow.
    shift: f64,
    /// Σ w·e and Σ w·e².
    pub(crate) mass: [f64; 2],
    /// Σ w, and Σ w·(e − 1), or Σ w·ℓ at a = 0. Only for a small tuning.
    near_one: [f64; 2],
    pub(crate) first: DVector<f64>,
    second: DMatrix<f64>,
    hessian: Option<Symmetric>,
}

impl SharedSums {
    /// Those of no rows, with a vector of this `size` and a matrix of this one.
    pub(crate) fn zero(size: usize, square: usize) -> Self {
        Self {
            shift: f64::MIN,
            mass: [0.0; 2],
            near_one: [0.0; 2],
            first: DVector::zeros(size),
            second: DMatrix::zeros(square, square),
            hessian: None,
        }
    }

    fn raise_shift(&mut self, a: f64, shift: f64) {
        if a > 0.0 && shift > self.shift {
            let exponent = a * (self.shift - shift);
            let factor = exponent.exp();
            self.shift = shift;
            self.mass = [self.mass[0] * factor, self.mass[1] * factor * factor];
            self.near_one[1] = self.near_one[1] * factor + self.near_one[0] * exponent.exp_m1();
            // SharedSums from a block of distant outliers may have overflowed, and must not leave NaN.
            let rescale =
                |x: &mut f64| *x = if exponent < simd::LEAST_EXPONENT { 0.0 } else { *x * factor };
            self.first.as_mut_slice().iter_mut().for_each(rescale);
            self.second.as_mut_slice().iter_mut().for_each(rescale);
            self.hessian = self
                .hessian
                .take()
                .filter(|_| exponent >= simd::LEAST_EXPONENT)
                .map(|hessian| hessian.scaled(factor));
        }
    }

    fn add_hessian(&mut self, more: Symmetric) {
        match &mut self.hessian {
            Some(hessian) => hessian.add(1.0, &more),
            None => self.hessian = Some(more),
        }
    }

    pub(crate) fn merged(mut self, mut other: Self, a: f64) -> Self {
        self.raise_shift(a, other.shift);
        other.raise_shift(a, self.shift);
        for i in 0..2 {
            self.mass[i] += other.mass[i];
            self.near_one[i] += other.near_one[i];
        }
        self.first += other.first;
        self.second += other.second;
        other.hessian.into_iter().for_each(|hessian| self.add_hessian(hessian));
        self
    }

    /// Takes in a block's log densities, and writes each row's w·e.
    pub(crate) fn weigh(
        &mut self,
        a: f64,
        rows: &[f64],
        logs: &mut [f64],
        own: Option<&[f64]>,
        weights: &mut [f64],
    ) {
        let own_weight = |i: usize| own.map_or(1.0, |own| own[i]);
        if let Some(own) = own {
            // A row of weight 0 must neither set the shift nor spread a NaN.
            let absent = if a == 0.0 { 0.0 } else { f64::NEG_INFINITY };
            logs.iter_mut()
                .zip(own)
                .for_each(|(log, &w)| *log = if w == 0.0 { absent } else { *log });
        }
        if a == 0.0 {
            weights.iter_mut().enumerate().for_each(|(i, weight)| *weight = own_weight(i));
            let total = own.map_or(logs.len() as f64, |own| own.iter().sum());
            let mut sum = [0.0];
            simd::add_moments(simd::level(), logs, weights, &mut sum, &mut [0.0]);
            self.mass = self.mass.map(|mass| mass + total);
            self.near_one = [self.near_one[0] + total, self.near_one[1] + sum[0]];
            return;
        }
        self.raise_shift(a, simd::max(simd::level(), logs));
        let mass = simd::weigh(simd::level(), (a, self.shift), logs, own, weights, rows);
        self.mass = [self.mass[0] + mass[0], self.mass[1] + mass[1]];
        if a < SMALL_TUNING {
            for (i, log) in logs.iter().enumerate() {
                self.near_one[0] += own_weight(i);
                self.near_one[1] += own_weight(i) * (a * (log - self.shift)).exp_m1();
            }
        }
    }
}

/// Rows in a thread's share when it fills a square matrix: enough to outweigh adding the matrices up.
pub(crate) fn dense_chunk_rows(data: &Data<'_>, size: usize) -> usize {
    data.chunk_rows().max(8 * size)
}

fn sweep(
    local: &Local<'_>,
    data: &Data<'_>,
    range: Range<usize>,
    a: f64,
    order: Order<'_>,
    needs_hessian: bool,
) -> SharedSums {
    let kernel = &*local.kernel;
    let size = local.size;
    let (block_rows, columns) = match order {
        Order::Second => (score_block_rows(size), size),
        Order::First => (data.block_rows(), 0),
        Order::Product { .. } => (data.block_rows(), 1),
    };
    let square = if matches!(order, Order::Second) { size } else { 0 };
    let mut sums = SharedSums::zero(size, square);
    let mut buffer = Vec::new();
    let buffer = simd::aligned(&mut buffer, block_rows.min(range.len()) * (2 + columns));
    data.for_each_block(range, block_rows, |block, rows| {
        let (logs, rest) = buffer[..block.len() * (2 + columns)].split_at_mut(block.len());
        let (weights, scores) = rest.split_at_mut(block.len());
        let sides = needs_hessian.then(|| local.sides(rows)).flatten();
        match (order, &sides) {
            (_, Some(sides)) => {
                logs.copy_from_slice(&sides.logs);
                sides.scores(scores);
            }
            (Order::Second, None) => kernel.scores(rows, logs, scores),
            _ => kernel.log_densities(rows, logs),
        }
        sums.weigh(a, rows, logs, data.weights().map(|own| &own[block]), weights);
        match order {
            Order::First => kernel.add_scores(rows, weights, sums.first.as_mut_slice()),
            Order::Second => {
                simd::add_moments(
                    simd::level(),
                    scores,
                    weights,
                    sums.first.as_mut_slice(),
                    sums.second.as_mut_slice(),
                );
                if let Some(sides) = sides {
                    sums.add_hessian(sides.hessian_sum(weights));
                } else if needs_hessian {
                    sums.add_hessian(kernel.hessian_sum(rows, weights));
                }
            }
            Order::Product { v, offset } => {
                kernel.project_scores(rows, v, scores);
                weights
                    .iter_mut()
                    .zip(scores)
                    .filter(|(w, _)| **w != 0.0)
                    .for_each(|(w, along)| *w *= *along - offset);
                kernel.add_scores(rows, weights, sums.first.as_mut_slice());
            }
        }
    });
    sums
}

/// The sums over the rows, each weighted by its density to the power `a`.
pub(crate) fn sums(local: &Local<'_>, data: &Data<'_>, a: f64, order: Order<'_>) -> SharedSums {
    let merged = |left: SharedSums, right| left.merged(right, a);
    if matches!(order, Order::First)
        && let Some(kernel) = Isotropic::new(local)
    {
        let part = |range| kernel.sweep(data, range, a);
        let mut sums = parallel::reduce(0..data.len(), data.chunk_rows(), &part, &merged);
        into_scores(local, kernel.centre, &mut sums);
        return sums;
    }
    let needs_hessian = matches!(order, Order::Second) && local.kernel.constant_hessian().is_none();
    let part = |range| sweep(local, data, range, a, order, needs_hessian);
    let chunk = match order {
        Order::Second if local.approximate => {
            (DIFFERENCES_IN_A_CHUNK / local.size.pow(2)).max(LEAST_CHUNK)
        }
        Order::Second => dense_chunk_rows(data, local.size),
        Order::First | Order::Product { .. } => data.chunk_rows(),
    };
    parallel::reduce(0..data.len(), chunk, &part, &merged)
}

impl SharedSums {
    /// The moments of rows that have this `total` weight.
    pub(crate) fn weighted(
        self,
        local: &Local<'_>,
        total: f64,
        a: f64,
        order: Order<'_>,
    ) -> Weighted {
        let [mass, squares] = self.mass;
        let level = match a {
            0.0 => self.near_one[1] / total,
            ..SMALL_TUNING => self.shift + (self.near_one[1] / total).ln_1p() / a,
            _ => self.shift + (mass / total).ln() / a,
        };
        let mean = self.first / mass;
        let covariance = if matches!(order, Order::Second) {
            let mut second = Symmetric::from_lower(self.second / mass);
            second.add_outer(-1.0, &mean, &mean);
            second
        } else {
            Symmetric::zeros(local.size)
        };
        let hessian = local
            .kernel
            .constant_hessian()
            .or(self.hessian.map(|sum| sum.scaled(mass.recip())))
            .unwrap_or_else(|| Symmetric::zeros(local.size));
        Weighted {
            level,
            effective: (mass / total) * (mass / squares),
            moments: Moments { log_mass: a * level, mean, covariance, hessian },
        }
    }
}
