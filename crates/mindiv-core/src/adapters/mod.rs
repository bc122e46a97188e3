//! Families made from other descriptions of a distribution.

mod exponential;
mod from_statrs;

pub use exponential::{ExponentialFamily, FromExponential};
pub use from_statrs::FromStatrs;
