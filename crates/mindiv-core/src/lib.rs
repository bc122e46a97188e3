//! The traits, estimator and inference of mindiv. Most programs want the `mindiv` crate, which
//! re-exports this one together with the built-in families.
//!
//! A [`Family`] and a [`Divergence`] make an [`Estimator`], which turns [`Data`] into a [`Fit`].
//! Nothing here knows any family by name.

// `!(x < y)` is written on purpose wherever NaN must take the same branch as a bad value.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

mod adapters;
mod conformance;
mod data;
mod divergence;
mod error;
mod estimator;
mod family;
mod fit;
mod incomplete;
mod loss;
mod model;
mod numeric;
mod parallel;
mod population;
mod progress;
mod regression;
mod rows;
mod sandwich;
mod scorer;
mod simd;
mod solver;
mod spec;
mod special;
mod symmetric;
mod tuning;
mod warning;

pub use data::{Data, Element, Support};
pub use divergence::{Beta, Divergence, Gamma, KullbackLeibler};
pub use error::{Error, Result};
pub use estimator::{Estimator, Start};
pub use family::{Family, Parameter, link};
pub use fit::{Bootstrap, Estimate, Fit, Inference, JointEstimate, QqPoint, WaldTest};
pub use incomplete::{Censored, ComponentCount, Mixture};
pub use model::Model;
pub use population::{Limit, Population};
pub use progress::Progress;
pub use regression::Regression;
pub use rows::{Answer, AsRows, Cluster, Partitioned, Partitions, Request};
pub use scorer::{Membership, Scorer};
pub use solver::{Algorithm, Stop};
pub use tuning::{CrossValidation, PathPoint, Tuned, Tuner};
pub use warning::{Warning, WarningKind};

use symmetric::Symmetric;

/// What the author of a family or a divergence needs beyond the two traits.
pub mod extend {
    pub use crate::{
        adapters::{ExponentialFamily, Fixed, FromExponential, FromStatrs},
        conformance::{Check, Conformance},
        divergence::Term,
        family::{Batch, Frame, Kernel, Moments, Quantity, from_upper_triangle, upper_triangle},
        symmetric::Symmetric,
    };

    #[doc(hidden)]
    pub use crate::simd::prefetch;
}

/// A type's name without its path or its arguments.
fn short_type_name<T: ?Sized>() -> &'static str {
    let name = std::any::type_name::<T>();
    name.split('<').next().and_then(|path| path.rsplit("::").next()).unwrap_or(name)
}
