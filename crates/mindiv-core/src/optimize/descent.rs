//! One descent, from a start to a root or to the reason why it reached none.

use nalgebra::DVector;

use super::{
    Algorithm, Failure, Root, Settings, Stop, TOLERANCE, boundary, collapse,
    convergence::{Convergence, Verdict},
    flat, lbfgs,
    newton::{self, Region, SHORT, Step},
    simplex,
};
use crate::{
    Error, Result,
    loss::{
        Loss,
        rowwise::{Count, Strides},
    },
    model::predictors::GIVEN_UP,
    objective::{Objective, Point},
};

/// Collapse takes a while to show, and looking for it has a cost, so these first iterations do not.
const SETTLING: usize = 6;
/// Newton's method needs about ten iterations, and a slow slide from a wild start some dozens.
const NEWTON_LIMIT: usize = 200;
/// The fixed-point algorithms converge linearly, at a rate that nears 1 where two roots merge.
const FIXED_POINT_LIMIT: usize = 10_000;
/// EM converges linearly too, but in the many dimensions in which it runs alone, components seldom overlap much.
const EM_LIMIT: usize = 1000;
/// A descent that steps back this often from where the loss cannot be computed is pressed against that edge.
const MOST_REFUSALS: usize = 100;
/// A last step shorter than this changes no more than the twelfth digit.
const IMPERCEPTIBLE: f64 = 1e-12;
/// Within this many standard deviations, a Newton step predicts where a descent will end…
const IN_SIGHT: f64 = 0.3;
/// …to this share of its length.
const AIM: f64 = 0.25;
/// Near a minimum each short step is the square of the last, so this many cannot all be strides even of a remote row.
const MOST_STRIDES: usize = 3;
/// Ties are plain once the rounding reaches this, long before the limit near which numerical integrals struggle.
const TIES_SHOW: f64 = 1e-9;

/// Descends from `start`, and stops early with one of the `known` roots if it is plainly heading there.
pub(crate) fn descend_towards(
    objective: &Objective<'_>,
    start: &[f64],
    settings: Settings,
    known: &[Root],
) -> Result<Root, Failure> {
    let point = objective.at(start.to_vec())?;
    let first_loss = point.slope.loss;
    let most_refusals = objective.refusals() + MOST_REFUSALS;
    Descent { objective, start, settings, point, first_loss, most_refusals, iterations: 0 }
        .run(known)
}

struct Descent<'d> {
    objective: &'d Objective<'d>,
    start: &'d [f64],
    settings: Settings,
    point: Point<'d>,
    first_loss: Loss,
    most_refusals: usize,
    iterations: usize,
}

impl<'d> Descent<'d> {
    fn run(mut self, known: &[Root]) -> Result<Root, Failure> {
        let fixed_point = self.settings.algorithm == Algorithm::FixedPoint;
        let is_em = self.point.slope.equation.is_some() && self.point.slope.jacobian().is_none();
        let limit = self.settings.max_iterations.unwrap_or(if fixed_point {
            FIXED_POINT_LIMIT
        } else if is_em {
            EM_LIMIT
        } else {
            NEWTON_LIMIT
        });
        let mut region = Region::default();
        let mut convergence = Convergence::default();
        let mut runaway = 0;
        loop {
            let step = newton::step(self.objective, &self.point, convergence.is_slow())
                .ok_or_else(|| self.failure(flat()))?;
            if let Some(root) = known.iter().find(|root| self.is_heading_for(root, &step)) {
                return Ok(root.clone());
            }
            let resolution = self.check_collapse(&step)?;
            let verdict = convergence.judge(&self.point, &step, self.settings, resolution);
            let may_end = step.length < SHORT || matches!(verdict, Verdict::Converged(_));
            let strides = if may_end { self.check_strides(&step, &mut runaway)? } else { false };
            match if strides { Verdict::Continue } else { verdict } {
                Verdict::Converged(stop) => {
                    let worth_taking =
                        step.length > self.negligible() && stop == Stop::Tolerance && !fixed_point;
                    return self.root(stop, worth_taking.then_some(&step));
                }
                Verdict::Drifting => {
                    let parameter =
                        collapse::runaway(self.objective.spec, self.start, &self.point.local.theta);
                    return Err(self.failure(Error::unbounded(
                        parameter,
                        "the loss keeps falling without end",
                    )));
                }
                Verdict::Flat => return self.last_resort(flat()),
                Verdict::Continue if self.iterations >= limit => return self.out_of_iterations(),
                Verdict::Continue => {}
            }
            let next = self.next(&mut region, &step, resolution)?;
            self.iterations += 1;
            self.point = match next.filter(|_| self.objective.refusals() < self.most_refusals) {
                Some(next) => next,
                None => return self.stuck(&step),
            };
            convergence.record(step, region.took_whole_step() && !fixed_point);
        }
    }

