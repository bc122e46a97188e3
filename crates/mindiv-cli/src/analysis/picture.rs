//! The numbers behind the picture of a fit.

use std::f64::consts::TAU;

use mindiv::{
    prelude::*,
    rand::{SeedableRng, rngs::Xoshiro256PlusPlus},
};

use super::{Job, Parameters};
use crate::args::FamilyName;

/// The most points of each kind that are drawn.
const MOST_POINTS: usize = 2000;

pub type Curve = Vec<(f64, f64)>;

/// `curves` holds the robust fit's, and then the maximum likelihood fit's if there is one.
#[derive(Debug)]
pub enum Picture {
    /// Angles in radians, and densities against the angle.
    Circle {
        points: Vec<(f64, bool)>,
        curves: Vec<Curve>,
    },
    /// Unit vectors.
    Net {
        points: Vec<([f64; 3], bool)>,
    },
    /// The height of each bar as a density, and its part that is flagged.
    Histogram {
        name: String,
        start: f64,
        step: f64,
        bars: Vec<[f64; 2]>,
        flagged: Vec<f64>,
        curves: Vec<Curve>,
    },
    Scatter {
        names: [String; 2],
        points: Vec<((f64, f64), bool)>,
        curves: Vec<Curve>,
    },
}

impl Picture {
    pub(super) fn new<F: Family>(
        job: &Job<'_>,
        robust: &Model<F>,
        plain: Option<&Model<F>>,
        parameters: &Parameters,
        outliers: &[usize],
    ) -> Option<Self> {
        let (data, names, models) =
            (job.data, &job.dataset.names, || std::iter::once(robust).chain(plain));
        let ordinary = (0..data.len())
            .step_by(data.len().div_ceil(MOST_POINTS))
            .filter(|row| outliers.binary_search(row).is_err());
        let shown = ordinary.map(|row| (row, false)).chain(
            outliers
                .iter()
                .step_by(outliers.len().div_ceil(MOST_POINTS).max(1))
                .map(|&row| (row, true)),
        );
        let rows: Vec<(Vec<f64>, bool)> =
            shown.filter_map(|(row, flag)| Some((data.row(row)?, flag))).collect();
        let density = |model: &Model<F>, x: &[f64]| model.log_density(x).map_or(0.0, f64::exp);
        let scatter =
            |names: [&String; 2], place: &dyn Fn(&[f64]) -> (f64, f64), curves| Self::Scatter {
                names: names.map(Clone::clone),
                points: rows.iter().map(|(x, flag)| (place(x), *flag)).collect(),
                curves,
            };
        Some(match (job.options.family, data.width()) {
            (family, 2) if family.is_directional() => {
                let curve = |model| {
                    grid(0.0, TAU, 1440)
                        .map(|angle| (angle, density(model, &[angle.cos(), angle.sin()])))
                        .collect()
                };
                Self::Circle {
                    points: rows.iter().map(|(x, flag)| (x[1].atan2(x[0]), *flag)).collect(),
                    curves: models().map(curve).collect(),
                }
            }
            (family, 3) if family.is_directional() => Self::Net {
                points: rows.iter().map(|(x, flag)| ([x[0], x[1], x[2]], *flag)).collect(),
            },
            (family, _) if family.is_directional() => {
                let pole = parameters.direction.as_ref()?;
                let angle = |x: &[f64]| {
                    x.iter()
                        .zip(pole)
                        .map(|(x, pole)| x * pole)
                        .sum::<f64>()
                        .clamp(-1.0, 1.0)
                        .acos()
                        .to_degrees()
                };
                let draws = robust
                    .sample(
                        (4_000_000 / data.width()).min(20_000),
                        &mut Xoshiro256PlusPlus::seed_from_u64(0),
                    )
                    .ok()?;
                histogram(
                    "degrees from the fitted direction",
                    data,
                    &data.map_rows(angle),
                    outliers,
                    false,
                    |start, step, count| {
                        let heights =
                            bars(&draws, &draws.map_rows(angle), &[], (start, step, count));
                        vec![
                            heights
                                .iter()
                                .enumerate()
                                .map(|(i, bar)| (start + (i as f64 + 0.5) * step, bar[0]))
                                .collect(),
                        ]
                    },
                )
            }
            (family, 1) => histogram(
                &names[0],
                data,
                &data.to_vec(),
                outliers,
                family == FamilyName::Poisson,
                |start, step, count| {
                    let places = || {
                        grid(start, start + step * count as f64, 400)
                            .map(|x| if family == FamilyName::Poisson { x.round() } else { x })
                    };
                    models()
                        .map(|model| places().map(|x| (x, density(model, &[x]))).collect())
                        .collect()
                },
            ),
            (FamilyName::Linear, 2) => {
                let (low, high) = extent(rows.iter().map(|(row, _)| row[0]));
                let line = |model: &Model<F>| {
                    grid(low, high, 400)
                        .map(|x| (x, model.parameters()[0] + model.parameters()[1] * x))
                        .collect()
                };
                scatter(
                    [&names[0], &names[1]],
                    &|row| (row[0], row[1]),
                    models().map(line).collect(),
                )
            }
            (FamilyName::Linear, width) => {
                let theta = robust.parameters();
                let fitted = |row: &[f64]| {
                    theta[0]
                        + row.iter().zip(&theta[1..width]).map(|(x, slope)| x * slope).sum::<f64>()
                };
                let (low, high) = extent(rows.iter().map(|(row, _)| fitted(row)));
                scatter(
                    [&"fitted value".into(), &names[width - 1]],
                    &|row| (fitted(row), row[width - 1]),
                    vec![grid(low, high, 400).map(|x| (x, x)).collect()],
                )
            }
            (_, width) => scatter(
                [&names[0], &names[1]],
                &|row| (row[0], row[1]),
                models().map(|model| ellipse(model.parameters(), width)).collect(),
            ),
        })
    }
}

