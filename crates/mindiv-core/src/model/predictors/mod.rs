//! A linked family at one θ. Each row's derivatives are found in the inner family's few coordinates.
//!
//! The local coordinates are each predictor's coefficients on centred and scaled columns, and the free
//! coordinate of each constant. They are straight, so a Hessian in them is exact away from a root too.

mod columns;
mod kernel;
mod one_row;
mod separation;
mod table;

use std::sync::{Arc, Mutex, PoisonError};

use crate::{
    Error, Result,
    family::{Linked, Members, Request, Spec},
};
pub(crate) use columns::{Columns, Place};
pub(crate) use kernel::LinkedKernel;
use one_row::OneRow;
pub(crate) use separation::GIVEN_UP;
use table::{Function, Table, Tolerances};

/// A column's centre and scale are medians of this many probes: a few digits of either are enough.
const CENTRAL_PROBES: usize = 9;
/// With fewer rows than this, a table would take more escorts than it saves.
const LEAST_TABULATED: usize = 64;
/// A table spans the probes' first and last decile, and as far again on each side.
const DECILE: usize = 10;
/// An escort of order a is asked for beside that of order 2a. Older tables are dropped.
const MOST_TABLES: usize = 4;

pub(crate) struct LinkedAt<'s> {
    linked: Linked<'s>,
    theta: Vec<f64>,
    centres: Vec<f64>,
    scales: Vec<f64>,
    places: Vec<Place>,
    probes: &'s [f64],
    /// For whatever the family's batch does not answer.
    one_row: Option<OneRow<'s>>,
    /// Whether the inner derivatives are finite differences.
    pub(crate) approximate: bool,
    /// Each with its order.
    tables: Mutex<Vec<(f64, Arc<Table>)>>,
}

/// Changes one of the `size` coordinates of a record, given the old one's derivatives in the new.
pub(crate) fn change_coordinate(
    record: &mut [f64],
    size: usize,
    entry: usize,
    [slope, bend]: [f64; 2],
) {
    let (gradient, matrices) = record[1..].split_at_mut(size);
    for matrix in matrices.chunks_exact_mut(size * size) {
        for other in 0..size {
            matrix[entry * size + other] *= slope;
            matrix[other * size + entry] *= slope;
        }
    }
    matrices[entry * (size + 1)] += gradient[entry] * bend;
    gradient[entry] *= slope;
}

fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

impl<'s> LinkedAt<'s> {
    /// `probes` are one or more valid rows, and `step` is that of any finite differences.
    pub(crate) fn new(
        spec: &Spec<'_>,
        linked: Linked<'s>,
        theta: Vec<f64>,
        probes: &'s [f64],
        step: f64,
    ) -> Self {
        let Linked { design, .. } = linked;
        let rows = probes.chunks_exact(design.width());
        let few = rows.clone().step_by(rows.len().div_ceil(CENTRAL_PROBES));
        let mut values = Vec::with_capacity(CENTRAL_PROBES);
        let measure = |column: usize| {
            values.clear();
            values.extend(few.clone().map(|row| row[column]));
            let centre = median(&mut values);
            values.iter_mut().for_each(|x| *x = (*x - centre).abs());
            (centre, Some(median(&mut values)).filter(|scale| scale.is_normal()).unwrap_or(1.0))
        };
        let (centres, scales): (Vec<_>, Vec<_>) = (0..design.columns.len()).map(measure).unzip();

        let answers = |request| linked.ask(request, &Members::default(), &mut []);
        let one_row =
            (!(answers(Request::Derivatives) && answers(Request::Escorts(0.0)))).then(|| {
                let first = linked.members(&theta, Some(&centres), &probes[..design.width()]);
                OneRow::new(spec, linked, step, &first.free, &first.rows)
            });
        Self {
            approximate: !answers(Request::Derivatives)
                && one_row.as_ref().is_some_and(|own| !own.is_exact),
            places: Place::all(design),
            tables: Mutex::default(),
            linked,
            theta,
            centres,
            scales,
            probes,
            one_row,
        }
    }

    /// The number of inner coordinates.
    pub(crate) fn inner_size(&self) -> usize {
        self.linked.design.charts.len()
    }

    /// Whether a row takes some nanoseconds, and not some microseconds.
    pub(crate) fn is_quick(&self) -> bool {
        self.one_row.is_none()
    }

    pub(crate) fn members(&self, rows: &[f64]) -> Members {
        self.linked.members(&self.theta, Some(&self.centres), rows)
    }

