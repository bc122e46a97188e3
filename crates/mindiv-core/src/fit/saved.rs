//! The saved form of a fit.
//!
//! It holds the rows and the estimate. Covariances and tail probabilities follow from those, so a
//! loaded fit can do all that a fresh one can.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::{Fit, Outcome};
use crate::{
    Data, Divergence, Error, Family, Result, Stop, Warning, data::Weights, divergence, family::Spec,
};

/// The version that is written, and the newest that is read.
const FORMAT_VERSION: u64 = 2;

/// A saved estimate is within this many standard deviations of its root: five times the loosest tolerance.
const NEAR_A_ROOT: f64 = 0.05;

/// Version 2. A change to it needs a new version, and a migration from this one.
#[derive(Serialize, Deserialize)]
struct Saved<F, D> {
    /// First, so that it is checked before a newer layout can cause a confusing error.
    #[serde(deserialize_with = "readable_version")]
    format_version: u64,
    family: Named<F>,
    divergence: Named<D>,
    parameter_names: Vec<String>,
    estimate: Vec<f64>,
    /// Absent if it overflows, since JSON has no infinity.
    loss: Option<f64>,
    iterations: usize,
    stop: Stop,
    /// Those of a tuning rule. The others follow from the rows. Version 1 has none.
    #[serde(default)]
    warnings: Vec<Warning>,
    data: SavedRows,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Named<T> {
    pub(crate) name: String,
    pub(crate) settings: T,
}

#[derive(Serialize, Deserialize)]
struct SavedRows {
    width: usize,
    values: Vec<f64>,
    weights: Option<Vec<f64>>,
    frequencies: bool,
    /// The places of the infinite ends of ranges, which JSON cannot hold. Their values are only their signs.
    #[serde(default)]
    infinite: Vec<usize>,
}

pub(crate) fn check_version(found: u64, supported: u64) -> Result<u64> {
    match found {
        0 => Err(damaged("there is no format version 0")),
        _ if found <= supported => Ok(found),
        _ => Err(Error::NewerFormat { found, supported }),
    }
}

fn readable_version<'de, R: Deserializer<'de>>(reader: R) -> Result<u64, R::Error> {
    check_version(u64::deserialize(reader)?, FORMAT_VERSION).map_err(de::Error::custom)
}

pub(crate) fn damaged(reason: impl ToString) -> Error {
    Error::BadFormat { reason: reason.to_string() }
}

impl<F: Family + Serialize, D: Divergence + Serialize> Serialize for Fit<'_, F, D> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let data = self.rows().whole("a saved fit").map_err(ser::Error::custom)?;
        let mut values = data.to_vec();
        let infinite = Vec::from_iter((0..values.len()).filter(|&i| values[i].is_infinite()));
        infinite.iter().for_each(|&i| values[i] = values[i].signum());
        Saved {
            format_version: FORMAT_VERSION,
            family: Named { name: self.family.name().into(), settings: self.family() },
            divergence: Named { name: self.divergence.name().into(), settings: self.divergence() },
            parameter_names: self.parameter_names(),
            estimate: self.estimate().to_vec(),
            loss: Some(self.loss()).filter(|loss| loss.is_finite()),
            iterations: self.iterations(),
            stop: self.stop(),
            warnings: self.solution.outcome.warnings.clone(),
            data: SavedRows {
                width: data.width(),
                values,
                infinite,
                weights: data.weights().map(<[f64]>::to_vec),
                frequencies: data.has_frequencies(),
            },
        }
        .serialize(writer)
    }
}

impl<'de, 'a, F: Family + Deserialize<'de> + 'a, D: Divergence + Deserialize<'de> + 'a>
    Deserialize<'de> for Fit<'a, F, D>
{
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        Saved::deserialize(reader)?.open().map_err(de::Error::custom)
    }
}

