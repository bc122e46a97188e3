//! The Kent family, for oval clusters on the sphere.

use std::f64::consts::{PI, TAU};

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support, Warning,
    extend::{Frame, Kernel, Moments, Quantity, Symmetric},
};
use nalgebra::{Matrix3, Rotation3, Vector3};
use rand::{Rng, RngExt};

use crate::{
    MeanDirection, VonMisesFisher,
    axes::{angles, length},
    bessel::Bessel,
    polar::{Angle, AngleRule, AngleTable},
    polarity::opposite_clusters,
    scatter::principal_axes,
};

/// f(x) ∝ exp(κ γ₁′x + β((γ₂′x)² − (γ₃′x)²)) on unit vectors with three coordinates (Kent 1982).
///
/// The parameters are `kappa`, the ovalness `beta`, and the unit vectors `mean_direction` (γ₁) and
/// `major_axis` (γ₂), of which only the part across γ₁ counts. At β = 0 it is the von Mises–Fisher
/// density, and above κ/2 it has two modes. A fit has β ≥ 0, so a Wald test of β = 0 is not valid.
/// A fit reports the mean direction's `latitude` and `longitude` in radians.
///
/// ```
/// use mindiv::{prelude::*, rand::{SeedableRng, rngs::StdRng}};
///
/// let truth = Model::new(Kent::new(), [40.0, 12.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0])?;
/// let data = truth.sample(2000, &mut StdRng::seed_from_u64(1))?;
/// let fit = Estimator::new(Kent::new(), Gamma::new(0.2)?).fit(&data)?;
/// assert!((fit.quantity("beta")?.value() - 12.0).abs() < 2.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Kent {}

impl Kent {
    /// The family.
    pub fn new() -> Self {
        Self {}
    }
}

/// The columns γ₁, γ₂ and γ₃.
fn orientation(theta: &[f64]) -> Matrix3<f64> {
    let mean = Vector3::from_column_slice(&theta[2..5]).normalize();
    let minor = mean.cross(&Vector3::from_column_slice(&theta[5..8])).normalize();
    Matrix3::from_columns(&[mean, minor.cross(&mean), minor])
}

/// Around the ring at an angle θ from γ₁, twice the bearing has a von Mises density with concentration β sin²θ.
fn ring(beta: f64, angle: Angle) -> Bessel {
    Bessel::new(2, beta.abs() * angle.sin_squared())
}

/// The log of the mean of exp(κ(γ₁′x − 1) + β(…)) around the ring.
fn ring_average(kappa: f64, beta: f64) -> impl Fn(Angle) -> f64 {
    move |angle| {
        let ring = ring(beta, angle);
        ring.kappa - kappa * angle.versine() - ring.log_mode - TAU.ln()
    }
}

/// The moments that the kernel needs, with (c, s, t) the coordinates of x in the γ axes.
#[derive(Clone, Copy)]
struct Summary {
    log_integral: f64,
    /// The means of the statistics c − 1 and s² − t².
    means: [f64; 2],
    /// The variance of the first, their covariance, the variance of the second, and that of 2st.
    spreads: [f64; 4],
    /// The means of s², cs², c²s², and of the same in t.
    products: [[f64; 3]; 2],
}

impl Summary {
    fn new(kappa: f64, beta: f64) -> Self {
        let rule = AngleRule::new(3, ring_average(kappa, beta), false);
        let sums = rule.means(|angle| {
            let ring = ring(beta, angle);
            let c = angle.cos();
            let q = angle.sin_squared();
            let v = -angle.versine();
            let d = q * ring.mean().copysign(beta);
            let s = (q + d) / 2.0;
            let t = (q - d) / 2.0;
            [
                v,
                d,
                v * v,
                v * d,
                d * d + q * q * ring.along,
                q * q * ring.across,
                s,
                c * s,
                c * c * s,
                t,
                c * t,
                c * c * t,
            ]
        });
        let [v, d, vv, vd, dd, cross, ..] = sums;
        let products = [6, 9].map(|first| std::array::from_fn(|i| sums[first + i]));
        Self {
            log_integral: rule.log_integral,
            means: [v, d],
            spreads: [vv - v * v, vd - v * d, dd - d * d, cross],
            products,
        }
    }
}

