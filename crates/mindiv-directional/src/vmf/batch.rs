//! The von Mises–Fisher density for rows that each have their own ξ.

use mindiv_core::extend::Batch;

use crate::{axes::length, bessel::Bessel};

pub(super) fn answer(batch: &mut Batch<'_>) {
    batch.log_densities(|xi, x| log_density(xi, at(xi, 1.0), x));
    batch.derivatives(|xi, x, [score, hessian]| {
        let own = at(xi, 1.0);
        score.iter_mut().zip(x.iter().zip(xi)).for_each(|(u, (x, xi))| *u = x - own.across * xi);
        add_covariance(xi, own, -1.0, hessian);
        log_density(xi, own, x)
    });
    // The escort is the same family at (1 + a)ξ.
    batch.escorts(|xi, a, _, [gradient, hessian, covariance]| {
        let own = at(xi, 1.0);
        let escort = at(xi, 1.0 + a);
        let slope = (1.0 + a) * escort.mean_above(own);
        gradient.iter_mut().zip(pole(xi, own)).for_each(|(out, mu)| *out = slope * mu);
        add_covariance(xi, escort, 1.0, covariance);
        add_covariance(xi, escort, (1.0 + a).powi(2), hessian);
        add_covariance(xi, own, -(1.0 + a), hessian);
        (1.0 + a) * own.log_mode - escort.log_mode
    });
}

fn at(xi: &[f64], factor: f64) -> Bessel {
    Bessel::new(xi.len(), factor * length(xi))
}

/// The mean direction, or zeros if there is none.
fn pole(xi: &[f64], own: Bessel) -> impl Iterator<Item = f64> + Clone {
    xi.iter().map(move |xi| if own.kappa > 0.0 { xi / own.kappa } else { 0.0 })
}

/// It takes 1 − μ′x as half the squared distance, which keeps its digits however large κ is.
fn log_density(xi: &[f64], own: Bessel, x: &[f64]) -> f64 {
    let square: f64 = pole(xi, own).zip(x).map(|(mu, x)| (x - mu).powi(2)).sum();
    own.log_mode - own.kappa * square / 2.0
}

/// Adds `factor` times the covariance of x, about the direction of `xi` and at the concentration of `at`.
fn add_covariance(xi: &[f64], at: Bessel, factor: f64, matrix: &mut [f64]) {
    let pole = pole(xi, Bessel { kappa: length(xi), ..at });
    for (i, (row, first)) in matrix.chunks_exact_mut(xi.len()).zip(pole.clone()).enumerate() {
        let excess = factor * (at.along - at.across) * first;
        row.iter_mut().zip(pole.clone()).for_each(|(entry, second)| *entry += excess * second);
        row[i] += factor * at.across;
    }
}
