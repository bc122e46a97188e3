//! The results as text, JSON and CSV.

mod files;
mod json;
mod rows;
pub mod summary;
mod table;

pub use files::Destinations;
pub use json::json;
pub use rows::rows;
pub use summary::summary;
