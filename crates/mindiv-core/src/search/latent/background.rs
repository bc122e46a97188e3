//! Some components beside a background, which takes the noise and whatever clusters have no component yet.
//!
//! The background is a member of the same family that is no tighter than the fit to all the rows, and
//! each component is no broader. So noise cannot capture a component, and a cluster gains by having one.

use crate::{
    Data, Result, data::Weights, family::Spec, model::terms::normalize,
    optimize::collapse::ENOUGH_FOR_A_COMPONENT, search::starts,
};

/// A row with a smaller share than this has no part in a refit.
const LEAST_SHARE: f64 = 1e-3;
/// A component may be broader than the fit to all the rows by this much log density, since it may be that very fit.
const SLACK: f64 = 0.02;
/// The background keeps this weight, so that it can always take a row.
const LEAST_WEIGHT: f64 = 1e-6;

/// A member of the family, with the log density of each row.
#[derive(Clone)]
pub(super) struct Member {
    pub(super) theta: Vec<f64>,
    pub(super) logs: Vec<f64>,
}

/// The rows of a search, and the fit to all of them.
pub(super) struct Searched<'r> {
    pub(super) spec: &'r Spec<'r>,
    pub(super) data: &'r Data<'r>,
    pub(super) pooled: Member,
    /// Its mean log density, which measures how tight it is.
    pooled_level: f64,
}

impl<'r> Searched<'r> {
    pub(super) fn new(spec: &'r Spec<'r>, data: &'r Data<'r>) -> Result<Self> {
        let theta = starts::plain_start(spec, data)?;
        let mut rows =
            Self { spec, data, pooled: Member { theta, logs: Vec::new() }, pooled_level: 0.0 };
        rows.pooled = rows.member(rows.pooled.theta.clone());
        rows.pooled_level = rows.level(&rows.pooled, &vec![1.0; data.len()]);
        Ok(rows)
    }

    pub(super) fn member(&self, theta: Vec<f64>) -> Member {
        // The floor keeps a row that nothing allows from making every sum infinite.
        let logs = starts::log_densities(self.spec, self.data, &theta);
        Member { logs: logs.into_iter().map(|log| log.max(-f64::MAX.sqrt())).collect(), theta }
    }

    /// The mean of `values` over the rows, each taken by its share.
    pub(super) fn mean(&self, values: &[f64], shares: impl Fn(usize) -> f64) -> f64 {
        let weighted = values
            .iter()
            .enumerate()
            .map(|(row, value)| (self.data.weight(row) * shares(row), value));
        let (sum, total) = weighted.fold((0.0, 0.0), |(sum, total), (weight, value)| {
            (sum + weight * value, total + weight)
        });
        sum / total
    }

    fn level(&self, member: &Member, shares: &[f64]) -> f64 {
        self.mean(&member.logs, |row| shares[row])
    }

    /// The fewest rows that a component may have.
    pub(super) fn least(&self) -> usize {
        ENOUGH_FOR_A_COMPONENT * (self.spec.least_rows() + 1)
    }

    /// The family's rough estimate on the rows by these shares, if they are enough.
    fn fit(&self, shares: &[f64]) -> Option<Member> {
        if !(shares.iter().sum::<f64>() >= self.least() as f64) {
            return None;
        }
        let rows = Vec::from_iter((0..shares.len()).filter(|&row| shares[row] > LEAST_SHARE));
        let weights = rows.iter().map(|&row| self.data.weight(row) * shares[row]).collect();
        let picked = self.data.pick(&rows).reweighted(Some(Weights::trusted(weights, false)));
        let theta = self
            .spec
            .family
            .start(&picked)
            .ok()
            .filter(|theta| !starts::has_no_spread(self.spec, theta))?;
        Some(self.member(starts::usable(self.spec, theta, None).ok()?))
    }

    /// The same, if it is tight enough for a component.
    pub(super) fn component(&self, shares: &[f64]) -> Option<Member> {
        self.fit(shares).filter(|own| self.is_tight(own, shares))
    }

    pub(super) fn is_tight(&self, member: &Member, shares: &[f64]) -> bool {
        self.level(member, shares) > self.pooled_level - SLACK
    }
}

/// The background, and then the components.
#[derive(Clone)]
pub(super) struct Blend {
    pub(super) members: Vec<Member>,
    pub(super) weights: Vec<f64>,
    /// The log density of each row.
    pub(super) logs: Vec<f64>,
    /// For each member, its share of each row.
    pub(super) shares: Vec<Vec<f64>>,
}

impl Blend {
    pub(super) fn new(members: Vec<Member>, weights: Vec<f64>) -> Self {
        let count = members[0].logs.len();
        let log_weights = Vec::from_iter(weights.iter().map(|w| w.ln()));
        let mut shares = vec![vec![0.0; count]; members.len()];
        let mut terms = vec![0.0; members.len()];
        let log = |row: usize| {
            terms
                .iter_mut()
                .zip(&members)
                .zip(&log_weights)
                .for_each(|((term, own), w)| *term = w + own.logs[row]);
            let log = normalize(&mut terms);
            shares.iter_mut().zip(&terms).for_each(|(shares, &share)| shares[row] = share);
            log
        };
        Self { logs: (0..count).map(log).collect(), members, weights, shares }
    }

    /// The mean log density.
    pub(super) fn level(&self, rows: &Searched<'_>) -> f64 {
        rows.mean(&self.logs, |_| 1.0)
    }

    /// After a step of EM, which leaves the components as they are unless they are `free`.
    ///
    /// A rough estimate need not be a maximum, so it is taken only if it is likelier.
    pub(super) fn stepped(self, rows: &Searched<'_>, free: bool) -> Self {
        let Self { mut members, shares, .. } = self;
        for (j, (member, shares)) in members.iter_mut().zip(&shares).enumerate() {
            let refit = match j {
                0 => rows.fit(shares).filter(|own| rows.level(own, shares) < rows.pooled_level),
                _ => free.then(|| rows.component(shares)).flatten(),
            };
            if let Some(refit) =
                refit.filter(|refit| rows.level(refit, shares) > rows.level(member, shares))
            {
                *member = refit;
            }
        }
        let weights = shares.iter().map(|shares| rows.mean(shares, |_| 1.0).max(LEAST_WEIGHT));
        Self::new(members, weights.collect())
    }

    /// The parameters of the mixture of its components.
    pub(super) fn mixture(&self) -> Vec<f64> {
        let sum: f64 = self.weights[1..].iter().sum();
        let weights =
            self.weights[1..].iter().map(|weight| weight / sum).filter(|_| self.weights.len() > 2);
        weights.chain(self.members[1..].iter().flat_map(|own| own.theta.iter().copied())).collect()
    }
}
