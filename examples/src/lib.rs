//! What the examples and the tests share: published data, and simulated samples.

pub mod data;
pub mod simulate;
