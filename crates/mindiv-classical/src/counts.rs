//! Sums and tails of a count distribution with one mode, at a cost that does not grow with its mean.

use std::f64::consts::FRAC_1_SQRT_2;

use statrs::function::erf::erfc;

use crate::closed::{Escort, Smooth, matrix};

/// A distribution is a smooth bell if its mode is this many standard deviations from each end.
const CLEAR: f64 = 10.0;
/// A bell is summed to rounding by this many terms in each standard deviation of the escort.
const TERMS_IN_A_DEVIATION: f64 = 1.5;
/// Any other is summed term by term up to this standard deviation, and as an integral beyond it.
const WIDE: f64 = 12.0;
/// The centre and the width of the normal ramp on which that integral takes over from the first terms.
const RAMP: (f64, f64) = (20.0, 2.0);
/// The ramp has run its course this many widths from its centre.
const RAMP_WIDTHS: f64 = 8.5;
/// The step of the integral in log x, which resolves the ramp and any peak that is not a bell.
const LOG_STEP: f64 = 0.04;
/// A term that is this share of the first one beside the mode ends a sum.
const NEGLIGIBLE: f64 = 1e-18;
/// No sum has more terms than this, which reach any mean that an `f64` holds.
const MOST_TERMS: u32 = 20_000;
/// Beyond this standard deviation the tails of a bell are normal in the root of the deviance, to three digits.
const NORMAL_TAILS: f64 = 100.0;

/// Where a count distribution lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counts {
    pub(crate) mode: f64,
    pub(crate) sd: f64,
    /// The greatest count, which may be infinite.
    pub(crate) most: f64,
}

impl Counts {
    fn is_bell(self) -> bool {
        self.mode.min(self.most - self.mode) > CLEAR * self.sd
    }

    /// The escort of order `a`, from ℓ with its derivatives at any real count.
    pub(crate) fn escort<const N: usize>(
        self,
        a: f64,
        log: impl Fn(f64) -> Smooth<N>,
    ) -> Escort<N> {
        let peak = log(self.mode).value;
        if !(peak + self.sd).is_finite() {
            return Escort::DIVERGENT;
        }
        let mut mass = 0.0;
        let mut first = [0.0; N];
        let (mut second, mut bend) = ([[0.0; N]; N], [[0.0; N]; N]);
        self.for_each_node(a, |x, weight| {
            let Smooth { value, gradient, hessian } = log(x);
            let term = weight * ((1.0 + a) * (value - peak)).exp();
            mass += term;
            first = std::array::from_fn(|i| first[i] + term * gradient[i]);
            second = matrix(|i, j| second[i][j] + term * gradient[i] * gradient[j]);
            bend = matrix(|i, j| bend[i][j] + term * hessian[i][j]);
            term
        });
        let means = Smooth {
            value: (1.0 + a) * peak + mass.ln(),
            gradient: first.map(|sum| sum / mass),
            hessian: matrix(|i, j| bend[i][j] / mass),
        };
        let covariance = matrix(|i, j| second[i][j] / mass - means.gradient[i] * means.gradient[j]);
        Escort::from_means(a, means, covariance)
    }

    /// Calls `term` with each node and its weight, until the terms that it gives back no longer matter.
    fn for_each_node(self, a: f64, mut term: impl FnMut(f64, f64) -> f64) {
        let Self { mode, sd, most } = self;
        if !self.is_bell() && sd > WIDE {
            return Self::along_a_ramp(mode, term);
        }
        let stride = (sd / (1.0 + a).sqrt() / TERMS_IN_A_DEVIATION).floor();
        let stride = if self.is_bell() { stride.max(1.0) } else { 1.0 };
        term(mode, stride);
        for side in [-stride, stride] {
            let counts = (1..MOST_TERMS).map(|i| mode + side * f64::from(i));
            let mut terms =
                counts.take_while(|x| (0.0..=most).contains(x)).map(|x| term(x, stride));
            let least = NEGLIGIBLE * terms.next().unwrap_or(0.0);
            terms.find(|&term| !(term > least));
        }
    }

    /// The first counts as they are, and the rest as a trapezoid sum in log x. Each part is smooth where the other ends.
    fn along_a_ramp(mode: f64, mut term: impl FnMut(f64, f64) -> f64) {
        let share = |x: f64| 0.5 * erfc((x - RAMP.0) / RAMP.1 * FRAC_1_SQRT_2);
        let [first, last] = [-RAMP_WIDTHS, RAMP_WIDTHS].map(|widths| RAMP.0 + widths * RAMP.1);
        (0..=last as u32).map(f64::from).for_each(|x| _ = term(x, share(x)));
        let mut greatest: f64 = 0.0;
        for x in (0..MOST_TERMS).map(|i| first * (LOG_STEP * f64::from(i)).exp()) {
            let own = term(x, x * LOG_STEP * share(2.0 * RAMP.0 - x));
            greatest = greatest.max(own);
            if x > last.max(mode) && !(own > NEGLIGIBLE * greatest) {
                break;
            }
        }
    }

    /// The probability of a count that is no likelier than `x`.
    ///
    /// `log` is ℓ at any real count. `sides(k)` is the probability of at most k, and that of more than k.
    pub(crate) fn tail(
        self,
        x: f64,
        log: impl Fn(f64) -> f64,
        sides: impl Fn(f64) -> [f64; 2],
    ) -> f64 {
        let Self { mode, most, .. } = self;
        let own = log(x);
        // The slack keeps two counts of equal probability together, whatever their rounding.
        let is_likelier = |count: f64| (0.0..=most).contains(&count) && log(count) > own + 1e-11;
        if !(own > f64::MIN_POSITIVE.ln()) {
            return 0.0;
        }
        if !is_likelier(mode) {
            return 1.0;
        }
        // The likelier counts run from the one beside `x` to the furthest on the other side of the mode.
        let side = (mode - x).signum();
        let mut inside = mode;
        let mut reach = (mode - x).abs();
        while is_likelier(inside + side * reach) {
            (inside, reach) = (inside + side * reach, 2.0 * reach);
        }
        while reach > 1.0 {
            reach = (reach / 2.0).ceil();
            inside += if is_likelier(inside + side * reach) { side * reach } else { 0.0 };
        }
        let (first, last) = if side > 0.0 { (x + 1.0, inside) } else { (inside, x - 1.0) };
        let beyond = |border: f64, side: usize| match border {
            _ if border < 0.0 || border > most => 0.0,
            _ if self.is_bell() && self.sd > NORMAL_TAILS => {
                0.5 * erfc((log(mode) - log(border)).max(0.0).sqrt())
            }
            _ => sides(border.floor())[side],
        };
        (beyond(first - 0.5, 0) + beyond(last + 0.5, 1)).clamp(0.0, 1.0)
    }
}
