//! The search for the best proper root: many starts on a subsample, then the survivors on all rows.

use super::{Failure, Root, Settings, collapse, descend, descent, is_decisive_collapse, starts};
use crate::{Data, Divergence, Error, KullbackLeibler, Result, loss::Objective, spec::Spec};

/// The roots that go on from one sample to the next.
const MOST_CARRIED: usize = 3;

/// The proper root with the lowest loss that the robust starts lead to.
pub(crate) fn best_root(
    spec: &Spec<'_>,
    divergence: &dyn Divergence,
    data: &Data<'_>,
    settings: Settings,
) -> Result<Root> {
    let objective = Objective::new(spec, divergence, data);
    if objective.a == 0.0
        && let Ok(start) = starts::plain_start(spec, data)
        && spec.family.kernel(&start).is_some_and(|kernel| kernel.constant_hessian().is_some())
    {
        return descend(&objective, start, settings).map_err(|error| explain(spec, data, error));
    }
    // Enough rows to tell the basins apart, but no more than a few megabytes of them.
    let small = (600_000 / data.width()).clamp(128, 400).max(12 * spec.least_rows());
    let mut carried = Vec::new();
    let sizes = [small, (data.len() / 32).min(1 << 16)];
    let sizes: Vec<usize> = sizes
        .into_iter()
        .filter(|&size| (size == small && 2 * size < data.len()) || size >= 4 * small)
        .collect();
    for &size in &sizes {
        // With long rows, copying a second sample costs more than the pass it saves.
        if carried.len() == 1 && data.width() > 32 {
            break;
        }
        let sample = data.thinned(size);
        let rough = Settings {
            tolerance: 0.05 / (size as f64).sqrt(),
            prefer_majority: settings.prefer_majority,
            ..Settings::default()
        };
        carried = Round::run(&Objective::new(spec, divergence, &sample), carried, true, rough)
            .survivors(size);
    }
    let search_all = sizes.is_empty() || data.len() * data.width() <= 1 << 22;
    let searched = carried.is_empty();
    let mut round = Round::run(&objective, carried, search_all, settings);
    if round.roots.is_empty() && !searched && round.majority_collapse().is_none() {
        round = Round::run(&objective, Vec::new(), search_all, settings);
    }
    round.conclude().map_err(|error| explain(spec, data, error))
}

/// The root that is reached from the maximum likelihood estimate.
pub(crate) fn root_from_mle(
    spec: &Spec<'_>,
    divergence: &dyn Divergence,
    data: &Data<'_>,
    settings: Settings,
) -> Result<Root> {
    let objective = Objective::new(spec, divergence, data);
    if objective.a == 0.0 {
        return best_root(spec, divergence, data, settings);
    }
    let mle = best_root(spec, &KullbackLeibler, data, Settings::default())?;
    descend(&objective, mle.theta, settings)
}

/// Blames the data where they are the cause, whatever the symptom was.
fn explain(spec: &Spec<'_>, data: &Data<'_>, error: Error) -> Error {
    let partial = matches!(error, Error::Ties { .. })
        || matches!(error, Error::ExactFit { rows, total, .. } if rows < total);
    let error = if partial {
        error
    } else {
        spec.family.start(&data.thinned(data.len())).err().unwrap_or(error)
    };
    if matches!(error, Error::BadRow { .. } | Error::InvalidArgument { .. })
        || !collapse::are_equal(data, (0..data.len()).filter(|&i| data.weight(i) > 0.0))
    {
        return error;
    }
    let parameter = match error {
        Error::Unbounded { parameter, .. } => parameter,
        Error::NotConverged { .. } | Error::Degenerate { .. } => return error,
        _ => {
            let (names, scales) = (spec.layout.names(), spec.layout.scales());
            names[scales.iter().position(|&scale| scale == crate::family::Scale::Log).unwrap_or(0)]
                .clone()
        }
    };
    collapse::all_equal(parameter, data.observations() as usize)
}

/// The descents on one sample.
struct Round {
    /// Distinct roots, the best first.
    roots: Vec<Root>,
    /// Each with its start.
    failures: Vec<(Failure, Vec<f64>)>,
    settings: Settings,
    tuning: f64,
}