impl<F: Family, D: Divergence> Saved<F, D> {
    fn open<'a>(mut self) -> Result<Fit<'a, F, D>>
    where
        F: 'a,
        D: 'a,
    {
        let (family, divergence) =
            (Arc::new(self.family.settings), Arc::new(self.divergence.settings));
        for (saved, asked) in
            [(&self.family.name, family.name()), (&self.divergence.name, divergence.name())]
        {
            if saved != asked {
                return Err(damaged(format_args!(
                    "it is a `{saved}` fit, not a `{asked}` one; load it as that type"
                )));
            }
        }
        for &place in &self.data.infinite {
            *self
                .data
                .values
                .get_mut(place)
                .ok_or_else(|| damaged("an infinite end lies beyond its rows"))? *= f64::INFINITY;
        }
        let mut data = Data::from_vec(self.data.values, self.data.width).map_err(damaged)?;
        if let Some(weights) = self.data.weights {
            // A component's frequencies are its shares of the rows, and so need not be whole.
            let weights = Weights::new(weights, false, data.len()).map_err(damaged)?;
            data = data.reweighted(Some(Weights::trusted(
                weights.values().to_vec(),
                self.data.frequencies,
            )));
        }
        // The rows come first: they bound the size of a family whose settings are damaged.
        data.check(family.support(), family.covariates()).map_err(damaged)?;
        Spec::new(family.clone())
            .and_then(|spec| spec.check_window(&data).and(spec.check_count(data.observations())))
            .and_then(|()| divergence::check(&*divergence))
            .map_err(damaged)?;

        let outcome = Outcome {
            estimate: self.estimate,
            loss: 0.0,
            iterations: self.iterations,
            stop: self.stop,
            slope: None,
            warnings: self.warnings,
            basins: None,
            callback: None,
        };
        let mut fit = Fit::new(family, divergence, (&data).into(), outcome);
        let slope = &fit.solution.slope().map_err(damaged)?.0;
        // The slope is smoothed over any kinks, and the estimate is not.
        let allowed = NEAR_A_ROOT + fit.spec().kinks.as_ref().map_or(0.0, |kinks| kinks.bandwidth);
        if slope
            .metric
            .factor()
            .is_some_and(|metric| slope.length(&metric.solve(&slope.gradient)) > allowed)
        {
            return Err(damaged(
                "its estimate does not minimise the loss on its rows; the file or the family has changed",
            ));
        }
        fit.solution.outcome.loss = self.loss.unwrap_or(slope.loss.value());
        Ok(fit)
    }
}

impl<'a, F: Family + 'a, D: Divergence + 'a> Fit<'a, F, D> {
    /// The fit as JSON, with its rows and a format version. Every number reads back exactly.
    ///
    /// A fit also implements `Serialize` and `Deserialize`, for other formats.
    ///
    /// ```
    /// use mindiv::prelude::*;
    ///
    /// let data = Data::column(&[2.0, 3.0, 3.0, 4.0, 5.0, 70.0]);
    /// let fit = Estimator::new(Poisson::new(), Beta::new(0.3)?).fit(&data)?;
    /// let loaded = Fit::<Poisson, Beta>::from_json(&fit.to_json()?)?;
    /// assert_eq!(loaded.covariance()?, fit.covariance()?);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If the family or the divergence refuses to be serialised, or the rows are in partitions.
    pub fn to_json(&self) -> Result<String>
    where
        F: Serialize,
        D: Serialize,
    {
        self.rows().whole("a saved fit")?;
        serde_json::to_string(self).map_err(damaged)
    }

    /// Loads a fit that [`Fit::to_json`] wrote, in this release or any earlier one.
    ///
    /// # Errors
    /// [`Error::NewerFormat`] if a later release wrote it in a newer format, and [`Error::BadFormat`]
    /// if it is damaged or is a fit of other types.
    pub fn from_json(text: &str) -> Result<Self>
    where
        F: de::DeserializeOwned,
        D: de::DeserializeOwned,
    {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
        }
        #[derive(Deserialize)]
        struct Names {
            family: Named<de::IgnoredAny>,
            divergence: Named<de::IgnoredAny>,
        }
        check_version(
            serde_json::from_str::<Version>(text).map_err(damaged)?.format_version,
            FORMAT_VERSION,
        )?;
        let explain = |error| match serde_json::from_str::<Names>(text) {
            Ok(Names { family, divergence }) => damaged(format_args!(
                "{error}; it should be loaded as a `{}` fit by `{}`",
                family.name, divergence.name
            )),
            Err(_) => damaged(error),
        };
        serde_json::from_str::<Saved<F, D>>(text).map_err(explain)?.open()
    }
}
