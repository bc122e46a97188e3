//! How often the default analysis is right, over seeded samples.

use std::ops::Range;

use mindiv::{directional::DirectionEstimate, prelude::*};
use rayon::prelude::*;

use crate::scenario::Scenario;

/// For each event that `events` lists, the share of the seeds at which it happens.
pub fn shares(seeds: Range<u64>, events: impl Fn(u64) -> Result<Vec<bool>> + Sync) -> Result<Vec<f64>> {
    let outcomes = seeds.into_par_iter().map(&events).collect::<Result<Vec<_>>>()?;
    let share = |i: usize| outcomes.iter().filter(|events| events[i]).count() as f64 / outcomes.len() as f64;
    Ok((0..outcomes.first().map_or(0, Vec::len)).map(share).collect())
}

/// What the automatic gamma fit does on clean samples.
#[derive(Clone, Debug)]
pub struct Clean {
    /// How often the 95% interval of each parameter and derived quantity covers it.
    pub covered: Vec<f64>,
    /// How often the 95% cone covers the mean direction, on a sphere.
    pub cone: Option<f64>,
    /// How often any row is flagged.
    pub flagged: f64,
    /// How often there is any warning.
    pub warned: f64,
}

impl Clean {
    /// The rates in samples of this many rows. A scenario on a sphere must be a von Mises–Fisher one.
    pub fn measure(scenario: &Scenario, rows: usize, seeds: Range<u64>) -> Result<Self> {
        let derived = scenario.model()?.derived();
        let truths = [scenario.truth.clone(), derived.iter().map(|own| own.value()).collect()].concat();
        let on_sphere = matches!(scenario.family.support(), Support::Sphere(_));
        let mut rates = shares(seeds, |seed| {
            let data = scenario.sample(rows, seed)?;
            let fit = Tuner::new(scenario.family.clone(), Gamma::new).automatic(&data)?.into_fit();
            let mut events = Vec::new();
            for (estimate, truth) in fit.inference().quantities()?.iter().zip(&truths) {
                let (low, high) = estimate.interval(0.95)?;
                events.push((low..=high).contains(truth));
            }
            events.extend([!fit.outliers()?.is_empty(), !fit.warnings().is_empty()]);
            if on_sphere {
                let typed = Estimator::new(VonMisesFisher::new(data.width())?, *fit.divergence());
                let found = DirectionEstimate::new(&typed.start(Start::At(fit.estimate().into())).fit(&data)?)?;
                events.push(found.direction()[0].acos() <= found.cone(0.95)?);
            }
            Ok(events)
        })?;
        let rest = rates.split_off(truths.len());
        Ok(Self { covered: rates, flagged: rest[0], warned: rest[1], cone: rest.get(2).copied() })
    }

    /// The least and the greatest coverage of an interval.
    pub fn coverage(&self) -> (f64, f64) {
        self.covered.iter().fold((1.0, 0.0), |(least, most), &rate| (rate.min(least), rate.max(most)))
    }
}

/// How often the automatic gamma fit of a normal sample flags all of its `outliers`, drawn 10 standard deviations away.
pub fn found_among(rows: usize, outliers: usize, seeds: Range<u64>) -> Result<f64> {
    let rates = shares(seeds, |seed| {
        let data = Scenario::normal().shifted(rows, outliers, &[10.0], seed)?;
        let flagged = Tuner::new(Normal::new(), Gamma::new).automatic(&data)?.fit().outliers()?;
        Ok(vec![(0..outliers).all(|row| flagged.contains(&row))])
    })?;
    Ok(rates[0])
}
