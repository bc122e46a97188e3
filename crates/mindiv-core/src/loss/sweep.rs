//! One pass over the terms of a leaf, by whichever sums suit their normaliser.

use super::{
    At, Question,
    row_normalizer::{self, RowSums},
    shared_normalizer::{self, Order, SharedSums},
};
use crate::{Data, Result};

/// Asks for the sums that a method needs.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Sweep {
    /// `in_full` adds Σ r·uu′, which gives the metric far from a fit, and the mass that a mixture's weights follow.
    ByRow {
        in_full: bool,
    },
    First,
    Second,
}

impl Question for Sweep {
    type Sum = Partial;

    fn answer(&self, at @ At { a, local, .. }: At<'_>, data: &Data<'_>) -> Result<Partial> {
        Ok(match *self {
            Self::ByRow { in_full } => Partial::ByRow(row_normalizer::sums(at, data, in_full)?),
            Self::First => Partial::Shared(shared_normalizer::sums(local, data, a, Order::First)),
            Self::Second => Partial::Shared(shared_normalizer::sums(local, data, a, Order::Second)),
        })
    }

    fn merged(left: Partial, right: Partial, a: f64) -> Partial {
        left.merged(right, a)
    }
}

/// The sums over some of the rows.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Partial {
    ByRow(RowSums),
    Shared(SharedSums),
}

impl Partial {
    /// The two come from one method.
    pub(crate) fn merged(self, other: Self, a: f64) -> Self {
        match (self, other) {
            (Self::ByRow(left), Self::ByRow(right)) => Self::ByRow(left.merged(right)),
            (Self::Shared(left), Self::Shared(right)) => Self::Shared(left.merged(right, a)),
            (left, _) => left,
        }
    }
}
