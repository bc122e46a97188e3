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

/// The error that is allowed in h, and in each order of its derivatives in standard deviations of the score.
#[derive(Clone, Copy)]
pub(super) struct Tolerances(pub(super) [f64; 3]);

impl Tolerances {
    /// Below the solver's tolerance, and above the rounding of a long sum.
    pub(super) const CLOSED: Self = Self([1e-12, 1e-11, 1e-10]);
    /// The noise of finite differences.
    pub(super) const NUMERICAL: Self = Self([1e-10, 1e-8, 1e-5]);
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
    halvings: u8,
    content: OnceLock<Content>,
}

enum Content {
    /// The Chebyshev coefficients of each number in a record.
    Series(Vec<[f64; NODES]>),
    Parts(Vec<Table>),
    Rough,
}

impl Table {
    pub(super) fn new(range: (f64, f64)) -> Self {
        Self { range, halvings: 0, content: parts(range, FIRST_CELLS, 0).into() }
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

    fn compute(&self, Function { size, tolerances, records }: Function<'_>) -> Content {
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

        let unit = |j: usize| {
            let variances =
                records.clone().map(|record| record[1 + size + size * size + j * (size + 1)]);
            variances.fold(f64::INFINITY, f64::min).sqrt()
        };
        let units = Vec::from_iter((0..size).map(unit));
        let Tolerances([value, first, second]) = tolerances;
        let square = (0..size * size).map(|at| second * units[at / size] * units[at % size]);
        let allowed = [value * (1.0 + series[0][0].abs())]
            .into_iter()
            .chain(units.iter().map(|unit| first * unit))
            .chain(square.clone().chain(square));
        let has_settled = |(series, allowed): (&[f64; NODES], f64)| {
            series[NODES - 2].abs() + series[NODES - 1].abs() <= allowed
        };
        if series.iter().zip(allowed).all(has_settled) {
            Content::Series(series)
        } else if self.halvings < MOST_HALVINGS {
            parts(self.range, 2, self.halvings + 1)
        } else {
            Content::Rough
        }
    }
}

fn parts((low, high): (f64, f64), count: usize, halvings: u8) -> Content {
    let border = |i: usize| low + (high - low) * i as f64 / count as f64;
    let part = |i| Table { range: (border(i), border(i + 1)), halvings, content: OnceLock::new() };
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
