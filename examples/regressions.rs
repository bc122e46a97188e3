//! Measures the error of default regressions beside R's `glmrob`, and the coverage of their intervals.
//!
//! It needs `Rscript`, with the packages robustbase and MASS.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use mindiv::prelude::*;
use mindiv_examples::{
    Outcome, markdown, publish,
    rates::shares,
    regressions::{Errors, Simulated},
};
use rayon::prelude::*;

const ROWS: usize = 200;
const SAMPLES: u64 = 200;
const COVERAGE_SAMPLES: u64 = 1000;
/// The tests use the seeds from 0.
const FIRST_SEED: u64 = 7_000_000;

/// Reads samples, each row led by its sample's number, and prints each one's coefficients without and with weights on the covariates.
const GLMROB: &str = r#"
family <- switch(commandArgs(TRUE)[1], Poisson = poisson, Logistic = binomial, Gamma = Gamma("log"))
rows <- read.csv(file("stdin"), header = FALSE)
for (weights in c("none", "robCov")) for (own in split(rows, rows$V1)) {
    set.seed(1)
    fit <- function() coef(robustbase::glmrob(V5 ~ V2 + V3 + V4, family, own, weights.on.x = weights))
    cat(tryCatch(suppressWarnings(fit()), error = function(e) rep(NaN, 4)), "\n")
}"#;

/// Its mean squared errors, by default and with weights on the covariates. A sample on which it fails is left out.
fn glmrob(model: &Simulated, samples: &[Data<'_>]) -> Outcome<Vec<f64>> {
    let mut command = Command::new("Rscript");
    command.args(["-e", &GLMROB.replace('\n', ";").replace("{;", "{")[1..], model.name]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut text = String::new();
    for (index, sample) in samples.iter().enumerate() {
        sample.for_each_row(|row, _| {
            text +=
                &format!("{index},{}\n", Vec::from_iter(row.iter().map(f64::to_string)).join(","))
        });
    }
    child.stdin.take().ok_or("R has no input")?.write_all(text.as_bytes())?;
    let output = String::from_utf8(child.wait_with_output()?.stdout)?;
    let numbers: Vec<f64> = output.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    let truth = model.usual(&model.truth);
    if numbers.len() != 2 * samples.len() * truth.len() {
        return Err("R could not run glmrob".into());
    }
    let mean = |all: &[f64]| {
        let error = |own: &[f64]| own.iter().zip(&truth).map(|(x, y)| (x - y).powi(2)).sum::<f64>();
        let errors =
            Vec::from_iter(all.chunks(truth.len()).map(error).filter(|own| own.is_finite()));
        errors.iter().sum::<f64>() / errors.len() as f64
    };
    Ok(numbers.chunks(numbers.len() / 2).map(mean).collect())
}

fn errors(model: &Simulated, (kind, name): (Errors, &str)) -> Outcome<Vec<String>> {
    let seeds = FIRST_SEED..FIRST_SEED + SAMPLES;
    let samples: Vec<_> =
        seeds.map(|seed| model.sample(ROWS, kind, seed)).collect::<Result<_>>()?;
    let both = |data: &Data<'_>| {
        let robust = Tuner::new(model.family.clone(), Gamma::new).automatic(data)?;
        let plain = Estimator::new(model.family.clone(), KullbackLeibler).fit(data)?;
        Ok([robust.fit().estimate(), plain.estimate()].map(|own| model.squared_error(own)))
    };
    let found: Vec<[f64; 2]> = samples.par_iter().map(both).collect::<Result<_>>()?;
    let mut means = Vec::from_iter(
        (0..2).map(|j| found.iter().map(|own| own[j]).sum::<f64>() / SAMPLES as f64),
    );
    if ["Poisson", "Logistic", "Gamma"].contains(&model.name) {
        means.extend(glmrob(model, &samples)?);
    }
    eprintln!("{}, {name}: {means:.4?}", model.name);
    let digits = |x: &f64| format!("{x:.*}", (2 - x.log10().floor() as i32).max(0) as usize);
    let cells = (0..4).map(|j| means.get(j).map_or_else(String::new, digits));
    Ok([model.name.into(), name.into()].into_iter().chain(cells).collect())
}

fn coverage(model: &Simulated) -> Outcome<Vec<String>> {
    let rates = shares(FIRST_SEED..FIRST_SEED + COVERAGE_SAMPLES, |seed| {
        let tuned = Tuner::new(model.family.clone(), Gamma::new).automatic(&model.sample(
            ROWS,
            Errors::None,
            seed,
        )?)?;
        let covers = |(own, truth): (&mindiv::Estimate, &f64)| {
            own.interval(0.95).map(|(low, high)| (low..=high).contains(truth))
        };
        let covered: Vec<bool> = tuned
            .fit()
            .inference()
            .quantities()?
            .iter()
            .zip(&model.truth)
            .map(covers)
            .collect::<Result<_>>()?;
        Ok([vec![!tuned.fit().warnings().is_empty()], covered].concat())
    })?;
    let ends = [f64::min, f64::max].map(|pick| rates[1..].iter().copied().fold(f64::NAN, pick));
    Ok([model.name.into()]
        .into_iter()
        .chain([ends[0], ends[1], rates[0]].map(|rate| format!("{:.1}", 100.0 * rate)))
        .collect())
}

fn main() -> Outcome {
    let titles = ["Model", "Errors", "mindiv", "MLE", "`glmrob`", "With `robCov`"];
    let mut table = vec![titles.map(String::from).into()];
    for model in Simulated::all()? {
        for kind in Errors::ALL {
            table.push(errors(&model, kind)?);
        }
    }
    println!("{}", markdown(&table));
    publish("regression-errors.md", &markdown(&table))?;

    let mut table = vec![
        ["Model", "Least coverage, %", "Greatest, %", "Any warning, %"].map(String::from).into(),
    ];
    for model in Simulated::all()? {
        table.push(coverage(&model)?);
    }
    println!("{}", markdown(&table));
    publish("regression-coverage.md", &markdown(&table))
}
