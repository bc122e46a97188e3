//! Times regressions and mixtures, and prints one JSON object for each.

mod timing;

use std::{
    ops::ControlFlow,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use mindiv::{
    prelude::*,
    rand::{RngExt, seq::SliceRandom},
    statrs::function::gamma::ln_gamma,
};
use mindiv_examples::{
    incomplete::Clusters,
    regressions::{Errors, Simulated},
    simulate::{parts, rng},
};
use timing::{is_wanted, share, time};

/// A fit with its standard errors, from a plain slice.
fn with_errors(family: impl Family + Clone, rows: &[f64], width: usize) -> Result<Vec<f64>> {
    let fit = Estimator::new(family, Gamma::new(0.25)?).fit(&Data::from_slice(rows, width)?)?;
    Ok([fit.estimate(), &fit.std_errors()?].concat())
}

fn regression(name: &str, model: &Simulated) -> Result<()> {
    if !is_wanted(name) {
        return Ok(());
    }
    let data = model.sample(100_000, Errors::None, 1)?;
    let rows = data.to_vec();
    share(name, &rows)?;
    time(&format!("{name}/fixed"), || with_errors(model.family.clone(), &rows, data.width()))?;
    time(&format!("{name}/automatic"), || {
        Tuner::new(model.family.clone(), Gamma::new).automatic(&data)?.fit().std_errors()
    })
}

/// A Poisson regression on three covariates, as a user would write it without `Regression`.
#[derive(Clone)]
struct ByHand;

impl Family for ByHand {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::vector("coefficients", 4)]
    }
    fn support(&self) -> Support {
        Support::Counts
    }
    fn covariates(&self) -> usize {
        3
    }
    fn log_density(&self, theta: &[f64], row: &[f64]) -> f64 {
        let log = theta[0] + theta[1..].iter().zip(row).map(|(slope, x)| slope * x).sum::<f64>();
        row[3] * log - log.exp() - ln_gamma(row[3] + 1.0)
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok(vec![(data.means()[3] + 0.1).ln(), 0.0, 0.0, 0.0])
    }
}

/// The result of `topics/descent` is the number of its passes over the rows.
fn topics() -> Result<()> {
    if !is_wanted("topics") {
        return Ok(());
    }
    let clusters = (0..20).map(|j| (0.05, 400.0 + 20.0 * f64::from(j))).collect();
    let setting = Clusters { dimension: 384, rows: 100_000, clusters };
    let mut order = Vec::from_iter(0..setting.rows);
    order.shuffle(&mut rng(2));
    let rows = setting.sample(1)?.1.select(&order)?.to_vec();
    share("topics", &rows)?;
    let singles = Vec::from_iter(rows.into_iter().map(|x| x as f32));
    let data = Directions::from_slice(&singles, 384)?;
    let estimator = Estimator::new(Mixture::new(setting.family()?, 20)?, Gamma::new(0.025)?);
    time("topics/whole", || Ok(estimator.fit(&data)?.estimate().to_vec()))?;

    let mut start = estimator.fit(&data)?.estimate().to_vec();
    start[20..].iter_mut().for_each(|x| *x *= 0.8);
    let passes = Arc::new(AtomicUsize::new(0));
    let counter = passes.clone();
    let estimator = estimator.start(Start::At(start)).on_progress(move |progress| {
        counter.store(progress.evaluations(), Relaxed);
        ControlFlow::Continue(())
    });
    time("topics/descent", || estimator.fit(&data).map(|_| vec![passes.load(Relaxed) as f64]))
}

/// Three unit normals in five dimensions, 6 along the first three axes, and a tenth of the rows uniform from −20 to 20.
fn blobs() -> Result<()> {
    if !is_wanted("blobs") {
        return Ok(());
    }
    let family = MultivariateNormal::new(5)?;
    let unit = mindiv::extend::upper_triangle(5).map(|(i, j)| f64::from(i == j));
    let unit = Vec::from_iter(unit);
    let each = [0, 1, 2]
        .map(|j| Vec::from_iter((0..5).map(|i| 6.0 * f64::from(i == j)).chain(unit.clone())));
    let mut rows =
        parts(&family, &[(45_000, &each[0]), (27_000, &each[1]), (18_000, &each[2])], 1)?.to_vec();
    let mut rng = rng(2);
    rows.extend((0..50_000).map(|_| rng.random_range(-20.0..20.0)));
    share("blobs", &rows)?;
    let data = Data::from_slice(&rows, 5)?;
    let mixture = Mixture::new(family, 3)?;
    let estimator = Estimator::new(mixture.clone(), Gamma::new(0.2)?);
    time("blobs/fixed", || Ok(estimator.fit(&data)?.estimate().to_vec()))?;
    time("blobs/automatic", || {
        Ok(Tuner::new(mixture.clone(), Gamma::new).automatic(&data)?.fit().estimate().to_vec())
    })
}

fn main() -> Result<()> {
    regression("logistic", &Simulated::logistic(10)?)?;
    regression("poisson", &Simulated::poisson(10, 5.0)?)?;
    regression("large-counts", &Simulated::poisson(10, 5e4)?)?;

    let model = Simulated::poisson(3, 5.0)?;
    let rows = model.sample(500, Errors::Responses, 1)?.to_vec();
    time("counts/by-hand", || with_errors(ByHand, &rows, 4))?;
    time("counts/built-in", || with_errors(model.family.clone(), &rows, 4))?;
    topics()?;
    blobs()
}
