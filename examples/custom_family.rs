//! A family that is not built in: Gumbel's, for yearly maxima. One reading lost its decimal point.

use mindiv::prelude::*;

struct Gumbel;

impl Family for Gumbel {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("location"), Parameter::positive("scale")]
    }
    fn support(&self) -> Support {
        Support::Line
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let z = (x[0] - theta[0]) / theta[1];
        -z - (-z).exp() - theta[1].ln()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let middle = data.median_of(|x| x[0]);
        Ok(vec![middle, data.mean_of(|x| (x[0] - middle).abs())])
    }
}

fn main() -> Result<()> {
    let peaks = Data::column(&[3.9, 3.4, 4.6, 3.7, 5.3, 3.1, 38.0, 4.0, 3.5, 4.3, 3.8, 4.9, 3.6]);
    let fit = Estimator::new(Gumbel, Gamma::new(0.25)?).fit(&peaks)?;
    println!("{fit}\nOutlying rows: {:?}", fit.outliers()?);
    Ok(())
}
