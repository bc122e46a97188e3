//! Whether values and derivatives, row by row and in blocks, match `log_density`.

use nalgebra::{DMatrix, DVector};

use super::{Conformance, Subject};
use crate::{
    Error, Result,
    differences::{STEP, Stencil},
    math::{Symmetric, axis, spectral::pseudo_inverse},
    model::tangent::Tangent,
};

const MATCHES: &str = "matches `log_density`";
const TOLERANCE: f64 = 1e-5;

pub(super) fn check_values(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let Subject { spec, theta, rows, local, .. } = subject;
    let expected: Vec<f64> =
        subject.each_row().map(|x| spec.family.log_density(theta, x)).collect();
    let mut compare = |method, fill: &dyn Fn(&mut [f64])| {
        let mut found = vec![f64::NAN; expected.len()];
        fill(&mut found);
        report.record(
            method,
            MATCHES,
            found
                .iter()
                .zip(&expected)
                .map(|(found, expected)| (found - expected) / expected.abs().max(1.0)),
            1e-9,
        );
    };
    compare("log_densities", &|out| spec.family.log_densities(theta, rows, out));
    if spec.family.kernel(theta).is_some() {
        compare("Kernel::log_densities", &|out| local.kernel.log_densities(rows, out));
        if let Some((centre, precision)) = local.kernel.isotropic() {
            compare("Kernel::isotropic", &|out| {
                let fall = |x: &[f64]| {
                    x.iter()
                        .zip(centre)
                        .map(|(x, c)| precision * (x - c).powi(2) / 2.0)
                        .sum::<f64>()
                };
                let peak = expected[0] + fall(&rows[..spec.width()]);
                out.iter_mut().zip(subject.each_row()).for_each(|(out, x)| *out = peak - fall(x));
            });
        }
        compare("Kernel::scores", &|out| {
            local.kernel.scores(rows, out, &mut vec![0.0; expected.len() * local.size])
        });
    }
    Ok(())
}

/// The numerical derivatives of the log density at each typical row.
struct Reference {
    /// One row for each typical row.
    scores: DMatrix<f64>,
    hessians: Vec<DMatrix<f64>>,
}

impl Reference {
    /// The root mean square of each coordinate of the score, or of its bend where that is greater.
    fn units(&self) -> DVector<f64> {
        let count = self.hessians.len() as f64;
        let bend =
            |j: usize| self.hessians.iter().map(|hessian| hessian[(j, j)].abs()).sum::<f64>();
        let squares = DVector::from_fn(self.scores.ncols(), |j, _| {
            self.scores.column(j).norm_squared().max(bend(j)) / count
        });
        squares.map(|square| if square > 0.0 { square.sqrt() } else { 1.0 })
    }

    fn mapped(&self, jacobian: &DMatrix<f64>) -> Self {
        Self {
            scores: &self.scores * jacobian,
            hessians: self
                .hessians
                .iter()
                .map(|hessian| jacobian.transpose() * hessian * jacobian)
                .collect(),
        }
    }

    fn score_errors(&self, found: &DMatrix<f64>) -> Vec<f64> {
        ((found - &self.scores) * DMatrix::from_diagonal(&self.units().map(f64::recip))).data.into()
    }

    /// One row of errors for each typical row.
    fn hessian_errors(&self, found: &[DMatrix<f64>]) -> DMatrix<f64> {
        let units = self.units();
        let size = self.scores.ncols();
        DMatrix::from_fn(found.len(), size * size, |row, at| {
            (found[row][at] - self.hessians[row][at]) / (units[at % size] * units[at / size])
        })
    }
}

pub(super) fn check(subject: &Subject<'_>, report: &mut Conformance) -> Result<()> {
    let Subject { spec, theta, rows, .. } = subject;
    let stencil = Stencil::measure(spec, theta, rows, STEP);
    let rough = || {
        Error::unavailable(
            "a numerical derivative",
            "the log density is not finite near these parameters; check at others",
        )
    };
    let derivatives = subject.each_row().map(|x| {
        stencil.precise_derivatives(|theta| spec.family.log_density(theta, x)).ok_or_else(rough)
    });
    let (scores, hessians): (Vec<_>, Vec<_>) = derivatives
        .map(|found| found.map(|(score, hessian)| (score.transpose(), hessian.to_matrix())))
        .collect::<Result<_>>()?;
    let reference = Reference { scores: DMatrix::from_rows(&scores), hessians };

    check_rows(subject, &reference, report);
    if spec.family.kernel(theta).is_some() {
        check_kernel(subject, &reference, report);
    }
    let jacobian = subject
        .local
        .columns_to_parameters(&DMatrix::identity(subject.local.size, subject.local.size));
    let units = reference.mapped(&jacobian).units();
    let errors = spec.family.derived(theta).into_iter().map(|quantity| {
        let value = |theta: &[f64]| {
            spec.family
                .derived(theta)
                .iter()
                .find(|other| other.name == quantity.name)
                .map_or(f64::NAN, |other| other.value)
        };
        let (Some((expected, _)), true) =
            (stencil.precise_derivatives(value), quantity.gradient.len() == theta.len())
        else {
            return f64::NAN;
        };
        let along =
            |gradient: &DVector<f64>| jacobian.tr_mul(gradient).component_div(&units).norm();
        along(&(DVector::from(quantity.gradient.clone()) - &expected))
            / along(&expected).max(f64::MIN_POSITIVE)
    });
    let errors: Vec<f64> = errors.collect();
    if !errors.is_empty() {
        // The steps suit the density, and may be long for a quantity such as the angle of a short vector.
        report.record("derived", "gives the gradients of its values", errors, 1e-3);
    }
    Ok(())
}

