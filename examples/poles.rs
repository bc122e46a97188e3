//! Palaeomagnetic poles: a mean direction, its cone and a test.

use mindiv::{directional::DirectionEstimate, prelude::*};
use mindiv_examples::data;

fn main() -> Result<()> {
    let data = data::directions("poles")?;
    let fit = Tuner::new(VonMisesFisher::sphere(), Gamma::new).for_efficiency(&data, 0.9)?;
    println!("{fit}\n");

    let pole = DirectionEstimate::new(fit.fit())?;
    println!("95% cone: {:.1}°", pole.cone(0.95)?.to_degrees());
    println!("The geographic south pole: {}", pole.test(&[0.0, 0.0, -1.0])?);
    println!("Outlying rows: {:?}", fit.fit().outliers()?);
    Ok(())
}
