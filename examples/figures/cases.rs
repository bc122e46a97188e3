//! The figures of the first chapter and the case studies.

use std::f64::consts::PI;

use mindiv::prelude::*;
use mindiv_examples::{Outcome, data, plot::*};

/// Why the MLE fails: two of Newcomb's 66 values double its σ.
fn newcomb() -> Outcome {
    let data = data::table("newcomb")?;
    let density = |tuning| {
        let model = Estimator::new(Normal::new(), Gamma::new(tuning)?).fit(&data)?.model();
        grid(-51.5, 59.5, 440)
            .map(|x| Ok((x, model.log_density(&[x])?.exp())))
            .collect::<Result<Vec<_>>>()
    };
    let (ordinary, outliers): (Vec<f64>, Vec<f64>) =
        data.to_vec().into_iter().partition(|&time| time > 0.0);
    let panel = Panel::new(
        "Two of 66 measurements double the MLE's spread",
        ("Newcomb's passage times of light", -51.5, 59.5),
        ("density", 0.0, 0.105),
    )
    .histogram(&ordinary, 66, 3.0, FAINT)
    .histogram(&outliers, 66, 3.0, RED)
    .line(density(0.0)?, ORANGE, "maximum likelihood")
    .line(density(0.25)?, BLUE, "gamma divergence, γ = 0.25");
    figure("why", 1, 560, &[panel.legend(Legend::Left)])
}

/// A density on the circle, for each degree.
fn on_circle<F: Family, D>(fit: Fit<'_, F, D>) -> Result<Vec<Point>> {
    grid(-PI, PI, 720)
        .map(|t| {
            Ok((t.to_degrees(), fit.model().log_density(&[t.cos(), t.sin()])?.exp().to_radians()))
        })
        .collect()
}

fn circular() -> Outcome {
    let panel = |name: &str, title: &str, width: f64, top: f64, tuning: f64| {
        let data = data::directions(name)?;
        let fit = |tuning| {
            on_circle(Estimator::new(VonMisesFisher::circle(), Gamma::new(tuning)?).fit(&data)?)
        };
        let panel =
            Panel::new(title, ("direction in degrees", -180.0, 180.0), ("density", 0.0, top))
                .legend(Legend::Left);
        let panel = panel.histogram(
            &data.map_rows(|x| x[1].atan2(x[0]).to_degrees()),
            data.len(),
            width,
            FAINT,
        );
        Ok::<_, Error>(panel.line(fit(0.0)?, ORANGE, "von Mises, MLE").line(
            fit(tuning)?,
            BLUE,
            &format!("von Mises, γ = {tuning}"),
        ))
    };
    figure("sea-stars", 1, 520, &[panel("sea_stars", "Sea stars", 20.0, 0.02, 0.48)?])?;
    let heavy = on_circle(
        Estimator::new(JonesPewsey::new(), Gamma::new(0.25)?).fit(&data::directions("wind")?)?,
    )?;
    figure(
        "wind",
        1,
        520,
        &[panel("wind", "Wind at Col de la Roa", 10.0, 0.03, 0.5)?.line(
            heavy,
            GREEN,
            "Jones–Pewsey, γ = 0.25",
        )],
    )
}

fn phone_calls() -> Outcome {
    let data = data::table("phone_calls")?;
    let (rows, robust) = (
        data.to_vec(),
        Tuner::new(LinearRegression::new(1), Gamma::new).automatic(&data)?.into_fit(),
    );
    let (plain, flagged) =
        (Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&data)?, robust.outliers()?);
    let line = |theta: &[f64]| [49.0, 74.0].map(|year| (1900.0 + year, theta[0] + theta[1] * year));
    let points = |outlying| {
        (0..24)
            .filter(|row| flagged.contains(row) == outlying)
            .map(|row| (1900.0 + rows[2 * row], rows[2 * row + 1]))
            .collect::<Vec<_>>()
    };
    let panel = Panel::new("Telephone calls", ("year", 1949.0, 1974.0), ("calls", -2.0, 23.0))
        .legend(Legend::Left);
    let panel = panel.line(line(plain.estimate()), ORANGE, "least squares").line(
        line(robust.estimate()),
        BLUE,
        "gamma divergence",
    );
    figure("phone-calls", 1, 540, &[panel.dots(points(false), INK).dots(points(true), RED)])
}

pub fn all() -> Outcome {
    [newcomb, circular, phone_calls].iter().try_for_each(|draw| draw())
}
