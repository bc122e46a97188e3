//! A density divided by its mass Z on some set: ℓ becomes ℓ − log Z, and h becomes log ∫ f^(1+a) − (1 + a) log Z.
//!
//! The derivatives of each integral are moments of the score under its integrand, so one rule gives them all.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use crate::{
    Data, Error, Family, Result,
    differences::{STEP, has_derivatives, member_derivatives},
    family::{Batch, Conditional, Design, Means, Members, Spec, Wanted, Window},
    integrate::{Levels, Rule, Task, ranges::Chances},
};

/// The integrals that are remembered. A descent asks for three at each θ, on each thread and in each component.
const MOST_REMEMBERED: usize = 64;
/// If an outermost node of the fixed rule has this share of an integral, the integrand has a pole that the rule cannot follow.
const UNREACHED: f64 = 1e-10;

/// A sum over all the counts has twelve digits of a set that holds this share of it.
const WITHIN_THE_SUM: f64 = 1e-6;

/// The latest results of adaptive rules, each under all that it depends on. Every block of rows asks for the same ones.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory(Arc<Mutex<VecDeque<[Vec<f64>; 2]>>>);

impl Memory {
    /// No lock is held during `compute`, in which the family runs and rayon may lend this thread out.
    fn recall(
        &self,
        key: Vec<f64>,
        compute: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some([_, known]) = lock().iter().find(|own| own[0] == key) {
            return Ok(known.clone());
        }
        let found = compute()?;
        let mut latest = lock();
        latest.truncate(MOST_REMEMBERED - 1);
        latest.push_front([key, found.clone()]);
        Ok(found)
    }
}

/// What is remembered is no part of a family.
impl PartialEq for Memory {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A family of complete rows, renormalised to a window. A row is the family's own, with the window's covariates before its response.
pub(super) struct Renormalized<'r> {
    pub(super) base: Spec<'r>,
    design: Design,
    window: Window,
    /// The covariates of a row.
    covariates: usize,
    /// Whether the family's own mass is 1.
    is_density: bool,
    memory: &'r Memory,
}

/// The parameters and the set of one row.
#[derive(Clone, Copy)]
struct Member<'m> {
    theta: &'m [f64],
    free: &'m [f64],
    /// A row of the base that has its covariates.
    row: &'m [f64],
    range: (f64, f64),
}

impl<'r> Renormalized<'r> {
    pub(super) fn new(
        base: &'r dyn Family,
        window: Window,
        covariates: usize,
        is_density: bool,
        memory: &'r Memory,
    ) -> Self {
        Self {
            design: Design::constant(base),
            base: Spec::unchecked(Arc::new(base)),
            window,
            covariates,
            is_density,
            memory,
        }
    }