pub fn grid(low: f64, high: f64, steps: u32) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |i| low + (high - low) * f64::from(i) / f64::from(steps))
}

/// The least and the greatest value.
pub fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

/// The ellipse that holds 95% of the first two coordinates of a multivariate normal.
fn ellipse(theta: &[f64], size: usize) -> Curve {
    let (radius, first) = ((-2.0 * 0.05_f64.ln()).sqrt(), theta[size].sqrt());
    let shared = theta[size + 1] / first;
    let second = (theta[2 * size] - shared * shared).sqrt();
    grid(0.0, TAU, 200)
        .map(|t| {
            (
                theta[0] + radius * first * t.cos(),
                theta[1] + radius * (shared * t.cos() + second * t.sin()),
            )
        })
        .collect()
}

/// The bars span the ordinary rows and the nearer outliers. `curves` gets their start, width and number.
fn histogram(
    name: &str,
    data: &Data<'_>,
    values: &[f64],
    outliers: &[usize],
    whole: bool,
    curves: impl Fn(f64, f64, usize) -> Vec<Curve>,
) -> Picture {
    let (low, high) = extent(
        (0..values.len()).filter(|row| outliers.binary_search(row).is_err()).map(|row| values[row]),
    );
    let (least, most) = extent(values.iter().copied());
    let (start, end) = (least.max(low - 3.0 * (high - low)), most.min(high + 3.0 * (high - low)));
    let mut step =
        ((high - low) / (values.len() as f64).sqrt().clamp(5.0, 40.0)).max(f64::MIN_POSITIVE);
    // Bars of whole numbers must each cover as many of them.
    let whole = whole || (high - low < 200.0 && values.iter().all(|x| x.fract() == 0.0));
    step = if whole { step.ceil() } else { step };
    let start = if whole { start.floor() - 0.5 } else { start };
    let count = (((end - start) / step) as usize).min(400) + 1;
    let flagged = outliers.iter().take(MOST_POINTS).map(|&row| values[row]).collect();
    Picture::Histogram {
        name: name.into(),
        start,
        step,
        bars: bars(data, values, outliers, (start, step, count)),
        flagged,
        curves: curves(start, step, count),
    }
}

fn bars(
    data: &Data<'_>,
    values: &[f64],
    outliers: &[usize],
    (start, step, count): (f64, f64, usize),
) -> Vec<[f64; 2]> {
    let (mut bars, total) = (
        vec![[0.0; 2]; count],
        data.weights().map_or(values.len() as f64, |weights| weights.iter().sum()),
    );
    for (row, value) in values.iter().enumerate().filter(|(_, value)| **value >= start) {
        if let Some(bar) = bars.get_mut(((value - start) / step) as usize) {
            let height = data.weights().map_or(1.0, |weights| weights[row]) / (total * step);
            *bar = [
                bar[0] + height,
                bar[1] + if outliers.binary_search(&row).is_ok() { height } else { 0.0 },
            ];
        }
    }
    bars
}
