//! Predictors that run to infinity, as when covariates separate the two values of a binary response.
//!
//! The loss levels off there, so the steps shrink to nothing in standard deviations, as they do at a
//! minimum. But they go on moving some row's log or logit by about 1 each.

use super::ConditionalAt;
use crate::{
    Data, Error,
    family::{Free, Predictor},
};

/// A step strides if it moves a log or a logit by more than this.
const STRIDE: f64 = 0.25;
/// A row beyond this log or logit is out of the reach of an `f64`, and rounding alone may move it.
const SATURATED: f64 = 700.0;
/// A move of less than this share of the greatest is the noise of the other coefficients.
const NOISE: f64 = 1e-3;
/// A row with a lower log density than this has been given up by the fit.
pub(crate) const GIVEN_UP: f64 = -10.0;

impl ConditionalAt<'_> {
    /// The predictors of bounded parameters, each with its index.
    fn bounded(&self) -> impl Iterator<Item = (usize, &Predictor)> {
        let design = self.conditional.design;
        design
            .predictors
            .iter()
            .enumerate()
            .filter(|(_, own)| design.charts[own.entry] != Free::Plain)
    }

    /// Whether this local `step` could stride in any row, or in one whose columns have these `ranges`.
    pub(crate) fn may_stride(&self, ranges: Option<&[[f64; 2]]>, step: &[f64]) -> bool {
        let Some(ranges) = ranges else { return self.bounded().next().is_some() };
        // A move is linear in the columns: that of the lowest corner, and what each edge from there adds.
        let width = self.conditional.design.inner_width;
        let count = self.conditional.design.columns.len();
        let corner = |raised: usize| {
            let columns = (0..count).map(move |j| ranges[j][usize::from(j + 1 == raised)]);
            columns.chain(std::iter::repeat_n(0.0, width))
        };
        let moves = self.columns(&Vec::from_iter((0..=count).flat_map(corner))).contract(step);
        self.bounded().any(|(_, own)| {
            let moves = &moves[own.entry * (count + 1)..][..count + 1];
            let most = moves[0].abs() + moves.iter().map(|x| (x - moves[0]).abs()).sum::<f64>();
            own.link.is_some() || !(most < STRIDE)
        })
    }

    /// The index of a bounded parameter's predictor that this local `step` moves by a stride, and a row in which it does.
    pub(crate) fn striding(&self, data: &Data<'_>, step: &[f64]) -> Option<(usize, Vec<f64>)> {
        let mut found = None;
        self.bounded().next()?;
        data.for_each_block(0..data.len(), data.block_rows(), |block, rows| {
            let moves = self.columns(rows).contract(step);
            for (index, predictor) in self.bounded() {
                let moves = &moves[predictor.entry * block.len()..][..block.len()];
                if found.is_some()
                    || (predictor.link.is_none() && moves.iter().all(|x| x.abs() < STRIDE))
                {
                    continue;
                }
                let members = self.members(rows);
                let link = members.links.iter().find(|link| link.0 == predictor.entry);
                let strides = |i: usize| {
                    (moves[i] * link.map_or(1.0, |link| link.1[i][0])).abs() > STRIDE
                        && members.free[i * self.inner_size() + predictor.entry].abs() < SATURATED
                        && data.weight(block.start + i) > 0.0
                };
                let row = (0..block.len()).find(|&i| strides(i));
                found = row.and_then(|i| Some((index, data.row(block.start + i)?)));
            }
        });
        found
    }

    /// The error for what [`ConditionalAt::striding`] has found. `data` may be a sample, which lacks that row's rare level.
    pub(crate) fn separation(
        &self,
        data: &Data<'_>,
        (index, row): (usize, Vec<f64>),
        step: &[f64],
        given_up: usize,
    ) -> Error {
        let design = self.conditional.design;
        let predictor = &self.conditional.design.predictors[index];
        let logs =
            data.map_blocks(|rows, out| self.conditional.log_densities(&self.members(rows), out));
        let (kept, lost): (Vec<_>, Vec<_>) = data.present().partition(|&row| logs[row] > GIVEN_UP);
        let mut rows = data.pick(if kept.is_empty() { &lost } else { &kept }).to_vec();
        rows.extend(row);
        let columns = self.columns(&rows);
        // The moves of the rows when the step is cut down to some of the columns.
        let moves = |is_kept: &dyn Fn(usize) -> bool| {
            let cut = self
                .places
                .iter()
                .zip(step)
                .map(|(place, step)| f64::from(is_kept(place.column)) * step);
            columns.contract(&Vec::from_iter(cut))[predictor.entry * columns.rows..][..columns.rows]
                .to_vec()
        };
        let span = |moves: Vec<f64>| {
            moves.iter().fold(f64::MIN, |most, x| most.max(*x))
                - moves.iter().fold(f64::MAX, |least, x| least.min(*x))
        };
        let whole = moves(&|_| true);
        let noise = NOISE * whole.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let mut ranked: Vec<(usize, f64)> = predictor
            .columns
            .iter()
            .map(|&j| (j, span(moves(&|column| column == j + 1))))
            .collect();
        ranked.retain(|&(_, span)| span > noise);
        ranked.sort_by(|x, y| y.1.total_cmp(&x.1));
        // The fewest of them that still put every rising row above every falling one.
        let separates = |&count: &usize| {
            let own = moves(&|column| ranked[..count].iter().any(|&(j, _)| column == j + 1));
            let side = |sign: f64| {
                let rows = own.iter().zip(&whole).filter(|(_, whole)| sign * **whole > noise);
                rows.map(|(own, _)| sign * own).reduce(f64::min)
            };
            side(1.0).zip(side(-1.0)).is_some_and(|(rising, falling)| rising + falling > 0.0)
        };
        let count = (1..ranked.len()).find(separates).unwrap_or(ranked.len());
        Error::Separated {
            parameter: predictor.parameter.clone(),
            columns: ranked[..count].iter().map(|&(j, _)| design.columns[j].clone()).collect(),
            given_up,
        }
    }
}
