//! Normal, Poisson, regression and other classical families for mindiv, built on the public traits
//! of `mindiv-core` alone. Most programs want the `mindiv` crate, which re-exports this one.

// `!(x < y)` is written on purpose wherever NaN must take the same branch as a bad value.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

mod binomial;
mod closed;
mod columns;
mod counts;
mod exponential;
mod gamma;
pub mod glm;
mod leverage;
mod linear;
mod log_normal;
mod multivariate_normal;
mod negative_binomial;
mod normal;
mod poisson;
mod rough;
mod special;
mod weibull;

pub use binomial::Binomial;
pub use exponential::Exponential;
pub use gamma::GammaDistribution;
pub use leverage::leverage_weights;
pub use linear::LinearRegression;
pub use log_normal::LogNormal;
pub use multivariate_normal::MultivariateNormal;
pub use negative_binomial::NegativeBinomial;
pub use normal::Normal;
pub use poisson::Poisson;
pub use weibull::Weibull;

/// Defines a family that has no settings. The braces leave room to add some, in code and in saved fits.
macro_rules! plain_family {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        pub struct $name {}

        impl $name {
            /// The family.
            pub fn new() -> Self {
                Self {}
            }
        }
    };
}
use plain_family;

/// Fills `rows` from a distribution, if its parameters were accepted.
fn fill<E>(
    rows: &mut [f64],
    rng: &mut dyn rand::Rng,
    distribution: Result<impl rand_distr::Distribution<f64>, E>,
) -> bool {
    distribution.map(|distribution| rows.fill_with(|| distribution.sample(rng))).is_ok()
}
