//! How often the default analysis is right, over seeded samples.

use std::ops::Range;

use mindiv::{directional::DirectionEstimate, prelude::*};
use rayon::prelude::*;

use crate::scenario::Scenario;

/// For each event that `events` lists, the share of the seeds at which it happens.
pub fn shares(
    seeds: Range<u64>,
    events: impl Fn(u64) -> Result<Vec<bool>> + Sync,
) -> Result<Vec<f64>> {
    let outcomes = seeds.into_par_iter().map(&events).collect::<Result<Vec<_>>>()?;
    let share = |i: usize| {
        outcomes.iter().filter(|events| events[i]).count() as f64 / outcomes.len() as f64
    };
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
        let truths =
            [scenario.truth.clone(), derived.iter().map(|own| own.value()).collect()].concat();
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
                let found = DirectionEstimate::new(
                    &typed.start(Start::At(fit.estimate().into())).fit(&data)?,
                )?;
                events.push(found.direction()[0].acos() <= found.cone(0.95)?);
            }
            Ok(events)
        })?;
        let rest = rates.split_off(truths.len());
        Ok(Self { covered: rates, flagged: rest[0], warned: rest[1], cone: rest.get(2).copied() })
    }

    /// The least and the greatest coverage of an interval.
    pub fn coverage(&self) -> (f64, f64) {
        self.covered
            .iter()
            .fold((1.0, 0.0), |(least, most), &rate| (rate.min(least), rate.max(most)))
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

/// Samples of 200 rows, of which the first are a cluster that masks itself.
#[derive(Clone, Debug)]
pub struct Masked {
    /// The model of the bulk.
    pub scenario: Scenario,
    /// What tables call the outliers.
    pub outliers: String,
    count: usize,
    shift: Vec<f64>,
}

impl Masked {
    const ROWS: usize = 200;

    /// 30% bad leverage points: the first covariate is shifted by 10, and the response lies 20 off the plane.
    pub fn leverage(covariates: usize) -> Result<Self> {
        let scenario = Scenario::regression(covariates);
        let mut shift = vec![0.0; covariates + 1];
        (shift[0], shift[covariates]) = (10.0, 10.0 * scenario.truth[1] + 20.0);
        Ok(Self { scenario, outliers: "30% bad leverage".into(), count: 60, shift })
    }

    /// 35% of a multivariate normal sample shifted by this distance, along the diagonal.
    pub fn shift(dimension: usize, distance: f64) -> Result<Self> {
        Ok(Self {
            scenario: Scenario::multivariate(dimension)?,
            outliers: format!("35% at {distance} sd"),
            count: 70,
            shift: vec![distance / (dimension as f64).sqrt(); dimension],
        })
    }

    /// How often the bulk is recovered by the automatic rule, at 95% efficiency, and at that or else warned of.
    ///
    /// It is recovered if nine tenths of the outliers are flagged, and at most two other rows.
    pub fn measure(&self, seeds: Range<u64>) -> Result<[f64; 3]> {
        let tuner = Tuner::new(self.scenario.family.clone(), Gamma::new);
        let rates = shares(seeds, |seed| {
            let data = self.scenario.shifted(Self::ROWS, self.count, &self.shift, seed)?;
            let is_recovered = |flagged: Vec<usize>| {
                let found = flagged.partition_point(|&row| row < self.count);
                10 * found >= 9 * self.count && flagged.len() - found <= 2
            };
            let efficient = tuner.for_efficiency(&data, 0.95)?.into_fit();
            let held = is_recovered(efficient.outliers()?);
            let is_warned =
                || efficient.warnings().iter().any(|own| own.kind() == WarningKind::Breakdown);
            Ok(vec![
                is_recovered(tuner.automatic(&data)?.fit().outliers()?),
                held,
                held || is_warned(),
            ])
        })?;
        Ok([rates[0], rates[1], rates[2]])
    }
}