    /// The longest last step to leave out, so that inference can use the slope that is at hand and save a pass.
    fn negligible(&self) -> f64 {
        let is_dear = self.objective.rows().is_some_and(|rows| rows.size().has_dear_passes());
        self.settings.tolerance.min(if is_dear { TOLERANCE } else { IMPERCEPTIBLE })
    }

    fn is_heading_for(&self, root: &Root, step: &Step) -> bool {
        let Point { local, slope } = &self.point;
        step.convex
            && step.length < IN_SIGHT
            && slope.length(&(local.towards(&root.theta) - &step.vector))
                < AIM * step.length + SHORT
    }

    /// Fails if the density is collapsing. Otherwise gives the size of the parameters' rounding, where that may matter.
    fn check_collapse(&self, step: &Step) -> Result<f64, Failure> {
        let Self { objective, ref point, .. } = *self;
        collapse::check_components(objective, point, 1)?;
        let settled = self.iterations >= SETTLING;
        let resolution =
            if settled || step.length < SHORT { collapse::resolution(point) } else { 0.0 };
        if resolution > collapse::UNRESOLVED
            || (settled && collapse::is_on_one_row(objective, point, step.length, self.first_loss))
        {
            return Err(self.failure(Error::degenerate(
                "the fitted density is narrower than an f64 resolves; centre the data",
            )));
        }
        if resolution > TIES_SHOW
            && step.length > collapse::STRIDE
            && let Some(ties @ Error::Ties { .. }) =
                collapse::diagnose(objective, point, self.start)
        {
            return Err(ties.into());
        }
        Ok(resolution)
    }

    /// Whether a step that looks short is still a stride of some predictor. It fails once several in a row have been.
    fn check_strides(&self, step: &Step, count: &mut usize) -> Result<bool, Failure> {
        let local = self.point.local.uncensored();
        let (Some(linked), Some(rows)) = (&local.linked, self.objective.rows()) else {
            return Ok(false);
        };
        let change = local.raised(&step.vector);
        let change = change.as_slice();
        let striding = match linked.may_stride(rows.known_ranges(), change) {
            true => self.objective.ask(&self.point.local, Strides(change.into()))?,
            false => None,
        };
        let Some(striding) = striding else {
            *count = 0;
            return Ok(false);
        };
        *count += usize::from(step.length < SHORT);
        if *count < MOST_STRIDES {
            return Ok(true);
        }
        let [all, kept, _] =
            self.objective.ask(&self.point.local, Count { least: GIVEN_UP, row: Vec::new() })?;
        let mut sample = rows.at_hand();
        if self.objective.spec.is_censored() {
            sample = local.spec.imputed_rows(&sample, false);
        }
        Err(linked.separation(&sample, striding, change, (all - kept) as usize).into())
    }

