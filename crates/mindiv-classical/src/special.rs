//! The special functions that statrs does not have.

use std::{f64::consts::TAU, sync::LazyLock};

use statrs::function::{
    beta::checked_beta_reg,
    factorial::ln_factorial,
    gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma},
};

/// Newton's method needs about five steps here. The limit only guards against a cycle in the last digit.
const MOST_NEWTON_STEPS: usize = 20;
/// From here the asymptotic series of the digamma function and its derivative are right to rounding.
const ASYMPTOTIC: f64 = 12.0;
/// From this count, Stirling's series is right to rounding.
const LARGE_COUNT: usize = 30;
/// With one shape this many times the other, a beta variable is a gamma one to six digits, and the beta function loses more.
const LOPSIDED: f64 = 1e7;

/// A tail below this is computed in logarithms, by so many terms. They give ten digits up to a shape of 10⁵.
const NEAR_UNDERFLOW: f64 = 1e-280;
const FAR_TERMS: u32 = 200;

/// ψ(x) − log x and ψ′(x) − 1/x for x > 0: the recurrence, then the series (DLMF 5.11.2 and 5.15.8).
pub(crate) fn digamma_excess(x: f64) -> [f64; 2] {
    let mut far = x;
    let mut sums = [0.0; 2];
    while far < ASYMPTOTIC {
        sums = [sums[0] - far.recip(), sums[1] + far.powi(-2)];
        far += 1.0;
    }
    if far > x {
        sums = [sums[0] + (far / x).ln(), sums[1] + far.recip() - x.recip()];
    }
    let bernoulli = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];
    let square = far.powi(-2);
    let series = bernoulli.iter().enumerate().rev().fold([0.0; 2], |series, (k, term)| {
        [(series[0] + term / (2 * k + 2) as f64) * square, (series[1] + term) * square]
    });
    [sums[0] - 0.5 / far - series[0], sums[1] + (0.5 / far + series[1]) / far]
}

/// ψ′(x) for x > 0.
pub(crate) fn trigamma(x: f64) -> f64 {
    digamma_excess(x)[1] + x.recip()
}

/// log(meanˣ e^−mean / Γ(x + 1)) as a function of the mean, for any real x ≥ 0.
///
/// For large x its three terms nearly cancel, so it takes the saddle-point form of Loader (2000).
#[derive(Clone, Copy, Debug)]
pub(crate) struct LogPoisson {
    x: f64,
    constant: f64,
}

pub(crate) fn log_poisson(x: f64) -> LogPoisson {
    static FACTORIALS: LazyLock<[f64; LARGE_COUNT]> =
        LazyLock::new(|| std::array::from_fn(|count| ln_factorial(count as u64)));
    let constant = if x >= LARGE_COUNT as f64 {
        let terms = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0];
        let stirling = terms.iter().rev().fold(0.0, |series, term| series / (x * x) + term);
        0.5 * (TAU * x).ln() + stirling / x
    } else if x == x as usize as f64 {
        FACTORIALS[x as usize]
    } else {
        ln_gamma(x + 1.0)
    };
    LogPoisson { x, constant }
}

impl LogPoisson {
    pub(crate) fn at(self, mean: f64) -> f64 {
        self.with(mean, || mean.ln())
    }

    /// The same when the logarithm of the mean is at hand.
    pub(crate) fn given_log(self, mean: f64, log_mean: f64) -> f64 {
        self.with(mean, || log_mean)
    }

    fn with(self, mean: f64, log_mean: impl FnOnce() -> f64) -> f64 {
        let Self { x, constant } = self;
        if x < LARGE_COUNT as f64 {
            return if x == 0.0 { -mean } else { x * log_mean() - mean - constant };
        }
        match (mean - x) / x {
            excess @ -0.5.. => x * (excess.ln_1p() - excess) - constant,
            excess => x * (log_mean() - x.ln() - excess) - constant,
        }
    }
}

/// The chances of a success and of a failure, each with all its digits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chances {
    pub(crate) p: f64,
    pub(crate) q: f64,
    pub(crate) log_p: f64,
    log_q: f64,
}

impl Chances {
    pub(crate) fn of(p: f64) -> Self {
        Self { p, q: 1.0 - p, log_p: p.ln(), log_q: (-p).ln_1p() }
    }

    pub(crate) fn of_logit(logit: f64) -> Self {
        let odds = (-logit.abs()).exp();
        let likely = (1.0 + odds).recip();
        let log_likely = -odds.ln_1p();
        let rare = odds * likely;
        let log_rare = log_likely - logit.abs();
        if logit > 0.0 {
            Self { p: likely, q: rare, log_p: log_likely, log_q: log_rare }
        } else {
            Self { p: rare, q: likely, log_p: log_rare, log_q: log_likely }
        }
    }

    /// The log probability of so many successes and failures, for any real numbers of them.
    pub(crate) fn log_binomial(self, successes: f64, failures: f64) -> f64 {
        if successes == 0.0 || failures == 0.0 {
            return successes * self.log_p + failures * self.log_q;
        }
        // Two Poisson counts, given their total.
        let trials = successes + failures;
        let log_trials = (successes + failures).ln();
        log_poisson(successes).given_log(trials * self.p, log_trials + self.log_p)
            + log_poisson(failures).given_log(trials * self.q, log_trials + self.log_q)
            - log_poisson(trials).given_log(trials, log_trials)
    }

    /// The chance that a beta variable with these shapes is below p, and that it is above.
    pub(crate) fn beta_sides(self, a: f64, b: f64) -> [f64; 2] {
        if b > LOPSIDED * a.max(1.0) {
            return gamma_sides(a, -(b + (a - 1.0) / 2.0) * self.log_q);
        }
        if a > LOPSIDED * b.max(1.0) {
            let [above, below] = gamma_sides(b, -(a + (b - 1.0) / 2.0) * self.log_p);
            return [below, above];
        }
        [checked_beta_reg(a, b, self.p), checked_beta_reg(b, a, self.q)]
            .map(|side| side.unwrap_or(0.0))
    }
}

