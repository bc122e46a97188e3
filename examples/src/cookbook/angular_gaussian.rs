use mindiv::{
    nalgebra::{Matrix5, Vector5},
    prelude::*,
    rand::{Rng, RngExt},
    rand_distr::StandardNormal,
};

/// The angular central Gaussian family: the direction of a centred normal vector in five dimensions.
#[derive(Clone, Debug)]
pub struct AngularGaussian;

fn root(shape: &[f64]) -> Option<Matrix5<f64>> {
    Some(Matrix5::from_fn(|i, j| shape[i.max(j) + [0, 4, 7, 9, 10][i.min(j)]]).cholesky()?.unpack())
}

impl Family for AngularGaussian {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::shape_matrix("shape", 5)]
    }
    fn support(&self) -> Support {
        Support::Sphere(5)
    }
    fn log_density(&self, shape: &[f64], x: &[f64]) -> f64 {
        let Some(root) = root(shape) else { return f64::NAN };
        let whitened = root.solve_lower_triangular_unchecked(&Vector5::from_column_slice(x));
        let area = 8.0 * std::f64::consts::PI.powi(2) / 3.0;
        -(area * root.diagonal().product() * whitened.norm().powi(5)).ln()
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok((0..5).flat_map(|i| (i..5).map(move |j| data.mean_of(|x| x[i] * x[j]))).collect())
    }
    fn sample(&self, shape: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let Some(root) = root(shape) else { return false };
        let mut draw = || (root * Vector5::from_fn(|_, _| rng.sample(StandardNormal))).normalize();
        rows.chunks_exact_mut(5).for_each(|row| row.copy_from_slice(draw().as_slice()));
        true
    }
}
