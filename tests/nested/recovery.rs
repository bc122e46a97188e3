//! With the automatic tuning, nested models find their parameters and their outliers, and their intervals cover.

use mindiv::{
    ComponentCount,
    classical::LogNormal,
    rand::{RngExt, rngs::Xoshiro256PlusPlus},
};

use crate::{common::*, models::*};

const LINES: [f64; 8] = [0.6, 0.4, 0.0, 3.0, 0.3, 1.0, -3.0, 0.4];

fn two_lines() -> Any {
    mixture(regression(any(Normal::new()), "mean"), 2)
}

/// 1,000 rows, of which the first 50 have a `far` response. Asserts that the fit finds the truth and flags those.
fn assert_resists(family: &Any, truth: &[f64], far: fn(&mut Xoshiro256PlusPlus) -> f64) {
    for seed in 0..3 {
        let (rng, mut index) = (&mut rng(seed), 0);
        let rows = changed(&drawn(family, truth, 1000, rng), |row| {
            index += 1;
            Some(if index <= 50 { vec![row[0], far(rng)] } else { row.into() })
        });
        let fit = tuned(family, &rows);
        assert_recovers(&fit, truth, 4.0);
        let flagged = fit.outliers().unwrap();
        assert!(flagged.starts_with(&Vec::from_iter(0..50)) && flagged.len() < 53, "{flagged:?}");
    }
}

#[test]
fn two_crossing_lines_resist_outliers() {
    assert_resists(&two_lines(), &LINES, |rng| rng.random_range(15.0..40.0));
}

#[test]
fn two_poisson_regressions_resist_outliers() {
    let family = mixture(regression(any(Poisson::new()), "mean"), 2);
    assert_resists(&family, &[0.6, 0.4, 1.0, 0.8, 3.0, -0.5], |rng| {
        rng.random_range(150..400).into()
    });
}

#[test]
fn a_laplace_regression_resists_outliers() {
    assert_resists(&regression(any(crate::kinks::Laplace), "location"), &[1.0, 2.0, 0.5], |rng| {
        rng.random_range(20.0..60.0)
    });
}

#[test]
fn a_censored_mixture_of_log_normals_is_found_in_any_unit() {
    let family = mixture(any(LogNormal::new()), 2);
    for unit in [1e-6_f64, 1.0, 1e6] {
        let truth = [0.6, 0.4, 1.0 + unit.ln(), 0.4, 3.0 + unit.ln(), 0.3];
        let rows = cut_at(&drawn(&family, &truth, 1000, &mut rng(1)), 24.0 * unit);
        assert_recovers(&tuned(&censored(family.clone()), &rows), &truth, 3.5);
    }
}

#[test]
fn a_mixture_of_regressions_on_the_circle_is_found() {
    let family = mixture(regression(any(vmf(2)), "xi"), 2);
    let truth = [0.6, 0.4, 20.0, 0.0, 0.0, 10.0, -15.0, 0.0, 0.0, 8.0];
    assert_recovers(&tuned(&family, &drawn(&family, &truth, 400, &mut rng(1))), &truth, 3.5);
}

#[test]
fn covariates_may_drive_one_component_alone() {
    let family = regression(mixture(any(Normal::new()), 2), "components[1].mean");
    let truth = [6.0, 2.0, 0.7, 0.3, 0.0, 1.0, 0.5];
    assert_recovers(&tuned(&family, &drawn(&family, &truth, 400, &mut rng(1))), &truth, 3.5);
}

#[test]
fn components_share_a_covariance_a_concentration_or_a_slope() {
    let clouds = sharing(any(MultivariateNormal::new(2).unwrap()), "covariance");
    let parallel = sharing(regression(any(Normal::new()), "mean"), "mean:x");
    let cases = [
        (clouds, vec![0.6, 0.4, 0.0, 0.0, 4.0, -3.0, 1.0, 0.5, 2.0]),
        (parallel, vec![0.6, 0.4, 0.0, 0.4, 3.0, 0.5, 2.0]),
        (sharing(any(vmf(3)), "kappa"), vec![0.6, 0.4, 0.0, 0.0, 20.0, 20.0, 0.0, 0.0]),
    ];
    for (family, truth) in cases {
        assert_recovers(&tuned(&family, &drawn(&family, &truth, 400, &mut rng(2))), &truth, 3.5);
    }
}

/// With one κ, the likelihood has each direction along its component's resultant, and A(κ) at their mean length.
#[test]
fn a_shared_concentration_of_long_rows_pools_the_resultants() {
    let (size, family) = (200, sharing(any(vmf(200)), "kappa"));
    let mut theta = vec![0.0; 2 + 2 * size];
    (theta[0], theta[1], theta[2], theta[3 + size]) = (0.6, 0.4, 900.0, 500.0);
    let rows = drawn(&family, &theta, 300, &mut rng(1));
    let fit = likelihood(&family, &rows);
    let kappas = [0, 1].map(|j| norm(&fit.estimate()[2 + j * size..][..size]));

    // Turning each cluster to one direction leaves a single family with the same κ.
    let side = |first: bool| changed(&rows, |row| ((row[0] > row[1]) == first).then(|| row.into()));
    let length = [true, false]
        .map(side)
        .iter()
        .map(|own| norm(&own.means()) * own.len() as f64)
        .sum::<f64>()
        / 300.0;
    let pair = [1.0, -1.0].map(|side| {
        [vec![length, side * (1.0 - length * length).sqrt()], vec![0.0; size - 2]].concat()
    });
    let pooled = norm(likelihood(&any(vmf(size)), &Data::from_rows(pair).unwrap()).estimate());
    assert_each_close(&kappas, &[pooled; 2], 1e-8);
}

#[test]
fn the_number_of_lines_is_chosen() {
    let rows = drawn(&two_lines(), &LINES, 300, &mut rng(1));
    let count = ComponentCount::choose(&regression(any(Normal::new()), "mean"), &rows, 5).unwrap();
    assert_eq!(count.components(), 2);
}

/// The intervals of all the parameters are pooled, so that few samples measure their coverage to about 1%.
fn assert_covers(
    family: &Any,
    truth: &[f64],
    rows: impl Fn(&mut Xoshiro256PlusPlus) -> Data<'static> + Sync,
    seeds: u64,
) {
    let shares = mindiv_examples::rates::shares(0..seeds, |seed| {
        let fit = Estimator::new(family.clone(), gamma(0.2))
            .start(Start::At(truth.into()))
            .fit(&rows(&mut rng(seed)))?;
        Ok(fit
            .inference()
            .quantities()?
            .into_iter()
            .zip(truth)
            .map(|(own, &truth)| covers(Ok(own), truth))
            .collect())
    });
    let coverage = shares.unwrap().iter().sum::<f64>() / truth.len() as f64;
    assert!((0.93..0.97).contains(&coverage), "{coverage}");
}

#[test]
fn the_intervals_of_two_lines_cover() {
    assert_covers(&two_lines(), &LINES, |rng| drawn(&two_lines(), &LINES, 500, rng), 150);
}

#[test]
fn the_intervals_of_late_entry_cover() {
    let (family, truth) = (late_entry(any(Weibull::new())), [2.0, 10.0]);
    let rows = |rng: &mut Xoshiro256PlusPlus| {
        let entries = Data::from_iter((0..500).map(|_| rng.random_range(0.0..8.0)));
        Model::new(family.clone(), truth).unwrap().sample_given(&entries, rng).unwrap()
    };
    assert_covers(&family, &truth, rows, 400);
}
