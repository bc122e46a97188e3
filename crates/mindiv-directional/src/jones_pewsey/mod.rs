//! The Jones–Pewsey family, which lets the tails of a density on the circle be light or heavy.

mod kernel;

use mindiv_core::{
    Data, Family, Parameter, Result, Support, Warning,
    extend::{Kernel, Quantity},
};
use rand::Rng;

use crate::{
    MeanDirection, VonMisesFisher,
    axes::{Axes, angles, length},
    polar::{Angle, AngleRule, AngleTable},
    polarity::opposite_clusters,
};
use kernel::JonesPewseyKernel;

/// f(x) ∝ (cosh κψ + sinh κψ · μ′x)^(1/ψ) on unit vectors with two coordinates (Jones and Pewsey 2005).
///
/// The parameters are `kappa`, the shape `psi` and the unit vector `mean_direction`. At ψ = 0 it is
/// the von Mises density, at 1 the cardioid, and at −1 the wrapped Cauchy. A fit reports the
/// `direction` in radians. The shape needs some hundreds of rows; with tails lighter than the von
/// Mises density's, κ may be unbounded. At a small tuning, a fit may absorb outliers into heavy
/// tails instead of ignoring them.
///
/// ```
/// use mindiv::prelude::*;
///
/// let cardioid = Model::new(JonesPewsey::new(), [0.5, 1.0, 1.0, 0.0])?;
/// let expected = (1.0 + 0.5_f64.tanh()) / std::f64::consts::TAU;
/// assert!((cardioid.log_density(&[1.0, 0.0])?.exp() - expected).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct JonesPewsey {}

impl JonesPewsey {
    /// The family.
    pub fn new() -> Self {
        Self {}
    }
}

/// The log density less its value at the mode: log(cos²(θ/2) + sin²(θ/2)·exp(−2κψ))/ψ.
fn shape(kappa: f64, psi: f64) -> impl Fn(Angle) -> f64 + Copy {
    let fall = (-2.0 * kappa * psi).exp_m1();
    let rest = (-2.0 * kappa * psi).exp();
    move |angle| match angle.near * fall {
        _ if (kappa * psi).abs() < 1e-100 => -kappa * angle.versine(),
        ..-0.5 => (angle.far + angle.near * rest).ln() / psi,
        change => change.ln_1p() / psi,
    }
}

/// The normaliser is a Legendre function of degree 1/ψ, for which quadrature is the usual method.
fn rule(kappa: f64, psi: f64) -> AngleRule {
    AngleRule::new(2, shape(kappa, psi), false)
}

impl Family for JonesPewsey {
    fn name(&self) -> &str {
        "jones-pewsey"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::positive("kappa"),
            Parameter::real("psi"),
            Parameter::direction("mean_direction", 2),
        ]
    }

    fn support(&self) -> Support {
        Support::Sphere(2)
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        shape(theta[0], theta[1])(Angle::between(x, &theta[2..]))
            - rule(theta[0], theta[1]).log_integral
    }

    /// The von Mises estimate.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let xi = VonMisesFisher::circle().start(data)?;
        Ok([&[length(&xi).max(1e-3), 0.0], &Axes::along(&xi).pole[..]].concat())
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let axes = Axes::along(&theta[2..]);
        let table = AngleTable::new(2, shape(theta[0], theta[1]), f64::INFINITY);
        rows.chunks_exact_mut(2).for_each(|row| axes.draw_at(table.draw(rng), rng, row));
        true
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let table = AngleTable::new(2, shape(theta[0], theta[1]), f64::INFINITY);
        Some(data.map_rows(|row| table.above(Angle::between(row, &theta[2..]).place())))
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        angles(theta, 2, 2)
    }

    fn warnings(&self, _: &[f64], sample: &Data<'_>) -> Vec<Warning> {
        opposite_clusters(sample).into_iter().collect()
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(JonesPewseyKernel::new(theta)))
    }
}

impl MeanDirection for JonesPewsey {
    fn mean_direction(&self, theta: &[f64]) -> Option<Vec<f64>> {
        (theta.len() == 4).then(|| theta[2..].to_vec())
    }
}
