//! Escorts by interpolation, where the rows' parameters differ in one coordinate alone.
//!
//! A sum or an integral is then needed at some dozens of values of that coordinate, and not for every row.

use std::{f64::consts::PI, sync::OnceLock};

/// The Chebyshev nodes in a cell. They give eleven digits across about one unit of a log or a logit.
const NODES: usize = 16;
/// The cells that a table begins with. So many are usually fine enough, and none is computed until it is used.
const FIRST_CELLS: usize = 4;
/// A cell that has been halved this often has a kink or noise in it, and its rows are computed one by one.
const MOST_HALVINGS: u8 = 4;

/// The shares of the range at which a table is tried for being constant.
const UNEVEN: [f64; 3] = [0.53, 0.07, 0.89];

/// The error that is allowed in h, and in each order of its derivatives in standard deviations of the score.
#[derive(Clone, Copy)]
pub(super) struct Tolerances(pub(super) [f64; 3]);

impl Tolerances {
    /// Below the solver's tolerance, and above the rounding of a long sum.
    pub(super) const CLOSED: Self = Self([1e-12, 1e-11, 1e-10]);
    /// The noise of finite differences.
    pub(super) const NUMERICAL: Self = Self([1e-10, 1e-8, 1e-5]);
    /// The same of integrals across a kink.
    pub(super) const KINKED: Self = Self([1e-8, 1e-5, 1e-2]);
}

/// What a table stands in for.
#[derive(Clone, Copy)]
pub(super) struct Function<'f> {
    /// The number of inner parameters.
    pub(super) size: usize,
    pub(super) tolerances: Tolerances,
    /// The escort records at these values of the coordinate.
    pub(super) records: &'f dyn Fn(&[f64]) -> Option<Vec<f64>>,
}

/// An interval of the coordinate, whose content is found when a row first falls in it.
pub(super) struct Table {
    range: (f64, f64),
    /// There are none of the whole range, which is cut into its first cells.
    halvings: Option<u8>,
    content: OnceLock<Content>,
}

enum Content {
    /// The record of every place, as along a location.
    Constant(Vec<f64>),
    /// The Chebyshev coefficients of each number in a record.
    Series(Vec<[f64; NODES]>),
    Parts(Vec<Table>),
    Rough,
}

impl Table {
    pub(super) fn new(range: (f64, f64)) -> Self {
        Self { range, halvings: None, content: OnceLock::new() }
    }

    /// Whether it could write the record at `x`.
    pub(super) fn fill(&self, x: f64, function: Function<'_>, record: &mut [f64]) -> bool {
        let place = (x - self.range.0) / (self.range.1 - self.range.0);
        if !(0.0..=1.0).contains(&place) {
            return false;
        }
        // No lock is held while the function runs, since rayon may lend this thread to another row.
        let content = self.content.get().unwrap_or_else(|| {
            let content = self.compute(function);
            self.content.get_or_init(|| content)
        });
        match content {
            Content::Constant(own) => {
                record.copy_from_slice(&own[..record.len()]);
                true
            }
            Content::Series(series) => {
                let basis = chebyshev(2.0 * place - 1.0);
                record.iter_mut().zip(series).for_each(|(out, series)| *out = dot(series, &basis));
                true
            }
            Content::Parts(parts) => {
                let part = ((place * parts.len() as f64) as usize).min(parts.len() - 1);
                parts[part].fill(x, function, record)
            }
            Content::Rough => false,
        }
    }

    fn compute(&self, function @ Function { size, records, .. }: Function<'_>) -> Content {
        let Some(halvings) = self.halvings else {
            return self
                .constant(function)
                .map_or_else(|| parts(self.range, FIRST_CELLS, 0), Content::Constant);
        };
        let nodes: [f64; NODES] =
            std::array::from_fn(|i| (PI * (i as f64 + 0.5) / NODES as f64).cos());
        let places = nodes.map(|t| self.range.0 + (self.range.1 - self.range.0) * (t + 1.0) / 2.0);
        let Some(records) = records(&places) else { return Content::Rough };
        let records = records.chunks_exact(records.len() / NODES);

        let mut series = vec![[0.0; NODES]; 1 + size + 2 * size * size];
        for (record, basis) in records.clone().zip(nodes.map(chebyshev)) {
            for (series, value) in series.iter_mut().zip(record) {
                series
                    .iter_mut()
                    .zip(basis)
                    .for_each(|(c, t)| *c += 2.0 * value * t / NODES as f64);
            }
        }
        series.iter_mut().for_each(|series| series[0] /= 2.0);

        let allowed = function.allowed(records);
        let has_settled = |(series, allowed): (&[f64; NODES], f64)| {
            series[NODES - 2].abs() + series[NODES - 1].abs() <= allowed
        };
        if series.iter().zip(allowed).all(has_settled) {
            Content::Series(series)
        } else if halvings < MOST_HALVINGS {
            parts(self.range, 2, halvings + 1)
        } else {
            Content::Rough
        }
    }

