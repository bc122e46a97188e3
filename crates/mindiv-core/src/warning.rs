//! Reasons to doubt a fit that has converged.

use std::fmt;

/// A warning lists this many of its rows when it is printed.
const MOST_LISTED: usize = 12;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum WarningKind {
    /// At this tuning, the fit is pulled away by rows that the bulk rejects.
    Breakdown,
    /// Another majority of the rows has a fit of its own, and rejects rows that this fit accepts.
    RivalRoot,
    /// The fit accounts for less than half of the rows.
    Minority,
    /// The bulk of the rows does not follow the model. It may be too dispersed, or a regression may lack a term.
    Misfit,
    /// Most rows of a continuous family have one value.
    Ties,
    /// A coefficient rests on very few rows.
    FewRows,
    /// The rows are directions in two opposite clusters.
    OppositeClusters,
    /// A tuning rule had to pass over its robust candidates, so the fit is less robust than it should be.
    CandidatesFailed,
    /// No tuning has the efficiency that was asked for.
    Efficiency,
    /// The divergence's loss need not have a minimum at the true parameters.
    Divergence,
    /// The density has an end that moves with the parameters, and is too abrupt there for the usual theory.
    Irregular,
    /// A regression on counts has given up some rows in order to make the other responses all but certain.
    NearSeparation,
    /// A doubt of a family's own.
    Other,
    /// A pass over the partitions failed, so the other checks could not be made.
    Unchecked,
}

impl WarningKind {
    /// Its name in snake case, such as `rival_root`. It stays the same in every release.
    pub fn name(self) -> &'static str {
        match self {
            Self::Breakdown => "breakdown",
            Self::RivalRoot => "rival_root",
            Self::Minority => "minority",
            Self::Misfit => "misfit",
            Self::Ties => "ties",
            Self::FewRows => "few_rows",
            Self::OppositeClusters => "opposite_clusters",
            Self::CandidatesFailed => "candidates_failed",
            Self::Efficiency => "efficiency",
            Self::Divergence => "divergence",
            Self::Irregular => "irregular",
            Self::NearSeparation => "near_separation",
            Self::Other => "other",
            Self::Unchecked => "unchecked",
        }
    }
}

/// A reason to doubt a fit, and what to do about it. See [`Fit::warnings`](crate::Fit::warnings).
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Data::column(&[9.8, 10.1, 10.3, 9.9, 10.0, 10.2, 13.0, 13.1]);
/// let fit = Estimator::new(Normal::new(), Gamma::new(0.02)?).fit(&data)?;
/// let warning = &fit.warnings()[0];
/// assert_eq!((warning.kind(), warning.rows()), (WarningKind::Breakdown, &[6, 7][..]));
/// assert!((warning.estimate().unwrap()[0] - 10.05).abs() < 1e-9);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Warning {
    kind: WarningKind,
    message: String,
    rows: Vec<usize>,
    estimate: Option<Vec<f64>>,
}

impl Warning {
    /// A warning whose `message` gives the cause and the way out, for [`Family::warnings`](crate::Family::warnings).
    pub fn new(kind: WarningKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), rows: Vec::new(), estimate: None }
    }

    /// The warning with another estimate, and the rows that it rejects.
    pub(crate) fn naming(self, estimate: Vec<f64>, rows: Vec<usize>) -> Self {
        Self { estimate: Some(estimate), rows, ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// The cause and the way out. It numbers no row, so a program can list [`Warning::rows`] in its own way.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The indices of the rows that the other estimate rejects, if there is one.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// For a breakdown or a rival root, the other estimate. Give it to [`Start::At`](crate::Start::At) to look at its root.
    pub fn estimate(&self) -> Option<&[f64]> {
        self.estimate.as_deref()
    }
}

/// The message, and then the rows counted from 1.
impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if self.rows.is_empty() {
            return Ok(());
        }
        let listed: Vec<String> =
            self.rows.iter().take(MOST_LISTED).map(|row| (row + 1).to_string()).collect();
        write!(f, " (row{} {}", if self.rows.len() > 1 { "s" } else { "" }, listed.join(", "))?;
        match self.rows.len() - listed.len() {
            0 => write!(f, ")"),
            more => write!(f, " and {more} more)"),
        }
    }
}
