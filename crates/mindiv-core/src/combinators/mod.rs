//! The nodes of a model's tree: families that are made of another family.

mod censored;
mod fixed;
mod mixture;
mod regression;

pub use censored::Censored;
pub use fixed::Fixed;
pub use mixture::Mixture;
pub use regression::Regression;
