//! Whether the density integrates to 1.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;
use statrs::function::gamma::ln_gamma;

use super::{Conformance, Subject};
use crate::{Result, Support, numeric::seeded};

const CLAIM: &str = "integrates to 1";

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    if !subject.rule.monte_carlo {
        report.record("log_density", CLAIM, [subject.rule.log_integral(1.0).exp_m1()], 2e-6);
    } else if let Some((mass, std_error)) =
        by_importance(subject).filter(|&(mass, std_error)| std_error < 0.05 * mass)
    {
        report.record("log_density", CLAIM, [mass - 1.0], 6.0 * std_error);
    }
    Ok(())
}

/// The mass and its standard error, from a heavy-tailed proposal shaped like the family's draws:
/// a multivariate t in space, or an angular central Gaussian on the sphere.
fn by_importance(subject: &Subject<'_>) -> Option<(f64, f64)> {
    const FREEDOM: usize = 5;
    const COUNT: usize = 40_000;
    let (spec, size) = (subject.spec, subject.spec.support.width());
    let (on_sphere, d, nu) =
        (matches!(spec.support, Support::Sphere(_)), size as f64, FREEDOM as f64);
    if size > 64 {
        return None;
    }
    let draws =
        DMatrix::from_column_slice(spec.width(), subject.rule.logs.len(), &subject.rule.rows)
            .remove_rows(0, spec.covariates);
    let centre = if on_sphere { DVector::zeros(size) } else { draws.column_mean() };
    let root = (&draws * draws.transpose() / draws.ncols() as f64 - &centre * centre.transpose())
        .cholesky()?
        .unpack();
    let log_root = root.diagonal().map(f64::ln).sum();

    let mut rng = seeded(2);
    let mut normals = |count| DVector::<f64>::from_fn(count, |_, _| rng.sample(StandardNormal));
    let ratios = DVector::from_fn(COUNT, |_, _| {
        let mut z = normals(size);
        let log_proposal = if on_sphere {
            z /= (&root * &z).norm();
            ln_gamma(d / 2.0) - 2_f64.ln() - d / 2.0 * (PI * z.norm_squared()).ln()
        } else {
            z *= nu.sqrt() / normals(FREEDOM).norm();
            ln_gamma((nu + d) / 2.0)
                - ln_gamma(nu / 2.0)
                - d / 2.0 * (nu * PI).ln()
                - (nu + d) / 2.0 * (z.norm_squared() / nu).ln_1p()
        };
        let row = [subject.task.covariates, (&centre + &root * z).as_slice()].concat();
        (spec.family.log_density(subject.theta, &row) - log_proposal + log_root).exp()
    });
    Some((ratios.mean(), (ratios.variance() / COUNT as f64).sqrt()))
}
