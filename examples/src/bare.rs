//! Any family on the lowest rung of the ladder, to compare the numerical fallbacks with its closed forms.

use mindiv::prelude::*;

/// A family with everything but the four required methods taken away.
#[derive(Clone, Debug)]
pub struct Bare<F>(pub F);

impl<F: Family> Family for Bare<F> {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }
    fn support(&self) -> Support {
        self.0.support()
    }
    fn covariates(&self) -> usize {
        self.0.covariates()
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        self.0.log_density(theta, x)
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        self.0.start(data)
    }
}
