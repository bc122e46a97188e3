//! The saved form of a scorer. Its versions are counted apart from those of a fit.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::Scorer;
use crate::{
    Error, Family, Model, Result, WarningKind,
    family::{from_upper_triangle, upper_triangle},
    fit::{
        Cutoff,
        saved::{Named, check_version, damaged},
    },
};

/// The newest version that is read. A scorer is written in the oldest that can hold it.
const FORMAT_VERSION: u64 = 2;

/// Versions 1 and 2. A change to them needs a new version, and a migration from these.
#[derive(Serialize, Deserialize)]
struct Saved<F> {
    scorer_format_version: u64,
    family: Named<F>,
    divergence: Option<Tuned>,
    parameter_names: Vec<String>,
    estimate: Vec<f64>,
    observations: f64,
    flag_threshold: f64,
    /// Only version 2 has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    flag_log_density: Option<f64>,
    warnings: Vec<WarningKind>,
    covariance: Covariance,
}

#[derive(Serialize, Deserialize)]
struct Tuned {
    name: String,
    tuning: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Covariance {
    UpperTriangle(Vec<f64>),
    Unavailable(String),
}

impl<F: Family> Scorer<F> {
    /// The scorer as JSON, with a format version. Every number reads back exactly.
    ///
    /// # Errors
    /// If the family refuses to be serialised.
    pub fn to_json(&self) -> Result<String>
    where
        F: Serialize,
    {
        let family = self.model.family();
        let saved = Saved {
            scorer_format_version: 1 + u64::from(self.cutoff.log_density.is_some()),
            family: Named { name: family.name().into(), settings: family },
            divergence: self.divergence.clone().map(|(name, tuning)| Tuned { name, tuning }),
            parameter_names: self.parameter_names(),
            estimate: self.model.parameters().to_vec(),
            observations: self.observations,
            flag_threshold: self.cutoff.tail,
            flag_log_density: self.cutoff.log_density,
            warnings: self.warnings.clone(),
            covariance: match &self.covariance {
                Ok(own) => Covariance::UpperTriangle(
                    upper_triangle(own.nrows()).map(|at| own[at]).collect(),
                ),
                Err(reason) => Covariance::Unavailable(reason.clone()),
            },
        };
        serde_json::to_string(&saved).map_err(damaged)
    }

    /// Loads a scorer that [`Scorer::to_json`] wrote, in this release or any earlier one.
    ///
    /// # Errors
    /// [`Error::NewerFormat`] if a later release wrote it in a newer format, and [`Error::BadFormat`]
    /// if it is damaged or is of another family.
    pub fn from_json(text: &str) -> Result<Self>
    where
        F: DeserializeOwned,
    {
        #[derive(Deserialize)]
        struct Head {
            scorer_format_version: Option<u64>,
        }
        let Head { scorer_format_version } = serde_json::from_str(text).map_err(damaged)?;
        let other = || damaged("it is no scorer; if it has its rows, load it as a fit");
        check_version(scorer_format_version.ok_or_else(other)?, FORMAT_VERSION)?;
        serde_json::from_str::<Saved<F>>(text).map_err(damaged)?.open().map_err(damaged)
    }
}

impl<F: Family> Saved<F> {
    fn open(self) -> Result<Scorer<F>> {
        let Named { name, settings: family } = self.family;
        let size = self.estimate.len();
        if name != family.name() {
            let asked = format_args!("`{}`; load it as the type that it was", family.name());
            return Err(Error::invalid("its family", format_args!("`{name}`"), asked));
        }
        if !(0.0..1.0).contains(&self.flag_threshold) {
            return Err(Error::invalid("its threshold", self.flag_threshold, "a probability"));
        }
        let covariance = match self.covariance {
            Covariance::Unavailable(reason) => Err(reason),
            Covariance::UpperTriangle(own) if 2 * own.len() == size * (size + 1) => {
                Ok(from_upper_triangle(&own, size))
            }
            Covariance::UpperTriangle(own) => {
                let needed = size * (size + 1) / 2;
                return Err(Error::invalid("the length of its covariance", own.len(), needed));
            }
        };
        Ok(Scorer {
            cutoff: Cutoff { tail: self.flag_threshold, log_density: self.flag_log_density },
            divergence: self.divergence.map(|own| (own.name, own.tuning)),
            covariance,
            warnings: self.warnings,
            ..Scorer::new(Model::new(family, self.estimate)?, self.observations)?
        })
    }
}
