//! Censored rows, as the family of a complete row sees them.

use super::Spec;
use crate::Data;

impl Spec<'_> {
    /// The ends of a row's range, each cut off at the support.
    pub(crate) fn ends(&self, row: &[f64]) -> [f64; 2] {
        let (low, high) = self.support.bounds();
        [row[self.covariates].max(low), row[self.covariates + 1].min(high)]
    }

    /// A value that could stand for the row in a rough estimate, unless its range is the whole support.
    pub(crate) fn imputed(&self, row: &[f64]) -> Option<f64> {
        let [low, high] = self.ends(row);
        let bounds = self.support.bounds();
        match (low > bounds.0 || low == high, high < bounds.1) {
            (true, false) => Some(low),
            (false, false) => None,
            _ if low.is_finite() => Some(low + (high - low) / 2.0),
            _ => Some(high),
        }
    }

    /// The rows as complete ones, each with a value from its range or, if `exact`, only those that were seen exactly.
    pub(crate) fn imputed_rows(&self, data: &Data<'_>, exact: bool) -> Data<'static> {
        let mut values = Vec::new();
        let mut kept = Vec::new();
        let mut index = 0;
        data.for_each_row(|row, weight| {
            let is_wanted =
                weight > 0.0 && (!exact || row[self.covariates] == row[self.covariates + 1]);
            if let Some(value) = self.imputed(row).filter(|_| is_wanted) {
                values.extend(row[..self.covariates].iter().chain([&value]));
                kept.push(index);
            }
            index += 1;
        });
        Data::owned(values, self.width())
            .reweighted(data.weighting().map(|weights| weights.pick(&kept)))
    }
}
