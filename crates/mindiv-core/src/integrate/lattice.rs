//! Quadrature and summation in a few dimensions, on a lattice that spreads from the peaks until the
//! terms no longer matter.
//!
//! For a smooth integrand that dies away or is periodic, the error of equal spacing falls
//! exponentially as the spacing shrinks. Real axes are stretched by sinh, for heavy tails.

use std::{
    collections::HashSet,
    f64::consts::{PI, TAU},
};

use nalgebra::DVector;

use super::{
    Method, Rule, Task, Trouble,
    chart::{Axis, Chart},
    mode::Mode,
};
use crate::{data::Geometry, math::seeded};

/// The most axes of counts. Continuous ones are fewer.
pub(super) const MOST_AXES: usize = 6;
/// The relative error aimed at in up to two dimensions, and in more, where each digit doubles the nodes.
const TOLERANCES: [f64; 2] = [1e-9, 1e-6];
/// A lattice of more nodes than this is held to a looser tolerance, which a kink can meet.
const USUAL_NODES: f64 = 4000.0;
/// That tolerance is never looser than this, a tenth of a standard error on a million rows.
const LOOSEST: f64 = 1e-4;
/// How far below the tolerance terms are cut off, since those left out add up to some ten times the
/// cutoff. The second is for a thorough rule, which checks moments of the score too.
const MARGINS: [f64; 2] = [30.0, 3000.0];
/// The squared imbalance overstates the error by at least this factor, as it adds up every direction.
const IMBALANCE: f64 = 30.0;
/// Multiples of this shift each axis, so that the nodes share none of the density's symmetries.
const SHIFT: f64 = 0.37;
const MOST_NODES: usize = 400_000;
/// The nodes for an integrand with a jump, for each axis. They leave an error of about 0.002.
const FINE_NODES: f64 = 25_000.0;
/// The share of the largest term at which such a lattice ends, so that small tails are right too.
const FINE_CUTOFF: f64 = 1e-12;
/// Its lines are shifted by the reciprocal of the plastic number, whose powers have evenly
/// spread multiples, so that no jump runs along a row of nodes.
const FINE_SHEAR: f64 = 0.754_877_666_246_692_7;
/// The first spacing, in widths of the peak, at which a normal density meets each tolerance.
const SPACINGS: [f64; 2] = [0.45, 0.62];
const REFINEMENT: f64 = 0.75;
/// The least distance, in widths of the peak, over which the spacing stays even.
const LEAST_STRETCH: f64 = 2.0;
/// How many random points a thorough search looks at, and from how many it climbs.
const SCAN: usize = 256;
const CLIMBS: usize = 12;
/// The log of the share of the main peak's mass below which another peak is ignored.
const MINOR: f64 = -25.0;
/// If numbers run out beside a term with this log share of the largest, the integral is not finite.
const CUT_SHORT: f64 = -9.0;

type Index = [i64; MOST_AXES];

