//! The distribution of the angle θ between a draw and a pole, for a density that depends on θ alone.
//!
//! Everything is done in t = log tan(θ/2). There a density is smooth with exponential tails at any
//! concentration, and angles near 0 and near π both keep their digits.

use std::{f64::consts::PI, num::NonZeroUsize, sync::LazyLock};

use gauss_quad::GaussLegendre;
use rand::{Rng, RngExt};
use statrs::function::gamma::ln_gamma;

/// e^(2t) stays finite inside this range.
const REACH: f64 = 354.0;
/// A log density this far below its peak adds 1e-20 of the integral.
const NEGLIGIBLE: f64 = -46.0;

/// An angle from 0 to π, as sin²(θ/2) and cos²(θ/2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Angle {
    pub(crate) near: f64,
    pub(crate) far: f64,
}

impl Angle {
    fn at(t: f64) -> Self {
        let odds = (2.0 * t.clamp(-REACH, REACH)).exp();
        Self { near: odds / (1.0 + odds), far: (1.0 + odds).recip() }
    }

    /// The angle between two unit vectors.
    pub(crate) fn between(x: &[f64], pole: &[f64]) -> Self {
        let (near, far) = x.iter().zip(pole).fold((0.0, 0.0), |(near, far), (x, pole)| {
            (near + (x - pole).powi(2), far + (x + pole).powi(2))
        });
        Self { near: near / (near + far), far: far / (near + far) }
    }

    pub(crate) fn place(self) -> f64 {
        0.5 * (self.near / self.far).ln()
    }

    /// 1 − cos θ.
    pub(crate) fn versine(self) -> f64 {
        2.0 * self.near
    }

    pub(crate) fn cos(self) -> f64 {
        self.far - self.near
    }

    pub(crate) fn sin_squared(self) -> f64 {
        4.0 * self.near * self.far
    }
}

/// The log density of t, up to a constant, and where it peaks. It must have one peak below `end`.
struct Profile<G> {
    half_freedom: f64,
    log_density: G,
    mode: f64,
    peak: f64,
}

impl<G: Fn(Angle) -> f64> Profile<G> {
    fn new(dimension: usize, log_density: G, end: f64) -> Self {
        let mut profile =
            Self { half_freedom: (dimension - 1) as f64 / 2.0, log_density, mode: 0.0, peak: 0.0 };
        // A golden-section search. Ties, where a huge κ makes the far side level, go towards the pole.
        let mut low = -REACH;
        let mut high = end.min(REACH);
        profile.mode = low + 0.618 * (high - low);
        profile.peak = profile.at(profile.mode);
        while high - low > 1e-5 {
            let leftwards = profile.mode - low > high - profile.mode;
            let next = profile.mode + 0.382 * (if leftwards { low } else { high } - profile.mode);
            let height = profile.at(next);
            if height > profile.peak || (height == profile.peak && leftwards) {
                *(if leftwards { &mut high } else { &mut low }) = profile.mode;
                (profile.mode, profile.peak) = (next, height);
            } else {
                *(if leftwards { &mut low } else { &mut high }) = next;
            }
            if profile.peak - height < 1e-3 && height < profile.peak && high - low < 0.1 {
                break;
            }
        }
        profile
    }

    fn at(&self, t: f64) -> f64 {
        self.of(Angle::at(t))
    }

    fn of(&self, angle: Angle) -> f64 {
        (self.log_density)(angle) + self.half_freedom * angle.sin_squared().ln()
    }

    /// A distance from the mode, towards `side`, at which the log density has fallen by more than `drop`.
    fn reach(&self, side: f64, drop: f64) -> f64 {
        let fallen = |distance: f64| !(self.at(self.mode + side * distance) > self.peak - drop);
        (0..200)
            .map(|i| 1e-9 * 1.15_f64.powi(i))
            .find(|&distance| fallen(distance))
            .unwrap_or(2.0 * REACH)
    }
}

/// A rule for means under a density on the sphere.
pub(crate) struct AngleRule {
    /// The log of the integral of the density over the sphere.
    pub(crate) log_integral: f64,
    nodes: Vec<(Angle, f64)>,
}

impl AngleRule {
    /// For a density with one peak in t or, if `axial`, one that is symmetric about the equator.
    ///
    /// It is the trapezoid rule, which converges geometrically here, with the tails drawn in.
    pub(crate) fn new(dimension: usize, log_density: impl Fn(Angle) -> f64, axial: bool) -> Self {
        let profile = Profile::new(dimension, log_density, if axial { 0.0 } else { f64::INFINITY });
        let Profile { mode, peak, .. } = profile;
        let gentle =
            |step: f64| [-3.0, 3.0].iter().all(|side| profile.at(mode + side * step) > peak - 0.4);
        let step =
            (0..120).map(|i| 0.11 * 0.7_f64.powi(i)).find(|&step| gentle(step)).unwrap_or(f64::NAN);
        // Twin peaks that are not well apart are covered together, from the equator outwards.
        let joined = axial && profile.at(0.0) > peak + NEGLIGIBLE;
        let (centre, bend) = if joined { (0.0, 3.0 - 3.0 * mode) } else { (mode, 3.0) };
        let mut nodes = Vec::with_capacity(256);
        for (side, first) in [(-1.0, 0), (1.0, 1)] {
            for i in first..20_000 {
                let growth = (f64::from(i) * step / bend).exp();
                let t = centre + side * bend * (growth - growth.recip()) / 2.0;
                let angle = Angle::at(t);
                let stretch = (growth + growth.recip()) / 2.0;
                let height = profile.of(angle) - peak;
                let is_twins = axial && !joined && t > 0.0;
                if !(height > NEGLIGIBLE) || is_twins || t.abs() > REACH {
                    break;
                }
                nodes.push((angle, height.exp() * stretch));
            }
        }
        let sum: f64 = nodes.iter().map(|node| node.1).sum();
        nodes.iter_mut().for_each(|node| node.1 /= sum);
        let twins = if axial && !joined { 2.0 } else { 1.0 };
        let half = profile.half_freedom;
        let log_equator = 2_f64.ln() + half * PI.ln() - ln_gamma(half);
        Self { log_integral: peak + (twins * step * sum).ln() + log_equator, nodes }
    }