    pub(crate) fn columns(&self, rows: &[f64]) -> Columns<'_> {
        let rows = rows.chunks_exact(self.linked.design.width());
        let mut columns = Columns::constant(&self.places, rows.len());
        columns.values.reserve_exact(rows.len() * self.centres.len());
        for (j, (centre, scale)) in self.centres.iter().zip(&self.scales).enumerate() {
            let factor = scale.recip();
            columns.values.extend(rows.clone().map(|row| (row[j] - centre) * factor));
        }
        columns
    }

    /// Each member's ℓ, u and ∇u, in its predictors.
    pub(crate) fn derivatives(&self, members: &Members) -> Vec<f64> {
        let each = self.linked.each(members);
        let length = Request::Derivatives.record(self.inner_size());
        let mut records = vec![0.0; each.len() * length];
        let is_answered = self.linked.ask(Request::Derivatives, members, &mut records);
        for ((free, row), record) in each.zip(records.chunks_exact_mut(length)) {
            match &self.one_row {
                _ if free.iter().any(|x| x.is_nan()) => record[0] = f64::NAN,
                Some(one_row) if !is_answered => one_row.derivatives(free, row, record),
                _ => {}
            }
        }
        self.through_links(members, &mut records, length);
        records
    }

    /// The first `length` numbers of each member's escort record, in its predictors.
    ///
    /// A member that has none goes to `failed` with its index, and its h is NaN.
    pub(crate) fn escorts(
        &self,
        (a, rows): (f64, Option<f64>),
        members: &Members,
        length: usize,
        mut failed: impl FnMut(usize, Error) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let each = self.linked.each(members);
        let mut records = vec![0.0; each.len() * length];
        let mut left = Vec::from_iter(0..each.len());
        if let Some((entry, table)) = self.table(a) {
            let at_nodes = |places: &[f64]| self.at_nodes((a, rows), entry, places);
            let tolerances =
                if self.is_quick() { Tolerances::CLOSED } else { Tolerances::NUMERICAL };
            let function = Function { size: self.inner_size(), tolerances, records: &at_nodes };
            left.retain(|&i| {
                let x = members.free[i * function.size + entry];
                !table.fill(x, function, &mut records[i * length..][..length])
            });
        }
        let mut rest = Members::default();
        for &i in &left {
            let size = self.inner_size();
            let width = self.linked.design.inner_width;
            rest.free.extend(&members.free[i * size..][..size]);
            rest.rows.extend(&members.rows[i * width..][..width]);
        }
        let found = self.computed((a, rows), &rest, length, |i, error| failed(left[i], error))?;
        for (&i, record) in left.iter().zip(found.chunks_exact(length)) {
            records[i * length..][..length].copy_from_slice(record);
        }
        self.through_links(members, &mut records, length);
        Ok(records)
    }

    /// As [`LinkedAt::escorts`], in free coordinates and without a table.
    fn computed(
        &self,
        (a, rows): (f64, Option<f64>),
        members: &Members,
        length: usize,
        mut failed: impl FnMut(usize, Error) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let each = self.linked.each(members);
        let whole = Request::Escorts(a).record(self.inner_size());
        let mut answers = vec![0.0; each.len() * whole];
        let is_answered = self.linked.ask(Request::Escorts(a), members, &mut answers);
        let mut records = Vec::with_capacity(each.len() * length);
        for (i, ((free, row), answer)) in each.zip(answers.chunks_exact_mut(whole)).enumerate() {
            let record = &mut answer[..length];
            let outcome = match &self.one_row {
                Some(one_row) if !is_answered => one_row.escort(a, rows, free, row, record),
                _ if record[0].is_finite() => Ok(()),
                _ => Err(Error::divergent(a, &self.linked.design.values(free))),
            };
            if let Err(error) = outcome {
                failed(i, error)?;
                record[0] = f64::NAN;
            }
            records.extend_from_slice(record);
        }
        Ok(records)
    }

    fn through_links(&self, members: &Members, records: &mut [f64], length: usize) {
        for (entry, derivatives) in &members.links {
            for (record, &own) in records.chunks_exact_mut(length).zip(derivatives) {
                change_coordinate(record, self.inner_size(), *entry, own);
            }
        }
    }

    /// The one inner entry that varies, and the table of this order along it.
    fn table(&self, a: f64) -> Option<(usize, Arc<Table>)> {
        let [predictor] = &self.linked.design.predictors[..] else { return None };
        let count = self.probes.len() / self.linked.design.width();
        if self.linked.family.covariates() > 0 || count < LEAST_TABULATED {
            return None;
        }
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, table)) = tables.iter().find(|(order, _)| *order == a) {
            return Some((predictor.entry, table.clone()));
        }
        let free = self.members(self.probes).free.into_iter();
        let mut places: Vec<f64> = free.skip(predictor.entry).step_by(self.inner_size()).collect();
        places.sort_unstable_by(f64::total_cmp);
        let low = places[count / DECILE];
        let high = places[count - 1 - count / DECILE];
        // Rows that all share one value still need a cell around it.
        let margin = (high - low).max(f64::EPSILON.sqrt() * (1.0 + low.abs()));
        let table = Arc::new(Table::new((low - margin, high + margin)));
        tables.insert(0, (a, table.clone()));
        tables.truncate(MOST_TABLES);
        Some((predictor.entry, table))
    }

    /// The whole escort records where the varying `entry` has these free coordinates.
    fn at_nodes(
        &self,
        order: (f64, Option<f64>),
        entry: usize,
        places: &[f64],
    ) -> Option<Vec<f64>> {
        let probes = self.members(self.probes);
        let mut nodes = Members::default();
        for &place in places {
            // The response of the nearest probe shows an integral where to look.
            let distance = |free: &[f64]| (free[entry] - place).abs();
            let members = self.linked.each(&probes);
            let (free, row) = members.min_by(|x, y| distance(x.0).total_cmp(&distance(y.0)))?;
            nodes
                .free
                .extend(free.iter().enumerate().map(|(j, &x)| if j == entry { place } else { x }));
            nodes.rows.extend(row);
        }
        let length = Request::Escorts(order.0).record(self.inner_size());
        self.computed(order, &nodes, length, |_, error| Err(error)).ok()
    }
}
