use mindiv::{prelude::*, statrs::function::gamma::ln_gamma};

/// The Dirichlet family with this many parts.
#[derive(Clone, Debug)]
pub struct Dirichlet(pub usize);

impl Family for Dirichlet {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive_vector("alpha", self.0)]
    }
    fn support(&self) -> Support {
        Support::Simplex(self.0)
    }
    fn log_density(&self, alpha: &[f64], x: &[f64]) -> f64 {
        let parts = alpha.iter().zip(x).map(|(&alpha, x)| (alpha - 1.0) * x.ln() - ln_gamma(alpha));
        ln_gamma(alpha.iter().sum()) + parts.sum::<f64>()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let means = data.means();
        let total = means[0] * (1.0 - means[0]) / data.mean_of(|x| (x[0] - means[0]).powi(2)) - 1.0;
        Ok(means.iter().map(|mean| mean * total).collect())
    }
}
