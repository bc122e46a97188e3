//! Measures the automatic tuning against the best fixed tuning in hindsight.

use mindiv::{nalgebra::DVector, prelude::*};
use mindiv_examples::{
    Outcome, markdown, publish,
    scenario::Scenario,
    study::{settings, with_progress},
};
use rayon::prelude::*;

const FIXED: [f64; 14] = [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0];
/// The places in `FIXED` of the tunings that the table shows beside the automatic rule.
const SHOWN: [usize; 2] = [5, 8];

/// A way to draw samples, and the squared error of an estimate.
struct Case {
    name: String,
    scenario: Scenario,
    samples: u64,
    draw: Box<dyn Fn(u64) -> Result<Data<'static>> + Sync>,
    error: SquaredError,
}

type SquaredError = Box<dyn Fn(&[f64]) -> f64 + Sync>;

/// A `share` of the rows moved up by so many standard deviations. The error is in the metric of the information.
fn shifted(scenario: &Scenario, rows: usize, share: f64, deviations: f64) -> Result<Case> {
    let information = scenario.information()?;
    let shift = scenario.shift_of(deviations)?;
    let (own, truth) = (scenario.clone(), scenario.truth.clone());
    let positive: Vec<bool> = (scenario.family.parameters().iter())
        .flat_map(|own| vec![*own == Parameter::positive(own.name().to_owned()); own.entries()])
        .collect();
    let error = move |theta: &[f64]| {
        let error = DVector::from_fn(truth.len(), |i, _| {
            if positive[i] { truth[i] * (theta[i] / truth[i]).ln() } else { theta[i] - truth[i] }
        });
        (&information * &error).dot(&error)
    };
    Ok(Case {
        name: format!("{scenario:?}, {rows} rows, {}% at {deviations} sd", 100.0 * share),
        scenario: scenario.clone(),
        samples: if rows <= 100 { 600 } else { 120 },
        draw: Box::new(move |seed| {
            own.shifted(rows, (share * rows as f64).round() as usize, &shift, seed)
        }),
        error: Box::new(error),
    })
}

/// Every scenario at every size, clean and with each of the shares at each of the distances.
fn grid(
    scenarios: &[Scenario],
    sizes: &[usize],
    shares: &[f64],
    distances: &[f64],
) -> Result<Vec<Case>> {
    let outliers = distances.iter().flat_map(|&far| shares.iter().map(move |&share| (share, far)));
    let mut cases = Vec::new();
    for (scenario, &rows) in
        scenarios.iter().flat_map(|own| sizes.iter().map(move |rows| (own, rows)))
    {
        for (share, far) in outliers.clone().chain([(0.0, 0.0)]) {
            cases.push(shifted(scenario, rows, share, far)?);
        }
    }
    Ok(cases)
}

/// Tables 2 and 3 of Kato and Eguchi, with their squared error of ξ.
fn paper() -> Result<Vec<Case>> {
    let case = |setting: mindiv_examples::study::Setting| {
        Ok(Case {
            name: format!("{setting:?}"),
            scenario: Scenario::vmf(setting.dimension, setting.kappa)?,
            samples: 600,
            draw: Box::new(move |seed| setting.sample(seed)),
            error: Box::new(move |xi| setting.squared_error(xi)),
        })
    };
    settings().into_iter().filter(|setting| setting.table != "1").map(case).collect()
}

/// The mean squared error of the automatic rule and of the tunings that are shown, over that of the best fixed one.
fn ratios(index: usize, case: &Case) -> Result<[f64; 3]> {
    let family = || case.scenario.family.clone();
    let one = |seed| {
        let data = (case.draw)(1_000_000 * (index as u64 + 1) + seed)?;
        let automatic = Tuner::new(family(), Gamma::new).automatic(&data)?;
        // The fixed tunings share one search for the bulk.
        let first = Estimator::new(family(), Gamma::new(FIXED[SHOWN[0]])?).fit(&data);
        let start = first.map_or(Start::Bulk, |fit| Start::At(fit.estimate().into()));
        let fixed = FIXED.map(|tuning| {
            let estimator = Estimator::new(family(), Gamma::new(tuning).ok()?).tolerance(1e-3);
            Some((case.error)(estimator.start(start.clone()).fit(&data).ok()?.estimate()))
        });
        Ok(((case.error)(automatic.fit().estimate()), fixed))
    };
    let errors = (0..case.samples).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
    let mean = |errors: Vec<f64>| errors.iter().sum::<f64>() / errors.len() as f64;
    // A fixed tuning is let off its collapsed fits, which only makes it harder to beat.
    let fixed = |i: usize| mean(errors.iter().filter_map(|(_, fixed)| fixed[i]).collect());
    let best = (0..FIXED.len()).map(fixed).fold(f64::INFINITY, f64::min);
    let automatic = mean(errors.iter().map(|errors| errors.0).collect());
    Ok([automatic, fixed(SHOWN[0]), fixed(SHOWN[1])].map(|error| error / best))
}

fn main() -> Outcome {
    let main = [
        Scenario::normal(),
        Scenario::gamma(3.0),
        Scenario::weibull(2.0),
        Scenario::poisson(5.0),
        Scenario::regression(2),
    ];
    let others = [
        Scenario::gamma(8.0),
        Scenario::weibull(4.0),
        Scenario::poisson(30.0),
        Scenario::regression(5),
        Scenario::multivariate(3)?,
    ];
    let groups = [
        (
            "Five families, 5 and 10 sd",
            grid(&main, &[30, 100, 1000], &[0.05, 0.1, 0.2], &[5.0, 10.0])?,
        ),
        ("Kato and Eguchi's", paper()?),
        (
            "Unseen: other models and sizes, 6 and 20 sd",
            grid(&others, &[50, 300], &[0.03, 0.15], &[6.0, 20.0])?,
        ),
        ("3 sd, which overlaps the bulk", grid(&main, &[60], &[0.05, 0.15], &[3.0])?),
        ("Unseen: 30% at 6 and 12 sd", grid(&main, &[200], &[0.3], &[6.0, 12.0])?),
    ];
    let titles = ["Settings", "Number", "Automatic", "γ = 0.25", "γ = 0.5"];
    let mut table = vec![titles.map(String::from).into()];
    for (name, cases) in &groups {
        let ratios = with_progress(cases, ratios)?;
        for (case, [automatic, ..]) in cases.iter().zip(&ratios) {
            println!("{automatic:.2}  {}", case.name);
        }
        let summary = |rule: usize| {
            let own = ratios.iter().map(|ratios| ratios[rule]);
            let mean = (own.clone().map(f64::ln).sum::<f64>() / ratios.len() as f64).exp();
            let worst = own.fold(0.0, f64::max);
            format!("{mean:.2} ({worst:.*})", if worst < 10.0 { 2 } else { 0 })
        };
        table.push(
            [(*name).into(), cases.len().to_string()]
                .into_iter()
                .chain((0..3).map(summary))
                .collect(),
        );
    }
    println!("{}", markdown(&table));
    publish("tuning.md", &markdown(&table))
}
