//! The bars of a histogram.

use mindiv::Data;

use super::span::{MOST_DOTS, extent};

const MOST_BARS: usize = 400;

#[derive(Debug)]
pub struct Histogram {
    pub start: f64,
    pub step: f64,
    /// The height of each bar as a density, and its part that is flagged.
    pub bars: Vec<[f64; 2]>,
    pub flagged: Vec<f64>,
}

impl Histogram {
    /// The bars for a value of each row of `data`. They span the ordinary rows and the nearer outliers.
    pub(super) fn new(
        data: &Data<'_>,
        values: &[f64],
        outliers: &[usize],
        are_counts: bool,
    ) -> Self {
        let ordinary = (0..values.len()).filter(|row| outliers.binary_search(row).is_err());
        let (low, high) = extent(ordinary.map(|row| values[row]));
        let (least, most) = extent(values.iter().copied());
        let mut start = least.max(low - 3.0 * (high - low));
        let end = most.min(high + 3.0 * (high - low));
        let mut step =
            ((high - low) / (values.len() as f64).sqrt().clamp(5.0, 40.0)).max(f64::MIN_POSITIVE);
        // Bars of whole numbers must each cover as many of them.
        if are_counts || (high - low < 200.0 && values.iter().all(|x| x.fract() == 0.0)) {
            (start, step) = (start.floor() - 0.5, step.ceil());
        }
        let bars = vec![[0.0; 2]; (((end - start) / step) as usize).min(MOST_BARS) + 1];
        Self { start, step, bars, flagged: Vec::new() }.of(data, values, outliers)
    }

    /// The same bars for other rows.
    pub(super) fn of(&self, data: &Data<'_>, values: &[f64], outliers: &[usize]) -> Self {
        let Self { start, step, .. } = *self;
        let mut bars = vec![[0.0; 2]; self.bars.len()];
        let total = data.weights().map_or(values.len() as f64, |weights| weights.iter().sum());
        for (row, value) in values.iter().enumerate().filter(|(_, value)| **value >= start) {
            if let Some([whole, part]) = bars.get_mut(((value - start) / step) as usize) {
                let height = data.weights().map_or(1.0, |weights| weights[row]) / (total * step);
                *whole += height;
                *part += if outliers.binary_search(&row).is_ok() { height } else { 0.0 };
            }
        }
        Self {
            start,
            step,
            bars,
            flagged: outliers.iter().take(MOST_DOTS).map(|&row| values[row]).collect(),
        }
    }

    pub fn end(&self) -> f64 {
        self.start + self.step * self.bars.len() as f64
    }
}
