//! The special functions that statrs does not have.

use std::f64::consts::TAU;

use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma};

/// Newton's method needs about five steps here. The limit only guards against a cycle in the last digit.
const MOST_NEWTON_STEPS: usize = 20;

/// ψ′(x) for x > 0: the recurrence up to 12, then the asymptotic series (DLMF 5.15.8).
pub(crate) fn trigamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x < 12.0 {
        sum += x.powi(-2);
        x += 1.0;
    }
    let bernoulli = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];
    let series = bernoulli.iter().rev().fold(0.0, |series, term| (series + term) / (x * x));
    sum + (1.0 + 0.5 / x + series) / x
}

/// log(meanˣ e^−mean / Γ(x + 1)) as a function of the mean, for any real x ≥ 0.
///
/// For large x its three terms nearly cancel, so it takes the saddle-point form of Loader (2000).
pub(crate) fn log_poisson(x: f64) -> impl Fn(f64) -> f64 {
    let large = x >= 30.0;
    let constant = if large {
        let stirling = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0]
            .iter()
            .rev()
            .fold(0.0, |series, term| series / (x * x) + term);
        0.5 * (TAU * x).ln() + stirling / x
    } else {
        ln_gamma(x + 1.0)
    };
    move |mean| match (mean - x) / x {
        _ if x == 0.0 => -mean,
        _ if !large => x * mean.ln() - mean - constant,
        excess @ -0.5.. => x * (excess.ln_1p() - excess) - constant,
        excess => x * ((mean / x).ln() - excess) - constant,
    }
}

/// The chance that a gamma variable y of this `shape` makes yᶜe^−y no greater than it is at `log_y`.
///
/// It is the tail probability of the gamma family, and with a shape of 1 that of the Weibull family.
pub(crate) fn tail_by_height(shape: f64, c: f64, log_y: f64) -> f64 {
    let above = |y: f64| match y {
        0.0 => 1.0,
        _ => checked_gamma_ur(shape, y).unwrap_or(0.0),
    };
    if c <= 0.0 {
        return above(log_y.exp());
    }
    // With y = c·eᵗ, the two points of equal height have equal values of eᵗ − 1 − t.
    let own = log_y - c.ln();
    let depth = own.exp_m1() - own;
    if !depth.is_finite() {
        return 0.0;
    }
    // Each start lies beyond its root, from where Newton's method on a convex function cannot overshoot.
    let reach = depth + (2.0 * depth).sqrt();
    let mut other = if own > 0.0 { -reach } else { reach.ln_1p() };
    for _ in 0..MOST_NEWTON_STEPS {
        let step = (other.exp_m1() - other - depth) / other.exp_m1();
        if !(step.abs() > f64::EPSILON * (1.0 + other.abs())) {
            break;
        }
        other -= step;
    }
    let (low, high) = (c * own.min(other).exp(), c * own.max(other).exp());
    // statrs rounds a tiny lower tail to 0, and there the first term of its series is exact.
    let below = if low < f64::EPSILON.sqrt() {
        (shape * low.ln() - ln_gamma(shape + 1.0)).exp()
    } else {
        checked_gamma_lr(shape, low).unwrap_or(0.0)
    };
    (below + above(high)).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn trigamma_has_its_known_values() {
        assert_relative_eq!(trigamma(1.0), PI * PI / 6.0, max_relative = 1e-14);
        assert_relative_eq!(trigamma(0.5), PI * PI / 2.0, max_relative = 1e-14);
    }

    #[test]
    fn the_saddle_point_form_agrees_with_the_plain_one() {
        for (x, mean) in [(30.0, 28.0), (45.0, 3.0), (100.0, 400.0)] {
            assert_relative_eq!(
                log_poisson(x)(mean),
                x * f64::ln(mean) - mean - ln_gamma(x + 1.0),
                max_relative = 1e-12
            );
        }
    }
}
