//! Closed forms on the stack, which serve both a family's own methods and its batch.

use mindiv_core::extend::{Moments, Symmetric};

/// A function's value, gradient and Hessian.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Smooth<const N: usize> {
    pub(crate) value: f64,
    pub(crate) gradient: [f64; N],
    pub(crate) hessian: [[f64; N]; N],
}

/// h, and the covariance of the score under the escort.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Escort<const N: usize> {
    pub(crate) power: Smooth<N>,
    pub(crate) covariance: [[f64; N]; N],
}

/// A change of one coordinate: the old one's first two derivatives in the new.
pub(crate) type Change = [f64; 2];

pub(crate) const UNCHANGED: Change = [1.0, 0.0];

/// From a positive parameter with this value to its logarithm.
pub(crate) fn to_log(value: f64) -> Change {
    [value, value]
}

/// From the logarithm back to the parameter.
pub(crate) fn from_log(value: f64) -> Change {
    [value.recip(), -value.powi(-2)]
}

pub(crate) fn matrix<const N: usize>(entry: impl Fn(usize, usize) -> f64) -> [[f64; N]; N] {
    std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
}

impl<const N: usize> Smooth<N> {
    pub(crate) fn changed(self, changes: [Change; N]) -> Self {
        let Self { value, gradient, hessian } = self;
        let bend = |i: usize, j| if i == j { gradient[i] * changes[i][1] } else { 0.0 };
        Self {
            value,
            gradient: std::array::from_fn(|i| gradient[i] * changes[i][0]),
            hessian: matrix(|i, j| hessian[i][j] * changes[i][0] * changes[j][0] + bend(i, j)),
        }
    }

    /// Writes the derivatives, and gives the value.
    pub(crate) fn write(&self, [gradient, hessian]: [&mut [f64]; 2]) -> f64 {
        self.write_score(gradient);
        self.write_hessian(hessian);
        self.value
    }

    pub(crate) fn write_score(&self, score: &mut [f64]) -> bool {
        score.copy_from_slice(&self.gradient);
        true
    }

    pub(crate) fn write_hessian(&self, hessian: &mut [f64]) -> bool {
        hessian.copy_from_slice(self.hessian.as_flattened());
        true
    }
}

impl Escort<2> {
    /// That in the logarithms of a shape and a scale, from the `standard` one of a shape and an order at the scale 1.
    pub(crate) fn of_shape_and_scale(
        standard: impl Fn(f64, f64) -> Self,
        free: &[f64],
        a: f64,
    ) -> Self {
        let shape = free[0].exp();
        standard(shape, a).at_scale(free[1], a).changed([to_log(shape), UNCHANGED])
    }
}

impl<const N: usize> Escort<N> {
    pub(crate) const DIVERGENT: Self = Self {
        power: Smooth { value: f64::INFINITY, gradient: [0.0; N], hessian: [[0.0; N]; N] },
        covariance: [[0.0; N]; N],
    };

    /// From h with the means of u and ∇u, and the covariance of u, under the escort of order `a`.
    pub(crate) fn from_means(a: f64, means: Smooth<N>, covariance: [[f64; N]; N]) -> Self {
        let hessian =
            matrix(|i, j| (1.0 + a) * ((1.0 + a) * covariance[i][j] + means.hessian[i][j]));
        let gradient = means.gradient.map(|mean| (1.0 + a) * mean);
        Self { power: Smooth { gradient, hessian, ..means }, covariance }
    }

    pub(crate) fn changed(self, changes: [Change; N]) -> Self {
        let covariance = matrix(|i, j| self.covariance[i][j] * changes[i][0] * changes[j][0]);
        Self { power: self.power.changed(changes), covariance }
    }

    /// From a scale of 1 to the scale that has this logarithm.
    pub(crate) fn at_scale(mut self, log_scale: f64, a: f64) -> Self {
        self.power.value -= a * log_scale;
        self
    }

    /// Writes a batch's escort, and gives h.
    pub(crate) fn write(&self, [gradient, hessian, covariance]: [&mut [f64]; 3]) -> f64 {
        covariance.copy_from_slice(self.covariance.as_flattened());
        self.power.write([gradient, hessian])
    }

    pub(crate) fn moments(&self, a: f64) -> Moments {
        let Self { power: Smooth { value, gradient, hessian }, covariance } = self;
        if !value.is_finite() {
            return Moments::divergent();
        }
        Moments::new(
            *value,
            gradient.map(|slope| slope / (1.0 + a)),
            Symmetric::from_fn(N, |i, j| covariance[i][j]),
            Symmetric::from_fn(N, |i, j| hessian[i][j] / (1.0 + a) - (1.0 + a) * covariance[i][j]),
        )
    }
}

/// `function`, computed again only when its argument changes. The rows of a batch often share a parameter.
pub(crate) fn remembered<T: Copy>(function: impl Fn(f64) -> T) -> impl FnMut(f64) -> T {
    let mut last: Option<(f64, T)> = None;
    move |x| match last {
        Some((known, value)) if known == x => value,
        _ => last.insert((x, function(x))).1,
    }
}
