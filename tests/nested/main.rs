//! Models that nest: regressions, mixtures, censoring, truncation, and held and shared parameters.

#[path = "../suite/common.rs"]
#[allow(dead_code, unused_imports, unused_macros, reason = "the suite uses the rest")]
mod common;

mod cookbook;
mod invariance;
mod kinks;
mod laws;
mod models;
mod recovery;
mod reference;
mod refusals;
mod storage;
mod truncation;
