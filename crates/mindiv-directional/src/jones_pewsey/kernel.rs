//! The derivatives of the Jones–Pewsey density, in κ, ψ and the turn of the mean direction.
//!
//! With v = sin²(θ/2) and s = −2κψ, the log density is −2κ·K(s)/s up to its constant, where
//! K(s) = log(1 − v + v·eˢ) is the cumulant function of a Bernoulli variable.

use mindiv_core::extend::{Frame, Kernel, Moments, Symmetric};

use super::{rule, shape};
use crate::polar::Angle;

/// Below this |s|, dividing by it would lose more digits than its power series does.
const SMALL: f64 = 2e-3;

/// The log density without its constant, and its derivatives, at an angle from 0 to π.
#[derive(Clone, Copy)]
struct Derivatives {
    value: f64,
    /// In κ and ψ, and then in the turn.
    first: [f64; 3],
    /// The lower triangle, row by row. The turn's entries beside κ and ψ are odd in the angle, as its first derivative is.
    second: [f64; 6],
}

fn derivatives(kappa: f64, psi: f64) -> impl Fn(Angle) -> Derivatives + Copy {
    let (s, shape) = (-2.0 * kappa * psi, shape(kappa, psi));
    let (exp, small) = (s.exp(), s.abs() < SMALL);
    // (eˢ − 1)/s and its derivative.
    let growth = if s == 0.0 { 1.0 } else { s.exp_m1() / s };
    let growth_slope =
        if small { 0.5 + s * (1.0 / 3.0 + s * (1.0 / 8.0 + s / 30.0)) } else { (exp - growth) / s };
    move |angle| {
        let (value, total) = (shape(angle), angle.far + angle.near * exp);
        let tilted = angle.near * exp / total;
        let variance = tilted * angle.far / total;
        // The first two derivatives of K(s)/s.
        let (slope, bend) = if small {
            let second = angle.near * angle.far;
            let (third, fourth) = (second * angle.cos(), second * (1.0 - 6.0 * second));
            let fifth = third * (1.0 - 12.0 * second);
            (
                second / 2.0 + s * (third / 3.0 + s * (fourth / 8.0 + s * fifth / 30.0)),
                third / 3.0 + s * (fourth / 4.0 + s * fifth / 10.0),
            )
        } else {
            let slope = (tilted + value / (2.0 * kappa)) / s;
            (slope, (variance - 2.0 * slope) / s)
        };
        let (by_v, v_by_turn) = (-2.0 * kappa * growth / total, -angle.sin_squared().sqrt() / 2.0);
        Derivatives {
            value,
            first: [-2.0 * tilted, 4.0 * kappa * kappa * slope, by_v * v_by_turn],
            second: [
                4.0 * psi * variance,
                4.0 * kappa * variance,
                -8.0 * kappa.powi(3) * bend,
                -2.0 * exp / total / total * v_by_turn,
                4.0 * kappa * kappa * (growth_slope - growth * tilted) / total * v_by_turn,
                by_v * (angle.cos() / 2.0 - growth * s / total * v_by_turn * v_by_turn),
            ],
        }
    }
}

/// Moments of the derivatives under the escort of one order. Those that are odd in the angle are 0.
struct Summary {
    log_integral: f64,
    mean: [f64; 2],
    covariance: [f64; 6],
    second: [f64; 6],
}

impl Summary {
    /// The escort is the same family at (1 + a)κ and ψ/(1 + a).
    fn new(kappa: f64, psi: f64, a: f64) -> Self {
        let (rule, at) = (rule((1.0 + a) * kappa, psi / (1.0 + a)), derivatives(kappa, psi));
        let [k, p, kk, kp, pp, tt, by_kk, by_kp, by_pp, by_tt] = rule.means(|angle| {
            let Derivatives { first: [k, p, t], second, .. } = at(angle);
            [k, p, k * k, k * p, p * p, t * t, second[0], second[1], second[2], second[5]]
        });
        let covariance = [kk - k * k, kp - k * p, pp - p * p, 0.0, 0.0, tt];
        Self {
            log_integral: rule.log_integral,
            mean: [k, p],
            covariance,
            second: [by_kk, by_kp, by_pp, 0.0, 0.0, by_tt],
        }
    }
}

fn matrix(lower: [f64; 6]) -> Symmetric {
    Symmetric::from_fn(3, |i, j| lower[i * (i + 1) / 2 + j])
}

pub(super) struct JonesPewseyKernel {
    kappa: f64,
    psi: f64,
    pole: [f64; 2],
    own: Summary,
}

impl JonesPewseyKernel {
    pub(super) fn new(theta: &[f64]) -> Self {
        Self {
            kappa: theta[0],
            psi: theta[1],
            pole: [theta[2], theta[3]],
            own: Summary::new(theta[0], theta[1], 0.0),
        }
    }

    fn each_row<'r>(&'r self, rows: &'r [f64]) -> impl Iterator<Item = Derivatives> + 'r {
        let at = derivatives(self.kappa, self.psi);
        rows.chunks_exact(2).map(move |x| {
            let (mut found, side) = (
                at(Angle::between(x, &self.pole)),
                (self.pole[0] * x[1] - self.pole[1] * x[0]).signum(),
            );
            found.first[2] *= side;
            found.second[3..5].iter_mut().for_each(|odd| *odd *= side);
            found
        })
    }

    /// A sum of second derivatives with this total weight, less those of the log normaliser.
    fn hessian(&self, mut sum: [f64; 6], weight: f64) -> Symmetric {
        (0..3).for_each(|i| sum[i] -= weight * (self.own.second[i] + self.own.covariance[i]));
        matrix(sum)
    }
}

impl Kernel for JonesPewseyKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        let shape = shape(self.kappa, self.psi);
        out.iter_mut().zip(rows.chunks_exact(2)).for_each(|(out, x)| {
            *out = shape(Angle::between(x, &self.pole)) - self.own.log_integral
        });
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let (n, mean) = (logs.len(), self.own.mean);
        for (i, Derivatives { value, first, .. }) in self.each_row(rows).enumerate() {
            logs[i] = value - self.own.log_integral;
            (scores[i], scores[n + i], scores[2 * n + i]) =
                (first[0] - mean[0], first[1] - mean[1], first[2]);
        }
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let weighted = self.each_row(rows).zip(weights).filter(|(_, weight)| **weight != 0.0);
        let sum = weighted.fold([0.0; 6], |sum, (row, weight)| {
            std::array::from_fn(|i| sum[i] + weight * row.second[i])
        });
        self.hessian(sum, weights.iter().sum())
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let (own, escort) = (&self.own, Summary::new(self.kappa, self.psi, a));
        let mean = [escort.mean[0] - own.mean[0], escort.mean[1] - own.mean[1], 0.0];
        Some(Moments::new(
            escort.log_integral - (1.0 + a) * own.log_integral,
            mean,
            matrix(escort.covariance),
            self.hessian(escort.second, 1.0),
        ))
    }
}

impl Frame for JonesPewseyKernel {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        vec![local[0], local[1], -self.pole[1] * local[2], self.pole[0] * local[2]]
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        vec![change[0], change[1], self.pole[0] * change[3] - self.pole[1] * change[2]]
    }
}