    /// The record, if it is the same at some places that share no symmetry.
    fn constant(&self, function: Function<'_>) -> Option<Vec<f64>> {
        let places = UNEVEN.map(|share| self.range.0 + share * (self.range.1 - self.range.0));
        let records = (function.records)(&places)?;
        let mut records = records.chunks_exact(records.len() / places.len());
        let (allowed, first) = (function.allowed(records.clone()), records.next()?);
        let is_same = |other: &[f64]| {
            first.iter().zip(other).zip(&allowed).all(|((x, y), allowed)| (x - y).abs() <= *allowed)
        };
        records.all(is_same).then(|| first.to_vec())
    }
}

impl Function<'_> {
    /// The error that is allowed in each number of these records.
    fn allowed<'r>(self, records: impl Iterator<Item = &'r [f64]> + Clone) -> Vec<f64> {
        let Self { size, tolerances: Tolerances([value, first, second]), .. } = self;
        let least = |place: usize| {
            records.clone().map(|record| record[place].abs()).fold(f64::INFINITY, f64::min)
        };
        let units = Vec::from_iter(
            (0..size).map(|j| least(1 + size + size * size + j * (size + 1)).sqrt()),
        );
        let square = (0..size * size).map(|at| second * units[at / size] * units[at % size]);
        let slopes = units.iter().map(|unit| first * unit);
        [value * (1.0 + least(0))]
            .into_iter()
            .chain(slopes)
            .chain(square.clone().chain(square))
            .collect()
    }
}

fn parts((low, high): (f64, f64), count: usize, halvings: u8) -> Content {
    let border = |i: usize| low + (high - low) * i as f64 / count as f64;
    let part = |i| Table {
        range: (border(i), border(i + 1)),
        halvings: Some(halvings),
        content: OnceLock::new(),
    };
    Content::Parts((0..count).map(part).collect())
}

/// The Chebyshev polynomials at `t`, each from two of half its degree so that few wait on one another.
fn chebyshev(t: f64) -> [f64; NODES] {
    let mut basis = [t; NODES];
    basis[0] = 1.0;
    for k in 2..NODES {
        basis[k] = 2.0 * basis[k / 2] * basis[k - k / 2] - basis[k % 2];
    }
    basis
}

/// A product in four lanes, which the compiler vectorises.
fn dot(x: &[f64; NODES], y: &[f64; NODES]) -> f64 {
    let lane = |i: usize| (i..NODES).step_by(4).map(|k| x[k] * y[k]).sum::<f64>();
    (lane(0) + lane(2)) + (lane(1) + lane(3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_accurate_where_it_answers_and_declines_a_kink() {
        let exact = |x: f64| [(3.0 * x).sin(), (x - 0.3).abs(), x.exp(), 1.0];
        let records = |places: &[f64]| Some(places.iter().flat_map(|&x| exact(x)).collect());
        let function = Function { size: 1, tolerances: Tolerances::CLOSED, records: &records };
        let table = Table::new((-4.0, 4.0));
        let mut record = [0.0; 4];
        for x in (-450..450).map(|i| (f64::from(i) + 0.5) / 100.0) {
            let is_answered = table.fill(x, function, &mut record);
            assert_eq!(is_answered, x.abs() < 4.0 && !(0.25..0.375).contains(&x), "{x}");
            let error = record.iter().zip(exact(x)).map(|(x, y)| (x - y).abs()).fold(0.0, f64::max);
            assert!(!is_answered || error < 1e-11, "{error} at {x}");
        }
    }
}
