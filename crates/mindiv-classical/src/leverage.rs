//! Weights that bound the influence of a regression's covariates.

use mindiv_core::{Data, Error, Gamma, Result, Tuner};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::MultivariateNormal;

/// Rows inside the ellipsoid that holds this share of a normal density keep their whole weight.
const ORDINARY: f64 = 0.95;

/// A weight for each row that falls with the robust distance d of its first `covariates` columns.
///
/// A divergence weighs a row by its residual alone, so a row with extreme covariates and a modest
/// residual can still move a coefficient without limit. These weights, min(1, c/d²), bound that
/// influence, in the manner of Mallows. Here c is the 95% point of χ², and d is the Mahalanobis distance under an
/// automatic gamma fit of the multivariate normal family. They depend on the covariates alone, so the
/// fit stays consistent. Give them to [`Data::with_weights`].
///
/// Indicators, and other columns that are constant in half of the rows, have no distance and are passed
/// over. If `data` has weights already, those are multiplied in.
///
/// ```
/// use mindiv::{classical::leverage_weights, prelude::*};
///
/// let x = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 40.0];
/// let y = [1.2, 1.7, 3.4, 3.8, 5.1, 5.6, 7.3, 8.2, 8.7, 43.0];
/// let data = Data::from_rows(x.into_iter().zip(y).map(<[f64; 2]>::from))?;
/// let weights = leverage_weights(&data, 1)?;
/// assert!(weights[..9] == [1.0; 9] && weights[9] < 0.03);
///
/// let fit = Estimator::new(LinearRegression::new(1), Gamma::new(0.2)?).fit(&data.with_weights(weights)?)?;
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// If no column is left for a response, a value is not finite, the rows have frequencies (which
/// cannot be joined with weights), or the covariates are collinear.
pub fn leverage_weights<'a>(data: &impl AsRef<Data<'a>>, covariates: usize) -> Result<Vec<f64>> {
    let data = data.as_ref();
    if covariates >= data.width() {
        let most = format_args!("below {}, the number of columns", data.width());
        return Err(Error::invalid("the number of covariates", covariates, most));
    }
    let own = data.weights().map_or_else(|| vec![1.0; data.len()], <[f64]>::to_vec);
    if data.observations() != own.iter().filter(|&&weight| weight > 0.0).count() as f64 {
        let reason = "the rows have frequencies; write each row out as often as it was observed";
        return Err(Error::unavailable("the leverage weights", reason));
    }
    let columns: Vec<usize> = (0..covariates).filter(|&j| has_spread(data, j)).collect();
    if columns.is_empty() {
        return Ok(own);
    }
    let mut values = Vec::with_capacity(data.len() * columns.len());
    data.for_each_row(|row, _| values.extend(columns.iter().map(|&j| row[j])));
    let design = Data::from_vec(values, columns.len())?.with_weights(own.clone())?;

    let tuner = Tuner::new(MultivariateNormal::new(columns.len())?, Gamma::new);
    let model = tuner.automatic(&design)?.fit().model();
    let peak = model.log_density(&model.parameters()[..columns.len()])?;
    let cut = ChiSquared::new(columns.len() as f64)
        .map_err(|error| Error::unavailable("the leverage weights", error))?
        .inverse_cdf(ORDINARY);
    let weight = |(log, own): (f64, f64)| own * cut / cut.max(2.0 * (peak - log));
    Ok(model.log_densities(&design)?.into_iter().zip(own).map(weight).collect())
}

/// Whether no value of this column fills half of the rows.
fn has_spread(data: &Data<'_>, column: usize) -> bool {
    let median = data.median_of(|row| row[column]);
    data.mean_of(|row| f64::from(row[column] == median)) < 0.5
}
