//! Maps from a variable t without ends onto one coordinate of a support.

use std::f64::consts::PI;

/// Numbers beyond this, or below its reciprocal, are about to run out.
pub(super) const LARGEST: f64 = 1e300;

#[derive(Clone, Copy, Debug)]
pub(super) enum Map {
    Line,
    Angle,
    UnitVector,
    Above(f64),
    Below(f64),
    Between(f64, f64),
}

impl Map {
    pub(super) fn onto((low, high): (f64, f64)) -> Self {
        match (low.is_finite(), high.is_finite()) {
            (false, false) => Self::Line,
            (true, false) => Self::Above(low),
            (false, true) => Self::Below(high),
            (true, true) => Self::Between(low, high),
        }
    }

    /// The finite values that x tends to as t falls, and as it rises.
    pub(super) fn ends(self) -> [Option<f64>; 2] {
        match self {
            Self::Line | Self::Angle | Self::UnitVector => [None, None],
            Self::Above(low) => [Some(low), None],
            Self::Below(high) => [None, Some(high)],
            Self::Between(low, high) => [Some(low), Some(high)],
        }
    }

    /// The point at t = `origin` + `offset`, and log dx/dt. The two stay apart so that a narrow
    /// peak far from t = 0 keeps its digits.
    ///
    /// Near an end the slope is that at the rounded point. A pole then cancels against it.
    pub(super) fn point(self, origin: f64, offset: f64) -> ([f64; 2], f64) {
        let t = origin + offset;
        let exp = || if offset.abs() < 1.0 { origin.exp() * offset.exp() } else { t.exp() };
        let (x, slope) = match self {
            Self::Line => return ([t, 0.0], 0.0),
            Self::Angle => return ([t - 2.0 * PI * (t / (2.0 * PI)).round(), 0.0], 0.0),
            Self::UnitVector => return ([t.cos(), t.sin()], 0.0),
            Self::Above(low) => {
                let x = low + exp();
                (x, x - low)
            }
            Self::Below(high) => {
                let x = high - exp().recip();
                (x, high - x)
            }
            Self::Between(low, high) => {
                let odds = exp();
                let span = high - low;
                let x = if odds < 1.0 {
                    low + span * odds / (1.0 + odds)
                } else {
                    high - span / (1.0 + odds)
                };
                (x, (x - low) / span * (high - x))
            }
        };
        ([x, 0.0], slope.ln())
    }

    pub(super) fn variable(self, point: &[f64]) -> f64 {
        match self {
            Self::Line | Self::Angle => point[0],
            Self::UnitVector => point[1].atan2(point[0]),
            Self::Above(low) => (point[0] - low).ln(),
            Self::Below(high) => -(high - point[0]).ln(),
            Self::Between(low, high) => ((point[0] - low) / (high - point[0])).ln(),
        }
    }

    /// The range of t over which x is finite and distinct from the ends of the support.
    pub(super) fn limits(self) -> [f64; 2] {
        let nearest =
            |end: f64, span: f64| (2.0 * f64::EPSILON * end.abs() / span).max(1.0 / LARGEST).ln();
        match self {
            Self::Line | Self::Angle | Self::UnitVector => [-LARGEST, LARGEST],
            Self::Above(low) => [nearest(low, 1.0), LARGEST.ln()],
            Self::Below(high) => [-LARGEST.ln(), -nearest(high, 1.0)],
            Self::Between(low, high) => [nearest(low, high - low), -nearest(high, high - low)],
        }
    }

    pub(super) fn is_periodic(self) -> bool {
        matches!(self, Self::Angle | Self::UnitVector)
    }

    /// Values of t at every scale.
    pub(super) fn scan(self) -> Vec<f64> {
        let steps = (-60..=60).map(f64::from);
        match self {
            Self::Line => {
                steps.map(|i| 10_f64.powf(i / 3.0)).flat_map(|x| [x, -x]).chain([0.0]).collect()
            }
            Self::Angle | Self::UnitVector => steps.map(|i| PI * i / 60.0).collect(),
            Self::Above(_) | Self::Below(_) | Self::Between(..) => {
                steps.map(|i| 5.0 * (i / 12.0).sinh()).collect()
            }
        }
    }
}
