use mindiv::prelude::*;

/// The generalised Pareto family of excesses over a threshold.
#[derive(Clone, Debug)]
pub struct Pareto;

impl Family for Pareto {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("scale"), Parameter::real("shape")]
    }
    fn support(&self) -> Support {
        Support::NonNegative
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let z = x[0] / theta[0];
        let shape = theta[1];
        if shape * z <= -1.0 {
            return f64::NEG_INFINITY;
        }
        let exponential = if shape == 0.0 { z } else { (shape * z).ln_1p() / shape };
        -theta[0].ln() - (1.0 + shape) * exponential
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok(vec![data.means()[0], 0.0])
    }
}
