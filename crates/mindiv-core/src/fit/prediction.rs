//! The interval in which a new response will lie.

use nalgebra::DMatrix;

use crate::{
    Error, Result,
    data::Geometry,
    integrate::Rule,
    math::{
        root::find_root,
        special::{chi_squared_tail, normal_deviate},
    },
    model::Local,
};

/// A quantile is sought this many nodes to each side of where the nodes' own masses put it.
const BRACKET: usize = 2;
/// It is found to this share of that bracket.
const PRECISION: f64 = 1e-9;

/// The fitted distribution of a response of one number, at some covariates.
pub(super) struct Response<'r> {
    local: &'r Local<'r>,
    covariates: &'r [f64],
    rule: Rule,
    /// Each node's response and mass, from the least response to the greatest.
    nodes: Vec<(f64, f64)>,
}

impl<'r> Response<'r> {
    pub(super) fn new(local: &'r Local<'r>, covariates: &'r [f64]) -> Result<Self> {
        let support = local.spec.support;
        let width = local.spec.width();
        if support.width() > 1 || !matches!(support.geometry(), Geometry::Flat | Geometry::Counts) {
            let reason =
                "the response is not one number on a line; use the tail probability of a new row";
            return Err(Error::unavailable("a prediction interval", reason));
        }
        let rule = local.rule(0.0, covariates, None)?;
        let responses = rule.rows.chunks_exact(width).map(|row| row[width - 1]);
        let mut nodes: Vec<_> = responses.zip(rule.terms(1.0).map(f64::exp)).collect();
        nodes.sort_by(|x, y| x.0.total_cmp(&y.0));
        Ok(Self { local, covariates, rule, nodes })
    }

    /// One end of the interval: the upper if `side` is 1, and the lower if it is −1.
    ///
    /// The normal score of a new response under the fit has a variance above 1, since the fit is itself
    /// in error. `variance` gives it from the local gradient of that score.
    pub(super) fn end(
        &self,
        side: f64,
        tail: f64,
        variance: impl FnOnce(&DMatrix<f64>) -> Result<f64>,
    ) -> Result<f64> {
        let end = self.quantile(side, tail)?;
        let [beyond] = self.local.spreads(&self.beyond(side, end)?, [1.0]);
        let deviate = normal_deviate(beyond.log_mass.exp());
        let slope =
            (beyond.log_mass + deviate * deviate / 2.0).exp() * std::f64::consts::TAU.sqrt();
        let widened =
            normal_deviate(tail) * variance(&DMatrix::from_columns(&[beyond.mean * slope]))?.sqrt();
        self.quantile(side, chi_squared_tail(1.0, widened * widened) / 2.0)
    }

    /// The innermost response that has at most `tail` beyond it on this side.
    fn quantile(&self, side: f64, tail: f64) -> Result<f64> {
        let last = self.nodes.len() - 1;
        let node = |rank: usize| {
            self.nodes[if side > 0.0 { last - rank.min(last) } else { rank.min(last) }]
        };
        let mut mass = 0.0;
        let passes = |&rank: &usize| {
            mass += node(rank).1;
            mass > tail
        };
        let rank = (0..=last).find(passes).unwrap_or(last);
        if self.local.spec.support.is_discrete() {
            return Ok(node(rank).0);
        }
        let outer = node(rank.saturating_sub(BRACKET)).0;
        let inner = node(rank + BRACKET).0;
        let gap = |x: f64| {
            self.beyond(side, x).map_or(f64::NAN, |rule| rule.log_integral(1.0) - tail.ln())
        };
        find_root(gap, outer.min(inner), outer.max(inner), PRECISION * (outer - inner).abs())
            .ok_or_else(|| {
                Error::unavailable(
                    "a prediction interval",
                    "the fit says too little at these covariates; predict nearer to the rows",
                )
            })
    }

    /// A rule for the responses beyond `end`. A count at `end` itself is half beyond.
    fn beyond(&self, side: f64, end: f64) -> Result<Rule> {
        let Local { spec, .. } = self.local;
        if !spec.support.is_discrete() {
            let range = if side > 0.0 { (end, f64::INFINITY) } else { (f64::NEG_INFINITY, end) };
            return self.local.with_density(0.0, self.covariates, |task| task.part(range));
        }
        let mut rule = self.rule.clone();
        for (row, log_weight) in rule.rows.chunks_exact(spec.width()).zip(&mut rule.log_weights) {
            *log_weight += (0.5 + side * (row[spec.covariates] - end)).clamp(0.0, 1.0).ln();
        }
        Ok(rule)
    }
}
