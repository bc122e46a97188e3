//! The one error type.

use std::fmt::Display;

/// A result whose error is mindiv's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be computed. Each message names the cause and the way out.
///
/// Fields count rows from 0, as slices do. Messages count them from 1, as people do. Its serde form carries it
/// from a worker to a fit of the same release, and is no stored format.
///
/// ```
/// use mindiv::prelude::*;
///
/// let error = Directions::from_degrees(&[10.0, f64::NAN]).unwrap_err();
/// assert!(matches!(error, Error::BadRow { row: 1, .. }));
/// assert!(error.to_string().starts_with("row 2 "));
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range or has the wrong size.
    #[error("{name} is {value}, but must be {requirement}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What the argument is.
        name: String,
        /// What was given.
        value: String,
        /// What is allowed.
        requirement: String,
    },

    /// A row cannot be used.
    #[error("row {} {problem}", row + 1)]
    #[non_exhaustive]
    BadRow {
        /// The row's index.
        row: usize,
        /// What is wrong with it, and what to do.
        problem: String,
    },

    /// One of the [partitions](crate::Partitioned) cannot be used. A row in the cause is counted within it.
    #[error("in partition {}, {cause}", partition + 1)]
    #[non_exhaustive]
    InPartition {
        /// The partition's index.
        partition: usize,
        /// What is wrong with it.
        cause: Box<Error>,
    },

    /// There are too few rows for the parameters.
    #[error(
        "too few rows: there are {rows}, and at least {needed} are needed; add data or fit fewer parameters"
    )]
    #[non_exhaustive]
    TooFewRows {
        /// The number of rows with a positive weight.
        rows: usize,
        /// The least that would do.
        needed: usize,
    },

    /// The data do not determine the parameters, as when columns are collinear.
    #[error("the data do not determine the parameters: {reason}")]
    #[non_exhaustive]
    Degenerate {
        /// The cause, and what to do.
        reason: String,
    },

    /// The loss keeps falling as a parameter runs away.
    #[error(
        "{cause}, so `{parameter}` is unbounded and has no estimate; add rows that differ, or choose a simpler family"
    )]
    #[non_exhaustive]
    Unbounded {
        /// The parameter that runs away.
        parameter: String,
        /// What in the data drives it.
        cause: String,
    },

    /// Some covariates of a regression split the rows so cleanly that a linked parameter runs to the edge of its range.
    #[error("{}", separation(parameter, columns, *given_up))]
    #[non_exhaustive]
    Separated {
        /// The linked parameter.
        parameter: String,
        /// The columns that split the rows, the weightiest first.
        columns: Vec<String>,
        /// How many rows a robust fit has given up in order to split the others.
        given_up: usize,
    },

    /// The loss levels off as a bounded parameter tends to 0, 1 or infinity, as it does when a simpler family is true.
    #[error(
        "`{parameter}` runs to the edge of its range (it reached {value:.3e}), so there is no estimate \
         inside it; fit the simpler family that this limit gives"
    )]
    #[non_exhaustive]
    Boundary {
        /// The parameter.
        parameter: String,
        /// Its last value.
        value: f64,
    },

    /// The fit shrank onto rows that are all equal.
    #[error(
        "the scale collapsed on ties at {}: {rows} of {total} rows have that value; \
         lower the tuning, or model the tied rows separately",
        tuple(value)
    )]
    #[non_exhaustive]
    Ties {
        /// The repeated row.
        value: Vec<f64>,
        /// How many rows equal it.
        rows: usize,
        /// How many rows there are.
        total: usize,
    },

    /// The fit shrank onto rows that the model reproduces without error.
    #[error(
        "exact fit of {rows} of {total} rows at {}: with no spread left there are no standard errors; \
         {}",
        named(names, parameters, 10),
        if rows < total { "treat the other rows as outliers, or lower the tuning" } else { "these parameters are the answer" }
    )]
    #[non_exhaustive]
    ExactFit {
        /// The names of `parameters`.
        names: Vec<String>,
        /// The parameters that reproduce the rows.
        parameters: Vec<f64>,
        /// How many rows they reproduce.
        rows: usize,
        /// How many rows there are.
        total: usize,
    },

    /// The fit shrank onto a handful of rows.
    #[error(
        "the fit collapsed onto about {effective_rows:.1} of {total} rows; lower the tuning, or choose it by efficiency"
    )]
    #[non_exhaustive]
    Collapsed {
        /// The effective sample size (Σw)²/Σw² of the weights.
        effective_rows: f64,
        /// How many rows there are.
        total: usize,
    },

    /// A component of a mixture has emptied, or shrunk onto a handful of rows.
    #[error(
        "a component emptied or collapsed onto about {effective_rows:.1} of {total} rows; fit fewer components, or lower the tuning"
    )]
    #[non_exhaustive]
    EmptyComponent {
        /// The effective number of rows that it rests on.
        effective_rows: f64,
        /// How many rows there are.
        total: usize,
    },

    /// The solver stopped short of a minimum.
    #[error("no convergence after {iterations} iterations: {reason}")]
    #[non_exhaustive]
    NotConverged {
        /// How many iterations ran.
        iterations: usize,
        /// The cause, and what to do.
        reason: String,
        /// The last parameters, from which another attempt can start.
        last: Vec<f64>,
    },

    /// An integral of the density, or of a power of it, is infinite.
    #[error(
        "the integral of the density to the power {power} diverges, or converges too slowly to compute, at {}; \
         lower the tuning, start elsewhere or, in Rust, give the family a `log_power_integral`",
        tuple(parameters)
    )]
    #[non_exhaustive]
    DivergentIntegral {
        /// The power, 1 + tuning.
        power: f64,
        /// Where it happened.
        parameters: Vec<f64>,
    },

    /// A number could not be computed to a useful accuracy.
    #[error("{what} cannot be computed: {reason}")]
    #[non_exhaustive]
    Unavailable {
        /// What was asked for.
        what: String,
        /// The cause, and what to do.
        reason: String,
    },

    /// A saved fit has a newer format than this release reads.
    #[error(
        "the fit was saved in format version {found}, but this release reads up to version {supported}; upgrade mindiv"
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The saved version.
        found: u64,
        /// The newest version that this release reads.
        supported: u64,
    },

    /// A saved fit is damaged, or is a fit of another family or divergence.
    #[error("the saved fit cannot be used: {reason}")]
    #[non_exhaustive]
    BadFormat {
        /// The cause.
        reason: String,
    },

    /// The progress callback asked for the work to stop.
    #[error("the work was cancelled by its progress callback; run it again for a result")]
    Cancelled,
}

