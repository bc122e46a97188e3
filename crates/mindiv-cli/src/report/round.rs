//! The pictures of directions: a circular plot, and an equal-area net.

use std::f64::consts::TAU;

use mindiv::{
    catalogue::{Coordinates, Part, Response},
    nalgebra::Vector3,
};
use plotters::style::Color;

use super::canvas::{Canvas, FAINT, FITS, INK, colour_of, draw};
use crate::{
    analysis::{Analysis, Curves, Dot, grid},
    select::Dataset,
    text::clock,
};

fn turn() -> impl Iterator<Item = f64> {
    grid(0.0, TAU, 240)
}

/// Polar coordinates on the page: clockwise from the top for bearings and cycles, else anticlockwise from the right.
#[derive(Clone, Copy)]
struct Dial {
    bearings: bool,
}

impl Dial {
    fn place(self, radius: f64, angle: f64) -> (f64, f64) {
        let (sin, cos) = angle.sin_cos();
        if self.bearings { (radius * sin, radius * cos) } else { (radius * cos, radius * sin) }
    }

    fn frame(self, canvas: &mut Canvas<'_, '_>, labels: [&str; 4], reach: f64) {
        for (quarter, label) in (0..4).map(|quarter| f64::from(quarter) * TAU / 4.0).zip(labels) {
            canvas.line([(0.0, 0.0), self.place(reach - 0.12 * reach, quarter)], FAINT, 1);
            canvas.label(self.place(reach, quarter), label);
        }
        canvas.line(turn().map(|angle| self.place(1.0, angle)), INK, 2);
    }
}

const COMPASS: [&str; 4] = ["N", "E", "S", "W"];
const DEGREES: [&str; 4] = ["0°", "90°", "180°", "270°"];

pub fn circle(dots: &[Dot<f64>], curves: &Curves, dataset: &Dataset<'_>) -> Option<String> {
    const BINS: usize = 90;
    let dial = Dial {
        bearings: matches!(dataset.coords, Some(Coordinates::Compass | Coordinates::Cycle(_))),
    };
    let labels = match dataset.coords {
        Some(Coordinates::Compass) => COMPASS.map(String::from),
        Some(Coordinates::Radians) => ["0", "π/2", "π", "3π/2"].map(String::from),
        Some(Coordinates::Cycle(period)) => [0.0, 0.25, 0.5, 0.75].map(|share| {
            if dataset.is_clock {
                clock(share * period, period, false)
            } else {
                ((share * period) as f32).to_string()
            }
        }),
        _ => DEGREES.map(String::from),
    };
    let heights = curves.robust.iter().chain(&curves.plain).flatten().map(|point| point.1);
    let peak = heights.fold(f64::MIN_POSITIVE, f64::max);
    let mut heights = [0.0; BINS];
    let mut stacked = Vec::new();
    for dot in dots {
        let height =
            &mut heights[(dot.place.rem_euclid(TAU) / TAU * BINS as f64 + 0.5) as usize % BINS];
        stacked.push(*height);
        *height += 1.0;
    }
    let spacing = (0.75 / heights.into_iter().fold(1.0, f64::max)).min(0.065);
    draw([(-1.95, 1.95); 2], None, |canvas| {
        dial.frame(canvas, labels.each_ref().map(String::as_str), 1.78);
        canvas.curves(curves, |(angle, density)| dial.place(1.0 + 0.55 * density / peak, angle));
        for (dot, height) in dots.iter().zip(stacked) {
            canvas.row(dial.place(0.95 - spacing * height, dot.place), dots.len(), dot, true);
        }
    })
}

/// The points at this `angle` from the `centre`.
fn rim(centre: Vector3<f64>, angle: f64) -> impl Iterator<Item = Vector3<f64>> {
    let across = centre.cross(&Vector3::ith(centre.iamin(), 1.0)).normalize();
    turn().map(move |t| {
        centre * angle.cos() + (across * t.cos() + centre.cross(&across) * t.sin()) * angle.sin()
    })
}

/// Lambert's projection. As in palaeomagnetism, the far hemisphere is folded onto the near one. An axis is drawn by its near end.
pub fn net(dots: &[Dot<[f64; 3]>], analysis: &Analysis, dataset: &Dataset<'_>) -> Option<String> {
    let coords = dataset.coords.unwrap_or(Coordinates::Cartesian);
    let parts = analysis.robust.parts();
    let is_below =
        !coords.is_downward() && parts[0].direction().is_some_and(|direction| direction[2] < 0.0);
    let dial = Dial { bearings: coords.is_downward() || is_below };
    let near = if is_below { -1.0 } else { 1.0 };
    let is_near = |x: &Vector3<f64>| x.z * near >= 0.0;
    let end = |x: Vector3<f64>| {
        if dataset.family.response() == Response::Axis && !is_near(&x) { -x } else { x }
    };
    let project = |x: Vector3<f64>| dial.place((1.0 - x.z.abs()).max(0.0).sqrt(), x.y.atan2(x.x));
    // A curve breaks where it leaves the near hemisphere, unless the far one is folded onto it.
    let trace = |canvas: &mut Canvas<'_, '_>, points: &[Vector3<f64>], colour| {
        for piece in points.chunk_by(|a, b| end(*a).dot(&end(*b)) > 0.0) {
            canvas.line(piece.iter().map(|&x| project(end(x))), colour, 4);
        }
    };
    let side = match coords {
        _ if coords.is_downward() => "● down",
        Coordinates::Cartesian => {
            if is_below {
                "● z < 0"
            } else {
                "● z > 0"
            }
        }
        _ => {
            if is_below {
                "● south"
            } else {
                "● north"
            }
        }
    };
    let plain = analysis
        .likelihood
        .iter()
        .flatten()
        .flat_map(|own| own.parts())
        .filter(|_| parts.len() == 1);
    let fits = plain
        .map(|part| (part, FITS[1]))
        .chain(parts.iter().enumerate().map(|(j, part): (_, &Part)| (part, colour_of(j))));
    draw([(-1.25, 1.25); 2], None, |canvas| {
        dial.frame(canvas, if coords.is_downward() { COMPASS } else { DEGREES }, 1.14);
        for height in [30_f64, 60.0] {
            canvas.line(
                turn().map(|angle| dial.place((1.0 - height.to_radians().sin()).sqrt(), angle)),
                FAINT,
                1,
            );
        }
        canvas.label((-0.98, 1.1), side);
        for dot in dots {
            let x = end(dot.place.into());
            canvas.row(project(x), dots.len(), dot, is_near(&x));
        }
        for (part, colour) in fits {
            let Some(centre) = part.direction().map(|own| end(Vector3::from_column_slice(own)))
            else {
                continue;
            };
            if coords.response() == Response::Axis || part.is_girdle() {
                let plane = Vec::from_iter(
                    rim(centre, TAU / 4.0).map(|x| if is_near(&x) { x } else { -x }),
                );
                trace(canvas, &plane, colour);
            }
            trace(
                canvas,
                &Vec::from_iter(part.cone().into_iter().flat_map(|cone| rim(centre, cone))),
                colour,
            );
            canvas.dot(
                project(centre),
                8,
                if is_near(&centre) { colour.filled() } else { colour.stroke_width(4) },
            );
        }
    })
}
