//! Measures how often intervals miss, and tests reject, when they should do so 5% of the time.

use mindiv::{directional::DirectionEstimate, prelude::*};
use mindiv_examples::{Outcome, markdown, publish, simulate::vmf_mixture};
use rayon::prelude::*;

const SAMPLES: u64 = 10_000;
const KAPPA: f64 = 20.0;

/// The percentage of samples in which the test of κ rejects, the cone misses, and the two-sample test rejects.
fn rates(divergence: impl Divergence + 'static, rows: usize, share: f64) -> Result<Vec<String>> {
    let estimator = Estimator::new(VonMisesFisher::sphere(), divergence);
    let fit = |seed| {
        estimator.fit(&vmf_mixture(rows, &[KAPPA, 0.0, 0.0], share, &[-KAPPA, 0.0, 0.0], seed)?)
    };
    let one = |seed| {
        let (fit, other) = (fit(seed)?, fit(SAMPLES + seed)?);
        let kappa =
            fit.inference().wald_test(|xi| vec![(xi[0].hypot(xi[1]).hypot(xi[2]) / KAPPA).ln()])?;
        let direction = DirectionEstimate::new(&fit)?;
        let common = direction.test_common(&DirectionEstimate::new(&other)?)?;
        Ok([
            kappa.p_value() < 0.05,
            direction.direction()[0].acos() > direction.cone(0.95)?,
            common.p_value() < 0.05,
        ])
    };
    let events = (0..SAMPLES).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
    Ok((0..3)
        .map(|i| {
            format!(
                "{:.1}%",
                100.0 * events.iter().filter(|event| event[i]).count() as f64 / SAMPLES as f64
            )
        })
        .collect())
}

fn main() -> Outcome {
    let mut table = vec![
        ["Sample", "Estimator", "Test of κ", "Cone", "Two-sample test"].map(String::from).into(),
    ];
    for (name, rows, share) in [
        ("200 clean rows", 200, 0.0),
        ("200 rows, 10% outliers", 200, 0.1),
        ("20 clean rows", 20, 0.0),
    ] {
        table
            .push([vec![name.into(), "MLE".into()], rates(KullbackLeibler, rows, share)?].concat());
        table.push(
            [vec![String::new(), "β = 0.25".into()], rates(Beta::new(0.25)?, rows, share)?]
                .concat(),
        );
        table.push(
            [vec![String::new(), "γ = 0.25".into()], rates(Gamma::new(0.25)?, rows, share)?]
                .concat(),
        );
    }
    println!("{}", markdown(&table));
    publish("levels.md", &markdown(&table))
}
