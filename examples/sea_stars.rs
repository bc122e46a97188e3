//! Table 4 of Kato and Eguchi, with standard errors.

use mindiv::prelude::*;
use mindiv_examples::data;

fn row(label: &str, without: &[f64], divergence: impl Divergence) -> Result<()> {
    let mut angles = data::table("sea_stars")?.to_vec();
    angles.retain(|angle| !without.contains(angle));
    let data = Directions::from_degrees(&angles)?;
    let fit = Estimator::new(VonMisesFisher::circle(), divergence).fit(&data)?;

    let (mu, kappa) = (fit.quantity("direction")?, fit.quantity("kappa")?);
    print!("{label:<24}{:.4} ({:.4})", mu.value(), mu.std_error());
    println!("   {:.2} ({:.2})", kappa.value(), kappa.std_error());
    Ok(())
}

fn main() -> Result<()> {
    println!("{:<24}{:<18}κ (s.e.)", "22 sea stars", "μ, rad (s.e.)");
    row("MLE", &[], KullbackLeibler)?;
    row("MLE without 147°", &[147.0], KullbackLeibler)?;
    row("MLE without 147°, 298°", &[147.0, 298.0], KullbackLeibler)?;
    row("beta, β = 0.59", &[], Beta::new(0.59)?)?;
    row("gamma, γ = 0.48", &[], Gamma::new(0.48)?)
}
