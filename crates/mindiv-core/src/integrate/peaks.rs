//! Finding where a log integrand is high, along one variable.

use super::Trouble;

/// A top is found to this share of its peak's width. The square of that is the mass that a kink there can hide.
const TOP: f64 = 1e-6;

/// A local maximum of a log integrand, and the distance over which it falls by about 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peak<P> {
    pub(super) place: P,
    pub(super) height: f64,
    pub(super) width: f64,
}

/// Climbs from `place` by a pattern search whose step grows and shrinks, so that it crosses any
/// distance and resolves any width. `around` lists the neighbours at a distance.
pub(super) fn climb<P: Copy, const N: usize>(
    height: impl Fn(P) -> f64,
    around: impl Fn(P, f64) -> [P; N],
    place: P,
    widths: (f64, f64),
) -> Peak<P> {
    let mut peak = Peak { place, height: height(place), width: 1_f64.clamp(widths.0, widths.1) };
    let mut shrunk = false;
    for _ in 0..3000 {
        let neighbours = around(peak.place, peak.width).map(|place| (place, height(place)));
        let (place, best) = neighbours
            .into_iter()
            .fold((place, f64::NEG_INFINITY), |a, b| if b.1 > a.1 { b } else { a });
        let drop = peak.height - neighbours.iter().map(|n| n.1).fold(f64::INFINITY, f64::min);
        if best > peak.height + 0.01 {
            (peak, shrunk) =
                (Peak { place, height: best, width: (2.0 * peak.width).min(widths.1) }, false);
        } else if drop > 2.0 && peak.width > widths.0 {
            (peak.width, shrunk) = ((peak.width / 3.0).max(widths.0), true);
        } else if drop < 0.2 && !shrunk && peak.width < widths.1 {
            peak.width = (3.0 * peak.width).min(widths.1);
        } else {
            break;
        }
    }
    peak
}

/// The same peak at its very top, by halving steps. That is where a kink usually lies, and a panel cannot see one just inside its end.
pub(super) fn at_the_top(height: impl Fn(f64) -> f64, peak: Peak<f64>) -> Peak<f64> {
    let (mut best, mut step) = (peak, peak.width / 2.0);
    while step > TOP * peak.width {
        for place in [best.place - step, best.place + step] {
            let height = height(place);
            if height > best.height {
                best = Peak { place, height, ..peak };
            }
        }
        step /= 2.0;
    }
    best
}

/// The peaks reached from the best of `starts`, or from each of the best few, highest first.
pub(super) fn peaks<P: Copy>(
    starts: Vec<P>,
    height: impl Fn(P) -> f64,
    climb: impl Fn(P) -> Peak<P>,
    all: bool,
) -> Result<Vec<Peak<P>>, Trouble> {
    let mut starts: Vec<(P, f64)> = starts
        .into_iter()
        .map(|place| (place, height(place)))
        .filter(|s| s.1 > f64::NEG_INFINITY)
        .collect();
    starts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut peaks: Vec<Peak<P>> =
        starts.iter().take(if all { 48 } else { 1 }).map(|start| climb(start.0)).collect();
    peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
    if peaks.is_empty() { Err(Trouble::NoMass) } else { Ok(peaks) }
}
