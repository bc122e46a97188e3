//! h for one row of a regression on counts, with derivatives from a few of the counts.
//!
//! As a function of the count, a change of the log density lies in a space of few dimensions: two for
//! a Poisson or a binomial. Some trial changes of θ find that space, and as many counts that determine a
//! function in it. Finite differences, which cost the most, are then taken at those counts alone.

use nalgebra::{DMatrix, DVector};

use super::Local;
use crate::{
    Symmetric,
    data::Geometry,
    family::{Moments, Power},
};

/// A sum ends at a term that is this far below the peak in its logarithm.
const NEGLIGIBLE: f64 = 30.0;
/// A longer sum has a heavy tail or a lost hint, and is left to the general rule.
const MOST_TERMS: usize = 1 << 11;
/// The counts that are evaluated at once.
const RUN: usize = 4;
/// A smooth peak is summed to rounding by this many terms in each standard deviation of the escort.
const TERMS_IN_A_DEVIATION: f64 = 1.4;
/// Terms are skipped only where the peak is this many standard deviations from each end.
const CLEAR: f64 = 8.0;
/// The terms must add up to 1 within this, which shows that none was missed…
const MASS_TOLERANCE: f64 = 1e-11;
/// …and a trial change must be explained within the same, beside a rounding of this much for each unit of the count.
const ROUNDING: f64 = 2e-14;
/// The size of a trial change, in units of the log density.
const TRIAL: f64 = 0.05;
/// A space of more dimensions than this saves too little.
const MOST_TRIALS: usize = 12;

/// Counts with their log densities. Each stands for `stride` of them.
struct Terms {
    counts: Vec<f64>,
    logs: Vec<f64>,
    stride: f64,
}

impl Local<'_> {
    /// The parameters after each trial change, if this is a family of one count with finite differences.
    pub(super) fn trials(&self) -> Option<Vec<Vec<f64>>> {
        let support = self.spec.support;
        if support.geometry() != Geometry::Counts || support.width() > 1 || !self.approximate {
            return None;
        }
        let units = self.difference_units()? * (TRIAL / (self.size as f64).sqrt());
        let trial = |i: usize| {
            let step = units.map_with_location(|j, _, unit| {
                unit * ((1 + i) as f64 * (2.0 + j as f64).sqrt()).sin()
            });
            Some(self.advance(step.as_slice()))
                .filter(|theta| self.spec.layout.violation(theta).is_none())
        };
        (0..MOST_TRIALS).map(trial).collect()
    }

    /// h and its derivatives at the covariates of `row`, unless its density needs the general rule.
    pub(super) fn summed_power(&self, a: f64, row: &[f64], trials: &[Vec<f64>]) -> Option<Power> {
        let covariates = &row[..self.spec.covariates];
        let Terms { counts, logs, stride } = self.terms(a, row)?;
        let allowed = MASS_TOLERANCE + ROUNDING * counts.iter().copied().fold(0.0, f64::max);
        let mass = stride * logs.iter().map(|log| log.exp()).sum::<f64>();
        if !((mass - 1.0).abs() < allowed) {
            return None;
        }
        let weights =
            DVector::from_iterator(logs.len(), logs.iter().map(|log| ((1.0 + a) * log).exp()));
        let (log_mass, weights) = ((stride * weights.sum()).ln(), &weights / weights.sum());

        let mut basis =
            Basis { roots: weights.map(f64::sqrt), nodes: Vec::new(), functions: Vec::new() };
        basis.extend(DVector::repeat(counts.len(), 1.0), 0.0);
        basis.extend(DVector::from_column_slice(&counts), 0.0);
        let rows = rows_at(covariates, counts.iter().copied());
        let is_explained = |theta: &Vec<f64>| {
            let mut moved = DVector::zeros(counts.len());
            self.spec.family.log_densities(theta, &rows, moved.as_mut_slice());
            moved.iter_mut().zip(&logs).for_each(|(moved, log)| *moved -= log);
            moved.iter().all(|x| x.is_finite()).then(|| !basis.extend(moved, allowed))
        };
        trials.iter().map(is_explained).find(|found| *found != Some(false))??;

        let rows = rows_at(covariates, basis.nodes.iter().map(|&node| counts[node]));
        let functions = DMatrix::from_columns(&basis.functions);
        let shares = functions.tr_mul(&weights);
        let mut scores = DMatrix::zeros(shares.len(), self.size);
        self.kernel.scores(&rows, &mut vec![0.0; shares.len()], scores.as_mut_slice());
        let rooted = functions.map_with_location(|i, _, x| x * basis.roots[i]);
        let spread = rooted.tr_mul(&rooted) - &shares * shares.transpose();
        let moments = Moments {
            log_mass,
            mean: scores.tr_mul(&shares),
            covariance: Symmetric::from_lower(scores.tr_mul(&spread) * scores),
            hessian: self.kernel.hessian_sum(&rows, shares.as_slice()),
        };
        Some(moments.power(a))
    }

    /// The counts that matter, outwards from the peak above the row's own.
    fn terms(&self, a: f64, row: &[f64]) -> Option<Terms> {
        let (covariates, own) = row.split_at(self.spec.covariates);
        let most = self.spec.support.given(covariates).bounds().1;
        let mut rows = Vec::with_capacity(RUN * row.len());
        let mut logs_at = |counts: &[f64], out: &mut [f64]| {
            rows.clear();
            counts.iter().for_each(|&count| rows.extend(covariates.iter().chain([&count])));
            self.kernel.log_densities(&rows, out);
        };
        let (peak, sd) =
            if most < 2.0 * RUN as f64 { (0.0, 0.0) } else { summit(own[0], most, &mut logs_at)? };
        let stride = (sd / (1.0 + a).sqrt() / TERMS_IN_A_DEVIATION).floor().max(1.0);
        let stride = if peak.min(most - peak) > CLEAR * sd { stride } else { 1.0 };

        let (mut terms, mut top) =
            (Terms { counts: Vec::new(), logs: Vec::new(), stride }, f64::MIN);
        for (first, step) in [(peak, stride), (peak - stride, -stride)] {
            let mut counts = (0_u32..)
                .map(|i| first + step * f64::from(i))
                .take_while(|x| (0.0..=most).contains(x))
                .peekable();
            while counts.peek().is_some() {
                let from = terms.counts.len();
                terms.counts.extend(counts.by_ref().take(RUN));
                terms.logs.resize(terms.counts.len(), 0.0);
                logs_at(&terms.counts[from..], &mut terms.logs[from..]);
                top = terms.logs[from..].iter().fold(top, |top, log| top.max(*log));
                if from > MOST_TERMS {
                    return None;
                } else if !(*terms.logs.last()? > top - NEGLIGIBLE) {
                    break;
                }
            }
        }
        Some(terms)
    }
}

