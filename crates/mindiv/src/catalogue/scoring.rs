//! A scorer whose family was chosen at run time, and what a regression predicts.

use std::f64::consts::LN_2;

use super::member::{Any, Nest, complete, entries, innermost, split};
use crate::{Data, Error, Family, Result, Scorer, extend::Quantity};

/// The [`Scorer`] of any built-in family, from [`Fitted::scoring`](super::Fitted::scoring) or from a saved one.
#[derive(Clone, Debug)]
pub struct Scoring(pub(super) Scorer<Any>);

impl Scoring {
    /// The scorer itself.
    pub fn scorer(&self) -> &Scorer<impl Family + use<>> {
        &self.0
    }

    /// The same with the cutoff that its fit had.
    #[doc(hidden)]
    #[must_use]
    pub fn with_flag_cutoff(self, cutoff: (f64, Option<f64>)) -> Self {
        Self(self.0.with_flag_cutoff(cutoff))
    }

    /// For each row of `covariates`, what a regression expects of the response, in each component in turn. One on an intercept alone ignores the columns.
    ///
    /// That is its mean or the probability of a success, where the family reports one, and otherwise as for
    /// [`Fitted::centres`](super::Fitted::centres).
    ///
    /// # Errors
    /// If it is no regression, there are other covariates than these, or it expects nothing at them.
    pub fn predict(&self, covariates: &Data<'_>) -> Result<Data<'static>> {
        let model = self.0.model();
        let mut values = Ok(Vec::new());
        let mut rows = 0;
        covariates.for_each_row(|row, _| {
            let Ok(found) = &mut values else { return };
            let row = if complete(model.family()).covariates() == 0 { &[] } else { row };
            match centres(model.family(), model.parameters(), row, &["mean", "probability"]) {
                Ok(own) => found.extend(own.into_iter().flatten()),
                Err(error) => {
                    values = Err(Error::bad_row(rows, format_args!("has no prediction: {error}")))
                }
            }
            rows += 1;
        });
        let values = values?;
        let width = values.len().checked_div(rows).unwrap_or(1);
        Data::from_vec(values, width)
    }
}

/// For each component, the `preferred` quantity at these covariates if the family predicts one, or else the centre of the response.
pub(super) fn centres(
    whole: &Any,
    theta: &[f64],
    covariates: &[f64],
    preferred: &[&str],
) -> Result<Vec<Vec<f64>>> {
    let family = complete(whole);
    // What is expected of the population does not depend on when a row came to be seen.
    let covariates = if covariates.len() == whole.covariates() {
        &covariates[..family.covariates()]
    } else {
        covariates
    };
    if covariates.len() != family.covariates() {
        return Err(Error::invalid(
            "the number of covariates",
            covariates.len(),
            family.covariates(),
        ));
    }
    let inner = innermost(family);
    let size = entries(inner);
    let centre = |theta: &[f64]| {
        let quantities = family.predicted(theta, covariates);
        let own = Vec::from_iter(quantities.iter().map(Quantity::value));
        let named = quantities.iter().find(|own| preferred.contains(&own.name()));
        match (inner.nest(), named) {
            (Nest::Directional(inner), _) => inner.mean_direction(own.get(..size)?),
            (_, Some(named)) => Some(vec![named.value()]),
            _ => family
                .quantiles(theta, covariates, &[[-LN_2; 2]])
                .or_else(|| Some(vec![*own.first()?])),
        }
        .filter(|centre| centre.iter().chain(covariates).all(|x| x.is_finite()))
    };
    split(whole, theta).1.iter().map(|own| centre(own)).collect::<Option<_>>().ok_or_else(|| {
        Error::unavailable("the centre of the response", "the model has none at these covariates")
    })
}
