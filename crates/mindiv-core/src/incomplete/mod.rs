//! Families of rows that are seen only in part: without their component, or only as a range.

mod censored;
mod components;
mod count;
mod mixture;
mod stand_in;

pub use censored::Censored;
pub use count::ComponentCount;
pub use mixture::Mixture;
