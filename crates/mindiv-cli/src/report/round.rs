//! The pictures of directions: a circular plot, and an equal-area net.

use std::f64::consts::TAU;

use mindiv::nalgebra::Vector3;
use plotters::style::Color;

use super::canvas::{Canvas, FAINT, FITS, INK, draw};
use crate::{
    analysis::{Analysis, Curve, Parameters, grid},
    args::Coords,
};

fn turn() -> impl Iterator<Item = f64> {
    grid(0.0, TAU, 240)
}

/// Polar coordinates on the page: clockwise from the top for bearings, else anticlockwise from the right.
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

pub fn circle(points: &[(f64, bool)], curves: &[Curve], coords: Option<Coords>) -> Option<String> {
    const BINS: usize = 90;
    let dial = Dial { bearings: coords == Some(Coords::Compass) };
    let peak = curves.iter().flatten().map(|point| point.1).fold(f64::MIN_POSITIVE, f64::max);
    let (mut heights, mut stacked) = ([0.0; BINS], Vec::new());
    for &(angle, flagged) in points {
        let height =
            &mut heights[(angle.rem_euclid(TAU) / TAU * BINS as f64 + 0.5) as usize % BINS];
        stacked.push((angle, *height, flagged));
        *height += 1.0;
    }
    let spacing = (0.75 / heights.into_iter().fold(1.0, f64::max)).min(0.065);
    draw([(-1.85, 1.85); 2], None, |canvas| {
        dial.frame(
            canvas,
            if dial.bearings {
                COMPASS
            } else if coords == Some(Coords::Radians) {
                ["0", "π/2", "π", "3π/2"]
            } else {
                DEGREES
            },
            1.75,
        );
        for (curve, colour) in curves.iter().zip(FITS).rev() {
            canvas.line(
                curve
                    .iter()
                    .map(|&(angle, density)| dial.place(1.0 + 0.55 * density / peak, angle)),
                colour,
                4,
            );
        }
        stacked.iter().for_each(|&(angle, height, flagged)| {
            canvas.row(dial.place(0.95 - spacing * height, angle), points.len(), flagged, true)
        });
    })
}

/// Lambert's projection. As in palaeomagnetism, the far hemisphere is folded onto the near one.
pub fn net(
    points: &[([f64; 3], bool)],
    analysis: &Analysis,
    coords: Option<Coords>,
) -> Option<String> {
    let (dial, near) = match (coords, &analysis.robust.direction) {
        (Some(Coords::DecInc), _) => (Dial { bearings: true }, 1.0),
        (_, Some(direction)) if direction[2] < 0.0 => (Dial { bearings: true }, -1.0),
        _ => (Dial { bearings: false }, 1.0),
    };
    let project = |x: Vector3<f64>| dial.place((1.0 - x.z.abs()).max(0.0).sqrt(), x.y.atan2(x.x));
    let likelihood = analysis.likelihood.as_ref().and_then(|likelihood| likelihood.as_ref().ok());
    draw([(-1.25, 1.25); 2], None, |canvas| {
        dial.frame(canvas, if coords == Some(Coords::DecInc) { COMPASS } else { DEGREES }, 1.14);
        for height in [30_f64, 60.0] {
            canvas.line(
                turn().map(|angle| dial.place((1.0 - height.to_radians().sin()).sqrt(), angle)),
                FAINT,
                1,
            );
        }
        let side = match (coords, near > 0.0) {
            (Some(Coords::DecInc), _) => "● down",
            (Some(Coords::LatLon), north) => {
                if north {
                    "● north"
                } else {
                    "● south"
                }
            }
            (_, up) => {
                if up {
                    "● z > 0"
                } else {
                    "● z < 0"
                }
            }
        };
        canvas.label((-0.98, 1.1), side);
        points.iter().for_each(|&(x, flagged)| {
            canvas.row(project(x.into()), points.len(), flagged, x[2] * near >= 0.0)
        });
        for (fit, colour) in [(likelihood, FITS[1]), (Some(&analysis.robust), FITS[0])] {
            let Some(Parameters { direction: Some(direction), cone, .. }) = fit else { continue };
            let centre = Vector3::from_column_slice(direction);
            let across = centre.cross(&Vector3::ith(centre.iamin(), 1.0)).normalize();
            let rim = |cone: f64| {
                turn().map(move |t| {
                    project(
                        centre * cone.cos()
                            + (across * t.cos() + centre.cross(&across) * t.sin()) * cone.sin(),
                    )
                })
            };
            canvas.line(cone.iter().flat_map(|&cone| rim(cone)), colour, 4);
            canvas.dot(
                project(centre),
                8,
                if centre.z * near >= 0.0 { colour.filled() } else { colour.stroke_width(4) },
            );
        }
    })
}