    /// The means of some functions of the angle.
    pub(crate) fn means<const N: usize>(&self, values: impl Fn(Angle) -> [f64; N]) -> [f64; N] {
        self.nodes.iter().fold([0.0; N], |sums, &(angle, weight)| {
            let values = values(angle);
            std::array::from_fn(|i| sums[i] + weight * values[i])
        })
    }
}

/// The distribution function of t, up to an `end`, with both tails to a small relative error.
pub(crate) struct AngleTable<G> {
    profile: Profile<G>,
    start: f64,
    step: f64,
    total: f64,
    /// At each knot: the mass above it, and the mass below it.
    knots: Vec<[f64; 2]>,
}

impl<G: Fn(Angle) -> f64> AngleTable<G> {
    const PANELS: usize = 1024;

    pub(crate) fn new(dimension: usize, log_density: G, end: f64) -> Self {
        let profile = Profile::new(dimension, log_density, end);
        // 40 past the mode or the equator, an f64 can no longer tell an angle from a pole.
        let start = (profile.mode - profile.reach(-1.0, 700.0)).max(profile.mode.min(0.0) - 40.0);
        let stop =
            (profile.mode + profile.reach(1.0, 700.0)).min(profile.mode.max(0.0) + 40.0).min(end);
        let mut table = Self {
            profile,
            start,
            step: (stop - start) / Self::PANELS as f64,
            total: 1.0,
            knots: vec![[0.0; 2]; Self::PANELS + 1],
        };
        let masses: Vec<f64> =
            (0..Self::PANELS).map(|i| table.mass(table.knot(i), table.knot(i + 1))).collect();
        table.total = masses.iter().sum();
        for i in 0..Self::PANELS {
            let back = Self::PANELS - 1 - i;
            table.knots[back][0] = table.knots[back + 1][0] + masses[back] / table.total;
            table.knots[i + 1][1] = table.knots[i][1] + masses[i] / table.total;
        }
        table
    }

    fn knot(&self, index: usize) -> f64 {
        self.start + index as f64 * self.step
    }

    fn density(&self, t: f64) -> f64 {
        (self.profile.at(t) - self.profile.peak).exp() / self.total
    }

    fn mass(&self, from: f64, to: f64) -> f64 {
        static LEGENDRE: LazyLock<GaussLegendre> =
            LazyLock::new(|| GaussLegendre::new(NonZeroUsize::MIN.saturating_add(4)));
        LEGENDRE.integrate(from, to, |t| self.density(t))
    }

    /// The panel that holds `t`, and `t` brought inside the table.
    fn locate(&self, t: f64) -> (usize, f64) {
        let t = t.clamp(self.start, self.knot(Self::PANELS));
        ((((t - self.start) / self.step) as usize).min(Self::PANELS - 1), t)
    }

    /// P(T > t).
    pub(crate) fn above(&self, t: f64) -> f64 {
        let (panel, t) = self.locate(t);
        (self.knots[panel + 1][0] + self.mass(t, self.knot(panel + 1))).clamp(0.0, 1.0)
    }

    /// P(T < t).
    pub(crate) fn below(&self, t: f64) -> f64 {
        let (panel, t) = self.locate(t);
        (self.knots[panel][1] + self.mass(self.knot(panel), t)).clamp(0.0, 1.0)
    }

    /// The t with P(T > t) = `tail`, by Newton's method inside its panel.
    pub(crate) fn with_above(&self, tail: f64) -> f64 {
        let panel = self.knots.partition_point(|knot| knot[0] > tail).clamp(1, Self::PANELS) - 1;
        let mut t = self.knot(panel) + self.step / 2.0;
        for _ in 0..30 {
            let change = (self.above(t) - tail) / self.density(t).max(f64::MIN_POSITIVE);
            t = (t + change).clamp(self.knot(panel), self.knot(panel + 1));
            if change.abs() < 1e-7 * self.step {
                break;
            }
        }
        t
    }

    /// A draw, by inversion.
    pub(crate) fn draw(&self, rng: &mut dyn Rng) -> Angle {
        Angle::at(self.with_above(rng.sample(rand::distr::Open01)))
    }
}
