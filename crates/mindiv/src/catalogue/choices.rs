//! The choices in a recipe that a front end reads from text.

use std::str::FromStr;

use super::member::AnyDivergence;
use crate::{Beta, Error, Gamma, KullbackLeibler, Result};

/// A built-in divergence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DivergenceName {
    /// [`Gamma`].
    Gamma,
    /// [`Beta`].
    Beta,
    /// [`KullbackLeibler`], for which the tuning plays no part.
    Kl,
}

impl DivergenceName {
    /// All of them.
    pub const ALL: &[Self] = &[Self::Gamma, Self::Beta, Self::Kl];

    /// Its [`Divergence::name`](crate::Divergence::name).
    pub fn name(self) -> &'static str {
        match self {
            Self::Gamma => "gamma",
            Self::Beta => "beta",
            Self::Kl => "kl",
        }
    }

    pub(super) fn at(self, tuning: f64) -> Result<AnyDivergence> {
        match self {
            Self::Gamma => Gamma::new(tuning).map(AnyDivergence::Gamma),
            Self::Beta => Beta::new(tuning).map(AnyDivergence::Beta),
            Self::Kl => Ok(AnyDivergence::Likelihood(KullbackLeibler)),
        }
    }
}

impl FromStr for DivergenceName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|own| own.name().eq_ignore_ascii_case(text));
        found.copied().ok_or_else(|| {
            Error::invalid("the divergence", format_args!("`{text}`"), "gamma, beta or kl")
        })
    }
}

/// How the tuning is set. It parses from a number, `auto` or `cv`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tuning {
    /// To this number.
    Fixed(f64),
    /// By [`Tuner::automatic`](crate::Tuner::automatic).
    Automatic,
    /// By [`Tuner::cross_validate`](crate::Tuner::cross_validate), with five folds.
    CrossValidated,
    /// By [`Tuner::for_efficiency`](crate::Tuner::for_efficiency).
    Efficiency(f64),
}

impl FromStr for Tuning {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text.to_lowercase().as_str(), text.parse::<f64>()) {
            ("auto", _) => Ok(Self::Automatic),
            ("cv", _) => Ok(Self::CrossValidated),
            (_, Ok(tuning)) if tuning.is_finite() && tuning >= 0.0 => Ok(Self::Fixed(tuning)),
            _ => Err(Error::invalid(
                "the tuning",
                format_args!("`{text}`"),
                "a number from 0 up, auto or cv",
            )),
        }
    }
}

/// How many components a mixture has. It parses from a number or `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Components {
    /// This many.
    Fixed(usize),
    /// As many as [`ComponentCount`](crate::ComponentCount) chooses, up to 30.
    Automatic,
}

impl FromStr for Components {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(count @ 1..) => Ok(Self::Fixed(count)),
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Automatic),
            _ => Err(Error::invalid(
                "the number of components",
                format_args!("`{text}`"),
                "a whole number from 1 up, or auto",
            )),
        }
    }
}
