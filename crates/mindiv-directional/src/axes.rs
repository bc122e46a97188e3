//! An orthonormal basis whose first vector is a given direction, without a matrix.

use std::f64::consts::{FRAC_PI_2, PI};

use mindiv_core::extend::{Frame, Quantity};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::polar::Angle;

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let plain = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    // Eight sums of a long vector do not wait for each other.
    let whole = x.len().min(y.len()) / 8 * 8;
    if whole == 0 {
        return plain(x, y);
    }
    let mut sums = [0.0; 8];
    for (x, y) in x.as_chunks::<8>().0.iter().zip(y.as_chunks::<8>().0) {
        sums = std::array::from_fn(|i| sums[i] + x[i] * y[i]);
    }
    sums.iter().sum::<f64>() + plain(&x[whole..], &y[whole..])
}

/// The length of a vector, even if its square would overflow or underflow.
pub(crate) fn length(vector: &[f64]) -> f64 {
    let squared = dot(vector, vector);
    if (1e-280..1e280).contains(&squared) {
        squared.sqrt()
    } else {
        vector.iter().fold(0.0, |length: f64, &x| length.hypot(x))
    }
}

/// The basis is a Householder reflection. It carries the first axis to whichever of ±pole is
/// farther from it, so the mirror's normal is never short.
#[derive(Clone, Debug)]
pub(crate) struct Axes {
    pub(crate) pole: Vec<f64>,
    /// The normal, scaled to the length √2 so that the reflection is x − normal·(normal′x).
    pub(crate) normal: Vec<f64>,
    /// What makes the reflected first coordinate point along the pole.
    sign: f64,
}

impl Axes {
    /// The axes along `vector`, or the standard ones if it is 0.
    pub(crate) fn along(vector: &[f64]) -> Self {
        let length = length(vector);
        let pole: Vec<f64> = vector
            .iter()
            .enumerate()
            .map(|(i, x)| if length > 0.0 { x / length } else { f64::from(i == 0) })
            .collect();
        let scale = (1.0 + pole[0].abs()).sqrt().recip();
        let mut normal: Vec<f64> = pole.iter().map(|x| x * scale).collect();
        normal[0] += scale.copysign(pole[0]);
        Self { sign: -pole[0].signum(), pole, normal }
    }

    fn reflect(&self, vector: &mut [f64]) {
        let along = dot(&self.normal, vector);
        vector.iter_mut().zip(&self.normal).for_each(|(x, normal)| *x -= along * normal);
    }

    pub(crate) fn turn_in(&self, vector: &mut [f64]) {
        self.reflect(vector);
        vector[0] *= self.sign;
    }

    pub(crate) fn turn_out(&self, local: &mut [f64]) {
        local[0] *= self.sign;
        self.reflect(local);
    }

    /// Writes the unit vector at this angle from the pole, on a bearing drawn uniformly.
    pub(crate) fn draw_at(&self, angle: Angle, rng: &mut dyn Rng, out: &mut [f64]) {
        let mut squared = 0.0;
        while squared == 0.0 {
            out[1..].fill_with(|| rng.sample(StandardNormal));
            squared = dot(&out[1..], &out[1..]);
        }
        let scale = (angle.sin_squared() / squared).sqrt();
        out.iter_mut().for_each(|x| *x *= scale);
        // The pole is added last, so that a tiny offset from it is rounded only once.
        out[0] = 0.0;
        self.turn_out(out);
        out.iter_mut().zip(&self.pole).for_each(|(x, pole)| *x += angle.cos() * pole);
    }
}

impl Frame for Axes {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let mut vector = local.to_vec();
        self.turn_out(&mut vector);
        vector
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let mut vector = change.to_vec();
        self.turn_in(&mut vector);
        vector
    }
}

/// The angles, in radians, of the `size` entries of `theta` from `first` on: `direction` on the
/// circle, or `latitude` and `longitude` on the sphere, except at a pole.
pub(crate) fn angles(theta: &[f64], first: usize, size: usize) -> Vec<Quantity> {
    let vector = &theta[first..first + size];
    let level = length(&vector[..2]);
    let whole = length(vector);
    if size > 3 || level <= 1e-12 * whole {
        return Vec::new();
    }
    let quantity = |name, value, own: &[f64]| {
        let mut gradient = vec![0.0; theta.len()];
        gradient[first..first + own.len()].copy_from_slice(own);
        Quantity::real(name, value, gradient)
    };
    let (cos, sin) = (vector[0] / level, vector[1] / level);
    let name = if size == 2 { "direction" } else { "longitude" };
    let turn = sin.atan2(cos);
    let around = quantity(name, turn, &[-sin / level, cos / level]).within(turn - PI, turn + PI);
    let Some(&height) = vector.get(2) else { return vec![around] };
    let rise = height / whole / whole;
    vec![
        quantity(
            "latitude",
            height.atan2(level),
            &[-rise * cos, -rise * sin, level / whole / whole],
        )
        .within(-FRAC_PI_2, FRAC_PI_2),
        around,
    ]
}