impl Family for Kent {
    fn name(&self) -> &str {
        "kent"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::positive("kappa"),
            Parameter::magnitude("beta"),
            Parameter::direction("mean_direction", 3),
            Parameter::direction("major_axis", 3),
        ]
    }

    fn support(&self) -> Support {
        Support::Sphere(3)
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let y = orientation(theta).tr_mul(&Vector3::from_column_slice(x));
        let log_integral = AngleRule::new(3, ring_average(theta[0], theta[1]), false).log_integral;
        theta[1] * (y[1] * y[1] - y[2] * y[2])
            - theta[0] * Angle::between(x, &theta[2..5]).versine()
            - log_integral
    }

    /// Kent's moment estimates for a concentrated density, scaled to agree with the von Mises–Fisher κ for a round one.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let xi = VonMisesFisher::sphere().start(data)?;
        let round = length(&xi).max(1e-3);
        let mean = Vector3::from_column_slice(&xi).try_normalize(0.0).unwrap_or_else(Vector3::x);
        let axes = principal_axes(data, |x| {
            let across =
                Vector3::from_column_slice(x) - mean * mean.dot(&Vector3::from_column_slice(x));
            x.copy_from_slice(across.as_slice());
        });
        let (major, minor) = (axes[0].0, axes[1].0);
        if !(minor > 1e-12 * major) {
            return Err(Error::unbounded("beta", "all rows lie on one great circle"));
        }
        let [wide, narrow] =
            [major, minor].map(|variance| round * (major + minor) / (2.0 * variance));
        Ok([&[(narrow + wide) / 2.0, (narrow - wide) / 4.0], mean.as_slice(), axes[0].1.as_slice()]
            .concat())
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let table = AngleTable::new(3, ring_average(theta[0], theta[1]), f64::INFINITY);
        let orientation = orientation(theta);
        rows.chunks_exact_mut(3).all(|row| {
            let angle = table.draw(rng);
            let mut doubled = [0.0; 2];
            let drawn = VonMisesFisher::circle().sample(
                &[theta[1] * angle.sin_squared(), 0.0],
                rng,
                &mut doubled,
            );
            let (sin, cos) = (doubled[1].atan2(doubled[0]) / 2.0
                + if rng.random() { PI } else { 0.0 })
            .sin_cos();
            let radius = angle.sin_squared().sqrt();
            row.copy_from_slice(
                (orientation * Vector3::new(angle.cos(), radius * cos, radius * sin)).as_slice(),
            );
            drawn
        })
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        angles(theta, 2, 3)
    }

    fn warnings(&self, _: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        opposite_clusters(sample).into_iter().collect()
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(KentKernel {
            kappa: theta[0],
            beta: theta[1],
            orientation: orientation(theta),
            summary: Summary::new(theta[0], theta[1]),
        }))
    }
}

impl MeanDirection for Kent {
    fn mean_direction(&self, theta: &[f64]) -> Option<Vec<f64>> {
        (theta.len() == 8).then(|| theta[2..5].to_vec())
    }
}

/// The local coordinates are κ, the coefficients of s² − t² and of 2st, and the turns of γ₁ towards
/// γ₂ and γ₃. Unlike β and the major axis, they stay regular when the density is round.
struct KentKernel {
    kappa: f64,
    beta: f64,
    orientation: Matrix3<f64>,
    summary: Summary,
}

impl KentKernel {
    /// For each row: c − 1, s and t.
    fn turned<'r>(&'r self, rows: &'r [f64]) -> impl Iterator<Item = [f64; 3]> + 'r {
        rows.chunks_exact(3).map(|x| {
            let offset = Vector3::from_column_slice(x) - self.orientation.column(0);
            [
                -offset.norm_squared() / 2.0,
                self.orientation.column(1).dot(&offset),
                self.orientation.column(2).dot(&offset),
            ]
        })
    }

    fn log_density(&self, [v, s, t]: [f64; 3]) -> f64 {
        self.kappa * v + self.beta * (s * s - t * t) - self.summary.log_integral
    }

