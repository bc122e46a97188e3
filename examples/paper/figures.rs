//! The paper's figures.

use std::f64::consts::{PI, TAU};

use mindiv::{directional::Concentration, prelude::*};
use mindiv_examples::{Outcome, data, plot::*};

fn model(kappa: f64) -> Result<Model<VonMisesFisher>> {
    Model::new(VonMisesFisher::circle(), [kappa, 0.0])
}

/// The density, drawn outwards from the unit circle.
fn density(model: &Model<VonMisesFisher>) -> Result<Vec<Point>> {
    grid(0.0, TAU, 300)
        .map(|t| Ok(polar(1.0 + model.log_density(&[t.cos(), t.sin()])?.exp(), t)))
        .collect()
}

/// Adds a quarter of the influence function, as arrows from points of the circle.
fn influence(panel: Panel, kappa: f64, divergence: impl Divergence + 'static) -> Result<Panel> {
    let limit = Population::new(model(kappa)?)?.limit(divergence)?;
    grid(0.0, TAU, 24).skip(1).map(|t| polar(1.0, t)).try_fold(
        panel.ring((0.0, 0.0)),
        |panel, (x, y)| {
            let influence = limit.influence(&[x, y])?;
            Ok(panel.arrow((x, y), (x + influence[0] / 4.0, y + influence[1] / 4.0), BLUE))
        },
    )
}

fn likelihood_influence() -> Outcome {
    let panel = |kappa: f64| {
        let mean = Concentration::new(2, kappa)?.mean_resultant_length();
        influence(
            Panel::round(&format!("κ = {kappa}"), -4.8, 2.0).dots([(mean, 0.0)], INK),
            kappa,
            KullbackLeibler,
        )
    };
    figure(
        "paper-1",
        2,
        440,
        &[0.1, 0.52, 1.16, 2.37].into_iter().map(panel).collect::<Result<Vec<_>>>()?,
    )
}

fn outlier_region() -> Outcome {
    let delta = Concentration::new(2, 5.0)?.outlier_region(0.05)?;
    let region =
        Panel::round("κ = 5, α = 0.05", -1.7, 2.3).line(density(&model(5.0)?)?, BLUE, "density");
    let region = region
        .line(grid(PI - delta, PI + delta, 200).map(|t| polar(0.96, t)), RED, "region")
        .ring((0.0, 0.0));
    let mut radii = Panel::new("The radius of the region", ("κ", 0.0, 20.0), ("δ(0.05)", 0.0, PI))
        .legend(Legend::Low);
    for (p, colour) in (2..=5).zip([BLUE, ORANGE, GREEN, RED]) {
        let curve = grid(0.0, 20.0, 100)
            .map(|kappa| Ok((kappa, Concentration::new(p, kappa)?.outlier_region(0.05)?)));
        radii = radii.line(curve.collect::<Result<Vec<_>>>()?, colour, &format!("p = {p}"));
    }
    figure("paper-2", 2, 620, &[region, radii])
}

fn robust_influence<D: Divergence + 'static>(
    name: &str,
    letter: &str,
    divergence: fn(f64) -> Result<D>,
) -> Outcome {
    let panel = |tuning: f64| {
        let panel = Panel::round(&format!("{letter} = {tuning}"), -4.3, 2.5).line(
            density(&model(2.37)?)?,
            ORANGE,
            "",
        );
        influence(panel, 2.37, divergence(tuning)?)
    };
    figure(
        name,
        2,
        440,
        &[0.05, 0.1, 0.25, 0.5].into_iter().map(panel).collect::<Result<Vec<_>>>()?,
    )
}

/// The cross-validation curve, and the Q–Q plot of the angles without 147°.
fn sea_star_panels<D: Divergence + 'static>(
    letter: &str,
    divergence: fn(f64) -> Result<D>,
    tuning: f64,
) -> Result<[Panel; 2]> {
    let (data, family) = (data::directions("sea_stars")?, VonMisesFisher::circle());
    let settings =
        CrossValidation::new().folds(3).repeats(10).loss_tuning(0.6).grid(grid(0.01, 1.0, 99));
    let tuned = Tuner::new(family, divergence).cross_validate(&data, &settings)?;
    let curve: Vec<Point> = tuned
        .path()
        .iter()
        .filter_map(|point| Some((point.tuning(), point.criterion()?)))
        .collect();
    let (low, high) =
        curve.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), point| {
            (low.min(point.1), high.max(point.1))
        });
    let path = Panel::new(
        &format!("Cross-validation chooses {letter} = {:.2}", tuned.tuning()),
        (letter, 0.0, 1.0),
        ("held-out loss", low - 0.003, high + 0.003),
    );

    let fit = Estimator::new(family, divergence(tuning)?).fit(&data)?;
    let (mean, spread) = (
        fit.quantity("direction")?.value(),
        Concentration::new(2, fit.quantity("kappa")?.value())?,
    );
    let mut angles = data.map_rows(|x| x[1].atan2(x[0]));
    angles.sort_by(f64::total_cmp);
    angles.pop();
    let point = |(rank, &angle): (usize, &f64)| {
        let below = (rank as f64 + 0.5) / angles.len() as f64;
        Ok((
            mean + spread.angle_with_tail(2.0 * below.min(1.0 - below))?.copysign(below - 0.5),
            angle,
        ))
    };
    let qq = Panel::new(
        &format!("Q–Q plot at {letter} = {tuning}"),
        ("fitted quantile", -1.2, 1.2),
        ("angle", -1.2, 1.2),
    );
    let qq = qq
        .line([(-1.2, -1.2), (1.2, 1.2)], FAINT, "")
        .dots(angles.iter().enumerate().map(point).collect::<Result<Vec<_>>>()?, INK);
    Ok([path.line(curve, BLUE, ""), qq])
}

fn sea_stars() -> Outcome {
    let points =
        data::table("sea_stars")?.to_vec().into_iter().map(|angle| polar(1.0, angle.to_radians()));
    figure(
        "paper-5a",
        1,
        460,
        &[Panel::round("The 22 sea stars", -4.3, 4.3).dots(points, INK).ring((0.0, 0.0))],
    )?;
    let ([beta_path, beta_qq], [gamma_path, gamma_qq]) =
        (sea_star_panels("β", Beta::new, 0.59)?, sea_star_panels("γ", Gamma::new, 0.48)?);
    figure("paper-5", 2, 560, &[beta_path, gamma_path, beta_qq, gamma_qq])
}

pub fn all() -> Outcome {
    likelihood_influence()?;
    outlier_region()?;
    robust_influence("paper-3", "β", Beta::new)?;
    robust_influence("paper-4", "γ", Gamma::new)?;
    sea_stars()
}
