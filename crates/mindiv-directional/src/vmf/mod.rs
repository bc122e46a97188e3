//! The von Mises–Fisher family.

mod batch;
mod kernel;
mod sampler;
mod simd;

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support, Warning,
    extend::{Batch, Kernel, Quantity},
};
use rand::Rng;

use crate::{
    Concentration, MeanDirection,
    axes::{Axes, angles, dot, length},
    bessel::Bessel,
    check_dimension,
    polar::Angle,
    polarity::opposite_clusters,
};
use simd::VmfKernel;

/// A κ below this is rounding error, and its direction means nothing.
const UNIFORM: f64 = 1e-12;

/// f(x) = C_p(κ) exp(ξ′x) on unit vectors with p ≥ 2 coordinates, where ξ = κμ.
///
/// The parameter is `xi`. It is unconstrained, and ξ = 0 is the uniform density. A fit also reports
/// `kappa` and, in radians, `direction` (p = 2) or `latitude` and `longitude` (p = 3). When κ is 0
/// there is no mean direction, and none is reported.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Directions::from_degrees(&[10.0, 20.0, 30.0])?;
/// let fit = Estimator::new(VonMisesFisher::circle(), KullbackLeibler).fit(&data)?;
/// assert!((fit.quantity("direction")?.value().to_degrees() - 20.0).abs() < 1e-9);
/// assert!((fit.quantity("kappa")?.value() - 49.6212).abs() < 1e-4);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct VonMisesFisher {
    dimension: usize,
}

impl VonMisesFisher {
    /// The family on unit vectors with `dimension` coordinates.
    ///
    /// # Errors
    /// If `dimension` is below 2.
    pub fn new(dimension: usize) -> Result<Self> {
        check_dimension(dimension).map(|dimension| Self { dimension })
    }

    /// The von Mises family, p = 2.
    pub fn circle() -> Self {
        Self { dimension: 2 }
    }

    /// Fisher's family, p = 3.
    pub fn sphere() -> Self {
        Self { dimension: 3 }
    }

    /// p.
    pub fn dimension(&self) -> usize {
        self.dimension
    }
}

/// The weighted sums of the rows' offsets from `origin`, of their squared lengths, and of 1. An array lets a short loop unroll.
fn offsets(
    data: &Data<'_>,
    origin: impl AsRef<[f64]>,
    mut sum: impl AsMut<[f64]> + Into<Vec<f64>>,
) -> (Vec<f64>, f64, f64) {
    let (mut squares, mut total) = (0.0, 0.0);
    data.for_each_row(|row, weight| {
        let origin = origin.as_ref();
        squares += weight * simd::add_offset(&row[..origin.len()], origin, weight, sum.as_mut());
        total += weight;
    });
    (sum.into(), squares, total)
}

impl Family for VonMisesFisher {
    fn name(&self) -> &str {
        "vmf"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::vector("xi", self.dimension)]
    }

    fn support(&self) -> Support {
        Support::Sphere(self.dimension)
    }

    fn log_density(&self, xi: &[f64], x: &[f64]) -> f64 {
        let kappa = length(xi);
        Bessel::new(self.dimension, kappa).log_mode
            - kappa * Angle::between(x, &Axes::along(xi).pole).versine()
    }

    /// The maximum likelihood estimate.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        // 1 − R̄² is the mean squared distance from the mean, which is measured from a row to keep its digits.
        let first = (0..data.len()).find(|&row| data.weights().is_none_or(|own| own[row] > 0.0));
        let origin = first.and_then(|row| data.row(row));
        let origin = origin.unwrap_or_else(|| vec![0.0; self.dimension]);
        let (mut offset, squares, total) = match origin[..] {
            [x, y] => offsets(data, [x, y], [0.0; 2]),
            [x, y, z] => offsets(data, [x, y, z], [0.0; 3]),
            _ => offsets(data, &origin[..], vec![0.0; self.dimension]),
        };
        offset.iter_mut().for_each(|x| *x /= total);
        let spread = squares / total - dot(&offset, &offset);
        if !(spread > 1e-30) {
            return Err(Error::unbounded("kappa", "all rows are equal"));
        }
        let mean = Vec::from_iter(offset.into_iter().zip(origin).map(|(offset, x)| x + offset));
        let resultant = length(&mean);
        let scale = if resultant < 1e-15 {
            0.0
        } else {
            Bessel::invert(self.dimension, resultant, spread / (1.0 + resultant)) / resultant
        };
        Ok(mean.into_iter().map(|x| x * scale + 0.0).collect())
    }

    fn score(&self, xi: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        let across = Bessel::new(self.dimension, length(xi)).across;
        score
            .iter_mut()
            .zip(x.iter().zip(xi))
            .for_each(|(score, (x, xi))| *score = x - across * xi);
        true
    }

    fn sample(&self, xi: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let (axes, Some(sampler)) =
            (Axes::along(xi), sampler::AngleSampler::new(self.dimension, length(xi)))
        else {
            return false;
        };
        rows.chunks_exact_mut(self.dimension)
            .for_each(|row| axes.draw_at(sampler.draw(rng), rng, row));
        true
    }

    /// The probability of lying farther from the mean direction. At κ = 0 no point is unusual.
    fn tail_probabilities(&self, xi: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        if length(xi) < UNIFORM {
            return Some(vec![1.0; data.len()]);
        }
        let kappa = length(xi);
        let pole = Axes::along(xi).pole;
        if self.dimension == 3 {
            // On the ordinary sphere, 1 − cos θ is an exponential variable cut off at 2.
            let whole = (-2.0 * kappa).exp_m1();
            return Some(data.map_rows(|row| {
                let Angle { near, far } = Angle::between(row, &pole);
                ((-2.0 * kappa * near).exp() * (-2.0 * kappa * far).exp_m1() / whole)
                    .clamp(0.0, 1.0)
            }));
        }
        let table = Concentration::new(self.dimension, kappa).ok()?.table();
        Some(data.map_rows(|row| table.above(Angle::between(row, &pole).place())))
    }

    fn derived(&self, xi: &[f64]) -> Vec<Quantity> {
        let kappa = length(xi);
        let pole = Axes::along(xi).pole;
        if kappa < UNIFORM {
            return vec![Quantity::real("kappa", kappa, pole).within(0.0, f64::INFINITY)];
        }
        [vec![Quantity::positive("kappa", kappa, pole)], angles(xi, 0, self.dimension)].concat()
    }

    fn warnings(&self, _: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        opposite_clusters(sample).into_iter().collect()
    }

    fn kernel(&self, xi: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(VmfKernel::new(xi)))
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        batch::answer(batch);
    }
}

impl MeanDirection for VonMisesFisher {
    fn mean_direction(&self, xi: &[f64]) -> Option<Vec<f64>> {
        (xi.len() == self.dimension && length(xi) >= UNIFORM).then(|| Axes::along(xi).pole)
    }
}
