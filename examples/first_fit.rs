//! The directions in which 22 sea stars moved, fitted robustly.

use mindiv::prelude::*;

fn main() -> Result<()> {
    let angles = [
        0, 1, 3, 3, 8, 13, 16, 18, 30, 31, 43, 45, 147, 298, 329, 332, 335, 340, 350, 354, 356, 357,
    ];
    let data = Directions::from_degrees(&angles)?;
    let fit = Estimator::new(VonMisesFisher::circle(), Gamma::new(0.48)?).fit(&data)?;
    println!("{fit}\nOutlying rows: {:?}", fit.outliers()?);
    Ok(())
}
