//! The sums of a divergence's loss, and of its derivatives, over the rows that are at hand.

pub(crate) mod at_model;
mod chain;
pub(crate) mod curvatures;
mod equation;
pub(crate) mod isotropic;
mod psi;
mod question;
pub(crate) mod row_normalizer;
pub(crate) mod rowwise;
pub(crate) mod shared_normalizer;
mod slope;
pub(crate) mod suspects;
mod sweep;
pub(crate) mod terms;

pub(crate) use chain::{Chain, Loss};
pub(crate) use equation::{Equation, LeafSlope, MissingInformation};
pub(crate) use psi::{EstimatingFunction, Variance};
pub(crate) use question::{At, Positions, Question};
pub(crate) use slope::Slope;
pub(crate) use sweep::{Partial, Sweep};
