//! The one loop of every descent: find a step, judge it, take it.
//!
//! A full descent, Fisher scoring and the rough fit of a subset differ only in their steps and in when they stop.

use super::newton::{Region, Step};
use crate::{
    Result,
    objective::{Objective, Point},
};

/// Where an iteration has come to.
pub(crate) struct State<'s> {
    pub(crate) objective: &'s Objective<'s>,
    pub(crate) point: Point<'s>,
    pub(crate) region: Region,
    /// The steps that have been taken.
    pub(crate) iterations: usize,
}

impl<'s> State<'s> {
    pub(crate) fn new(objective: &'s Objective<'s>, start: Vec<f64>) -> Result<Self> {
        Ok(Self {
            objective,
            point: objective.at(start)?,
            region: Region::default(),
            iterations: 0,
        })
    }
}

pub(crate) trait Iteration<'s>: Sized {
    type End;

    fn state(&mut self) -> &mut State<'s>;

    /// The step from the present point, if there is one.
    fn step(&mut self) -> Option<Step>;

    /// The end, if that step shows it to have come.
    fn judge(&mut self, step: &Step) -> Option<Self::End>;

    /// The next point, if there is a better one along the step. An error is the end.
    fn next(&mut self, step: &Step) -> Result<Option<Point<'s>>, Self::End> {
        let State { objective, point, region, .. } = self.state();
        Ok(region.take(objective, point, step, 0.0))
    }

    /// Is told of each step that has been taken.
    fn record(&mut self, _: Step) {}

    /// The end where there is no step, or no way along this one.
    fn stuck(self, step: Option<&Step>) -> Self::End;

    fn run(mut self) -> Self::End {
        loop {
            let Some(step) = self.step() else { return self.stuck(None) };
            if let Some(end) = self.judge(&step) {
                return end;
            }
            self.state().point = match self.next(&step) {
                Ok(Some(next)) => next,
                Ok(None) => return self.stuck(Some(&step)),
                Err(end) => return end,
            };
            self.state().iterations += 1;
            self.record(step);
        }
    }
}
