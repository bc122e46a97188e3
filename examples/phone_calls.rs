//! A regression in which a third of the responses are in the wrong unit.

use mindiv::prelude::*;
use mindiv_examples::data;

fn main() -> Result<()> {
    let data = data::table("phone_calls")?;
    let plain = Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&data)?;
    println!("Least squares: {}", plain.quantity("coefficients[1]")?);
    println!("Outlying rows: {:?}\n", plain.outliers()?);

    let fit = Tuner::new(LinearRegression::new(1), Gamma::new).automatic(&data)?.into_fit();
    let years = data.map_rows(|row| 1900.0 + row[0]);
    println!("{fit}");
    println!(
        "Outlying years: {:?}",
        fit.outliers()?.iter().map(|&row| years[row]).collect::<Vec<_>>()
    );
    Ok(())
}
