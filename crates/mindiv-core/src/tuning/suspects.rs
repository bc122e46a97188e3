//! The rows that are too many for the tails of a robust fit, and how far they pull any other.

use std::sync::Arc;

use super::path::Search;
use crate::{
    Data, KullbackLeibler, Result,
    data::Weights,
    fit::bread::Bread,
    loss::suspects::{Binned, Known, Pull, histogram},
    math::surprisal,
    objective::{Objective, calibration::Calibration},
    optimize::flat,
    search::LEAST_EFFICIENCY,
};

/// Only a row whose tail probability is below this can be a suspect. Nearer in, an excess of rows is misfit.
const WIDEST_TAIL: f64 = 0.01;
/// A tail may by chance hold this many standard deviations more than its expected rows.
const CHANCE: f64 = 2.0;

/// The excess of the rows in the tails of a pilot fit, after Gervini and Yohai (2002).
pub(super) struct Excess<'e> {
    pilot: Vec<f64>,
    /// They are the rows in this bin and beyond it.
    bin: usize,
    /// They themselves, if the rows are in memory.
    rows: Option<Arc<Known>>,
    /// What turns a sum over them into a mean over the other rows. Only their excess counts, since rows come whole and may be tied.
    factor: f64,
    /// The other rows, or a large sample of them.
    others: Data<'e>,
}

impl<'e> Excess<'e> {
    /// `None` if no tail has too many rows.
    pub(super) fn find(
        search: &Search<'e>,
        pilot: &[f64],
        calibration: Option<Calibration>,
    ) -> Result<Option<Self>> {
        let Search { spec, data, basins, .. } = *search;
        let question = Binned(surprisal::bin(WIDEST_TAIL));
        let rows = data.in_memory().map(|data| question.rows(spec, pilot, data)).transpose()?;
        let histogram = if let Some(rows) = &rows {
            histogram(rows, data.held())
        } else {
            let objective = Objective::new(spec, &KullbackLeibler, data);
            objective.ask(&objective.local(pilot.to_vec()), question)?
        };
        let beyond = Vec::from_iter(histogram.filled().rev().scan(0.0, |sum, (bin, count)| {
            *sum += count;
            Some((bin, *sum))
        }));
        let total = data.observations();
        // The pilot's spread is itself uncertain, which thickens its tails as t does the normal's.
        let half = LEAST_EFFICIENCY * (total - spec.size() / spec.dimension()).max(1.0) / 2.0;
        let excess = |&(bin, count): &(usize, f64)| {
            let tail = surprisal::tail(bin);
            let share = calibration.map_or(tail, |own| own.share_below(tail));
            let expected = total * (-half * (-share.ln() / half).ln_1p()).exp();
            count - expected - CHANCE * expected.sqrt()
        };
        let most = beyond.iter().map(excess).fold(0.0, f64::max);
        let Some((bin, count)) = beyond.into_iter().find(|own| most > 0.0 && own.1 >= most) else {
            return Ok(None);
        };
        let size = data.size().pool();
        let pool = basins
            .second_sample(spec, data)
            .filter(|own| own.len() >= size)
            .map_or_else(|| data.thinned(size), Data::clone);
        let mut weights = Vec::from_iter((0..pool.len()).map(|row| pool.weight(row)));
        let beyond = match &rows {
            Some(rows) if pool.len() == data.len() => {
                Vec::from_iter(rows.iter().copied().filter(|own| own.1 >= bin))
            }
            _ => Binned(bin).rows(spec, pilot, &pool)?,
        };
        beyond.into_iter().for_each(|own| weights[own.0] = 0.0);
        let others = pool.reweighted(Some(Weights::trusted(weights, false)));
        Ok(Some(Self {
            pilot: pilot.to_vec(),
            bin,
            rows: rows.map(|rows| {
                let beyond = rows.into_iter().filter(|own| own.1 >= bin).map(|own| own.0);
                Known::new(beyond.collect(), data.held()).into()
            }),
            factor: most / count / (1.0 - count / total) / data.total_weight(),
            others,
        }))
    }

    /// The length of the Newton step from the root `theta` to the fit without them, in the metric of a row's information.
    ///
    /// The Hessian is that of the other rows. With its own part in it, a row of high leverage would hide its pull.
    pub(super) fn pull(&self, objective: &Objective<'_>, theta: &[f64]) -> Result<f64> {
        let Self { pilot, bin, rows, others, .. } = self;
        let local = objective.local(theta.to_vec());
        let slope =
            Objective::new(objective.spec, objective.divergence, others).slope(&local, false)?;
        let bread = Bread::new(&slope).ok_or_else(flat)?;
        let question =
            Pull { slope: slope.clone(), pilot: pilot.clone(), bin: *bin, known: rows.clone() };
        let psi = objective.ask(&local, question)? * self.factor;
        let step = bread.times(&psi);
        // The ratio is 1 for complete rows. For others it is the share of the information that was seen.
        let [length, complete] = [&slope.metric, &slope.hessian].map(|own| own.norm(&step));
        Ok(if complete > 0.0 { length * step.dot(&psi).abs().sqrt() / complete } else { length })
    }
}