/// The chance that a gamma variable of this `shape` is below `y`, and that it is above.
pub(crate) fn gamma_sides(shape: f64, y: f64) -> [f64; 2] {
    // statrs rounds a tiny lower tail to 0, and there the first term of its series is exact.
    if y < f64::EPSILON.sqrt() {
        let log_below = shape * y.ln() - ln_gamma(shape + 1.0);
        return [log_below.exp(), -log_below.exp_m1()];
    }
    // Only the smaller side is computed. Neither is at an infinite y.
    if y < shape {
        let below = checked_gamma_lr(shape, y).unwrap_or(0.0);
        [below, 1.0 - below]
    } else {
        let above = checked_gamma_ur(shape, y).unwrap_or(0.0);
        [1.0 - above, above]
    }
}

/// The logs of [`gamma_sides`]. Where one of those underflows, its continued fraction (DLMF 8.9.2) or its series (8.7.1) converges quickly.
pub(crate) fn gamma_log_sides(shape: f64, y: f64) -> [f64; 2] {
    let sides = gamma_sides(shape, y);
    if sides[0].min(sides[1]) > NEAR_UNDERFLOW || !(y > 0.0 && y.is_finite()) {
        return sides.map(f64::ln);
    }
    let (first, terms) = (log_poisson(shape).at(y), (1..=FAR_TERMS).rev().map(f64::from));
    if y < shape {
        return [first + terms.fold(1.0, |sum, k| 1.0 + sum * y / (shape + k)).ln(), 0.0];
    }
    let rest = terms.fold(0.0, |rest, k| k * (k - shape) / (y + 2.0 * k + 1.0 - shape - rest));
    [0.0, first + (shape / (y + 1.0 - shape - rest)).ln()]
}

/// The value of a gamma variable of this `shape` that has these log tails.
///
/// Each log tail is concave in the logarithm of the value, so Newton's method converges from any start.
pub(crate) fn gamma_quantile(shape: f64, [below, above]: [f64; 2]) -> Option<f64> {
    let side = usize::from(above < below);
    let target = below.min(above);
    let poisson = log_poisson(shape);
    let mut log = match side {
        0 => ((target + ln_gamma(shape + 1.0)) / shape)
            .max(shape.ln() - (-2.0 * target / shape).sqrt() * 2.0)
            .min(shape.ln()),
        _ => (shape + (-2.0 * target * shape).sqrt() - target).ln(),
    };
    for _ in 0..2 * MOST_NEWTON_STEPS {
        let tail = gamma_log_sides(shape, log.exp())[side];
        let slope = shape * (poisson.given_log(log.exp(), log) - tail).exp() * [1.0, -1.0][side];
        let step = (target - tail) / slope;
        log += step;
        if !(step.abs() > f64::EPSILON.sqrt() / shape.sqrt().max(1.0)) {
            return step.is_finite().then(|| log.exp());
        }
    }
    None
}

/// The chance that a gamma variable y of this `shape` makes yᶜe^−y no greater than it is at `log_y`.
///
/// It is the tail probability of the gamma family, and with a shape of 1 that of the Weibull family.
pub(crate) fn tail_by_height(shape: f64, c: f64, log_y: f64) -> f64 {
    let above = |y: f64| gamma_sides(shape, y)[1];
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
    let low = c * own.min(other).exp();
    let high = c * own.max(other).exp();
    (gamma_sides(shape, low)[0] + above(high)).clamp(0.0, 1.0)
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

    /// With a whole shape, each tail is a sum of Poisson probabilities.
    #[test]
    fn far_gamma_tails_and_their_quantiles_do_not_underflow() {
        for (shape, y) in [(1, 800.0), (3, 5e4), (400, 3000.0), (400, 20.0), (90_000, 78_000.0)] {
            let side = usize::from(y > f64::from(shape));
            let counts = if side == 1 { 0..shape } else { shape..shape + 2000 };
            let logs =
                Vec::from_iter(counts.map(|k| f64::from(k) * y.ln() - y - ln_factorial(k as u64)));
            let top = logs.iter().copied().fold(f64::MIN, f64::max);
            let tails = gamma_log_sides(shape.into(), y);
            assert_relative_eq!(
                tails[side],
                top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln(),
                max_relative = 1e-11
            );
            assert_relative_eq!(
                gamma_quantile(shape.into(), tails).unwrap(),
                y,
                max_relative = 1e-11
            );
        }
    }

    /// Half the square of a normal variable is a gamma variable of shape ½.
    #[test]
    fn far_normal_tails_and_their_quantiles_do_not_underflow() {
        for z in [30.0, 34.99, 35.01, 60.0, 1e4] {
            let tails = crate::normal::log_tails(z);
            assert_relative_eq!(
                tails[1],
                gamma_log_sides(0.5, z * z / 2.0)[1] - 2_f64.ln(),
                max_relative = 1e-12
            );
            assert_relative_eq!(
                crate::normal::quantiles(0.0, 1.0, &[tails])[0],
                z,
                max_relative = 1e-12
            );
        }
    }

    #[test]
    fn the_saddle_point_form_agrees_with_the_plain_one() {
        for (x, mean) in [(30.0, 28.0), (45.0, 3.0), (100.0, 400.0)] {
            assert_relative_eq!(
                log_poisson(x).at(mean),
                x * f64::ln(mean) - mean - ln_gamma(x + 1.0),
                max_relative = 1e-12
            );
        }
    }
}