    fn conditional(&self) -> Conditional<'_> {
        Conditional { family: &*self.base.family, design: &self.design }
    }

    fn width(&self) -> usize {
        self.covariates + self.base.support.width()
    }

    /// The rows without the window's covariates.
    pub(super) fn base_rows(&self, rows: &[f64]) -> Vec<f64> {
        let rows = rows.chunks_exact(self.width());
        rows.flat_map(|row| row[..self.base.covariates].iter().chain(&row[self.covariates..]))
            .copied()
            .collect()
    }

    pub(super) fn admits(&self, (low, high): (f64, f64), value: f64) -> bool {
        if self.base.support.is_discrete() {
            low < value && value < high
        } else {
            low <= value && value <= high
        }
    }

    /// The answer to a `request` for rows that all have the parameters `theta`.
    pub(super) fn at(&self, request: Wanted, theta: &[f64], rows: &[f64]) -> Result<Vec<f64>> {
        let free =
            self.design.charts.iter().zip(theta).map(|(chart, &value)| chart.coordinate(value)[0]);
        let count = rows.len() / self.width();
        let mut records = vec![0.0; count * request.record(theta.len())];
        let mut failure = Ok(());
        self.fill(request, &Vec::from_iter(free).repeat(count), rows, &mut records, &mut |error| {
            failure = Err(error)
        });
        failure.map(|()| records)
    }

    pub(super) fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        match self.at(Wanted::LogDensities, theta, rows) {
            Ok(logs) => out.copy_from_slice(&logs),
            Err(_) => out.fill(f64::NAN),
        }
    }

    pub(super) fn log_power_integral(
        &self,
        theta: &[f64],
        a: f64,
        covariates: &[f64],
    ) -> Option<f64> {
        match self.at(
            Wanted::Escorts(a),
            theta,
            &[covariates, &self.base.support.some_point()].concat(),
        ) {
            Ok(record) => Some(record[0]),
            Err(Error::DivergentIntegral { .. }) => Some(f64::INFINITY),
            Err(_) => None,
        }
    }

    /// Fails if `theta` meets its constraints and has no mass at the first of these rows.
    pub(super) fn check_mass(&self, theta: &[f64], data: &Data<'_>) -> Result<()> {
        let row = data.row(0).filter(|_| self.base.layout.check(theta).is_ok());
        row.map_or(Ok(()), |row| self.at(Wanted::LogMasses, theta, &row).map(drop))
    }

    /// Answers a batch. A row whose integral fails has NaN, so that a descent steps back from it.
    pub(super) fn answer(&self, batch: &mut Batch<'_>) {
        self.fill(batch.request, batch.free, batch.rows, batch.records, &mut drop);
        let means = self.conditional().ask(Wanted::Derivatives, &Members::default(), &mut []);
        let is_closed =
            means.map_or_else(|| has_derivatives(&self.base), |means| means != Means::Differences);
        batch.answered = Some(if is_closed { Means::Integrals } else { Means::Differences });
    }

    fn fill(
        &self,
        request: Wanted,
        free: &[f64],
        rows: &[f64],
        records: &mut [f64],
        failed: &mut dyn FnMut(Error),
    ) {
        let members =
            Members { rows: self.base_rows(rows), free: free.to_vec(), links: Vec::new() };
        let mut logs = vec![0.0; rows.len() / self.width()];
        match request {
            Wanted::LogDensities => self.conditional().log_densities(&members, records),
            Wanted::Derivatives => {
                member_derivatives(self.conditional(), &self.base, STEP, &members, records)
            }
            Wanted::Tails => self.conditional().log_densities(&members, &mut logs),
            Wanted::Escorts(_) | Wanted::LogMasses | Wanted::Masses => {}
        }
        let records = records.chunks_exact_mut(request.record(self.design.charts.len()));
        let rows = self.conditional().each(&members).zip(rows.chunks_exact(self.width()));
        let (mut last, mut known, mut levels) = (None, Vec::new(), None);
        for ((((free, row), whole), record), log) in rows.zip(records).zip(logs) {
            let range = self.window.at(whole);
            let key = Some((free, &row[..self.base.covariates], range));
            if key != std::mem::replace(&mut last, key) {
                let theta = self.design.values(free);
                let member = Member { theta: &theta, free, row, range };
                let found = self.base.layout.check(&theta).and_then(|()| match request {
                    Wanted::LogDensities | Wanted::LogMasses => self.log_mass(member),
                    Wanted::Derivatives | Wanted::Masses => self.integrals(member, None),
                    Wanted::Escorts(a) => self.integrals(member, Some(a)),
                    Wanted::Tails => self.adaptive_rule(member, 1.0, true).map(|rule| {
                        levels = Some(Levels::of_rule(&rule));
                        vec![0.0]
                    }),
                });
                known = found.unwrap_or_else(|error| {
                    failed(error);
                    vec![f64::NAN]
                });
            }
            let is_inside = self.window.is_open() || self.admits(range, row[self.base.covariates]);
            match request {
                Wanted::LogDensities | Wanted::Derivatives if !is_inside => {
                    record[0] = f64::NEG_INFINITY
                }
                Wanted::LogDensities | Wanted::Derivatives => {
                    record.iter_mut().zip(&known).for_each(|(out, mass)| *out -= mass)
                }
                Wanted::Tails => {
                    record[0] = known[0]
                        + levels.as_ref().filter(|_| is_inside).map_or(0.0, |own| own.tail(log))
                }
                _ => record.iter_mut().zip(&known).for_each(|(out, found)| *out = *found),
            }
        }
    }

    /// Whether the set holds all of a density, which then stays as it is.
    fn is_whole(&self, Member { row, range, .. }: Member<'_>) -> bool {
        let (low, high) = self.base.bounds(row);
        self.is_density
            && self.admits(range, low.max(f64::MIN))
            && self.admits(range, high.min(f64::MAX))
    }

    fn chances(&self, Member { theta, row, range, .. }: Member<'_>) -> Option<Chances> {
        let is_closed = self.is_density && self.base.support.is_on_a_line();
        is_closed
            .then(|| Chances::new(&self.base, theta, &row[..self.base.covariates], range.into()))?
    }

    fn remembered(
        &self,
        member: Member<'_>,
        what: f64,
        compute: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Member { free, row, range, .. } = member;
        self.memory.recall(
            [&[what, range.0, range.1], free, &row[..self.base.covariates]].concat(),
            compute,
        )
    }

    /// log Z.
    fn log_mass(&self, member: Member<'_>) -> Result<Vec<f64>> {
        if self.is_whole(member) {
            return Ok(vec![0.0]);
        }
        let integrated = || Ok(vec![self.adaptive_rule(member, 1.0, false)?.log_integral(1.0)]);
        self.chances(member)
            .map_or_else(|| self.remembered(member, -2.0, integrated), |own| Ok(vec![own.inside]))
    }

    /// The record of the escort of this order or, without one, log Z with its derivatives.
    fn integrals(&self, member: Member<'_>, order: Option<f64>) -> Result<Vec<f64>> {
        let size = member.free.len();
        if self.is_whole(member) {
            let Some(a) = order else { return Ok(vec![0.0]) };
            let mut record = vec![0.0; Wanted::Escorts(a).record(size)];
            if Batch::ask(
                &*self.base.family,
                Wanted::Escorts(a),
                (member.free, size),
                member.row,
                &mut record,
            )
            .is_some()
            {
                return Ok(record);
            }
        }
        let power = 1.0 + order.unwrap_or(0.0);
        let by = |rule: &Rule| {
            let nodes = Members {
                rows: rule.rows.clone(),
                free: member.free.repeat(rule.logs.len()),
                links: Vec::new(),
            };
            let mut records = vec![0.0; rule.logs.len() * Wanted::Derivatives.record(size)];
            member_derivatives(self.conditional(), &self.base, STEP, &nodes, &mut records);
            let mut mass = log_integral(rule, &records, size, 1.0);
            mass.truncate(Wanted::Masses.record(size));
            if order.is_none() {
                return mass;
            }
            let mut escort = log_integral(rule, &records, size, power);
            escort.iter_mut().zip(mass).for_each(|(own, mass)| *own -= power * mass);
            escort
        };
        match self.fixed_rule(member, power) {
            Some(rule) => Ok(by(&rule)),
            None => self.remembered(member, order.unwrap_or(-1.0), || {
                Ok(by(&self.adaptive_rule(member, power, false)?))
            }),
        }
    }

    /// Nodes at fixed quantiles of the range, if the family has those and they serve this `power` of it.
    fn fixed_rule(&self, member: Member<'_>, power: f64) -> Option<Rule> {
        let chances = self.chances(member)?;
        let covariates = &member.row[..self.base.covariates];
        let nodes = chances.nodes(&self.base, member.theta, covariates)?;
        let rows = Vec::from_iter(
            nodes.iter().flat_map(|node| covariates.iter().copied().chain([node.0])),
        );
        let mut logs = vec![0.0; nodes.len()];
        self.base.density(member.theta)(&rows, &mut logs);
        let log_weights =
            nodes.iter().zip(&logs).map(|(node, log)| chances.inside + node.1.ln() - log).collect();
        let rule = Rule { rows, log_weights, logs, ..Rule::default() };
        let least = rule.log_integral(power) + UNREACHED.ln();
        let reaches = [0, nodes.len() - 1]
            .iter()
            .all(|&end| rule.log_weights[end] + power * rule.logs[end] < least);
        reaches.then_some(rule)
    }

    fn adaptive_rule(
        &self,
        Member { theta, row, range, .. }: Member<'_>,
        power: f64,
        fine: bool,
    ) -> Result<Rule> {
        let (base, density) = (&self.base, self.base.density(theta));
        let is_masked = base.support.is_discrete() && !self.window.is_open();
        let mask = |rows: &[f64], out: &mut [f64]| {
            let pairs = rows.chunks_exact(base.width()).zip(out).filter(|_| is_masked);
            pairs
                .filter(|(row, _)| !self.admits(range, row[base.covariates]))
                .for_each(|(_, log)| *log = f64::NEG_INFINITY);
        };
        let integrand = |rows: &[f64], out: &mut [f64]| {
            density(rows, out);
            mask(rows, out);
        };
        let covariates = &row[..base.covariates];
        let task = Task { covariates, power, fine, range, ..Task::new(base, theta, &integrand) };
        if is_masked && self.is_density {
            // That the whole sum is 1 shows that no peak was missed, which saves the search for them all.
            let mut rule = Task { integrand: &*density, ..task }.density_rule().unwrap_or_default();
            mask(&rule.rows, &mut rule.logs);
            if rule.log_integral(1.0) > WITHIN_THE_SUM.ln() {
                return Ok(rule);
            }
        }
        let first_count = [covariates, &[(range.0.floor() + 1.0).max(0.0)]].concat();
        // A row is a hint only where nothing else finds the mass, so that Z is the same for every block.
        let found =
            Task { hints: if is_masked { &first_count } else { &[] }, ..task }.thorough_rule();
        let rule = found.or_else(|_| Task { hints: row, ..task }.thorough_rule())?;
        if rule.is_monte_carlo() {
            return Err(task.unavailable("no quadrature reaches so many dimensions; give the density with its normalising constant"));
        }
        if rule.has_abrupt_end(1.0) {
            return Err(task.unavailable("the density ends abruptly inside its support; make that end a bound of the support"));
        }
        Ok(rule)
    }
}

