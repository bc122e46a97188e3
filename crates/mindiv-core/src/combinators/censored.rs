//! Rows that are known only to lie in a range.

use std::sync::Arc;

use crate::{
    Data, Error, Family, Parameter, Result, Support,
    family::{Incomplete, Missing, Quantity, Spec},
    model::terms::ranges,
};

/// Any family on a line or a part of it, for rows whose response may be known only to lie in a range.
///
/// Each row is its covariates, if it has any, and then the two ends of its range. They are equal for
/// a value that was seen. The upper is infinite for a right-censored row, and the lower is minus infinity for a left-censored one.
///
/// A censored row contributes the mean of ψ over its range. So censoring needs no model, if it
/// tells nothing else about the response, and the estimate does not depend on the unit of time. At a
/// tuning of 0 it is the usual maximum likelihood estimate. Around a [`Regression`](crate::Regression)
/// of a scale, this is an accelerated-failure-time model.
///
/// ```
/// use mindiv::prelude::*;
///
/// // The test ended at 100 hours. One failure came far too early.
/// let hours = Data::column(&[0.01, 52.0, 61.0, 74.0, 83.0, 88.0, 95.0, 100.0, 100.0, 100.0, 100.0]);
/// let data = hours.right_censored((0..11).map(|row| row < 7))?;
/// let fit = Estimator::new(Censored::new(Weibull::new())?, Gamma::new(0.4)?).fit(&data)?;
/// assert!(fit.quantity("shape")?.value() > 3.0);
/// assert_eq!(fit.outliers()?, [0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Censored<F> {
    family: F,
    #[cfg_attr(feature = "serde", serde(skip))]
    name: String,
}

impl<F: Family> Censored<F> {
    /// The censored form of `family`.
    ///
    /// # Errors
    /// If its response is not one continuous number on a line, or it is a mixture.
    pub fn new(family: F) -> Result<Self> {
        if !family.support().is_on_a_line() || family.incomplete().is_some() {
            let needed = "one of a continuous number on a line or a part of it, and no mixture";
            return Err(Error::invalid(
                "the censored family",
                format_args!("`{}`", family.name()),
                needed,
            ));
        }
        Ok(Self { name: format!("censored {}", family.name()), family })
    }

    /// The family of a row that is seen.
    pub fn family(&self) -> &F {
        &self.family
    }

    fn complete(&self) -> Spec<'_> {
        Spec::unchecked(Arc::new(&self.family))
    }
}

impl<F: Family> Family for Censored<F> {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.family.parameters()
    }

    fn support(&self) -> Support {
        self.family.support().ranges()
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
    }

    /// The log density of a value, or the log probability of a range.
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let mut log = [0.0];
        self.log_densities(theta, x, &mut log);
        log[0]
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        let complete = self.complete();
        let density = complete.density(theta);
        for (row, out) in rows.chunks_exact(complete.width() + 1).zip(out) {
            *out = match ranges::log_chances(&complete, theta, row) {
                Some([.., inside]) => inside,
                None => ranges::nodes(&complete, theta, &density, &[], row)
                    .map_or(f64::NAN, |found| found.0),
            };
        }
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let complete = self.complete();
        let (low, high) = self.family.support().bounds();
        let is_open = |end: fn(&[f64], (f64, f64)) -> bool| {
            data.mean_of(|row| f64::from(!end(&row[complete.covariates..], (low, high)))) == 0.0
        };
        if is_open(|ends, bounds| ends[1] >= bounds.1 && ends[0] < ends[1])
            || is_open(|ends, bounds| ends[0] <= bounds.0 && ends[0] < ends[1])
        {
            return Err(Error::degenerate(
                "every row is censored on the same side; at least one event must have been seen",
            ));
        }
        let rows = complete.imputed_rows(data, false);
        if rows.is_empty() {
            return Err(Error::TooFewRows { rows: 0, needed: complete.least_rows().max(2) });
        }
        self.family.start(&rows)
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.family.derived(theta)
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.family.predicted(theta, covariates)
    }

    fn incomplete(&self) -> Option<Incomplete<'_>> {
        Some(Incomplete { family: &self.family, missing: Missing::Value })
    }
}

impl Data<'_> {
    /// These rows for a [`Censored`] family, given for each whether its event was `seen`.
    ///
    /// If it was not, the last number of the row is a time that it outlasted.
    ///
    /// # Errors
    /// Unless `seen` has one item for each row.
    pub fn right_censored(&self, seen: impl IntoIterator<Item = bool>) -> Result<Data<'static>> {
        let seen: Vec<bool> = seen.into_iter().collect();
        if seen.len() != self.len() {
            let needed = format_args!("{}, one for each row", self.len());
            return Err(Error::invalid("the number of events", seen.len(), needed));
        }
        let mut values = Vec::new();
        let mut seen = seen.into_iter();
        self.for_each_row(|row, _| {
            let high = if seen.next() == Some(true) { row[row.len() - 1] } else { f64::INFINITY };
            values.extend(row.iter().chain([&high]));
        });
        Ok(Data::owned(values, self.width() + 1).reweighted(self.weighting().cloned()))
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Censored<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        struct Saved<F> {
            family: F,
        }
        Self::new(Saved::deserialize(deserializer)?.family).map_err(serde::de::Error::custom)
    }
}