    /// The Hessian from the sums of 1, c, s, t, cs, ct, s² and t².
    fn hessian(&self, [one, c, s, t, cs, ct, ss, tt]: [f64; 8]) -> Symmetric {
        let [vv, vd, dd, cross] = self.summary.spreads.map(|spread| -one * spread);
        let cc = one - ss - tt;
        let lower = [
            [vv, 0.0, 0.0, 0.0, 0.0],
            [vd, dd, 0.0, 0.0, 0.0],
            [0.0, 0.0, cross, 0.0, 0.0],
            [s, -2.0 * cs, -2.0 * ct, 2.0 * self.beta * (cc - ss) - self.kappa * c, 0.0],
            [t, 2.0 * ct, -2.0 * cs, 0.0, -2.0 * self.beta * (cc - tt) - self.kappa * c],
        ];
        Symmetric::from_fn(5, |i, j| lower[i][j])
    }
}

impl Kernel for KentKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(self.turned(rows)).for_each(|(out, y)| *out = self.log_density(y));
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let n = logs.len();
        let means = self.summary.means;
        for (i, [v, s, t]) in self.turned(rows).enumerate() {
            logs[i] = self.log_density([v, s, t]);
            let oval = 2.0 * self.beta * (1.0 + v);
            let score = [
                v - means[0],
                s * s - t * t - means[1],
                2.0 * s * t,
                s * (self.kappa - oval),
                t * (self.kappa + oval),
            ];
            score.into_iter().enumerate().for_each(|(j, u)| scores[j * n + i] = u);
        }
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        self.hessian(self.turned(rows).zip(weights).fold([0.0; 8], |sums, ([v, s, t], weight)| {
            let terms = [1.0, 1.0 + v, s, t, (1.0 + v) * s, (1.0 + v) * t, s * s, t * t];
            std::array::from_fn(|i| sums[i] + weight * terms[i])
        }))
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    /// The escort is the same family at (1 + a)κ and (1 + a)β.
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let Summary { log_integral, means, spreads: [vv, vd, dd, cross], products: [s, t] } =
            Summary::new((1.0 + a) * self.kappa, (1.0 + a) * self.beta);
        let turn = |[plain, once, twice]: [f64; 3], oval: f64| {
            self.kappa * (self.kappa * plain + 2.0 * oval * once) + oval * oval * twice
        };
        let diagonal = [vv, dd, cross, turn(s, -2.0 * self.beta), turn(t, 2.0 * self.beta)];
        Some(Moments::new(
            log_integral - (1.0 + a) * self.summary.log_integral,
            [means[0] - self.summary.means[0], means[1] - self.summary.means[1], 0.0, 0.0, 0.0],
            Symmetric::from_fn(5, |i, j| {
                if i == j { diagonal[i] } else { f64::from((i, j) == (1, 0)) * vd }
            }),
            self.hessian([1.0, 1.0 + means[0], 0.0, 0.0, 0.0, 0.0, s[0], t[0]]),
        ))
    }
}

impl KentKernel {
    /// The coefficient of 2st for each radian that the major axis turns. The floor keeps a round density finite.
    fn twist(&self) -> f64 {
        (2.0 * self.beta.abs()).max(1e-12 * self.kappa).copysign(self.beta)
    }
}

impl Frame for KentKernel {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let mean = self.orientation * Vector3::new(0.0, local[3], local[4]);
        let major = self.orientation * Vector3::new(-local[3], 0.0, local[2] / self.twist());
        [&local[..2], mean.as_slice(), major.as_slice()].concat()
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let [mean, major] = [2, 5].map(|first| {
            self.orientation.tr_mul(&Vector3::from_column_slice(&change[first..first + 3]))
        });
        vec![change[0], change[1], self.twist() * major[2], mean[1], mean[2]]
    }

    fn advance(&self, local: &[f64]) -> Option<Vec<f64>> {
        let turned = self.orientation * Rotation3::new(Vector3::new(0.0, -local[4], local[3]));
        let sign = self.beta.signum();
        let oval = self.beta + local[1];
        let (sin, cos) = ((sign * local[2]).atan2(sign * oval) / 2.0).sin_cos();
        // κ and β move in a line, which keeps κ − 2β steady on a long, thin cluster. Only a deep cut in κ is bent.
        let kappa = if local[0] > -0.5 * self.kappa {
            self.kappa + local[0]
        } else {
            -0.25 * self.kappa * self.kappa / local[0]
        };
        Some(
            [
                &[kappa, sign * oval.hypot(local[2])],
                turned.column(0).into_owned().as_slice(),
                (turned * Vector3::new(0.0, cos, sin)).as_slice(),
            ]
            .concat(),
        )
    }
}