impl Round {
    /// Descends from the `carried` starts or, if there are none, from the plain and perhaps the robust ones.
    fn run(
        objective: &Objective<'_>,
        mut starts: Vec<Vec<f64>>,
        robust: bool,
        settings: Settings,
    ) -> Self {
        let mut round =
            Self { roots: Vec::new(), failures: Vec::new(), settings, tuning: objective.a };
        if let (true, Some(data)) = (starts.is_empty(), objective.rows()) {
            let present = data.thinned(data.len());
            match starts::plain_start(objective.spec, &present) {
                Ok(start) => starts.push(start),
                Err(error) => round.failures.push((error.into(), Vec::new())),
            }
            if robust {
                starts.extend(starts::robust_starts(
                    objective.spec,
                    &present,
                    starts.first().map(Vec::as_slice),
                ));
            }
        }
        // A rough estimate that ignores its rows gives one start many times over.
        for start in (0..starts.len())
            .filter(|&i| !starts[..i].contains(&starts[i]))
            .map(|i| starts[i].clone())
        {
            match descent::descend(objective, &start, settings, &round.roots) {
                // Equal losses mark one root under two names, such as an axis and its opposite.
                Ok(root)
                    if round.roots.iter().any(|known| known.loss.above(root.loss).abs() < 1e-9) => {
                }
                Ok(root) => round.roots.push(root),
                Err(failure) => round.failures.push((failure, start)),
            }
        }
        // An insertion sort, since `above` is a comparison only up to rounding.
        for i in 1..round.roots.len() {
            let place =
                (0..i).find(|&j| round.is_better(&round.roots[i], &round.roots[j])).unwrap_or(i);
            round.roots[place..=i].rotate_right(1);
        }
        round
    }

    fn is_disfavoured(&self, root: &Root) -> bool {
        self.settings.prefer_majority && root.log_explained < 0.5_f64.ln()
    }

    fn is_better(&self, root: &Root, other: &Root) -> bool {
        match (self.is_disfavoured(root), self.is_disfavoured(other)) {
            (false, true) => true,
            (true, false) => false,
            _ => root.loss.above(other.loss) < 0.0,
        }
    }

    fn majority_collapse(&self) -> Option<&(Failure, Vec<f64>)> {
        self.failures.iter().find(|(failure, _)| is_decisive_collapse(&failure.error, self.tuning))
    }

    /// The starts for the next sample: the roots that `size` rows cannot tell from the best.
    fn survivors(self, size: usize) -> Vec<Vec<f64>> {
        let margin = 12.0 / (size as f64).sqrt();
        let close = |root: &&Root| {
            root.loss.above(self.roots[0].loss) < margin * (root.theta.len() as f64).sqrt()
        };
        let roots =
            self.roots.iter().filter(close).take(MOST_CARRIED).map(|root| root.theta.clone());
        roots.chain(self.majority_collapse().map(|(_, start)| start.clone())).collect()
    }

    fn conclude(mut self) -> Result<Root> {
        if let Some((failure, _)) = self.majority_collapse() {
            return Err(failure.error.clone());
        }
        if let Some(best) = self.roots.first() {
            // Under the user's own limit, an unfinished descent that is already lower may be the answer.
            let lower = |failure: &&Failure| {
                failure.cut_short.is_some_and(|loss| loss.above(best.loss) < -1e-6)
            };
            return match self.failures.iter().map(|(failure, _)| failure).find(lower) {
                Some(failure) => Err(failure.error.clone()),
                None => Ok(self.roots.swap_remove(0)),
            };
        }
        // The plain start comes first. Its error is the one to give, unless it only says that numbers overflowed.
        let vague = |error: &Error| matches!(error, Error::Unavailable { .. });
        let errors = self.failures.into_iter().map(|(failure, _)| failure.error);
        Err(errors
            .reduce(|first, next| if vague(&first) && next.is_collapse() { next } else { first })
            .unwrap_or_else(super::flat))
    }
}
