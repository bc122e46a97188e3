use mindiv::{prelude::*, statrs::function::beta::ln_beta};

/// The beta family, which has a pole at an end whose shape is below 1.
#[derive(Clone, Debug)]
pub struct BetaDistribution;

impl Family for BetaDistribution {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("a"), Parameter::positive("b")]
    }
    fn support(&self) -> Support {
        Support::Interval(0.0, 1.0)
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let (a, b) = (theta[0], theta[1]);
        (a - 1.0) * x[0].ln() + (b - 1.0) * (-x[0]).ln_1p() - ln_beta(a, b)
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let mean = data.means()[0];
        let total = mean * (1.0 - mean) / data.mean_of(|x| (x[0] - mean).powi(2)) - 1.0;
        Ok(vec![mean * total, (1.0 - mean) * total])
    }
}
