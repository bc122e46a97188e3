//! Families written by their log densities alone, as in the book's cookbook, with samples to fit.

mod angular_gaussian;
mod beta;
mod bingham;
mod bivariate_t;
mod conway_maxwell;
mod dirichlet;
mod extreme_value;
mod multinomial;
mod normal_mixture;
mod pareto;
mod samples;
mod sine_model;

pub use angular_gaussian::AngularGaussian;
pub use beta::BetaDistribution;
pub use bingham::Bingham;
pub use bivariate_t::BivariateT;
pub use conway_maxwell::ConwayMaxwell;
pub use dirichlet::Dirichlet;
pub use extreme_value::ExtremeValue;
pub use multinomial::Multinomial;
pub use normal_mixture::NormalMixture;
pub use pareto::Pareto;
pub use samples::{Case, cases};
pub use sine_model::SineModel;
