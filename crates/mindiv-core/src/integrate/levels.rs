//! The distribution of the log density itself: how much mass lies at or below each level.

use std::sync::LazyLock;

use super::{Method, PANEL_NODES, Rule, legendre};

/// The slack that keeps two points of equal density together, whatever their rounding.
const SLACK: f64 = 1e-11;
/// The cells in a panel. Within one, logarithms are taken as linear, which errs by about 10⁻⁵.
const CELLS: usize = 32;
/// How many of the least dense draws set the rate of the tail beyond them, which they do to 12%.
const TAIL_DRAWS: usize = 64;

pub(crate) struct Levels {
    /// Single points in order of density, each with the mass up to and including it.
    points: Vec<(f64, f64)>,
    panels: Vec<Panel>,
    /// Below the first point, the fall in log density over which the mass falls by the factor e.
    decay: Option<f64>,
}

impl Levels {
    pub(crate) fn of_rule(rule: &Rule) -> Self {
        let total = rule.log_integral(1.0);
        let mut nodes: Vec<(f64, f64)> =
            rule.logs.iter().zip(rule.terms(1.0)).map(|(&log, term)| (log, term - total)).collect();
        let mut panels = Vec::new();
        if rule.method == Method::Panels {
            let mut single = nodes.split_off(rule.log_weights.len());
            for nodes in nodes.chunks_exact(PANEL_NODES) {
                match Panel::new(nodes) {
                    Some(panel) => panels.push(panel),
                    None => single.extend(nodes),
                }
            }
            nodes = single;
        }
        let points = nodes.into_iter().map(|(log, term)| (log, term.exp())).collect();
        Self { points: accumulated(points), panels, decay: None }
    }

    /// From the log density and the share of each draw. Beyond the last, the tail of −ℓ is taken as exponential.
    ///
    /// That is its limit for power and for exponential tails alike. Where the density has a least
    /// value, the true tail is lighter.
    pub(super) fn of_draws(draws: Vec<(f64, f64)>) -> Self {
        let points = accumulated(draws);
        let decay = points.get(TAIL_DRAWS).map(|border| {
            points[..TAIL_DRAWS].iter().map(|point| border.0 - point.0).sum::<f64>()
                / TAIL_DRAWS as f64
        });
        Self { points, panels: Vec::new(), decay }
    }

    /// The mass at or below this log density.
    pub(crate) fn tail(&self, log_density: f64) -> f64 {
        let level = log_density + SLACK;
        let below = self.points.partition_point(|point| point.0 <= level);
        let points = match (below.checked_sub(1), self.decay) {
            (Some(last), _) => self.points[last].1,
            (None, Some(decay)) if decay > 0.0 && level < self.points[0].0 => {
                self.points[0].1 * ((level - self.points[0].0) / decay).exp()
            }
            (None, _) => 0.0,
        };
        self.panels.iter().fold(points, |sum, panel| sum + panel.tail(level)).min(1.0)
    }
}

fn accumulated(mut points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    (1..points.len()).for_each(|i| points[i].1 += points[i - 1].1);
    points
}

/// A panel of quadrature, cut into even cells by the polynomial through its nodes.
struct Panel {
    /// At each border between cells: the log density, and the log of the mass per unit of the panel's variable.
    borders: [(f64, f64); CELLS + 1],
    masses: [f64; CELLS],
    mass: f64,
    /// The least and greatest log density.
    range: (f64, f64),
}

impl Panel {
    /// From the log density and the log mass at each node, if all are finite and the mass is not 0.
    fn new(nodes: &[(f64, f64)]) -> Option<Self> {
        static LAGRANGE: LazyLock<[[f64; PANEL_NODES]; CELLS + 1]> = LazyLock::new(|| {
            let node = |i: usize| legendre()[i].0;
            std::array::from_fn(|border| {
                let x = 2.0 * border as f64 / CELLS as f64 - 1.0;
                std::array::from_fn(|i| {
                    let others = (0..PANEL_NODES).filter(|&j| j != i);
                    others.map(|j| (x - node(j)) / (node(i) - node(j))).product()
                })
            })
        });
        let heights: [f64; PANEL_NODES] =
            std::array::from_fn(|i| nodes[i].1 - legendre()[i].1.ln());
        let borders = LAGRANGE.map(|factors| {
            let log: f64 = factors.iter().zip(nodes).map(|(factor, node)| factor * node.0).sum();
            (log, factors.iter().zip(heights).map(|(factor, height)| factor * height).sum())
        });
        let masses: [f64; CELLS] = std::array::from_fn(|i| {
            let (from, to): (f64, f64) = (borders[i].1, borders[i + 1].1);
            let fall = (to - from).abs().max(f64::MIN_POSITIVE);
            from.max(to).exp() * -(-fall).exp_m1() / fall
        });
        let mass: f64 = nodes.iter().map(|node| node.1.exp()).sum();
        let scale = mass / masses.iter().sum::<f64>();
        let range =
            borders.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), border| {
                (border.0.min(low), border.0.max(high))
            });
        (scale > 0.0 && scale.is_finite() && (range.1 - range.0).is_finite()).then(|| Self {
            borders,
            masses: masses.map(|mass| mass * scale),
            mass,
            range,
        })
    }

    fn tail(&self, level: f64) -> f64 {
        if !(level >= self.range.0 && level < self.range.1) {
            return if level >= self.range.1 { self.mass } else { 0.0 };
        }
        let share = |cell: &[(f64, f64)]| {
            let (low, high) =
                if cell[0].0 < cell[1].0 { (cell[0], cell[1]) } else { (cell[1], cell[0]) };
            if level >= high.0 || level <= low.0 {
                return f64::from(level >= high.0);
            }
            let way = (level - low.0) / (high.0 - low.0);
            let rise = high.1 - low.1;
            let share = (way * rise).exp_m1() / rise.exp_m1();
            if share.is_finite() { share } else { way }
        };
        self.borders.windows(2).zip(self.masses).map(|(cell, mass)| mass * share(cell)).sum()
    }
}