    fn next(&self, region: &mut Region, step: &Step, resolution: f64) -> Result<Option<Point<'d>>> {
        let objective = self.objective;
        let point = &self.point;
        let mut newton = || region.take(objective, point, step, resolution);
        Ok(match self.settings.algorithm {
            Algorithm::FixedPoint => objective.at(self.fixed_point_step()?).ok(),
            _ if objective.lacks_loss() => newton().or_else(|| {
                Region::default().take(
                    objective,
                    point,
                    &newton::complete_step(objective, point, false)?,
                    resolution,
                )
            }),
            Algorithm::Lbfgs if step.length > SHORT => {
                lbfgs::improve(objective, point).or_else(newton)
            }
            _ => newton().or_else(|| lbfgs::improve(objective, point)),
        })
    }

    /// Solves the estimating equation with the weights held at their present values.
    fn fixed_point_step(&self) -> Result<Vec<f64>> {
        let step = self.point.slope.shared.as_ref().and_then(|(chain, mean)| {
            let (order, bias) = if chain.self_normalizing {
                (chain.a, DVector::zeros(mean.len()))
            } else {
                (0.0, &chain.centre + &chain.offset / chain.data)
            };
            self.point.local.kernel.match_score(order, mean.as_slice(), bias.as_slice())
        });
        let family = self.objective.spec.family.name();
        step.ok_or_else(|| {
            Error::unavailable(
                "a fixed-point step",
                format_args!("the family `{family}` has none here; use `Algorithm::Newton`"),
            )
        })
    }

    /// The present point, after one `last` step, if it is a proper minimum.
    fn root(&self, stop: Stop, last: Option<&Step>) -> Result<Root, Failure> {
        let Point { local, slope } = &self.point;
        collapse::check_proper(self.objective, &self.point)?;
        self.check_edge()?;
        let moved = last.map(|step| local.advance(step.vector.as_slice()));
        let theta = moved
            .filter(|theta| local.spec.layout.violation(theta).is_none())
            .unwrap_or_else(|| local.theta.clone());
        // A slope by a kept rule depends on the way here.
        let is_final = theta == local.theta && !self.objective.has_kept_rule();
        Ok(Root {
            slope: is_final.then(|| slope.clone()),
            theta,
            loss: slope.loss,
            iterations: self.iterations,
            stop,
            log_explained: slope.log_explained,
        })
    }

    fn check_edge(&self) -> Result<()> {
        let long = self.point.local.approximate && self.iterations > 2 * SETTLING;
        boundary::check(self.objective, &self.point, long)
    }

    /// The collapse or the edge that explains a failure here, if there is one.
    fn cause(&self) -> Option<Error> {
        collapse::diagnose(self.objective, &self.point, self.start)
            .or_else(|| self.check_edge().err())
    }

    fn failure(&self, otherwise: Error) -> Failure {
        self.cause().unwrap_or(otherwise).into()
    }

    fn not_converged(&self, reason: &str) -> Error {
        Error::not_converged(self.iterations, reason, &self.point.local.theta)
    }

    fn out_of_iterations(self) -> Result<Root, Failure> {
        let error =
            self.not_converged("the limit was reached; raise it, or start nearer to the solution");
        if self.settings.max_iterations.is_none() {
            return self.last_resort(error);
        }
        Err(self
            .cause()
            .map_or(Failure { error, cut_short: Some(self.point.slope.loss) }, Failure::from))
    }

    fn stuck(self, step: &Step) -> Result<Root, Failure> {
        match self.objective.at(self.point.local.advance(step.vector.as_slice())) {
            Err(error @ Error::DivergentIntegral { .. }) => Err(self.failure(error)),
            _ => {
                let error = self.not_converged("no step lowers the loss; check that the log density is smooth in the parameters, or start elsewhere");
                self.last_resort(error)
            }
        }
    }

    /// Numerical derivatives fail at a kink, where a search without them may still find the minimum.
    fn last_resort(mut self, otherwise: Error) -> Result<Root, Failure> {
        if let Some(cause) = self.cause() {
            return Err(cause.into());
        }
        self.point = simplex::minimum_at_kink(self.objective, &self.point).ok_or(otherwise)?;
        self.root(Stop::Precision, None)
    }
}
