//! The von Mises–Fisher normaliser and its derivatives, from the Bessel function I of order p/2 − 1.
//!
//! Each quantity has its own formula, so that none comes from a difference of near equals.

use std::f64::consts::{PI, TAU};

use statrs::function::gamma::ln_gamma;

/// From this √(ν² + κ²) upwards, the terms of Debye's expansion fall below 1e-17.
const LARGE: f64 = 40.0;
/// From this κ upwards, coth κ differs from 1 by less than the rounding of 1/κ.
const SATURATED: f64 = 21.0;
const DEBYE_TERMS: usize = 15;

/// Debye's polynomials: u_k(t) = Σⱼ `DEBYE[k][j]` t^(k+2j), by the recurrence of DLMF 10.41.9.
const DEBYE: [[f64; DEBYE_TERMS]; DEBYE_TERMS] = {
    let mut table = [[0.0; DEBYE_TERMS]; DEBYE_TERMS];
    table[0][0] = 1.0;
    let mut k = 0;
    while k + 1 < DEBYE_TERMS {
        let mut j = 0;
        while j <= k {
            let (coefficient, power) = (table[k][j], (k + 2 * j) as f64);
            table[k + 1][j] += coefficient * (power / 2.0 + 1.0 / (8.0 * (power + 1.0)));
            table[k + 1][j + 1] -= coefficient * (power / 2.0 + 5.0 / (8.0 * (power + 3.0)));
            j += 1;
        }
        k += 1;
    }
    table
};

/// The functions of κ in one dimension p.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bessel {
    pub(crate) kappa: f64,
    /// The log density at the mode, log C(κ) + κ.
    pub(crate) log_mode: f64,
    /// A(κ)/κ, the variance of each coordinate across the mean direction.
    pub(crate) across: f64,
    /// 1 − A(κ).
    pub(crate) gap: f64,
    /// A′(κ), the variance along the mean direction.
    pub(crate) along: f64,
}

impl Bessel {
    pub(crate) fn new(dimension: usize, kappa: f64) -> Self {
        let order = dimension as f64 / 2.0 - 1.0;
        if dimension == 3 && kappa >= 1.0 {
            Self::elementary(kappa)
        } else if order * order + kappa * kappa < LARGE * LARGE {
            Self::series(order, kappa)
        } else {
            Self::debye(order, kappa)
        }
    }

    /// A(κ).
    pub(crate) fn mean(self) -> f64 {
        if self.gap < 0.5 { 1.0 - self.gap } else { self.across * self.kappa }
    }

    /// This A less the other's.
    pub(crate) fn mean_above(self, other: Self) -> f64 {
        if self.gap < 0.5 { other.gap - self.gap } else { self.mean() - other.mean() }
    }

    /// The κ at which A is `mean` and 1 − A is `gap`: infinite if the gap is not positive.
    pub(crate) fn invert(dimension: usize, mean: f64, gap: f64) -> f64 {
        if !(gap > 0.0) {
            return f64::INFINITY;
        }
        if dimension == 3 && gap * SATURATED < 1.0 {
            return gap.recip();
        }
        // The approximation of Banerjee et al. (2005), less its excess of 1/2 at a large κ. Then
        // Newton's method on log(A/(1 − A)) against log κ, which is nearly a line of slope 1.
        let mut kappa =
            mean * (dimension as f64 - mean * mean * (1.0 + gap)) / (gap * (1.0 + mean));
        if mean < 1e-8 {
            return kappa;
        }
        for _ in 0..30 {
            let at = Self::new(dimension, kappa);
            let step = ((at.mean() / mean) * (gap / at.gap)).ln() * at.across * at.gap / at.along;
            kappa *= (-step).exp();
            if !(step.abs() > 1e-8) {
                break;
            }
        }
        kappa
    }

    /// In three dimensions, A = coth κ − 1/κ.
    fn elementary(kappa: f64) -> Self {
        let small = (-2.0 * kappa).exp();
        let gap = kappa.recip() - 2.0 * small / (1.0 - small);
        let along = kappa.powi(-2) - 4.0 * small / (1.0 - small).powi(2);
        Self {
            kappa,
            log_mode: (kappa / (TAU * (1.0 - small))).ln(),
            across: (1.0 - gap) / kappa,
            gap,
            along,
        }
    }

    /// The power series, whose terms are all positive.
    fn series(order: f64, kappa: f64) -> Self {
        let (mut term, mut sum, mut next_order, mut index) = (1.0, 0.0, 0.0, 1.0);
        while term > 1e-18 * sum {
            let divided = term / (order + index);
            (sum, next_order) = (sum + term, next_order + divided);
            term = divided * (kappa * kappa / (4.0 * index));
            index += 1.0;
        }
        let across = next_order / (2.0 * sum);
        let mean = across * kappa;
        let log_area = 2_f64.ln() + (order + 1.0) * PI.ln() - ln_gamma(order + 1.0);
        Self {
            kappa,
            log_mode: (kappa - sum.ln()) - log_area,
            across,
            gap: 1.0 - mean,
            along: 1.0 - mean * mean - (2.0 * order + 1.0) * across,
        }
    }

    /// Debye's expansion (DLMF 10.41.3) as a series S in 1/r, with r = √(ν² + κ²), so that it holds down to ν = 0.
    fn debye(order: f64, kappa: f64) -> Self {
        let r = order.hypot(kappa);
        let (t_squared, slope) = ((order / r).powi(2), kappa / r);
        // S − 1, −r·S′ and r²·S″.
        let (mut sums, mut scale) = ([0.0; 3], 1.0);
        for (k, polynomial) in DEBYE.iter().enumerate().skip(1) {
            scale /= r;
            if scale < 1e-25 {
                break;
            }
            let mut factor = scale;
            for (j, coefficient) in polynomial[..=k].iter().enumerate() {
                let (term, power) = (coefficient * factor, (k + 2 * j) as f64);
                sums = [
                    sums[0] + term,
                    sums[1] + power * term,
                    sums[2] + power * (power + 1.0) * term,
                ];
                factor *= t_squared;
            }
        }
        // The first two derivatives in r of log(S/√r).
        let ratio = sums[1] / (1.0 + sums[0]);
        let (first, second) =
            (-(0.5 + ratio) / r, (0.5 + sums[2] / (1.0 + sums[0]) - ratio * ratio) / r / r);
        let excess = order * (order / r) / (1.0 + slope);
        Self {
            kappa,
            log_mode: order * ((order + r) / TAU).ln() + 0.5 * (r / TAU).ln()
                - excess
                - sums[0].ln_1p(),
            across: (order + r).recip() + first / r,
            gap: (order + excess) / (order + r) - first * slope,
            along: (order / (order + r) + first * t_squared) / r + second * slope * slope,
        }
    }
}
