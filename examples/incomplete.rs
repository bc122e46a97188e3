//! Measures default fits of mixtures in noise, of censored lifetimes and of nested models.
//!
//! An argument makes only the table whose name contains it.

use std::ops::Range;

use mindiv::{
    ComponentCount,
    prelude::*,
    rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus},
};
use mindiv_examples::{
    Outcome,
    incomplete::{Clusters, EARLY, LIFETIMES, Overlap, lifetimes},
    markdown, publish,
};
use rayon::prelude::*;

/// The tests use the seeds from 0.
const FIRST_SEED: u64 = 9_000_000;

/// The weights, and then each line's intercept, slope and sd.
const TWO_LINES: [f64; 8] = [0.6, 0.4, 0.0, 3.0, 0.3, 1.0, -3.0, 0.4];

/// The mean of each of a sample's numbers, passing over NaN.
fn means(samples: u64, numbers: impl Fn(u64) -> Result<Vec<f64>> + Sync) -> Result<Vec<f64>> {
    let all: Vec<_> =
        (FIRST_SEED..FIRST_SEED + samples).into_par_iter().map(&numbers).collect::<Result<_>>()?;
    let mean = |j: usize| {
        let known = Vec::from_iter(all.iter().map(|own| own[j]).filter(|x| !x.is_nan()));
        known.iter().sum::<f64>() / known.len() as f64
    };
    Ok((0..all[0].len()).map(mean).collect())
}

fn tuned<F: Family + 'static>(family: F, data: &Data<'static>) -> Result<Fit<'static, F, Gamma>> {
    Ok(Tuner::new(family, Gamma::new).automatic(data)?.into_fit())
}

fn percent(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}

fn show(name: &str, titles: &[&str], rows: impl Iterator<Item = Result<Vec<String>>>) -> Outcome {
    if std::env::args().nth(1).is_some_and(|wanted| !name.contains(&wanted)) {
        return Ok(());
    }
    let titles = Ok(titles.iter().map(|&title| title.into()).collect());
    let table = markdown(&[titles].into_iter().chain(rows).collect::<Result<Vec<_>>>()?);
    println!("{table}");
    publish(name, &table)
}

fn clusters(setting: &Clusters) -> Result<Vec<String>> {
    let family = setting.family()?;
    let samples = if setting.dimension > 100 { 20 } else { 100 };
    let found = means(samples, |seed| {
        let (directions, data) = setting.sample(seed)?;
        let errors =
            setting.errors(&directions, tuned(Mixture::new(family, 3)?, &data)?.estimate());
        let count =
            |data: &Data<'_>| ComponentCount::choose(&family, data, 10).map(|own| own.components());
        let rates = [
            errors.is_some(),
            count(&data)? == 3,
            count(&setting.first_alone().sample(seed)?.1)? == 1,
        ];
        Ok([rates.map(f64::from).into(), errors.map_or(vec![f64::NAN; 6], |own| own.concat())]
            .concat())
    })?;
    let weight = found[3..].iter().step_by(2).fold(0.0, |most: f64, x| most.max(x.abs()));
    let ratios =
        Vec::from_iter(found[4..].iter().step_by(2).map(|ratio| format!("{ratio:.2}"))).join(", ");
    let sizes = [setting.dimension, setting.rows, samples as usize].map(|size| size.to_string());
    Ok([
        &sizes[..],
        &[percent(found[0]), format!("{weight:.3}"), ratios, percent(found[1]), percent(found[2])],
    ]
    .concat())
}

/// Whether each parameter's interval covers.
fn intervals<F, D>(fit: &Fit<'_, F, D>, truth: &[f64]) -> Result<Vec<f64>> {
    let covers = |(own, truth): (&mindiv::Estimate, &f64)| {
        own.interval(0.95).map(|(low, high)| f64::from((low..=high).contains(truth)))
    };
    fit.inference().quantities()?.iter().zip(truth).map(covers).collect()
}

/// The same, and then whether there is a warning.
fn covered<F, D>(fit: &Fit<'_, F, D>, truth: &[f64]) -> Result<Vec<f64>> {
    Ok([intervals(fit, truth)?, vec![f64::from(!fit.warnings().is_empty())]].concat())
}

fn coverage(name: &str, rates: &[f64]) -> Vec<String> {
    let (rates, warned) = rates.split_at(rates.len() - 1);
    let ends = [f64::min, f64::max].map(|pick| rates.iter().copied().fold(f64::NAN, pick));
    vec![name.into(), percent(ends[0]), percent(ends[1]), percent(warned[0])]
}

