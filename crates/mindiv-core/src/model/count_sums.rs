//! h for one row of a regression on counts, with derivatives from a few of the counts.
//!
//! As a function of the count, a change of the log density lies in a space of few dimensions: two for
//! a Poisson or a binomial. Some trial changes of θ find that space, and as many counts that determine a
//! function in it. Finite differences, which cost the most, are then taken at those counts alone.

use nalgebra::{DMatrix, DVector};

use super::Local;
use crate::{data::Geometry, family::Wanted};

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
/// The row's own count, whose derivatives are known, is a node if it has this share of the greatest weight.
const OWN_NODE: f64 = 0.01;

/// Counts with their log densities. Each stands for `stride` of them.
struct Terms {
    counts: Vec<f64>,
    logs: Vec<f64>,
    stride: f64,
}

/// The escort of one row, as a rule on a few counts.
struct Reduced {
    log_mass: f64,
    nodes: Vec<f64>,
    /// The mean of the function that is 1 at each node and 0 at the others, and the covariance of those.
    shares: DVector<f64>,
    spread: DMatrix<f64>,
}

impl Reduced {
    /// Writes the record of h, from that of ℓ at each node.
    fn write(&self, a: f64, size: usize, nodes: &[&[f64]], record: &mut [f64]) {
        record.fill(0.0);
        record[0] = self.log_mass;
        for (i, node) in nodes.iter().enumerate() {
            let share = (1.0 + a) * self.shares[i];
            record[1..].iter_mut().zip(&node[1..]).for_each(|(sum, x)| *sum += share * x);
            for (j, other) in nodes.iter().enumerate() {
                let spread = (1.0 + a).powi(2) * self.spread[(i, j)];
                for (column, u) in record[1 + size..].chunks_exact_mut(size).zip(&node[1..]) {
                    column.iter_mut().zip(&other[1..]).for_each(|(sum, v)| *sum += spread * u * v);
                }
            }
        }
    }
}

impl Local<'_> {
    /// Writes the records of h for `rows`, whose records of ℓ are `logs`, but for those that need the general rule.
    pub(crate) fn summed_powers(
        &self,
        a: f64,
        (rows, logs): (&[f64], &[f64]),
        hessians: bool,
        records: &mut [f64],
    ) {
        let Some(trials) = self.trials() else { return };
        let covariates = self.spec.covariates;
        let length = Wanted::Derivatives.record(self.size);
        let reduced = |row| Some((row, self.reduced(a, row, &trials)?));
        let reduced = Vec::from_iter(rows.chunks_exact(covariates + 1).map(reduced));
        let mut others = Vec::new();
        for (row, own) in reduced.iter().flatten() {
            let counts = own.nodes.iter().copied().filter(|&node| node != row[covariates]);
            others.extend(rows_at(&row[..covariates], counts));
        }
        let others = if others.is_empty() { others } else { self.records(&others, hessians) };
        let mut others = others.chunks_exact(length);
        let records = records.chunks_exact_mut(length).zip(logs.chunks_exact(length));
        for (reduced, (record, log)) in reduced.iter().zip(records) {
            let Some((row, own)) = reduced else { continue };
            let at = |&node: &f64| if node == row[covariates] { Some(log) } else { others.next() };
            own.write(a, self.size, &Vec::from_iter(own.nodes.iter().filter_map(at)), record);
        }
    }

    /// The parameters after each trial change, if this is a family of one count with finite differences.
    fn trials(&self) -> Option<Vec<Vec<f64>>> {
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

    /// The escort at the covariates of `row`, unless its density needs the general rule.
    fn reduced(&self, a: f64, row: &[f64], trials: &[Vec<f64>]) -> Option<Reduced> {
        let covariates = &row[..self.spec.covariates];
        let Terms { counts, logs, stride } = self.terms(a, row)?;
        let allowed = MASS_TOLERANCE + ROUNDING * counts.iter().copied().fold(0.0, f64::max);
        let mass = stride * logs.iter().map(|log| log.exp()).sum::<f64>();
        if !((mass - 1.0).abs() < allowed) {
            return None;
        }
        let weights =
            DVector::from_iterator(logs.len(), logs.iter().map(|log| ((1.0 + a) * log).exp()));
        let log_mass = (stride * weights.sum()).ln();
        let weights = &weights / weights.sum();

        let own = counts.iter().position(|count| *count == row[covariates.len()]);
        let mut basis = Basis {
            roots: weights.map(f64::sqrt),
            nodes: vec![
                own.filter(|&own| weights[own] > OWN_NODE * weights.max())
                    .unwrap_or_else(|| weights.imax()),
            ],
            functions: vec![DVector::repeat(counts.len(), 1.0)],
        };
        basis.extend(DVector::from_column_slice(&counts), 0.0);
        let rows = rows_at(covariates, counts.iter().copied());
        let is_explained = |theta: &Vec<f64>| {
            let mut moved = DVector::zeros(counts.len());
            self.spec.family.log_densities(theta, &rows, moved.as_mut_slice());
            moved.iter_mut().zip(&logs).for_each(|(moved, log)| *moved -= log);
            moved.iter().all(|x| x.is_finite()).then(|| !basis.extend(moved, allowed))
        };
        trials.iter().map(is_explained).find(|found| *found != Some(false))??;

        let Basis { nodes, functions, .. } = basis;
        let shares = DVector::from_fn(nodes.len(), |i, _| functions[i].dot(&weights));
        let spread = DMatrix::from_fn(nodes.len(), nodes.len(), |i, j| {
            let pairs = functions[i].iter().zip(&functions[j]).zip(&weights);
            pairs.map(|((x, y), weight)| x * y * weight).sum::<f64>() - shares[i] * shares[j]
        });
        Some(Reduced {
            log_mass,
            nodes: nodes.iter().map(|&i| counts[i]).collect(),
            shares,
            spread,
        })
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
            if most < 2.0 * RUN as f64 { (0.0, 0.0) } else { mode(own[0], most, &mut logs_at)? };
        let stride = (sd / (1.0 + a).sqrt() / TERMS_IN_A_DEVIATION).floor().max(1.0);
        let stride = if peak.min(most - peak) > CLEAR * sd { stride } else { 1.0 };

        let mut terms = Terms { counts: Vec::new(), logs: Vec::new(), stride };
        let mut top = f64::MIN;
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
fn mode(from: f64, most: f64, mut logs_at: impl FnMut(&[f64], &mut [f64])) -> Option<(f64, f64)> {
    let mut place = from;
    let mut logs = [0.0; 3];
    for _ in 0..MOST_TRIALS {
        // A wide parabola rises above the rounding of a large count's log density.
        let width = (place.sqrt() / 4.0).floor().clamp(1.0, (most / 2.0).floor());
        let middle = place.clamp(width, most - width);
        logs_at(&[middle - width, middle, middle + width], &mut logs);
        let slope = (logs[2] - logs[0]) / 2.0;
        let bend = 2.0 * logs[1] - logs[0] - logs[2];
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
    let mut rows = Vec::with_capacity(counts.size_hint().0 * (covariates.len() + 1));
    for count in counts {
        rows.extend_from_slice(covariates);
        rows.push(count);
    }
    rows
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
