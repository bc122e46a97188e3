//! Quadrature in one dimension: the line, a half-line, an interval or the circle.
//!
//! The support is first mapped to a variable t without ends, which turns a singularity at an end
//! into an exponential tail. Then t = peak + width · sinh(s), which does the same for a power tail.

use std::f64::consts::PI;

use super::{
    Rule, Task, Trouble, climb,
    panels::{AROUND_A_PEAK, Panels},
    peaks,
};
use crate::Support;

const LARGEST: f64 = 1e300;

#[derive(Clone, Copy)]
enum Map {
    Line,
    Angle,
    UnitVector,
    Above(f64),
    Between(f64, f64),
}

impl Map {
    /// The point at t = `origin` + `offset`, and log dx/dt. The two stay apart so that a narrow
    /// peak far from t = 0 keeps its digits.
    fn point(self, origin: f64, offset: f64) -> ([f64; 2], f64) {
        let t = origin + offset;
        let exp = || if offset.abs() < 1.0 { origin.exp() * offset.exp() } else { t.exp() };
        match self {
            Self::Line => ([t, 0.0], 0.0),
            Self::Angle => ([t - 2.0 * PI * (t / (2.0 * PI)).round(), 0.0], 0.0),
            Self::UnitVector => ([t.cos(), t.sin()], 0.0),
            Self::Above(low) => ([low + exp(), 0.0], t),
            Self::Between(low, high) => {
                let (odds, span) = (exp(), high - low);
                let x = if odds < 1.0 {
                    low + span * odds / (1.0 + odds)
                } else {
                    high - span / (1.0 + odds)
                };
                ([x, 0.0], span.ln() - t.abs() - 2.0 * (-t.abs()).exp().ln_1p())
            }
        }
    }

    fn variable(self, point: &[f64]) -> f64 {
        match self {
            Self::Line | Self::Angle => point[0],
            Self::UnitVector => point[1].atan2(point[0]),
            Self::Above(low) => (point[0] - low).ln(),
            Self::Between(low, high) => ((point[0] - low) / (high - point[0])).ln(),
        }
    }

    /// The range of t over which x is finite and distinct from the ends of the support.
    fn limits(self) -> (f64, f64) {
        let nearest =
            |end: f64, span: f64| (2.0 * f64::EPSILON * end.abs() / span).max(1.0 / LARGEST).ln();
        match self {
            Self::Line | Self::Angle | Self::UnitVector => (-LARGEST, LARGEST),
            Self::Above(low) => (nearest(low, 1.0), LARGEST.ln()),
            Self::Between(low, high) => (nearest(low, high - low), -nearest(high, high - low)),
        }
    }

    fn is_periodic(self) -> bool {
        matches!(self, Self::Angle | Self::UnitVector)
    }

    /// Values of t at every scale.
    fn scan(self) -> Vec<f64> {
        let steps = (-60..=60).map(f64::from);
        match self {
            Self::Line => {
                steps.map(|i| 10_f64.powf(i / 3.0)).flat_map(|x| [x, -x]).chain([0.0]).collect()
            }
            Self::Angle | Self::UnitVector => steps.map(|i| PI * i / 60.0).collect(),
            Self::Above(_) | Self::Between(..) => steps.map(|i| 5.0 * (i / 12.0).sinh()).collect(),
        }
    }
}

pub(super) fn rule(task: Task<'_>, thorough: bool) -> Result<Rule, Trouble> {
    let support = task.spec.support;
    let map = match (support, support.bounds()) {
        (Support::Circle, _) => Map::Angle,
        (Support::Sphere(_), _) => Map::UnitVector,
        (_, (f64::NEG_INFINITY, _)) => Map::Line,
        (_, (low, f64::INFINITY)) => Map::Above(low),
        (_, (low, high)) => Map::Between(low, high),
    };
    let (low, high) = map.limits();
    let height = |t: f64| {
        let (point, log_slope) = map.point(t, 0.0);
        if low < t && t < high {
            task.log_at(&point[..support.width()]) + log_slope
        } else {
            f64::NEG_INFINITY
        }
    };
    let mut starts: Vec<f64> = task
        .hinted_points()
        .take(if thorough { usize::MAX } else { 8 })
        .map(|point| map.variable(point))
        .collect();
    if thorough || starts.is_empty() {
        starts.extend(map.scan());
    }
    let widths = (1.0 / LARGEST, if map.is_periodic() { 1.0 } else { LARGEST });
    let peaks = peaks(
        starts,
        height,
        |t| climb(height, |t, step| [t - step, t + step], t, widths),
        thorough,
    )?;
    let main = peaks[0];
    let stretched = |offset: f64| (offset / main.width).clamp(-LARGEST, LARGEST).asinh();
    let offset = |t: f64| {
        if map.is_periodic() {
            (t - main.place + PI).rem_euclid(2.0 * PI) - PI
        } else {
            t - main.place
        }
    };

    let (mut seen, mut breaks) = (vec![main], Vec::new());
    for peak in peaks {
        if seen.iter().all(|other| {
            (offset(other.place) - offset(peak.place)).abs() > other.width.min(peak.width)
        }) {
            breaks.extend(
                AROUND_A_PEAK.map(|widths| stretched(offset(peak.place + widths * peak.width))),
            );
            seen.push(peak);
        }
    }
    let nodes = |pairs: &[(f64, f64)]| {
        let mut rows = Vec::with_capacity(pairs.len() * task.spec.width());
        let log_weights = pairs.iter().map(|&(s, weight)| {
            let (point, log_slope) = map.point(main.place, main.width * s.sinh());
            task.push(&mut rows, &point[..support.width()]);
            (weight * main.width * s.cosh()).ln() + log_slope
        });
        let log_weights = log_weights.collect();
        task.evaluate(rows, log_weights)
    };
    let limits = if map.is_periodic() { (-PI, PI) } else { (low - main.place, high - main.place) };
    let limits = (stretched(limits.0), stretched(limits.1));
    Panels {
        nodes: &nodes,
        power: task.power,
        limits,
        open: !map.is_periodic(),
        breaks,
        even_nodes: if task.fine { 2000 } else { 0 },
    }
    .integrate()
}
