//! A family of rows that are seen only in part.

use std::{fmt, sync::Arc};

use super::Family;

/// What is not seen of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Missing {
    /// Which of this many components it comes from. The parameters are the weights, and then each component's.
    Label(usize),
    /// Where in a range its response lies. The row ends in the two ends of the range.
    Value,
}

/// The family of a complete row, and what is not seen of one.
#[derive(Clone, Copy)]
pub struct Incomplete<'f> {
    pub(crate) family: &'f dyn Family,
    pub(crate) missing: Missing,
}

impl fmt::Debug for Incomplete<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.missing.fmt(f)
    }
}

/// A pointer to the complete family that keeps the incomplete one alive.
pub(crate) struct Within<'f>(pub(crate) Arc<dyn Family + 'f>);

impl Within<'_> {
    pub(super) fn get(&self) -> &dyn Family {
        self.0.incomplete().map_or(&*self.0, |incomplete| incomplete.family)
    }
}
