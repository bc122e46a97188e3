//! 2000 simulated directions in 768 dimensions, with κ = 1000. The last 400 are uniform noise.

use mindiv::prelude::*;
use mindiv_examples::simulate::{along_first_axis, parts};

fn main() -> Result<()> {
    let family = VonMisesFisher::new(768)?;
    let data = parts(&family, &[(1600, &along_first_axis(768, 1000.0)), (400, &[0.0; 768])], 1)?;

    println!("MLE: {}", Estimator::new(family, KullbackLeibler).fit(&data)?.quantity("kappa")?);
    if let Err(error) = Estimator::new(family, Gamma::new(0.25)?).fit(&data) {
        println!("γ = 0.25: {error}");
    }
    let tuned = Tuner::new(family, Gamma::new).automatic(&data)?;
    println!("Automatic, γ = {:.4}: {}", tuned.tuning(), tuned.fit().quantity("kappa")?);

    let flagged = tuned.fit().outliers()?;
    let noise = flagged.iter().filter(|&&row| row >= 1600).count();
    println!("{} rows are flagged, and {noise} of them are noise", flagged.len());
    Ok(())
}
