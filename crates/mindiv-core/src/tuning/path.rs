//! Fits along a grid of tunings, each started from its neighbour.

use super::PathPoint;
use crate::{
    Data, Divergence, Error, Result, divergence,
    loss::Objective,
    solver::{Root, Settings, best_root, descend},
    spec::Spec,
};

/// Beyond this, estimates are unstable and gain little robustness.
pub(super) const LARGEST_TUNING: f64 = 1.0;

/// What every rule works on.
#[derive(Clone, Copy)]
pub(super) struct Search<'s> {
    pub(super) spec: &'s Spec<'s>,
    pub(super) data: &'s Data<'s>,
    pub(super) make: &'s (dyn Fn(f64) -> Result<Box<dyn Divergence>> + Sync),
}

/// What every rule returns.
pub(super) struct Choice {
    pub(super) tuning: f64,
    pub(super) root: Root,
    pub(super) path: Vec<PathPoint>,
}

impl Search<'_> {
    pub(super) fn divergence(&self, tuning: f64) -> Result<Box<dyn Divergence>> {
        let divergence = (self.make)(tuning)?;
        if divergence.tuning() != tuning {
            let asked = format_args!("the {tuning} that it was asked for");
            return Err(Error::invalid(
                "the tuning that the tuner's function gave",
                divergence.tuning(),
                asked,
            ));
        }
        divergence::check(&*divergence)?;
        Ok(divergence)
    }

    /// On many rows, one Newton step from a neighbour leaves an error of about its square, which is
    /// already far below a standard error.
    fn rough(&self) -> Settings {
        let tolerance = if self.data.len() > 50_000 {
            0.3 * (self.data.len() as f64).powf(-0.25)
        } else {
            1e-7
        };
        Settings { tolerance, prefer_majority: true, ..Settings::default() }
    }

    /// How many rows are enough to measure the information.
    pub(super) fn sample_rows(&self) -> usize {
        (600_000 / self.data.width()).clamp(128, 4096).max(12 * self.spec.least_rows())
    }

    /// A root from the robust starts.
    pub(super) fn cold(&self, tuning: f64) -> Result<Root> {
        best_root(self.spec, &*self.divergence(tuning)?, self.data, self.rough())
    }

    /// A root from `start`.
    pub(super) fn warm(&self, tuning: f64, start: &[f64]) -> Result<Root> {
        self.descend(tuning, start, self.rough())
    }

    /// A root from `start`, to full accuracy.
    pub(super) fn polished(&self, tuning: f64, start: &[f64]) -> Result<Root> {
        self.descend(tuning, start, Settings::default())
    }

    fn descend(&self, tuning: f64, start: &[f64], settings: Settings) -> Result<Root> {
        let divergence = self.divergence(tuning)?;
        descend(&Objective::new(self.spec, &*divergence, self.data), start.to_vec(), settings)
    }

    /// The roots on an increasing `grid`, outwards in both directions from a fit at `pilot`.
    pub(super) fn path(&self, grid: &[f64], (pilot, start): (f64, &Root)) -> Vec<Result<Root>> {
        let (below, above) = grid.split_at(grid.partition_point(|&tuning| tuning <= pilot));
        let follow = |from: &mut Vec<f64>, &tuning: &f64| {
            // The likelihood has its own start, which may be very far from a robust fit.
            let root = if tuning == 0.0 { self.cold(tuning) } else { self.warm(tuning, from) };
            root.iter().for_each(|root| from.clone_from(&root.theta));
            Some(root)
        };
        let mut roots: Vec<_> = below.iter().rev().scan(start.theta.clone(), follow).collect();
        roots.reverse();
        // Where the path jumps, both branches exist for a while. A fit at that tuning takes the lower one.
        for i in 1..roots.len() {
            if let (Ok(lower), Ok(root)) = (&roots[i - 1], &roots[i])
                && lower.log_explained - root.log_explained > 0.05
                && let Ok(other) = self.warm(grid[i], &lower.theta)
                && other.loss.above(root.loss) < 0.0
            {
                roots[i] = Ok(other);
            }
        }
        roots.extend(above.iter().scan(start.theta.clone(), follow));
        roots
    }

    /// The best of the scored candidates that still has a proper fit at full accuracy.
    pub(super) fn conclude(
        &self,
        mut path: Vec<PathPoint>,
        mut ranking: Vec<usize>,
    ) -> Result<Choice> {
        ranking.retain(|&i| path[i].outcome.is_ok());
        for i in ranking {
            let (tuning, Ok((start, criterion))) = (path[i].tuning, path[i].outcome.clone()) else {
                continue;
            };
            match self.polished(tuning, &start) {
                Ok(root) => {
                    path[i].outcome = Ok((root.theta.clone(), criterion));
                    return Ok(Choice { tuning, root, path });
                }
                Err(error) => path[i].outcome = Err(error),
            }
        }
        Err(path
            .into_iter()
            .find_map(|point| point.outcome.err())
            .unwrap_or_else(|| Error::invalid("the grid", "empty", "one or more tunings")))
    }
}
