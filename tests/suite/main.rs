//! The library's tests, in one binary so that it is linked once.

mod batches;
mod breakdown;
mod catalogue;
mod common;
mod conformance;
mod coverage;
mod custom_families;
mod families;
mod glm;
mod hard_directions;
mod hard_families;
mod incomplete;
mod inference;
mod models;
mod outliers;
mod population;
mod properties;
mod reference;
mod regression;
mod saved;
mod small_samples;
mod solver;
mod sweeps;
mod tuning;
mod vmf_distribution;
mod warnings;
