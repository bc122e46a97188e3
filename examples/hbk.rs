//! Ten bad leverage points that mask themselves, beside four good ones that look bad.

use mindiv::prelude::*;
use mindiv_examples::data;

fn from_one(rows: &[usize]) -> Vec<usize> {
    rows.iter().map(|row| row + 1).collect()
}

fn main() -> Result<()> {
    let data = data::table("hbk")?;
    let family = LinearRegression::new(3);

    let fit = Tuner::new(family, Gamma::new).automatic(&data)?.into_fit();
    println!("{fit}\nOutlying rows: {:?}\n", from_one(&fit.outliers()?));

    let estimator = Estimator::new(family, Gamma::new(0.25)?);
    for (name, start) in [("the bulk", Start::Bulk), ("least squares", Start::MaximumLikelihood)] {
        let fit = estimator.clone().start(start).fit(&data)?;
        println!("From {name}: loss {:.4}, rows {:?}", fit.loss(), from_one(&fit.outliers()?));
        for warning in fit.warnings() {
            println!("  {}: rows {:?}", warning.kind().name(), from_one(warning.rows()));
        }
    }
    Ok(())
}
