use mindiv::prelude::*;

/// Student's t in the plane.
#[derive(Clone, Debug)]
pub struct BivariateT;

impl Family for BivariateT {
    fn parameters(&self) -> Vec<Parameter> {
        let scatter = Parameter::positive_definite("scatter", 2);
        vec![Parameter::vector("centre", 2), scatter, Parameter::positive("df")]
    }
    fn support(&self) -> Support {
        Support::Euclidean(2)
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let [u, v] = [x[0] - theta[0], x[1] - theta[1]];
        let [uu, uv, vv, df] = [theta[2], theta[3], theta[4], theta[5]];
        let determinant = uu * vv - uv * uv;
        let square = (vv * u * u - 2.0 * uv * u * v + uu * v * v) / determinant;
        -(std::f64::consts::TAU * determinant.sqrt()).ln()
            - (df / 2.0 + 1.0) * (square / df).ln_1p()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let centre = [0, 1].map(|j| data.median_of(|x| x[j]));
        let [uu, vv] = [0, 1].map(|j| 2.0 * data.median_of(|x| (x[j] - centre[j]).powi(2)));
        Ok(vec![centre[0], centre[1], uu, 0.0, vv, 5.0])
    }
}
