//! Quadrature on the ordinary sphere: adaptive panels in the distance from the peak, and the
//! trapezoid rule around each ring.

use std::f64::consts::PI;

use nalgebra::Vector3;

use super::{
    Rule, Task, Trouble, climb,
    panels::{AROUND_A_PEAK, Panels},
    peaks,
};
use crate::numeric::log_sum;

const MOST_ON_A_RING: usize = 1024;

/// The point at this distance and bearing from `centre`, as a function of the two.
fn polar(centre: Vector3<f64>) -> impl Fn(f64, f64) -> Vector3<f64> {
    let east = centre.cross(&Vector3::ith(centre.iamin(), 1.0)).normalize();
    let north = centre.cross(&east);
    move |distance, bearing| {
        centre * distance.cos() + (east * bearing.cos() + north * bearing.sin()) * distance.sin()
    }
}

pub(super) fn rule(task: Task<'_>, thorough: bool) -> Result<Rule, Trouble> {
    let height = |point: Vector3<f64>| task.log_at(point.as_slice());
    let mut starts: Vec<Vector3<f64>> =
        task.hinted_points().map(|point| Vector3::from_column_slice(point).normalize()).collect();
    if thorough || starts.is_empty() {
        // A Fibonacci lattice.
        let from_pole = polar(Vector3::z());
        starts.extend((0..200).map(|i| {
            from_pole((1.0 - (f64::from(i) + 0.5) / 100.0).acos(), 2.399_963 * f64::from(i))
        }));
    }
    let around = |point, distance| {
        [0.0, 0.5, 1.0, 1.5].map(|turn| polar(point)(distance, turn * PI).normalize())
    };
    let mut peaks =
        peaks(starts, height, |point| climb(height, around, point, (1e-15, 1.0)), thorough)?;
    let main = peaks[0];
    // Axial densities have a twin peak opposite.
    peaks.push(super::Peak { place: -main.place, height: height(-main.place), ..main });

    let (mut distances, mut breaks) = (vec![0.0], Vec::new());
    for peak in peaks.iter().filter(|peak| peak.height > main.height - 40.0) {
        let distance = peak.place.angle(&main.place);
        if distances.iter().all(|other: &f64| (other - distance).abs() > 2.0 * peak.width) {
            breaks.extend(
                AROUND_A_PEAK.map(|widths| ((distance + widths * peak.width) / main.width).asinh()),
            );
            distances.push(distance);
        }
    }
    let from_peak = polar(main.place);
    let ring = |s: f64, weight: f64| {
        let distance = (main.width * s.sinh()).clamp(0.0, PI);
        let mut count = if task.fine || thorough { 64 } else { 16 };
        loop {
            let mut rows = Vec::with_capacity(count * task.spec.width());
            // The turn that depends on s keeps the nodes of a fine rule from lining up.
            let turn = if task.fine { 1e3 * s } else { 0.0 };
            (0..count).for_each(|i| {
                task.push(
                    &mut rows,
                    from_peak(distance, turn + 2.0 * PI * i as f64 / count as f64).as_slice(),
                )
            });
            let area = weight * main.width * s.cosh() * distance.sin() * 2.0 * PI / count as f64;
            let ring = task.evaluate(rows, vec![area.ln(); count]);
            // Every second node is a rule of its own. Its error is about the root of the whole ring's.
            let error = |power: f64| {
                let half = |skip| {
                    log_sum(
                        ring.logs
                            .iter()
                            .skip(skip)
                            .step_by(2)
                            .map(|log| power * (log - main.height)),
                    )
                    .exp()
                };
                (half(0) - half(1)).abs() / (half(0) + half(1)).max(1e-6)
            };
            if error(1.0).max(error(task.power)) < 1e-8 || count >= MOST_ON_A_RING {
                return ring;
            }
            count *= 2;
        }
    };
    let nodes = |pairs: &[(f64, f64)]| {
        let mut rule = Rule::default();
        pairs.iter().for_each(|&(s, weight)| rule.append(ring(s, weight)));
        rule
    };
    let limits = (-0.0, (PI / main.width).asinh());
    Panels {
        nodes: &nodes,
        power: task.power,
        limits,
        open: false,
        breaks,
        even_nodes: if task.fine { 200 } else { 0 },
    }
    .integrate()
}
