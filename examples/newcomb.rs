//! Newcomb's passage times of light: the automatic tuning, and a bootstrap beside the sandwich.

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let data = data::table("newcomb")?;
    println!("{}\n", Estimator::new(Normal::new(), KullbackLeibler).fit(&data)?);

    let tuned = Tuner::new(Normal::new(), Gamma::new).automatic(&data)?;
    let (fit, times) = (tuned.fit(), data.to_vec());
    println!("{tuned}\n");
    println!("Outliers: {:?}", fit.outliers()?.iter().map(|&row| times[row]).collect::<Vec<_>>());
    let (low, high) = fit.bootstrap(2000, 1)?.interval(0.95, |theta| theta[0])?;
    println!("Bootstrap interval for the mean: {low:.2} to {high:.2}");
    Ok(())
}