pub(super) fn rule(task: Task<'_>, thorough: bool) -> Result<Rule, Trouble> {
    let mut lattice = Lattice::new(task, thorough)?;
    let size = task.support().dimension();
    let finest = TOLERANCES[usize::from(size > 2)];
    let tolerance =
        |nodes: usize| (finest * (nodes as f64 / USUAL_NODES).max(1.0).powi(3)).min(LOOSEST);
    // A lattice that is large for its long tails would lose more by the same cutoff, so that eases later.
    let cutoff = |nodes: usize| tolerance(nodes / 2) / MARGINS[usize::from(thorough)];
    let mut before = [f64::NAN; 2];
    loop {
        let (rule, indices) = lattice.spread(&cutoff)?;
        let logs = [1.0, task.power].map(|power| rule.log_integral(power));
        if !logs.iter().all(|log| log.is_finite()) {
            return Err(if logs[0] < 0.0 { Trouble::NoMass } else { Trouble::Diverges });
        }
        let tolerance = tolerance(indices.len());
        // Every second node makes a lattice too, whose error is about the root of this one's.
        let is_resolved = [1.0, task.power].iter().all(|&power| {
            lattice.imbalance(&rule, &indices, power).powi(2) < IMBALANCE * tolerance
        });
        // That fails at a kink, so a mass of 1, or agreement with the last lattice, must confirm it.
        let is_confirmed =
            logs[0].abs() < tolerance || (0..2).all(|i| (logs[i] - before[i]).abs() < tolerance);
        let is_exact = (0..size).all(|j| lattice.takes_every_count(j));
        if is_exact || (is_resolved && is_confirmed) {
            let method = Method::Lattice(tolerance);
            if !task.fine || is_exact {
                return Ok(Rule { method, ..rule });
            }
            let share = indices.len() as f64 / (FINE_NODES * size as f64);
            lattice.spacing *= share.powf(1.0 / size as f64).min(1.0);
            lattice.shear = FINE_SHEAR;
            let fine = lattice.spread(&|_| FINE_CUTOFF).map_or(rule, |(fine, _)| fine);
            return Ok(Rule { method, ..fine });
        }
        // On a spike that no node but the centre meets, the lattice would shrink for ever.
        if lattice.spacing < f64::EPSILON {
            return Err(Trouble::Rough);
        }
        before = logs;
        lattice.spacing *= REFINEMENT;
    }
}

struct Lattice<'t> {
    task: Task<'t>,
    chart: Chart,
    mode: Mode,
    /// The places from which the lattice spreads, in the mode's own coordinates.
    seeds: Vec<DVector<f64>>,
    /// In widths of the peak, as is `stretch`.
    spacing: f64,
    stretch: f64,
    /// The share of a step by which each line of nodes is shifted from the last.
    shear: f64,
}

impl<'t> Lattice<'t> {
    fn new(task: Task<'t>, thorough: bool) -> Result<Self, Trouble> {
        let support = task.support();
        let mut starts = starts(task, thorough);
        let size = support.dimension();
        let mut chart = Chart::around(support, starts.first().ok_or(Trouble::NoMass)?);
        if support.geometry() == Geometry::Sphere {
            // The best start may be far from the peak, which must not lie at a pole of the chart.
            let mut peak = starts[0].clone();
            chart.point(Mode::above(task, &chart, &peak).centre.as_slice(), &mut peak);
            chart = Chart::around(support, &peak);
            starts.insert(0, peak);
        }
        let climbs = if thorough { starts.len().min(CLIMBS) } else { 1 };
        let mut modes: Vec<_> =
            starts[..climbs].iter().map(|start| Mode::above(task, &chart, start)).collect();
        modes.retain(|mode| mode.log_mass().is_finite());
        modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        let mode = modes.first().ok_or(Trouble::Diverges)?.clone();
        modes.retain(|other| other.log_mass() > mode.log_mass() + MINOR);

        let inverse = mode.basis.clone().try_inverse().ok_or(Trouble::Rough)?;
        let own = |place: &DVector<f64>| &inverse * (place - &mode.centre);
        let mut seeds: Vec<_> = modes.iter().map(|other| own(&other.centre)).collect();
        let narrowest = modes
            .iter()
            .zip(&seeds)
            .filter(|(_, seed)| seed.norm() > 1.0)
            .map(|(other, _)| ((other.log_volume() - mode.log_volume()) / size as f64).exp())
            .fold(1.0, f64::min);
        let mut stretch = seeds.iter().map(|seed| seed.amax()).fold(LEAST_STRETCH, f64::max);
        if support.geometry() == Geometry::Sphere {
            // A sphere has no tails. Only the chart's poles are far away.
            stretch = stretch.max(LEAST_STRETCH / mode.basis[(size - 1, size - 1)]);
            // An axial density has a twin peak opposite.
            let mut peak = DVector::zeros(support.width());
            chart.point(mode.centre.as_slice(), peak.as_mut_slice());
            seeds.push(own(&chart.place((-peak).as_slice())));
        }
        seeds.extend(starts.iter().map(|start| own(&chart.place(start))));
        let spacing = narrowest * SPACINGS[usize::from(size > 2)];
        Ok(Self { task, chart, mode, seeds, spacing, stretch, shear: 0.0 })
    }

