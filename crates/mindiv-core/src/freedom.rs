//! Counts of dimensions.

use crate::{Support, spec::Spec};

impl Spec<'_> {
    /// The number of free parameters.
    pub(crate) fn size(&self) -> f64 {
        self.layout.degrees_of_freedom() as f64
    }

    /// The number of directions in which a row's response can vary.
    pub(crate) fn dimension(&self) -> f64 {
        (self.support.width() - usize::from(matches!(self.support, Support::Sphere(_)))) as f64
    }
}
