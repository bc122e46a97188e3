//! Families made from other descriptions of a distribution.

mod exponential;
mod fixed;
mod from_statrs;

pub use exponential::{ExponentialFamily, FromExponential};
pub use fixed::Fixed;
pub use from_statrs::FromStatrs;