/// Near where a log density peaks, and its standard deviation there, by parabolas from the count `from`.
fn summit(from: f64, most: f64, mut logs_at: impl FnMut(&[f64], &mut [f64])) -> Option<(f64, f64)> {
    let (mut place, mut logs) = (from, [0.0; 3]);
    for _ in 0..MOST_TRIALS {
        // A wide parabola rises above the rounding of a large count's log density.
        let width = (place.sqrt() / 4.0).floor().clamp(1.0, (most / 2.0).floor());
        let middle = place.clamp(width, most - width);
        logs_at(&[middle - width, middle, middle + width], &mut logs);
        let (slope, bend) = ((logs[2] - logs[0]) / 2.0, 2.0 * logs[1] - logs[0] - logs[2]);
        if !(bend > 0.0) {
            return slope.is_finite().then_some((if slope < 0.0 { 0.0 } else { middle }, 0.0));
        }
        // From far above a skewed peak, a parabola overshoots.
        place = (middle + width * slope / bend).max(middle / 4.0 - 1.0).round().clamp(0.0, most);
        let sd = width / bend.sqrt();
        if (place - middle).abs() <= 2.0 * sd + width {
            return Some((place, sd));
        }
    }
    None
}

fn rows_at(covariates: &[f64], counts: impl Iterator<Item = f64>) -> Vec<f64> {
    counts.flat_map(|count| covariates.iter().copied().chain([count])).collect()
}

/// Functions of the count, each of them 1 at its own node and 0 at the others.
struct Basis {
    /// The square root of each count's weight.
    roots: DVector<f64>,
    nodes: Vec<usize>,
    functions: Vec<DVector<f64>>,
}

impl Basis {
    /// Whether `function` is further than `allowed` from the span, and so has been added to it.
    fn extend(&mut self, mut function: DVector<f64>, allowed: f64) -> bool {
        for (&node, known) in self.nodes.iter().zip(&self.functions) {
            function.axpy(-function[node], known, 1.0);
        }
        let node = function.component_mul(&self.roots).iamax();
        if !((function[node] * self.roots[node]).abs() > allowed) {
            return false;
        }
        function /= function[node];
        self.functions.iter_mut().for_each(|known| known.axpy(-known[node], &function, 1.0));
        self.nodes.push(node);
        self.functions.push(function);
        true
    }
}
