//! Measures the automatic tuning against the best fixed tuning in hindsight.
//!
//! The settings are those of Tables 2 and 3 of Kato and Eguchi, and their clean versions.

use mindiv::prelude::*;
use mindiv_examples::{
    Outcome, markdown, publish,
    study::{Setting, settings, with_progress},
};
use rayon::prelude::*;

const SAMPLES: u64 = 2000;
/// The fixed tunings are 0, 0.05, …, 1.
const FIXED: usize = 21;

/// The mean squared error of each fixed tuning, and then of the automatic rule.
fn errors(index: usize, setting: &Setting) -> Result<Vec<f64>> {
    let tuner = Tuner::new(VonMisesFisher::new(setting.dimension)?, Gamma::new);
    let one = |seed| {
        let data = setting.sample(1_000_000 + SAMPLES * index as u64 + seed)?;
        let mut errors = (0..FIXED)
            .map(|i| setting.error_of(Gamma::new(i as f64 / 20.0)?, &data))
            .collect::<Result<Vec<_>>>()?;
        errors.push(Some(setting.squared_error(tuner.automatic(&data)?.fit().estimate())));
        Ok(errors)
    };
    let samples = (0..SAMPLES).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
    // A fixed tuning is let off its collapsed fits, which only makes it harder to beat.
    let mean = |i: usize| {
        samples.iter().filter_map(|errors| errors[i]).sum::<f64>()
            / samples.iter().filter(|errors| errors[i].is_some()).count() as f64
    };
    Ok((0..=FIXED).map(mean).collect())
}

fn main() -> Outcome {
    let mut settings: Vec<Setting> =
        settings().into_iter().filter(|setting| setting.table != "1").collect();
    let clean: Vec<Setting> = settings
        .iter()
        .filter(|setting| setting.share == 0.02 && setting.table != "3")
        .map(|setting| Setting { share: 0.0, ..*setting })
        .collect();
    settings.extend(clean);
    let errors = with_progress(&settings, errors)?;

    let mut rows =
        vec![["Rule", "Geometric mean", "Worst", "Worst on clean data"].map(String::from).into()];
    for (name, rule) in
        [("Automatic", FIXED), ("γ = 0.5", 10), ("γ = 0.25", 5), ("Maximum likelihood", 0)]
    {
        let ratios: Vec<f64> = errors
            .iter()
            .map(|errors| {
                errors[rule] / errors[..FIXED].iter().copied().fold(f64::INFINITY, f64::min)
            })
            .collect();
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let worst = |clean_only: bool| {
            ratios
                .iter()
                .zip(&settings)
                .filter(|(_, setting)| !clean_only || setting.share == 0.0)
                .map(|(ratio, _)| *ratio)
                .fold(0.0, f64::max)
        };
        rows.push(vec![
            name.into(),
            format!("{mean:.3}"),
            format!("{:.2}", worst(false)),
            format!("{:.2}", worst(true)),
        ]);
    }
    println!("{}", markdown(&rows));
    publish("tuning.md", &markdown(&rows))
}
