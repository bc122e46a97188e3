//! The Watson family, for axes.

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Frame, Kernel, Moments, Quantity, Symmetric},
};
use nalgebra::DMatrix;
use rand::{Rng, RngExt};

use crate::{
    MeanDirection,
    axes::{Axes, angles, dot},
    check_dimension,
    polar::{Angle, AngleRule, AngleTable},
    scatter::principal_axes,
};

/// f(x) ∝ exp(κ (μ′x)²) on unit vectors with p ≥ 2 coordinates, so that x and −x are the same.
///
/// It suits axes, and directions of both polarities. The parameters are `kappa` and the unit vector
/// `axis`, whose sign means nothing. A positive κ gives two opposite clusters, and a negative κ a
/// girdle around the axis. On the circle these are the same, and a fit has κ > 0. A fit reports the
/// axis's angles as [`VonMisesFisher`](crate::VonMisesFisher) does.
///
/// ```
/// use mindiv::prelude::*;
///
/// let data = Directions::from_degrees(&[22.0, 27.0, 30.0, 38.0, 203.0, 210.0, 213.0, 217.0, 120.0])?;
/// let fit = Estimator::new(Watson::new(2)?, Gamma::new(0.3)?).fit(&data)?;
/// assert!((fit.quantity("direction")?.value().to_degrees() - 30.0).abs() < 0.1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Watson {
    dimension: usize,
}

impl Watson {
    /// The family on unit vectors with `dimension` coordinates.
    ///
    /// # Errors
    /// If `dimension` is below 2.
    pub fn new(dimension: usize) -> Result<Self> {
        check_dimension(dimension).map(|dimension| Self { dimension })
    }

    /// p.
    pub fn dimension(&self) -> usize {
        self.dimension
    }
}

/// cos²θ less its value at the mode. Written so, it keeps its digits for either sign of κ.
fn statistic(kappa: f64, angle: Angle) -> f64 {
    if kappa > 0.0 { -angle.sin_squared() } else { angle.cos().powi(2) }
}

fn rule(dimension: usize, kappa: f64) -> AngleRule {
    AngleRule::new(dimension, |angle| kappa * statistic(kappa, angle), true)
}

/// The distribution of the angle from the nearer end of the axis.
fn table(dimension: usize, kappa: f64) -> AngleTable<impl Fn(Angle) -> f64> {
    AngleTable::new(dimension, move |angle| kappa * statistic(kappa, angle), 0.0)
}

impl Family for Watson {
    fn name(&self) -> &str {
        "watson"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("kappa"), Parameter::direction("axis", self.dimension)]
    }

    fn support(&self) -> Support {
        Support::Sphere(self.dimension)
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        theta[0] * statistic(theta[0], Angle::between(x, &theta[1..]))
            - rule(self.dimension, theta[0]).log_integral
    }

    /// The likelier of the two shapes, with κ from a bound of Sra and Karp (2013).
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let axes = principal_axes(data, |_| {});
        let half = self.dimension as f64 / 2.0;
        let shape = |axis: &[f64]| {
            let along = data.mean_of(|x| Angle::between(x, axis).cos().powi(2));
            let across = data.mean_of(|x| Angle::between(x, axis).sin_squared());
            let bound =
                1.0 + (1.0 + 4.0 * (half + 1.0) * along * across / (0.5 * (half - 0.5))).sqrt();
            let kappa = (along * half - 0.5) / (2.0 * along * across) * bound;
            let fit = || {
                kappa * (if kappa > 0.0 { -across } else { along })
                    - rule(self.dimension, kappa).log_integral
            };
            (along.min(across) > 1e-28).then(|| (fit(), [&[kappa], axis].concat()))
        };
        let bipolar = shape(axes[0].1.as_slice())
            .ok_or_else(|| Error::unbounded("kappa", "all rows lie on one axis"))?;
        // With few rows, a plane passes through all of them by chance.
        if self.dimension == 2 || data.observations() < 2.0 * self.dimension as f64 {
            return Ok(bipolar.1);
        }
        let girdle = shape(axes[self.dimension - 1].1.as_slice())
            .ok_or_else(|| Error::unbounded("kappa", "all rows lie in one plane"))?;
        Ok(if girdle.0 > bipolar.0 { girdle.1 } else { bipolar.1 })
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let (axes, table) = (Axes::along(&theta[1..]), table(self.dimension, theta[0]));
        for row in rows.chunks_exact_mut(self.dimension) {
            let Angle { near, far } = table.draw(rng);
            axes.draw_at(
                if rng.random() { Angle { near, far } } else { Angle { near: far, far: near } },
                rng,
                row,
            );
        }
        true
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let table = table(self.dimension, theta[0]);
        Some(data.map_rows(|row| {
            match (theta[0], -Angle::between(row, &theta[1..]).place().abs()) {
                (0.0, _) => 1.0,
                (0.0.., place) => table.above(place),
                (_, place) => table.below(place),
            }
        }))
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        angles(theta, 1, self.dimension)
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        let (kappa, rule) = (theta[0], rule(self.dimension, theta[0]));
        let [mean] = rule.means(|angle| [statistic(kappa, angle)]);
        let [variance] = rule.means(|angle| [(statistic(kappa, angle) - mean).powi(2)]);
        Some(Box::new(WatsonKernel {
            kappa,
            axes: Axes::along(&theta[1..]),
            log_integral: rule.log_integral,
            mean,
            variance,
        }))
    }
}

