//! A model at one θ: the terms of each observed row, and at each leaf ℓ, h and their derivatives.

mod count_sums;
mod escort;
pub(crate) mod isotropic;
mod local;
mod monte_carlo;
pub(crate) mod predictors;
mod rule_cache;
mod scored;
pub(crate) mod tangent;
pub(crate) mod terms;

pub(crate) use escort::Purpose;
pub(crate) use local::Local;
pub(crate) use rule_cache::RuleCache;

/// Rows in a block whose scores are all written out.
pub(crate) fn score_block_rows(size: usize) -> usize {
    (12_288 / size).clamp(128, 512)
}
