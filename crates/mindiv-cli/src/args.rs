//! The command line.

use std::{fmt, path::PathBuf, str::FromStr};

use anyhow::{Result, bail};
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::input::Hints;

/// Robust fits by minimum divergence, with standard errors and outliers.
#[derive(Debug, Parser)]
#[command(name = "mindiv", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Fit a distribution to the rows of a file
    Fit(Options),
}

#[derive(Debug, Args)]
#[command(after_help = "Examples:
  mindiv fit sites.csv --report sites.html
  mindiv fit wind.txt --coords compass --missing 0 --rows flagged.csv
  mindiv fit calls.csv --family linear --response calls --tuning 0.5 --json")]
pub struct Options {
    /// A table as text, word vectors, or a .npy array; - reads standard input
    pub file: PathBuf,

    /// The distribution to fit
    #[arg(long, value_enum, ignore_case = true, default_value = "vmf")]
    pub family: FamilyName,

    /// The divergence to minimise; kl is maximum likelihood
    #[arg(long, value_enum, ignore_case = true, default_value = "gamma")]
    pub divergence: DivergenceName,

    /// A number from 0 up, auto (the default), or cv for cross-validation
    #[arg(long, value_name = "NUMBER|auto|cv", allow_negative_numbers = true)]
    pub tuning: Option<Tuning>,

    /// Choose the tuning that has this efficiency, such as 0.95
    #[arg(long, value_name = "SHARE", conflicts_with = "tuning", allow_negative_numbers = true)]
    pub efficiency: Option<f64>,

    /// The columns to fit, by name or by position from 1; a range such as 2-51 also works
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub columns: Vec<String>,

    /// The column to predict, for --family linear
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,

    /// A column of sampling weights
    #[arg(long, value_name = "COLUMN")]
    pub weights: Option<String>,

    /// Weigh down the rows of a regression whose covariates are far from the others'
    #[arg(long)]
    pub leverage: bool,

    /// Flag the rows that the model finds improbable, or those far beyond the rows' own spread
    #[arg(long, value_enum, ignore_case = true, default_value = "model")]
    pub flags: FlagRule,

    /// Fit each value of this column separately
    #[arg(long, value_name = "COLUMN")]
    pub group: Option<String>,

    /// Leave out the rows that hold this value; it may be given more than once
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub missing: Vec<String>,

    /// The line that holds the columns' names, or 0 for none, if that is not found rightly
    #[arg(long, value_name = "LINE")]
    pub header: Option<usize>,

    /// How the columns give a direction
    #[arg(long, value_enum, ignore_case = true)]
    pub coords: Option<Coords>,

    /// Print JSON, one object on a line for each group
    #[arg(long)]
    pub json: bool,

    /// Write each row's label, weight, tail probability and flag
    #[arg(long, value_name = "OUT.csv")]
    pub rows: Option<PathBuf>,

    /// Write a self-contained page with pictures of the fit
    #[arg(long, value_name = "OUT.html")]
    pub report: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum FamilyName {
    Vmf,
    Watson,
    Kent,
    JonesPewsey,
    Normal,
    Mvnormal,
    Exponential,
    Poisson,
    Gamma,
    Weibull,
    Linear,
}

impl FamilyName {
    pub fn is_directional(self) -> bool {
        matches!(self, Self::Vmf | Self::Watson | Self::Kent | Self::JonesPewsey)
    }

    /// The most columns that can be fitted in reasonable time and memory.
    pub fn most_columns(self) -> usize {
        match self {
            Self::Vmf => crate::input::MOST_COLUMNS,
            Self::Watson => 512,
            Self::Linear => 201,
            Self::Mvnormal => 100,
            Self::Kent | Self::JonesPewsey => 3,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DivergenceName {
    Gamma,
    Beta,
    Kl,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum FlagRule {
    Model,
    Spread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Coords {
    Degrees,
    Radians,
    Compass,
    DecInc,
    LatLon,
    Cartesian,
}

impl Coords {
    /// The number of columns, unless any number will do.
    pub fn columns(self) -> Option<usize> {
        match self {
            Self::Degrees | Self::Radians | Self::Compass => Some(1),
            Self::DecInc | Self::LatLon => Some(2),
            Self::Cartesian => None,
        }
    }
}

macro_rules! display_as_typed {
    ($($name:ty),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
            }
        }
    )*};
}

display_as_typed!(FamilyName, DivergenceName, Coords);

/// How the tuning is set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tuning {
    Fixed(f64),
    Automatic,
    CrossValidated,
    Efficiency(f64),
}

impl FromStr for Tuning {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match (text.to_lowercase().as_str(), text.parse::<f64>()) {
            ("auto", _) => Ok(Self::Automatic),
            ("cv", _) => Ok(Self::CrossValidated),
            (_, Ok(tuning)) if tuning.is_finite() && tuning >= 0.0 => Ok(Self::Fixed(tuning)),
            _ => Err("give a number from 0 up, auto or cv"),
        }
    }
}

impl Options {
    pub fn tuning(&self) -> Tuning {
        match (self.divergence, self.efficiency) {
            (DivergenceName::Kl, _) => Tuning::Fixed(0.0),
            (_, Some(target)) => Tuning::Efficiency(target),
            _ => self.tuning.unwrap_or(Tuning::Automatic),
        }
    }

    pub fn hints(&self) -> Hints<'_> {
        let several_columns =
            matches!(self.family, FamilyName::Mvnormal | FamilyName::Linear | FamilyName::Kent)
                || self.columns.len() > 1
                || self.weights.is_some()
                || self.group.is_some()
                || self.coords.is_some_and(|coords| coords.columns() != Some(1));
        Hints { several_columns, header: self.header, missing: &self.missing }
    }

    /// Refuses flags that would be silently ignored.
    pub fn check(&self) -> Result<()> {
        let tuned = self.efficiency.is_some()
            || self.tuning.is_some_and(|tuning| tuning != Tuning::Fixed(0.0));
        if self.divergence == DivergenceName::Kl && tuned {
            bail!(
                "--divergence kl has no tuning; leave out --tuning and --efficiency, or choose gamma or beta"
            );
        }
        if let Some(target) = self.efficiency.filter(|&target| !(target > 0.0 && target <= 1.0)) {
            bail!("--efficiency is {target}, but must be above 0 and at most 1, such as 0.95");
        }
        if self.coords.is_some() && !self.family.is_directional() {
            bail!("--coords is for directions, not for --family {}; leave it out", self.family);
        }
        if self.response.is_some() && self.family != FamilyName::Linear {
            bail!("--response is for a regression; add --family linear");
        }
        if self.leverage && self.family != FamilyName::Linear {
            bail!("--leverage is for a regression; add --family linear");
        }
        Ok(())
    }
}
