//! A mixture of two regressions.

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let rows = data::columns("ethanol", &["nox", "ratio"])?;
    let line = Regression::new(Normal::new(), "mean", ["nox"])?;
    println!("{}", Estimator::new(Mixture::new(line, 2)?, Gamma::new(0.25)?).fit(&rows)?);
    Ok(())
}
