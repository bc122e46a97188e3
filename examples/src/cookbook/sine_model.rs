use mindiv::prelude::*;

/// The bivariate von Mises family, in its sine form.
#[derive(Clone, Debug)]
pub struct SineModel;

impl Family for SineModel {
    fn parameters(&self) -> Vec<Parameter> {
        let [mu, nu] = ["mu", "nu"].map(Parameter::angle);
        vec![mu, nu, Parameter::positive_vector("kappa", 2), Parameter::real("lambda")]
    }
    fn support(&self) -> Support {
        Support::Torus(2)
    }
    fn log_density(&self, t: &[f64], x: &[f64]) -> f64 {
        let [(sin_u, cos_u), (sin_v, cos_v)] = [0, 1].map(|j| (x[j] - t[j]).sin_cos());
        // The normaliser is a series in Iₘ(κ)/κᵐ, summed by Miller's recurrence, for κ up to 40.
        let mut sum = 0.0;
        let mut bessel = [[1e-60, 0.0, 0.0]; 2];
        for m in (1..48).rev().map(f64::from) {
            sum = (sum + bessel[0][0] * bessel[1][0]) * t[4] * t[4] * (1.0 - 0.5 / m);
            for ([i, above, total], k) in bessel.iter_mut().zip(&t[2..]) {
                [*i, *above, *total] = [2.0 * m * *i + k * k * *above, *i, (*total + 2.0 * *i) * k];
            }
        }
        let [[i, _, a], [j, _, b]] = bessel;
        let constant = std::f64::consts::TAU.powi(2) * (sum + i * j) / ((i + a) * (j + b));
        t[2] * (cos_u - 1.0) + t[3] * (cos_v - 1.0) + t[4] * sin_u * sin_v - constant.ln()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        let mean = |j: usize| data.mean_of(|x| x[j].sin()).atan2(data.mean_of(|x| x[j].cos()));
        Ok(vec![mean(0), mean(1), 2.0, 2.0, 0.0])
    }
}