fn check_rows(subject: &Subject<'_>, reference: &Reference, report: &mut Conformance) {
    let Subject { spec, theta, .. } = subject;
    let size = theta.len();
    let each = |length: usize, fill: &dyn Fn(&[f64], &mut [f64]) -> bool| {
        let one = |x| {
            let mut out = vec![f64::NAN; length];
            fill(x, &mut out).then_some(out)
        };
        subject.each_row().map(one).collect::<Option<Vec<_>>>()
    };
    // Only changes that keep to the constraints count.
    let tangent = Tangent::new(&spec.layout, theta);
    let basis = tangent
        .as_ref()
        .map_or_else(|| DMatrix::identity(size, size), |tangent| tangent.basis().clone());
    let reference = reference.mapped(&basis);
    let scores = each(size, &|x, out| spec.family.score(theta, x, out));
    if let Some(scores) = &scores {
        let found = DMatrix::from_row_slice(scores.len(), size, &scores.concat()) * &basis;
        report.record(
            "score",
            "is the gradient of `log_density`",
            reference.score_errors(&found),
            TOLERANCE,
        );
    }
    if let Some(hessians) = each(size * size, &|x, out| spec.family.hessian(theta, x, out))
        .filter(|_| tangent.is_none() || scores.is_some())
    {
        let along = |(row, hessian): (usize, Vec<f64>)| match (&tangent, &scores) {
            (Some(tangent), Some(scores)) => tangent
                .hessian(
                    &Symmetric::from_lower(DMatrix::from_vec(size, size, hessian)),
                    &scores[row].clone().into(),
                )
                .to_matrix(),
            _ => DMatrix::from_vec(size, size, hessian),
        };
        let found: Vec<_> = hessians.into_iter().enumerate().map(along).collect();
        report.record(
            "hessian",
            "is the Hessian of `log_density`",
            reference.hessian_errors(&found).iter().copied(),
            TOLERANCE,
        );
    }
}

fn check_kernel(subject: &Subject<'_>, reference: &Reference, report: &mut Conformance) {
    let Subject { rows, local, .. } = subject;
    let kernel = &local.kernel;
    let size = local.size;
    let count = reference.hessians.len();
    let reference = reference.mapped(&local.columns_to_parameters(&DMatrix::identity(size, size)));
    let units = reference.units();
    if kernel.frame().is_some() {
        let there_and_back = |j| {
            (local.to_local(&local.to_parameters(&axis(j, size))) - DVector::from(axis(j, size)))
                .component_mul(&units)
                .amax()
                / units[j]
        };
        report.record(
            "Frame::to_local",
            "is the inverse of `to_parameters`",
            (0..size).map(there_and_back),
            1e-9,
        );
        let velocity = |j: usize| {
            let at = |step: f64| {
                local.towards(
                    &local.advance((DVector::from(axis(j, size)) * (step / units[j])).as_slice()),
                )
            };
            ((at(1e-5) - at(-1e-5)).component_mul(&units) / 2e-5 - DVector::from(axis(j, size)))
                .amax()
        };
        report.record(
            "Frame::advance",
            "sets out along `to_parameters`",
            (0..size).map(velocity),
            TOLERANCE,
        );
    }
    let mut scores = DMatrix::from_element(count, size, f64::NAN);
    kernel.scores(rows, &mut vec![0.0; count], scores.as_mut_slice());
    report.record(
        "Kernel::scores",
        "is the gradient of `log_density`",
        reference.score_errors(&scores),
        TOLERANCE,
    );

    let weights = DVector::from_fn(count, |i, _| (1.0 + i as f64).sin());
    let mut sum = DVector::zeros(size);
    kernel.add_scores(rows, weights.as_slice(), sum.as_mut_slice());
    let errors = (sum - reference.scores.tr_mul(&weights)).component_div(&units) / count as f64;
    report.record("Kernel::add_scores", "sums the scores", errors.iter().copied(), TOLERANCE);
    let v = DVector::from_fn(size, |j, _| (1.0 + j as f64).cos() / units[j]);
    let mut along = DVector::zeros(count);
    kernel.project_scores(rows, v.as_slice(), along.as_mut_slice());
    report.record(
        "Kernel::project_scores",
        "projects the scores",
        (along - &reference.scores * v).iter().copied(),
        TOLERANCE,
    );

    let mut compare = |method, found: Vec<DMatrix<f64>>| {
        if found.iter().any(|hessian| hessian.nrows() != size) {
            return report.record(method, "has a row for each coordinate", [f64::NAN], TOLERANCE);
        }
        let mut errors = reference.hessian_errors(&found);
        // Curved coordinates add a term that is linear in the score, and that vanishes in the mean at any root.
        let whitened = &reference.scores * DMatrix::from_diagonal(&units.map(f64::recip));
        if let Some(inverse) = kernel.frame().and_then(|_| pseudo_inverse(&whitened, 1e-6)) {
            errors -= &whitened * (inverse * &errors);
        }
        report.record(method, "is the Hessian of `log_density`", errors.iter().copied(), TOLERANCE);
    };
    compare(
        "Kernel::hessian_sum",
        subject.each_row().map(|x| kernel.hessian_sum(x, &[2.0]).to_matrix() / 2.0).collect(),
    );
    if let Some(hessian) = kernel.constant_hessian() {
        compare("Kernel::constant_hessian", vec![hessian.to_matrix(); count]);
    }
}