/// Constructors for the errors that a family or a divergence may need to give.
impl Error {
    /// An [`Error::InvalidArgument`]: "`name` is `value`, but must be `requirement`".
    pub fn invalid(name: impl Display, value: impl Display, requirement: impl Display) -> Self {
        Self::InvalidArgument {
            name: name.to_string(),
            value: value.to_string(),
            requirement: requirement.to_string(),
        }
    }

    /// An [`Error::BadRow`] for the row with this index: "row N `problem`".
    pub fn bad_row(row: usize, problem: impl Display) -> Self {
        Self::BadRow { row, problem: problem.to_string() }
    }

    /// An [`Error::Degenerate`].
    pub fn degenerate(reason: impl Display) -> Self {
        Self::Degenerate { reason: reason.to_string() }
    }

    /// An [`Error::Unbounded`]: "`cause`, so `parameter` is unbounded".
    pub fn unbounded(parameter: impl Display, cause: impl Display) -> Self {
        Self::Unbounded { parameter: parameter.to_string(), cause: cause.to_string() }
    }

    /// An [`Error::Unavailable`]: "`what` cannot be computed: `reason`".
    pub fn unavailable(what: impl Display, reason: impl Display) -> Self {
        Self::Unavailable { what: what.to_string(), reason: reason.to_string() }
    }

    /// An [`Error::NotConverged`].
    pub fn not_converged(iterations: usize, reason: impl Display, last: &[f64]) -> Self {
        Self::NotConverged { iterations, reason: reason.to_string(), last: last.to_vec() }
    }

    /// Whether the fit shrank onto some of the rows, in any of the ways that it can.
    pub fn is_collapse(&self) -> bool {
        matches!(
            self,
            Self::Collapsed { .. }
                | Self::EmptyComponent { .. }
                | Self::Ties { .. }
                | Self::ExactFit { .. }
                | Self::Separated { given_up: 1.., .. }
        )
    }

    pub(crate) fn in_partition(self, partition: usize) -> Self {
        Self::InPartition { partition, cause: self.into() }
    }

    /// The integral of f^(1+a) diverges at `theta`.
    pub(crate) fn divergent(a: f64, theta: &[f64]) -> Self {
        Self::DivergentIntegral { power: 1.0 + a, parameters: theta.to_vec() }
    }
}

fn separation(parameter: &str, columns: &[String], given_up: usize) -> String {
    let names: Vec<String> = columns.iter().map(|name| format!("`{name}`")).collect();
    let cause = match &names[..] {
        [] => "the responses are all at one extreme".into(),
        [name] => format!("the column {name} separates the responses"),
        _ => format!("the columns {} together separate the responses", names.join(", ")),
    };
    let (condition, remedy) = match given_up {
        0 => (String::new(), "leave a column out, merge rare levels, or add rows"),
        1 => (" once 1 row is set aside".into(), "lower the tuning"),
        _ => (format!(" once {given_up} rows are set aside"), "lower the tuning"),
    };
    format!(
        "{cause}{condition}, so `{parameter}` runs to the edge of its range and the coefficients have no estimate; {remedy}"
    )
}

/// Refuses a probability that is not strictly between 0 and 1.
pub(crate) fn check_probability(name: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value < 1.0 {
        Ok(value)
    } else {
        Err(Error::invalid(name, value, "between 0 and 1"))
    }
}

const MOST_SHOWN: usize = 8;

/// A short rendering of a row or a parameter vector.
pub(crate) fn tuple(values: &[f64]) -> String {
    let shown: Vec<String> = values.iter().take(MOST_SHOWN).map(|v| format!("{v:?}")).collect();
    match values.len() {
        1 => shown.concat(),
        0 | 2..=MOST_SHOWN => format!("({})", shown.join(", ")),
        _ => format!("({}, …)", shown.join(", ")),
    }
}

/// Values beside their names, to this many digits, with the rounding noise of an exact fit taken off.
pub(crate) fn named(names: &[String], values: &[f64], digits: usize) -> String {
    let noise = 1e-10 * values.iter().fold(0.0, |most: f64, v| most.max(v.abs()));
    let clean = |v: f64| {
        if v.abs() < noise { 0.0 } else { format!("{v:.*e}", digits - 1).parse().unwrap_or(v) }
    };
    let pairs = names
        .iter()
        .zip(values)
        .take(MOST_SHOWN)
        .map(|(name, &v)| format!("{name} = {}", clean(v)));
    let more = (values.len() > MOST_SHOWN).then(|| "…".into());
    pairs.chain(more).collect::<Vec<_>>().join(", ")
}
