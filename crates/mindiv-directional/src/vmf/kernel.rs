//! The von Mises–Fisher density in axes along its mean direction, where all its matrices are diagonal.
//!
//! On the sphere, μ′x = 1 − |x − μ|²/2. The second form keeps its digits however large κ is, so
//! both the log density and the first coordinate of the score come from it.

use mindiv_core::extend::{Frame, Kernel, Moments, Symmetric};

use super::simd::{self, VmfKernel};
use crate::{
    axes::{Axes, dot, length},
    bessel::Bessel,
    polar::Angle,
};

impl VmfKernel {
    fn dimension(&self) -> usize {
        self.axes.pole.len()
    }

    /// `factor` times the covariance of x at this concentration.
    fn covariance(&self, at: Bessel, factor: f64) -> Symmetric {
        let mut diagonal = vec![factor * at.across; self.dimension()];
        diagonal[0] = factor * at.along;
        Symmetric::diagonal(diagonal)
    }
}

impl Kernel for VmfKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        simd::log_densities(self, rows, out);
    }

    fn scores(&self, rows: &[f64], log_densities: &mut [f64], scores: &mut [f64]) {
        simd::scores(self, rows, log_densities, scores);
    }

    fn hessian_sum(&self, _: &[f64], weights: &[f64]) -> Symmetric {
        self.covariance(self.bessel, -weights.iter().sum::<f64>())
    }

    fn constant_hessian(&self) -> Option<Symmetric> {
        Some(self.covariance(self.bessel, -1.0))
    }

    fn add_scores(&self, rows: &[f64], weights: &[f64], sum: &mut [f64]) {
        simd::add_scores(self, rows, weights, sum);
    }

    fn project_scores(&self, rows: &[f64], v: &[f64], out: &mut [f64]) {
        simd::project_scores(self, rows, v, out);
    }

    fn isotropic(&self) -> Option<(&[f64], f64)> {
        Some((&self.axes.pole, self.bessel.kappa))
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(&self.axes)
    }

    /// The escort is the same family at (1 + a)ξ.
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let escort = Bessel::new(self.dimension(), (1.0 + a) * self.bessel.kappa);
        let mut mean = vec![0.0; self.dimension()];
        mean[0] = escort.mean_above(self.bessel);
        Some(Moments::new(
            (1.0 + a) * self.bessel.log_mode - escort.log_mode,
            mean,
            self.covariance(escort, 1.0),
            self.constant_hessian()?,
        ))
    }

    /// The tilt identity: fᵃ times the density at η is a multiple of the density at η + aξ.
    fn tilted(&self, a: f64, eta: &[f64]) -> Option<Moments> {
        let p = self.dimension();
        let own = self.bessel;
        let other = Bessel::new(p, length(eta));
        let apart = Angle::between(&Axes::along(eta).pole, &self.axes.pole);
        let mut sum = self.axes.to_local(eta);
        sum[0] += a * own.kappa;
        let tilted = Bessel::new(p, length(&sum));
        let pole = Axes::along(&sum).pole;
        // |η| + aκ − |η + aξ|, from the difference of their squares.
        let shortfall = 2.0 * a * own.kappa * other.kappa * apart.versine()
            / (other.kappa + a * own.kappa + tilted.kappa).max(f64::MIN_POSITIVE);
        let log_mass = a * own.log_mode + other.log_mode - tilted.log_mode - shortfall;

        let mut mean: Vec<f64> = pole.iter().map(|x| tilted.mean() * x).collect();
        let versine = if pole[0] > 0.0 {
            dot(&pole[1..], &pole[1..]) / (1.0 + pole[0])
        } else {
            1.0 - pole[0]
        };
        mean[0] = tilted.mean_above(own) - tilted.mean() * versine;
        let across = |i: usize, j: usize| {
            if (i, j) == (0, 0) {
                versine * (2.0 - versine)
            } else {
                f64::from(i == j) - pole[i] * pole[j]
            }
        };
        let covariance = Symmetric::from_fn(p, |i, j| {
            tilted.across * across(i, j) + tilted.along * pole[i] * pole[j]
        });
        Some(Moments::new(log_mass, mean, covariance, self.constant_hessian()?))
    }

    fn mean_log_density(&self, eta: &[f64]) -> Option<f64> {
        let other = Bessel::new(self.dimension(), length(eta));
        let apart = Angle::between(&Axes::along(eta).pole, &self.axes.pole);
        Some(
            self.bessel.log_mode - self.bessel.kappa * (other.gap + other.mean() * apart.versine()),
        )
    }

    /// The step of Kato and Eguchi: the direction of the weighted mean, and the κ that suits its length less the bias.
    fn match_score(&self, a: f64, mean_score: &[f64], bias: &[f64]) -> Option<Vec<f64>> {
        let along = mean_score[0] - bias[0];
        let across: f64 =
            mean_score[1..].iter().zip(&bias[1..]).map(|(mean, bias)| (mean - bias).powi(2)).sum();
        let resultant = ((self.bessel.mean() + along).powi(2) + across).sqrt();
        let short = self.bessel.gap - along;
        let kappa = Bessel::invert(
            self.dimension(),
            resultant,
            (short * (2.0 - short) - across) / (1.0 + resultant),
        ) / (1.0 + a);
        let mut mean = mean_score.to_vec();
        mean[0] += self.bessel.mean();
        Some(
            Axes::along(&self.axes.to_parameters(&mean))
                .pole
                .into_iter()
                .map(|x| kappa * x)
                .collect(),
        )
    }
}
