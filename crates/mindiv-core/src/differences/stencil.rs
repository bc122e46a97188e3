//! Finite differences in the parameters, with steps measured from the density itself.

use nalgebra::DVector;

use crate::{family::Spec, math::Symmetric};

/// A perturbation: which entries of θ move, and by how many steps.
pub(crate) type Moves<'m> = &'m [(usize, f64)];

/// A point in parameter space and a step for each entry.
#[derive(Clone, Debug)]
pub(crate) struct Stencil<'s> {
    spec: &'s Spec<'s>,
    theta: Vec<f64>,
    /// For each entry, the change that moves a typical row's log density by about 1.
    units: Vec<f64>,
    /// The steps, in units and as they are.
    size: f64,
    steps: Vec<f64>,
}

impl<'s> Stencil<'s> {
    /// Measures the units on `probes`, some rows of the data, and takes steps of `size` units.
    ///
    /// No rule based on |θ| could do this: a mean of 1e9 may have a standard deviation of 1.
    pub(crate) fn measure(spec: &'s Spec<'s>, theta: &[f64], probes: &[f64], size: f64) -> Self {
        let mut stencil = Self {
            spec,
            theta: theta.to_vec(),
            units: Vec::new(),
            size,
            steps: vec![1.0; theta.len()],
        };
        let typical = stencil.typical(probes);
        for (entry, limit) in spec.layout.room(theta).into_iter().enumerate() {
            // A rare dummy covariate may be 0 in all the typical rows.
            let unit =
                stencil.unit(entry, limit, &typical).or_else(|| stencil.unit(entry, limit, probes));
            stencil.units.push(unit.unwrap_or(theta[entry].abs().max(1.0)).min(limit));
        }
        for range in spec.layout.directions() {
            let least = stencil.units[range.clone()].iter().copied().fold(1.0, f64::min);
            stencil.units[range].fill(least);
        }
        stencil.resized(size)
    }

    /// The same point with steps of `size` units, rounded so that θ ± step is exact.
    pub(crate) fn resized(mut self, size: f64) -> Self {
        for ((step, unit), value) in self.steps.iter_mut().zip(&self.units).zip(&self.theta) {
            let value = value.abs();
            *step = (value + (size * unit).max(4.0 * f64::EPSILON * value)) - value;
        }
        Self { size, ..self }
    }

    pub(crate) fn shortened(self, factor: f64) -> Self {
        let size = self.size / factor;
        self.resized(size)
    }

    pub(crate) fn theta(&self) -> &[f64] {
        &self.theta
    }

    /// The numbers in a row.
    pub(crate) fn width(&self) -> usize {
        self.spec.width()
    }

    /// Writes ℓ at θ itself.
    pub(crate) fn own_log_densities(&self, rows: &[f64], out: &mut [f64]) {
        self.spec.family.log_densities(&self.theta, rows, out);
    }

    pub(crate) fn units(&self) -> &[f64] {
        &self.units
    }

    pub(crate) fn step(&self, entry: usize) -> f64 {
        self.steps[entry]
    }

    /// The perturbed parameters, unless they break a constraint.
    pub(crate) fn moved(&self, moves: Moves<'_>) -> Option<Vec<f64>> {
        let mut theta = self.theta.clone();
        moves.iter().for_each(|&(entry, count)| theta[entry] += count * self.steps[entry]);
        self.spec.layout.rescale(&mut theta);
        self.spec.layout.violation(&theta).is_none().then_some(theta)
    }

    /// Writes ℓ at the perturbed parameters, or NaN if they break a constraint.
    pub(crate) fn log_densities(&self, moves: Moves<'_>, rows: &[f64], out: &mut [f64]) {
        match self.moved(moves) {
            Some(theta) => self.spec.family.log_densities(&theta, rows, out),
            None => out.fill(f64::NAN),
        }
    }

