//! The charts with two straight axes.

use plotters::style::Color;

use super::canvas::{Canvas, FAINT, FITS, INK, OUTLIER, draw, padded};
use crate::analysis::{Analysis, Curve};

/// The robust fit's curve goes on top.
fn fits(canvas: &mut Canvas<'_, '_>, curves: &[Curve]) {
    curves
        .iter()
        .zip(FITS)
        .rev()
        .for_each(|(curve, colour)| canvas.line(curve.iter().copied(), colour, 4));
}

pub fn histogram(
    name: &str,
    (start, step): (f64, f64),
    bars: &[[f64; 2]],
    flagged: &[f64],
    curves: &[Curve],
) -> Option<String> {
    let tallest = bars.iter().map(|bar| bar[0]).fold(0.0, f64::max);
    let top = 1.05
        * curves.iter().flatten().map(|point| point.1).fold(tallest, f64::max).min(4.0 * tallest);
    draw(
        [(start, start + step * bars.len() as f64), (0.0, top)],
        Some([name, "density"]),
        |canvas| {
            for (i, [whole, part]) in bars.iter().enumerate().filter(|(_, bar)| bar[0] > 0.0) {
                let (left, right) =
                    (start + step * (i as f64 + 0.04), start + step * (i as f64 + 0.96));
                canvas.bar([(left, 0.0), (right, *whole)], FAINT);
                canvas.bar([(left, 0.0), (right, *part)], OUTLIER);
            }
            fits(canvas, curves);
            flagged.iter().for_each(|&x| canvas.row((x, 0.0), flagged.len(), true, true));
        },
    )
}

pub fn scatter(
    names: &[String; 2],
    points: &[((f64, f64), bool)],
    curves: &[Curve],
) -> Option<String> {
    // Outliers may stretch an axis, but not so far that the ordinary rows become one dot.
    let range = |coordinate: fn(&(f64, f64)) -> f64| {
        let (low, high) =
            padded(points.iter().filter(|point| !point.1).map(|point| coordinate(&point.0)));
        let reach = 10.0 * (high - low);
        padded(
            points
                .iter()
                .map(|point| &point.0)
                .chain(curves.iter().take(1).flatten())
                .map(|point| coordinate(point).max(low - reach).min(high + reach)),
        )
    };
    draw([range(|point| point.0), range(|point| point.1)], Some([&names[0], &names[1]]), |canvas| {
        points.iter().for_each(|&(point, flagged)| canvas.row(point, points.len(), flagged, true));
        fits(canvas, curves);
    })
}

pub fn qq(analysis: &Analysis) -> Option<String> {
    let (points, last) = (&analysis.qq, analysis.qq.last()?);
    let right = 1.05 * last.expected;
    // The bulk is thinned, and the far end is kept whole.
    let shown: Vec<_> = points
        .iter()
        .enumerate()
        .filter(|(i, _)| i % points.len().div_ceil(1000) == 0 || i + 300 >= points.len())
        .collect();
    draw(
        [(0.0, right), (0.0, (1.05 * last.observed).max(right))],
        Some(["expected |z|", "observed |z|"]),
        |canvas| {
            canvas.line([(0.0, 0.0), (right, right)], FITS[0], 3);
            for (_, point) in &shown {
                canvas.row(
                    (point.expected, point.observed),
                    shown.len(),
                    analysis.outliers.binary_search(&point.row).is_ok(),
                    true,
                );
            }
        },
    )
}

pub fn path(analysis: &Analysis, criterion: &str, scale: fn(f64) -> f64) -> Option<String> {
    let points: Vec<(f64, f64)> = analysis
        .path
        .iter()
        .filter_map(|&(tuning, value)| {
            Some((tuning, value.map(scale).filter(|value| value.is_finite())?))
        })
        .collect();
    let heights = padded(points.iter().map(|point| point.1));
    draw(
        [padded(points.iter().map(|point| point.0).chain([analysis.tuning])), heights],
        Some(["tuning", criterion]),
        |canvas| {
            canvas.line([(analysis.tuning, heights.0), (analysis.tuning, heights.1)], FITS[0], 3);
            canvas.line(points.iter().copied(), INK, 3);
            points.iter().for_each(|&point| canvas.dot(point, 7, INK.filled()));
        },
    )
}
