//! Families on the circle and the sphere for mindiv, built on the public traits of `mindiv-core`
//! alone. Most programs want the `mindiv` crate, which re-exports this one.
//!
//! Rows are unit vectors, and densities are with respect to surface area.

// `!(x < y)` is written on purpose wherever NaN must take the same branch as a bad value.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

mod axes;
mod bessel;
mod concentration;
mod direction_estimate;
mod directions;
mod fisher;
mod jones_pewsey;
mod kent;
mod lenth;
mod polar;
mod polarity;
mod round_region;
mod scatter;
mod vmf;
mod watson;

pub use concentration::Concentration;
pub use direction_estimate::{DirectionEstimate, MeanDirection};
pub use directions::Directions;
pub use fisher::FisherSummary;
pub use jones_pewsey::JonesPewsey;
pub use kent::Kent;
pub use lenth::{Lenth, LenthFit};
#[doc(hidden)]
pub use round_region::round_region;
pub use vmf::VonMisesFisher;
pub use watson::Watson;

use mindiv_core::{Error, Result};

fn check_dimension(dimension: usize) -> Result<usize> {
    if dimension >= 2 {
        return Ok(dimension);
    }
    Err(Error::invalid(
        "the number of coordinates of a direction",
        format_args!("p = {dimension}"),
        "at least 2",
    ))
}
