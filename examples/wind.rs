//! Wind at an Alpine station: outliers, or heavy tails?

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let data = data::directions("wind")?;
    for tuning in [0.0, 0.25, 0.5, 0.75] {
        let fit = Estimator::new(VonMisesFisher::circle(), Gamma::new(tuning)?).fit(&data)?;
        let (kappa, share) = (fit.quantity("kappa")?, 100.0 * fit.contaminated_share()?);
        println!("γ = {tuning:<4}  {kappa}, contamination {share:.0}%");
    }

    let heavy = Estimator::new(JonesPewsey::new(), Gamma::new(0.25)?).fit(&data)?;
    println!("\n{}\n{}", heavy.quantity("direction")?, heavy.quantity("psi")?);
    println!("Von Mises, ψ = 0: {}", heavy.inference().wald_test(|theta| vec![theta[1]])?);
    println!("Contamination {:.0}%", 100.0 * heavy.contaminated_share()?);
    Ok(())
}
