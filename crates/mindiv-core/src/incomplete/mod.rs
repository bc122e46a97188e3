//! Families of rows that are seen only in part: without their component, or only as a range.

mod censored;
mod count;
mod members;
mod mixture;
mod stand_in;

pub use censored::Censored;
pub use count::ComponentCount;
pub use members::Membership;
pub use mixture::Mixture;