fn overlap(pair: &Overlap) -> Result<Vec<String>> {
    let rates = means(1000, |seed| match tuned(pair.family.clone(), &pair.sample(seed)?) {
        Ok(fit) => covered(&fit, &pair.truth(fit.estimate())),
        Err(Error::EmptyComponent { .. }) => {
            let entries = pair.family.parameters().iter().map(Parameter::entries).sum();
            Ok([vec![f64::NAN; entries], vec![1.0]].concat())
        }
        Err(error) => Err(error),
    })?;
    Ok(coverage(pair.name, &rates))
}

fn censored_coverage() -> Result<Vec<String>> {
    let weibull = Censored::new(Weibull::new())?;
    let rates = means(1000, |seed| {
        covered(&tuned(weibull.clone(), &lifetimes(500, 0.0, seed)?)?, &LIFETIMES)
    })?;
    Ok(coverage("Weibull, half censored", &rates))
}

fn two_lines_coverage() -> Result<Vec<String>> {
    let family = Mixture::new(Regression::new(Normal::new(), "mean", ["x"])?, 2)?;
    let rates = means(1000, |seed| {
        covered(&tuned(family.clone(), &given(&family, &TWO_LINES, -1.0..1.0, seed)?)?, &TWO_LINES)
    })?;
    Ok(coverage("Two crossing lines, automatic", &rates))
}

fn late_entry_coverage() -> Result<Vec<String>> {
    let (family, truth) = (Truncated::new(Weibull::new())?.late_entry(), [2.0, 10.0]);
    let rates = means(1000, |seed| {
        let estimator =
            Estimator::new(family.clone(), Gamma::new(0.25)?).start(Start::At(truth.into()));
        intervals(&estimator.fit(&given(&family, &truth, 0.0..8.0, seed)?)?, &truth)
    })?;
    let ends = [rates[0].min(rates[1]), rates[0].max(rates[1])].map(percent);
    Ok([&["Weibull with late entry, γ = 0.25".into()], &ends[..], &[String::new()]].concat())
}

/// 500 rows whose one covariate is uniform on a `range`.
fn given(
    family: &impl Family,
    truth: &[f64],
    range: Range<f64>,
    seed: u64,
) -> Result<Data<'static>> {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let covariates = Data::from_iter((0..500).map(|_| rng.random_range(range.clone())));
    Model::new(family, truth)?.sample_given(&covariates, rng)
}

fn early_failures(&(name, tuning): &(&str, Option<f64>)) -> Result<Vec<String>> {
    let weibull = Censored::new(Weibull::new())?;
    let mut row = vec![name.to_owned()];
    for early in [EARLY, 0.1] {
        let found = means(60, |seed| {
            let data = lifetimes(500, early, seed)?;
            let fit = match tuning {
                Some(tuning) => Estimator::new(weibull.clone(), Gamma::new(tuning)?).fit(&data)?,
                None => tuned(weibull.clone(), &data)?,
            };
            let shape = fit.estimate()[0];
            let is_broken = fit.estimate()[0] < 2.0;
            Ok(vec![shape, f64::from(is_broken), f64::from(is_broken && fit.warnings().is_empty())])
        })?;
        row.extend([format!("{:.2}", found[0]), percent(found[1]), percent(found[2])]);
    }
    Ok(row)
}

fn main() -> Outcome {
    let titles = [
        "p",
        "Rows",
        "Samples",
        "All found, %",
        "Bias of a weight",
        "κ̂/κ",
        "Chose 3, %",
        "Alone, chose 1, %",
    ];
    show("mixtures.md", &titles, Clusters::settings().iter().map(clusters))?;

    let titles = ["Model", "Least coverage, %", "Greatest, %", "Warned or refused, %"];
    show("overlap-coverage.md", &titles, Overlap::all()?.iter().map(overlap))?;
    show("censored-coverage.md", &titles, std::iter::once_with(censored_coverage))?;

    show(
        "nested-coverage.md",
        &titles,
        [two_lines_coverage, late_entry_coverage].iter().map(|row| row()),
    )?;

    let fits =
        [("MLE", Some(0.0)), ("γ = 0.25", Some(0.25)), ("γ = 0.5", Some(0.5)), ("Automatic", None)];
    let titles = [
        "Fit",
        "Mean shape",
        "Broken, %",
        "Unwarned, %",
        "With 18%: mean shape",
        "Broken, %",
        "Unwarned, %",
    ];
    show("early-failures.md", &titles, fits.iter().map(early_failures))
}
