//! Row weights, and what they mean for a variance.

use std::sync::Arc;

use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) struct Weights {
    values: Arc<Vec<f64>>,
    frequencies: bool,
    total: f64,
    positive: usize,
}

impl Weights {
    pub(crate) fn new(values: Vec<f64>, frequencies: bool, rows: usize) -> Result<Self> {
        if values.len() != rows {
            return Err(Error::invalid(
                "the number of weights",
                values.len(),
                format_args!("{rows}, one for each row"),
            ));
        }
        let allowed = |w: f64| w.is_finite() && w >= 0.0 && (!frequencies || w.fract() == 0.0);
        if let Some(row) = values.iter().position(|&w| !allowed(w)) {
            let (noun, kind) =
                if frequencies { ("frequency", "whole") } else { ("weight", "finite") };
            return Err(Error::bad_row(
                row,
                format_args!("has the {noun} {}; give a {kind} number, 0 or more", values[row]),
            ));
        }
        let weights = Self::trusted(values, frequencies);
        // The bounds keep the square of a sum of weights inside the range of an f64.
        if !(1e-100..=1e100).contains(&weights.total) {
            return Err(Error::invalid(
                "the sum of the weights",
                format_args!("{:?}", weights.total),
                "between 1e-100 and 1e100",
            ));
        }
        Ok(weights)
    }

    pub(crate) fn trusted(values: Vec<f64>, frequencies: bool) -> Self {
        let total = values.iter().sum();
        let positive = values.iter().filter(|&&w| w > 0.0).count();
        Self { values: values.into(), frequencies, total, positive }
    }

    pub(crate) fn pick(&self, indices: &[usize]) -> Self {
        Self::trusted(indices.iter().map(|&i| self.values[i]).collect(), self.frequencies)
    }

    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn are_frequencies(&self) -> bool {
        self.frequencies
    }

    pub(crate) fn total(&self) -> f64 {
        self.total
    }

    pub(crate) fn positive(&self) -> usize {
        self.positive
    }

    /// What multiplies the variance of a row in the variance of the weighted sum.
    pub(crate) fn variance_factor(&self, index: usize) -> f64 {
        let weight = self.values[index];
        if self.frequencies { weight } else { weight * weight }
    }
}