    /// The gradient and Hessian, to second order, of a function given by its `change` under each perturbation.
    pub(crate) fn derivatives(
        &self,
        mut change: impl FnMut(Moves<'_>) -> f64,
    ) -> (DVector<f64>, Symmetric) {
        let size = self.steps.len();
        let sides: Vec<[f64; 2]> =
            (0..size).map(|i| [change(&[(i, 1.0)]), change(&[(i, -1.0)])]).collect();
        let bend = |i: usize| sides[i][0] + sides[i][1];
        let gradient =
            DVector::from_fn(size, |i, _| (sides[i][0] - sides[i][1]) / (2.0 * self.steps[i]));
        let hessian = Symmetric::from_fn(size, |i, j| {
            let second = if i == j {
                bend(i)
            } else {
                (change(&[(i, 1.0), (j, 1.0)]) + change(&[(i, -1.0), (j, -1.0)])
                    - bend(i)
                    - bend(j))
                    / 2.0
            };
            second / self.steps[i] / self.steps[j]
        });
        (gradient, hessian)
    }

    /// The gradient and Hessian of `function`, to fourth order by Richardson's extrapolation.
    pub(crate) fn precise_derivatives(
        &self,
        function: impl Fn(&[f64]) -> f64,
    ) -> Option<(DVector<f64>, Symmetric)> {
        let centre = function(&self.theta);
        let at = |size| {
            let stencil = self.clone().resized(size);
            stencil.derivatives(|moves| {
                stencil.moved(moves).map_or(f64::NAN, |theta| function(&theta) - centre)
            })
        };
        // Shorter steps are for a function that becomes infinite nearby.
        [2e-3, 1e-4, 5e-6].into_iter().find_map(|size| {
            let (near, near_hessian) = at(size);
            let (far, far_hessian) = at(2.0 * size);
            let mut hessian = near_hessian.scaled(4.0 / 3.0);
            hessian.add(-1.0 / 3.0, &far_hessian);
            hessian.is_finite().then(|| ((near * 4.0 - far) / 3.0, hessian))
        })
    }

    /// Up to eight of the probes, spread over the half that has the higher density.
    fn typical(&self, probes: &[f64]) -> Vec<f64> {
        let rows: Vec<&[f64]> = probes.chunks_exact(self.spec.width()).collect();
        let mut logs = vec![0.0; rows.len()];
        self.log_densities(&[], probes, &mut logs);
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.retain(|&i| logs[i].is_finite());
        order.sort_by(|&i, &j| logs[j].total_cmp(&logs[i]));
        order.truncate(order.len().div_ceil(2));
        order
            .iter()
            .step_by(order.len().div_ceil(8).max(1))
            .flat_map(|&i| rows[i])
            .copied()
            .collect()
    }

    /// The unit of one entry, or `None` if these rows do not respond to it.
    fn unit(&self, entry: usize, limit: f64, rows: &[f64]) -> Option<f64> {
        const TARGET: f64 = 0.05;
        let count = Some(rows.len() / self.spec.width()).filter(|&count| count > 0)?;
        let [mut centre, mut above, mut below] = [(); 3].map(|()| vec![0.0; count]);
        self.log_densities(&[], rows, &mut centre);
        let mut response = |step: f64| {
            self.log_densities(&[(entry, step)], rows, &mut above);
            self.log_densities(&[(entry, -step)], rows, &mut below);
            // At the mode the slope is 0, and only the bend shows the scale.
            let square = |i: usize| {
                ((above[i] - below[i]) / 2.0).powi(2)
                    + (above[i] - centre[i] + below[i] - centre[i]).abs()
            };
            ((0..count).filter(|&i| centre[i].is_finite()).map(square).sum::<f64>() / count as f64)
                .sqrt()
        };
        let size = self.theta[entry].abs();
        let mut step = TARGET * if size > 0.0 { size } else { 1.0 }.min(limit);
        let mut weak: Option<(f64, f64)> = None;
        for _ in 0..80 {
            let found = response(step);
            if !found.is_finite() {
                // Growing has run into a constraint, which then sets the scale.
                if let Some((step, _)) = weak {
                    return Some(step);
                }
                step /= 1e3;
                continue;
            }
            if (TARGET / 5.0..TARGET * 4.0).contains(&found)
                || (found < TARGET && step >= TARGET * limit)
            {
                return (found > 0.0).then_some(step / found);
            }
            if found < TARGET && found > 1e-6 {
                // A response that has stopped growing with the step has saturated.
                if let Some((step, _)) = weak.filter(|&(_, before)| found < 1.5 * before) {
                    return Some(step);
                }
                weak = Some((step, found));
            }
            step = (step * (TARGET / found).clamp(1e-4, 1e4)).min(TARGET * limit);
        }
        None
    }
}
