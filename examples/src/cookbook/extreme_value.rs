use mindiv::prelude::*;

/// The generalised extreme-value family.
#[derive(Clone, Debug)]
pub struct ExtremeValue;

impl Family for ExtremeValue {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("location"), Parameter::positive("scale"), Parameter::real("shape")]
    }
    fn support(&self) -> Support {
        Support::Line
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let z = (x[0] - theta[0]) / theta[1];
        let shape = theta[2];
        if shape * z <= -1.0 {
            return f64::NEG_INFINITY;
        }
        let gumbel = if shape == 0.0 { z } else { (shape * z).ln_1p() / shape };
        -theta[1].ln() - (1.0 + shape) * gumbel - (-gumbel).exp()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let middle = data.median_of(|x| x[0]);
        Ok(vec![middle, data.mean_of(|x| (x[0] - middle).abs()), 0.0])
    }
}