/// log ∫ f to this `power` with its gradient and Hessian, and then the covariance of the score, from the `records` of ℓ at the nodes.
fn log_integral(rule: &Rule, records: &[f64], size: usize, power: f64) -> Vec<f64> {
    let total = rule.log_integral(power);
    let records = records.chunks_exact(Wanted::Derivatives.record(size));
    // A node without weight may have a score that overflows.
    let nodes = Vec::from_iter(
        rule.terms(power)
            .map(|term| (term - total).exp())
            .zip(records)
            .filter(|node| node.0 > f64::EPSILON.powi(2)),
    );
    let mut found = vec![0.0; 1 + size + 2 * size * size];
    let (means, covariance) = found[1..].split_at_mut(size + size * size);
    for (share, record) in &nodes {
        means.iter_mut().zip(&record[1..]).for_each(|(mean, x)| *mean += share * x);
    }
    for (share, record) in &nodes {
        for (j, column) in covariance.chunks_exact_mut(size).enumerate() {
            let gap = share * (record[1 + j] - means[j]);
            column
                .iter_mut()
                .enumerate()
                .for_each(|(l, sum)| *sum += gap * (record[1 + l] - means[l]));
        }
    }
    means[size..]
        .iter_mut()
        .zip(&*covariance)
        .for_each(|(hessian, spread)| *hessian += power * spread);
    means.iter_mut().for_each(|mean| *mean *= power);
    found[0] = total;
    found
}
