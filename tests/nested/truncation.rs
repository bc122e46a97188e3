//! Truncated and unnormalised densities, against formulas of their own.

use mindiv::{
    extend::{Conformance, Normalized},
    statrs::distribution::{Continuous, ContinuousCDF, Normal as Gaussian},
};

use crate::{common::*, models::*};

/// Asserts that no small change of one parameter raises the sum of `log_density`, and that the fit's loss is its mean.
#[track_caller]
fn assert_maximises(fit: &AnyFit, log_density: impl Fn(&[f64], &[f64]) -> f64, entries: &[usize]) {
    let level = |theta: &[f64]| fit.data().mean_of(|row| log_density(theta, row));
    assert_each_close(&[-fit.loss()], &[level(fit.estimate())], 1e-8);
    for &entry in entries {
        let moved = |change: f64| {
            let mut theta = fit.estimate().to_vec();
            theta[entry] += change;
            level(&theta)
        };
        assert!(((moved(1e-5) - moved(-1e-5)) / 2e-5).abs() < 1e-6, "entry {entry} of {fit}");
    }
}

#[test]
fn a_truncated_mixture_has_the_weights_of_its_population() {
    let family = any(Truncated::new(mixture(any(Normal::new()), 2))
        .unwrap()
        .above(0.0)
        .unwrap()
        .below(6.0)
        .unwrap());
    let truth = [0.7, 0.3, 0.5, 1.0, 4.5, 0.7];
    let rows = drawn(&family, &truth, 1500, &mut rng(1));
    let log_density = |theta: &[f64], x: &[f64]| {
        let own = [
            (theta[0], Gaussian::new(theta[2], theta[3]).unwrap()),
            (1.0 - theta[0], Gaussian::new(theta[4], theta[5]).unwrap()),
        ];
        let sum = |value: &dyn Fn(&Gaussian) -> f64| {
            own.iter().map(|(weight, own)| weight * value(own)).sum::<f64>()
        };
        (sum(&|own| own.pdf(x[0])) / sum(&|own| own.cdf(6.0) - own.cdf(0.0))).ln()
    };
    assert_maximises(&likelihood(&family, &rows), log_density, &[0, 2, 3, 4, 5]);
    assert_recovers(&fit(&family, &divergences()[2], &rows), &truth, 3.5);
}

#[test]
fn a_poisson_regression_without_its_zeros_has_the_usual_likelihood() {
    let family = above(regression(any(Poisson::new()), "mean"), 0.0);
    let rows = drawn(&family, &[0.3, 0.8], 300, &mut rng(1));
    let log_density = |theta: &[f64], row: &[f64]| {
        let mean = (theta[0] + theta[1] * row[0]).exp();
        row[1] * mean.ln()
            - mean.exp_m1().ln()
            - (1..=row[1] as u32).map(|k| f64::from(k).ln()).sum::<f64>()
    };
    assert_maximises(&likelihood(&family, &rows), log_density, &[0, 1]);
    assert_recovers(&tuned(&family, &rows), &[0.3, 0.8], 3.5);
}

/// An exponential lifetime forgets its age, so the time since entry has the same density, loss and tails.
#[test]
fn late_entry_of_an_exponential_is_the_time_since() {
    let exponential = any(Exponential::new());
    let mut waits = drawn(&exponential, &[0.5], 200, &mut rng(1)).to_vec();
    waits[3] = 90.0;
    let rows = Data::from_rows(
        (0..).zip(&waits).map(|(entry, wait)| [f64::from(entry % 7), f64::from(entry % 7) + wait]),
    )
    .unwrap();
    for divergence in &divergences() {
        let [late, since] = [
            (late_entry(exponential.clone()), rows.clone()),
            (exponential.clone(), waits.clone().into()),
        ]
        .map(|own| fit(&own.0, divergence, &own.1));
        assert_same(&late, &since);
        assert_each_close(
            late.tail_probabilities().unwrap().get(4..).unwrap(),
            &since.tail_probabilities().unwrap()[4..],
            1e-3,
        );
        assert_eq!(late.outliers().unwrap(), [3]);
    }
}