    /// How many nodes go round an angle. It is even, so that every second one does too.
    fn period(&self, j: usize) -> f64 {
        2.0 * (PI / (self.spacing * self.mode.basis[(j, j)])).ceil()
    }

    /// The spacing on one axis, in widths of the peak.
    fn step(&self, j: usize) -> f64 {
        let width = self.mode.basis[(j, j)];
        match self.chart.axis(j) {
            Axis::Real => self.spacing,
            Axis::Angle => TAU / self.period(j) / width,
            Axis::Whole => (self.spacing * width).floor().max(1.0) / width,
        }
    }

    fn takes_every_count(&self, j: usize) -> bool {
        self.chart.axis(j) == Axis::Whole && self.spacing * self.mode.basis[(j, j)] < 2.0
    }

    fn wrapped(&self, j: usize, index: i64) -> i64 {
        if self.chart.axis(j) != Axis::Angle {
            return index;
        }
        let half = ((self.period(j) / 2.0) as i64).clamp(1, i64::MAX / 4);
        (index + half).rem_euclid(2 * half) - half
    }

    /// The node nearest to a seed, unless it is out of reach.
    fn nearest(&self, seed: &DVector<f64>) -> Option<Index> {
        let mut index = Index::default();
        for (j, &z) in seed.iter().enumerate() {
            let even = match self.chart.axis(j) {
                Axis::Real => self.stretch * (z / self.stretch).asinh(),
                Axis::Angle | Axis::Whole => z,
            };
            let steps =
                Some(even / self.step(j)).filter(|steps| steps.abs() * f64::EPSILON < 1.0)?;
            index[j] = self.wrapped(j, steps.round() as i64);
        }
        Some(index)
    }

    /// Writes the point at a node, and gives the log of its weight over the volume of a central cell.
    fn node(&self, index: &Index, steps: &[f64], point: &mut [f64]) -> Option<f64> {
        let mut place = [0.0; MOST_AXES];
        let mut widening = 1.0;
        let place = &mut place[..steps.len()];
        for (j, step) in steps.iter().enumerate() {
            let line: f64 =
                index[j + 1..].iter().zip(1..).map(|(&i, k)| i as f64 * self.shear.powi(k)).sum();
            let shift = (SHIFT * (j + 1) as f64 + line).rem_euclid(1.0);
            let shifted = (index[j] as f64 + shift - 0.5) * step;
            let z = match self.chart.axis(j) {
                Axis::Real => {
                    let sinh = (shifted / self.stretch).sinh();
                    widening *= sinh.hypot(1.0);
                    self.stretch * sinh
                }
                Axis::Angle => shifted,
                Axis::Whole => index[j] as f64 * step,
            };
            place.iter_mut().zip(&self.mode.basis.column(j)).for_each(|(y, b)| *y += b * z);
        }
        place.iter_mut().zip(&self.mode.centre).for_each(|(y, centre)| *y += centre);
        if self.chart.support.is_discrete() {
            place.iter_mut().for_each(|y| *y = y.round());
        }
        Some(self.chart.point(place, point)? + widening.ln()).filter(|log| log.is_finite())
    }

