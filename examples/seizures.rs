//! Counts that vary too much for the Poisson family, with one patient far from the rest.

use mindiv::{classical::glm, prelude::*};
use mindiv_examples::data;

fn main() -> Result<()> {
    let data = data::table("epilepsy")?;
    let names = ["age", "baseline", "treated"];

    let poisson = Estimator::new(glm::poisson(names)?, Gamma::new(0.25)?).fit(&data)?;
    let doubts = Vec::from_iter(poisson.warnings().iter().map(|warning| warning.kind().name()));
    println!("Poisson: {} rows flagged; warnings {doubts:?}\n", poisson.outliers()?.len());

    let fit = Tuner::new(glm::negative_binomial(names)?, Gamma::new).automatic(&data)?.into_fit();
    println!("{fit}\nFlagged indices: {:?}", fit.outliers()?);
    println!(
        "No effect of treatment: p = {:.3}",
        fit.inference().test_zero(&["mean:treated"])?.p_value()
    );

    let patient = [3.0, 8.0, 1.0];
    println!("For {patient:?}: {}", fit.predict(&patient)?[0]);
    println!("95% of such counts: {:?}", fit.inference().prediction_interval(&patient, 0.95)?);
    Ok(())
}