#[test]
fn a_cutoff_mirrors_a_late_entry() {
    let normal = any(Normal::new());
    let rows = drawn(&late_entry(normal.clone()), &[0.5, 1.0], 200, &mut rng(1));
    let mirrored = changed(&rows, |row| Some(vec![-row[0], -row[1]]));
    let divergence = &divergences()[1];
    let late = fit(&late_entry(normal.clone()), divergence, &rows);
    let early = fit(&any(Truncated::new(normal).unwrap().cutoff()), divergence, &mirrored);
    assert_each_close(early.estimate(), &[-late.estimate()[0], late.estimate()[1]], 1e-8);
}

#[test]
fn a_truncated_family_conforms() {
    let family = Truncated::new(Weibull::new()).unwrap().above(1.0).unwrap().below(9.0).unwrap();
    let report = Conformance::check(&family, &[1.7, 4.0]).unwrap();
    assert!(report.passed(), "{report}");
}

/// A family's log density, less a function of its parameters.
struct Unscaled(Any);

impl Family for Unscaled {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }
    fn support(&self) -> Support {
        self.0.support()
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        self.0.log_density(theta, x) + 3.0 * theta[0].sin() + 40.0
    }
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        self.0.start(data)
    }
}

#[test]
fn a_density_without_its_constant_has_the_same_fit() {
    let families = [
        (any(Normal::new()), vec![3.0, 2.0]),
        (any(Weibull::new()), vec![2.0, 5.0]),
        (any(Poisson::new()), vec![4.0]),
        (any(vmf(2)), vec![3.0, -2.0]),
        (any(vmf(3)), vec![3.0, -2.0, 5.0]),
    ];
    for (family, theta) in families {
        let rows = drawn(&family, &theta, 80, &mut rng(1));
        let normalized = any(Normalized::new(Unscaled(family.clone())).unwrap());
        for divergence in &divergences() {
            let (found, expected) =
                (fit(&normalized, divergence, &rows), fit(&family, divergence, &rows));
            assert_same(&found, &expected);
            assert_close(
                found.tail_probabilities().unwrap(),
                expected.tail_probabilities().unwrap(),
                1e-2,
            );
        }
    }
}

#[test]
fn a_density_without_its_constant_nests() {
    let (normal, divergence) = (any(Normal::new()), &divergences()[2]);
    let normalized = any(Normalized::new(Unscaled(normal.clone())).unwrap());
    let nodes: [(Node<'_>, &[f64]); 3] = [
        (&|own| regression(own, "mean"), &[1.0, 2.0, 0.5]),
        (&|own| mixture(own, 2), &[0.6, 0.4, 0.0, 1.0, 6.0, 1.0]),
        (&|own| above(own, 0.0), &[1.0, 1.0]),
    ];
    for (node, theta) in nodes {
        let rows = drawn(&node(normal.clone()), theta, 80, &mut rng(1));
        assert_same(
            &fit(&node(normalized.clone()), divergence, &rows),
            &fit(&node(normal.clone()), divergence, &rows),
        );
    }
}

#[test]
fn a_density_that_has_no_integral_is_refused_with_the_reason() {
    let rows = drawn(&any(vmf(6)), &[5.0; 6], 50, &mut rng(1));
    let wide = any(Normalized::new(Unscaled(any(vmf(6)))).unwrap());
    assert_refused(Estimator::new(wide, gamma(0.2)).fit(&rows), &["integral"]);

    let flat = any(Normalized::new(location_scale(|_, _| 0.0)).unwrap());
    assert_refused(
        Estimator::new(flat, gamma(0.2)).fit(&Data::column(&[1.0, 2.0, 4.0, 5.0, 9.0])),
        &["integral"],
    );
}