    /// The nodes that are joined to a seed by terms above a share of the largest, and their
    /// neighbours. The share may depend on the number of nodes so far.
    fn spread(&self, cutoff: &dyn Fn(usize) -> f64) -> Result<(Rule, Vec<Index>), Trouble> {
        let task = self.task;
        let support = self.chart.support;
        let steps: Vec<f64> = (0..support.dimension()).map(|j| self.step(j)).collect();
        let log_cell = self.mode.log_volume() + steps.iter().map(|step| step.ln()).sum::<f64>();
        let mut rule = Rule::default();
        let mut indices = Vec::new();
        let mut seen = HashSet::with_hasher(foldhash::fast::FixedState::default());
        // An index is packed, to be quick to hash, with at least 21 bits for each axis.
        let bits = (u128::BITS / steps.len() as u32).min(i64::BITS);
        let key = |index: &Index| {
            index[..steps.len()]
                .iter()
                .fold(0, |key: i128, &i| (key << bits).wrapping_add(i.into()))
        };
        // Each node waits with the terms of the neighbour that led to it.
        let nothing = [f64::NEG_INFINITY; 2];
        let seeds = self.seeds.iter().filter_map(|seed| self.nearest(seed));
        let mut waiting: Vec<_> =
            seeds.filter(|&index| seen.insert(key(&index))).map(|index| (index, nothing)).collect();
        let (mut largest, mut cut) = (nothing, nothing);
        let mut point = vec![0.0; support.width()];
        while !waiting.is_empty() {
            let mut rows = Vec::new();
            let mut log_weights = Vec::new();
            let first = indices.len();
            for (index, neighbour) in waiting.drain(..) {
                if let Some(log_weight) = self.node(&index, &steps, &mut point) {
                    task.push(&mut rows, &point);
                    log_weights.push(log_weight + log_cell);
                    indices.push(index);
                } else if !support.is_discrete() {
                    cut = greater(cut, neighbour);
                }
            }
            let layer = task.evaluate(rows, log_weights);
            let terms = || layer.terms(1.0).zip(layer.terms(task.power)).map(<[f64; 2]>::from);
            largest = terms().fold(largest, greater);
            let least = largest.map(|log| log + cutoff(indices.len()).ln());
            for (index, terms) in indices[first..].iter().zip(terms()) {
                if terms[0] > least[0] || terms[1] > least[1] {
                    let neighbours = (0..steps.len()).flat_map(|j| {
                        [-1, 1].map(|side| {
                            let mut next = *index;
                            next[j] = self.wrapped(j, next[j] + side);
                            next
                        })
                    });
                    waiting.extend(
                        neighbours.filter(|&next| seen.insert(key(&next))).map(|n| (n, terms)),
                    );
                }
            }
            rule.append(layer);
            if (0..2).any(|i| cut[i] > largest[i] + CUT_SHORT) {
                return Err(Trouble::Diverges);
            }
            if indices.len() + waiting.len() > MOST_NODES {
                return Err(Trouble::Rough);
            }
        }
        Ok((rule, indices))
    }

    /// The greatest relative error among the lattices of every second node.
    fn imbalance(&self, rule: &Rule, indices: &[Index], power: f64) -> f64 {
        let axes: Vec<usize> =
            (0..self.mode.centre.len()).filter(|&j| !self.takes_every_count(j)).collect();
        let mut shares = vec![0.0; 1 << axes.len()];
        let total = rule.log_integral(power);
        for (index, term) in indices.iter().zip(rule.terms(power)) {
            let class = axes.iter().fold(0, |class, &j| 2 * class + (index[j] & 1) as usize);
            shares[class] += (term - total).exp();
        }
        shares.iter().map(|share| (share * shares.len() as f64 - 1.0).abs()).fold(0.0, f64::max)
    }
}

fn greater(x: [f64; 2], y: [f64; 2]) -> [f64; 2] {
    [x[0].max(y[0]), x[1].max(y[1])]
}

/// Points inside the support at which the integrand is positive, the highest first.
fn starts(task: Task<'_>, thorough: bool) -> Vec<Vec<f64>> {
    let support = task.support();
    let mut points: Vec<Vec<f64>> = task.hinted_points().map(<[f64]>::to_vec).collect();
    if thorough || points.is_empty() {
        points.push(support.some_point());
        let chart = Chart::around(support, &support.some_point());
        let mut rng = seeded(3);
        points.extend((0..SCAN).filter_map(|_| chart.random_point(&mut rng)));
    }
    let height = |point: &[f64]| {
        let chart = Chart::around(support, point);
        let mut again = point.to_vec();
        Some(chart.point(chart.place(point).as_slice(), &mut again)? + task.log_at(&again))
    };
    let mut starts: Vec<_> = points
        .into_iter()
        .filter_map(|point| Some((height(&point).filter(|height| height.is_finite())?, point)))
        .collect();
    starts.sort_by(|a, b| b.0.total_cmp(&a.0));
    starts.into_iter().map(|(_, point)| point).collect()
}
