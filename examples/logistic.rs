//! Logistic regression from outside the library, on data in which 3% of the rows are wrong.

use mindiv::{
    prelude::*,
    rand::{Rng, RngExt},
};
use mindiv_examples::simulate::rng;

/// Each row is a dose, and then a response of 0 or 1.
struct Logistic;

impl Family for Logistic {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("intercept"), Parameter::real("slope")]
    }
    fn support(&self) -> Support {
        Support::CountsUpTo(1)
    }
    fn covariates(&self) -> usize {
        1
    }
    fn log_density(&self, theta: &[f64], row: &[f64]) -> f64 {
        let against = (1.0 - 2.0 * row[1]) * (theta[0] + theta[1] * row[0]);
        -against.max(0.0) - (-against.abs()).exp().ln_1p()
    }
    fn start(&self, _: &Data) -> Result<Vec<f64>> {
        Ok(vec![0.0, 0.0])
    }
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        for row in rows.chunks_exact_mut(2) {
            row[1] = f64::from(rng.random_bool(self.log_density(theta, &[row[0], 1.0]).exp()));
        }
        true
    }
}

fn main() -> Result<()> {
    let doses = Data::from_rows((0..485).map(|i| [f64::from(i) / 121.0 - 2.0]))?;
    let mut rows = Model::new(Logistic, [0.5, 2.0])?.sample_given(&doses, &mut rng(1))?.to_vec();
    rows.extend([6.0, 0.0].repeat(15));
    let data = Data::from_vec(rows, 2)?;

    println!("The truth is intercept 0.5 and slope 2.\n");
    println!("{}\n", Estimator::new(Logistic, KullbackLeibler).fit(&data)?);
    println!("{}", Estimator::new(Logistic, Beta::new(0.5)?).fit(&data)?);
    Ok(())
}
