//! A direction that depends on a covariate, and whose spread does too.

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let family = Regression::new(VonMisesFisher::circle(), "xi", ["distance"])?;
    let fit = Estimator::new(family, Gamma::new(0.25)?).fit(&data::periwinkles()?)?;
    println!("{fit}\n");

    for distance in [10.0, 50.0, 100.0] {
        // Each parameter comes first, and then what the family derives from them.
        let [_, _, kappa, direction] = &fit.predict(&[distance])?[..] else { continue };
        let [mean, error] = [direction.value(), direction.std_error()].map(f64::to_degrees);
        println!("At {distance:3}: {mean:3.0}° ± {error:2.0}°, {kappa}");
    }
    Ok(())
}