impl MeanDirection for Watson {
    fn mean_direction(&self, theta: &[f64]) -> Option<Vec<f64>> {
        (theta.len() == self.dimension + 1 && theta[0] != 0.0).then(|| theta[1..].to_vec())
    }

    fn is_axial(&self) -> bool {
        true
    }
}

/// The local coordinates are κ, and the turns of the axis towards each of the other p − 1 axes.
struct WatsonKernel {
    kappa: f64,
    axes: Axes,
    log_integral: f64,
    /// The mean and variance of the statistic.
    mean: f64,
    variance: f64,
}

impl WatsonKernel {
    fn dimension(&self) -> usize {
        self.axes.pole.len()
    }

    /// The rows in the local axes, one in each column.
    fn turned(&self, rows: &[f64]) -> DMatrix<f64> {
        let mut turned =
            DMatrix::from_column_slice(self.dimension(), rows.len() / self.dimension(), rows);
        turned.as_mut_slice().chunks_exact_mut(self.dimension()).for_each(|y| self.axes.turn_in(y));
        turned
    }

    fn statistic(&self, y: &[f64]) -> f64 {
        if self.kappa > 0.0 { -dot(&y[1..], &y[1..]) } else { y[0] * y[0] }
    }
}

impl Kernel for WatsonKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        for (out, y) in
            out.iter_mut().zip(self.turned(rows).as_slice().chunks_exact(self.dimension()))
        {
            *out = self.kappa * self.statistic(y) - self.log_integral;
        }
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let n = logs.len();
        for (i, y) in self.turned(rows).as_slice().chunks_exact(self.dimension()).enumerate() {
            logs[i] = self.kappa * self.statistic(y) - self.log_integral;
            scores[i] = self.statistic(y) - self.mean;
            (1..y.len()).for_each(|j| scores[j * n + i] = 2.0 * self.kappa * y[0] * y[j]);
        }
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let mut turned = self.turned(rows);
        let plain = turned.transpose();
        turned.column_iter_mut().zip(weights).for_each(|(mut y, &weight)| y *= weight);
        let scatter = turned * plain;
        Symmetric::from_fn(self.dimension(), |i, j| match (i, j) {
            (0, 0) => -self.variance * weights.iter().sum::<f64>(),
            (_, 0) => 2.0 * scatter[(i, 0)],
            _ => 2.0 * self.kappa * (scatter[(i, j)] - if i == j { scatter[(0, 0)] } else { 0.0 }),
        })
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    /// The escort is the same family at (1 + a)κ.
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let (p, kappa) = (self.dimension(), self.kappa);
        let (escort, share) = (rule(p, (1.0 + a) * kappa), ((p - 1) as f64).recip());
        let [mean, turn, bend] = escort.means(|angle| {
            let (along, across) = (angle.cos().powi(2), share * angle.sin_squared());
            [
                statistic(kappa, angle),
                4.0 * kappa * kappa * along * across,
                2.0 * kappa * (across - along),
            ]
        });
        let [variance] = escort.means(|angle| [(statistic(kappa, angle) - mean).powi(2)]);
        let vector = |first: f64, rest: f64| {
            (0..p).map(|i| if i == 0 { first } else { rest }).collect::<Vec<_>>()
        };
        let h = escort.log_integral - (1.0 + a) * self.log_integral;
        Some(Moments::new(
            h,
            vector(mean - self.mean, 0.0),
            Symmetric::diagonal(vector(variance, turn)),
            Symmetric::diagonal(vector(-self.variance, bend)),
        ))
    }
}

impl Frame for WatsonKernel {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        [&local[..1], &self.axes.to_parameters(&[&[0.0], &local[1..]].concat())].concat()
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let mut local = self.axes.to_local(&change[1..]);
        local[0] = change[0];
        local
    }

    fn advance(&self, local: &[f64]) -> Option<Vec<f64>> {
        let (kappa, axis) = (
            self.kappa + local[0],
            Axes::along(&self.axes.to_parameters(&[&[1.0], &local[1..]].concat())).pole,
        );
        // On the circle, a girdle is a pair of clusters a quarter turn away.
        Some(if axis.len() == 2 && kappa < 0.0 && self.kappa >= 0.0 {
            vec![-kappa, -axis[1], axis[0]]
        } else {
            [&[kappa], &axis[..]].concat()
        })
    }
}
