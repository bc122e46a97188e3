use mindiv::prelude::*;

/// A mixture of two normal densities.
#[derive(Clone, Debug)]
pub struct NormalMixture;

impl Family for NormalMixture {
    fn parameters(&self) -> Vec<Parameter> {
        let weights = Parameter::weights("weight", 2);
        vec![weights, Parameter::vector("mean", 2), Parameter::positive_vector("sd", 2)]
    }
    fn support(&self) -> Support {
        Support::Line
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let [p, q] = [0, 1].map(|j| {
            let weight = theta[j];
            let mean = theta[2 + j];
            let sd = theta[4 + j];
            (weight / sd).ln() - ((x[0] - mean) / sd).powi(2) / 2.0
        });
        p.max(q) + (-(p - q).abs()).exp().ln_1p() - std::f64::consts::TAU.ln() / 2.0
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let middle = data.median_of(|x| x[0]);
        let spread = data.median_of(|x| (x[0] - middle).abs());
        Ok(vec![0.5, 0.5, middle - spread, middle + spread, spread, spread])
    }
}
