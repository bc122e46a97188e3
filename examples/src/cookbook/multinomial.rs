use mindiv::{prelude::*, statrs::function::factorial::ln_factorial};

/// The counts of `trials` trials in `cells` cells.
#[derive(Clone, Debug)]
pub struct Multinomial {
    /// The number of cells.
    pub cells: usize,
    /// The number of trials in each row.
    pub trials: u64,
}

impl Family for Multinomial {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::weights("p", self.cells)]
    }
    fn support(&self) -> Support {
        Support::CountsWithTotal(self.cells, self.trials)
    }
    fn log_density(&self, p: &[f64], x: &[f64]) -> f64 {
        let cells = p.iter().zip(x).map(|(p, &count)| count * p.ln() - ln_factorial(count as u64));
        ln_factorial(self.trials) + cells.sum::<f64>()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok(data.means().iter().map(|mean| mean + 0.5).collect())
    }
}
