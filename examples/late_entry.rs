//! Lifetimes that came under watch late, and were censored.

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let died = data::columns("channing", &["died"])?.to_vec();
    let rows = data::columns("channing", &["male", "entry", "exit"])?;
    let rows = rows.right_censored(died.iter().map(|&died| died == 1.0))?;

    let lifetime = Regression::new(Weibull::new(), "scale", ["male"])?;
    let family = Censored::new(Truncated::new(lifetime)?.late_entry())?;
    println!("{}", Estimator::new(family, Gamma::new(0.25)?).fit(&rows)?);
    Ok(())
}
