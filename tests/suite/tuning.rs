//! The three rules for choosing a tuning.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::common::*;

#[test]
fn a_target_efficiency_is_met_at_the_fit_itself() {
    fn check(family: impl Family + Clone, data: &Data<'static>) {
        for target in [0.95, 0.8] {
            let tuned =
                Tuner::new(family.clone(), Gamma::new).for_efficiency(data, target).unwrap();
            assert_abs_diff_eq!(tuned.fit().efficiency().unwrap(), target, epsilon = 1e-5);
            assert_close(
                tuned.fit().estimate(),
                Estimator::new(family.clone(), gamma(tuned.tuning())).fit(data).unwrap().estimate(),
                1e-7,
            );
            assert!(tuned.path().is_sorted_by_key(|point| point.tuning()));
        }
        assert_eq!(Tuner::new(family, Beta::new).for_efficiency(data, 1.0).unwrap().tuning(), 0.0);
    }
    check(vmf(2), &data::directions("sea_stars").unwrap());
    check(Bare(Poisson::new()), &data::table("adverse_events").unwrap());
    check(Weibull::new(), &data::table("hospital_stay").unwrap());
    check(LinearRegression::new(1), &data::table("phone_calls").unwrap());
    assert_refused(
        Tuner::new(Normal::new(), Gamma::new)
            .for_efficiency(&data::table("newcomb").unwrap(), 95.0),
        &["efficiency"],
    );
}

#[test]
fn leave_one_out_scores_match_a_calculation_by_hand() {
    let data = data::directions("sea_stars").unwrap();
    let settings = CrossValidation::new().folds(22).repeats(1).loss_tuning(0.6).grid([0.3, 0.0]);
    let tuned = Tuner::new(vmf(2), Beta::new).cross_validate(&data, &settings).unwrap();
    for point in tuned.path() {
        let held_out = |row: usize| {
            let others = data.select(&(0..22).filter(|&i| i != row).collect::<Vec<_>>()).unwrap();
            let model = Estimator::new(vmf(2), beta(point.tuning())).fit(&others).unwrap().model();
            model.log_power_integral(0.6, &[]).unwrap().exp() / 1.6
                - (0.6 * model.log_density(&data.row(row).unwrap()).unwrap()).exp() / 0.6
        };
        assert_relative_eq!(
            point.criterion().unwrap(),
            (0..22).map(held_out).sum::<f64>() / 22.0,
            max_relative = 1e-7
        );
    }
    let least = tuned
        .path()
        .iter()
        .min_by(|a, b| a.criterion().unwrap().total_cmp(&b.criterion().unwrap()))
        .unwrap();
    assert_eq!(tuned.tuning(), least.tuning());
}

#[test]
fn cross_validation_is_seeded_and_passes_over_collapsed_fits() {
    let data = data::directions("sea_stars").unwrap();
    let tuner = Tuner::new(vmf(2), Gamma::new);
    let run = |seed| {
        tuner
            .cross_validate(
                &data,
                &CrossValidation::new().folds(3).grid([0.1, 0.3, 0.5, 6.0]).seed(seed),
            )
            .unwrap()
    };
    assert_eq!(run(1).path(), run(1).path());
    assert_ne!(run(1).path(), run(2).path());
    assert!(run(1).path()[3].error().unwrap().is_collapse() && run(1).tuning() < 1.0);
    assert!(run(1).to_string().contains("do not account"));
    assert_refused(tuner.cross_validate(&data, &CrossValidation::new().folds(23)), &["folds"]);
    assert_refused(tuner.cross_validate(&data, &CrossValidation::new().grid([])), &["empty"]);
}

#[test]
fn every_rule_copes_with_768_dimensions_unaided() {
    let data =
        parts(&vmf(768), &[(1600, &along_first_axis(768, 1000.0)), (400, &[0.0; 768])], 3).unwrap();
    let tuner = Tuner::new(vmf(768), Gamma::new);
    for tuned in [
        tuner.automatic(&data),
        tuner.for_efficiency(&data, 0.95),
        tuner.cross_validate(&data, &CrossValidation::new().repeats(1)),
    ] {
        assert_relative_eq!(norm(tuned.unwrap().fit().estimate()), 1000.0, max_relative = 0.03);
    }
    assert_relative_eq!(
        norm(Tuner::new(vmf(768), Beta::new).automatic(&data).unwrap().fit().estimate()),
        1000.0,
        max_relative = 0.03
    );
}

#[test]
fn the_automatic_rule_does_not_depend_on_units() {
    let data = data::table("newcomb").unwrap();
    let tuner = Tuner::new(Normal::new(), Gamma::new);
    let plain = tuner.automatic(&data).unwrap();
    let scaled = tuner
        .automatic(&Data::from_vec(data.map_rows(|x| 1e-9 * x[0] + 5e-8), 1).unwrap())
        .unwrap();
    assert_relative_eq!(plain.tuning(), scaled.tuning(), max_relative = 1e-6);
    assert_eq!(plain.fit().outliers().unwrap(), [1, 53]);
}

#[test]
fn the_automatic_rule_follows_the_majority_past_a_tight_cluster() {
    let data = parts(&vmf(3), &[(70, &[4.0, 0.0, 0.0]), (30, &[-2000.0, 0.0, 0.0])], 1).unwrap();
    let lowest = Estimator::new(vmf(3), gamma(0.5)).start(Start::Robust).fit(&data).unwrap();
    assert!(lowest.estimate()[0] < -1000.0 && lowest.to_string().contains("accounts for only"));
    assert!(Estimator::new(vmf(3), gamma(0.5)).fit(&data).unwrap().estimate()[0] > 0.0);
    assert!(Tuner::new(vmf(3), Gamma::new).automatic(&data).unwrap().fit().estimate()[0] > 0.0);
}

#[test]
fn on_many_rows_the_chosen_fit_is_still_exact() {
    let data = vmf_mixture(120_000, &[20.0, 0.0, 0.0], 0.1, &[0.0; 3], 1).unwrap();
    let tuned = Tuner::new(vmf(3), Gamma::new).automatic(&data).unwrap();
    assert_close(
        tuned.fit().estimate(),
        Estimator::new(vmf(3), gamma(tuned.tuning())).fit(&data).unwrap().estimate(),
        1e-9,
    );
    assert_relative_eq!(norm(tuned.fit().estimate()), 20.0, max_relative = 0.04);
}

#[test]
fn a_fit_at_the_chosen_tuning_repeats_the_automatic_one() {
    for seed in 0..40 {
        let data =
            parts(&vmf(3), &[(25, &[40.0, 0.0, 0.0]), (5, &[-40.0, 10.0, 0.0])], seed).unwrap();
        let tuned = Tuner::new(vmf(3), Gamma::new).automatic(&data).unwrap();
        let again = Estimator::new(vmf(3), gamma(tuned.tuning())).fit(&data).unwrap();
        assert_close(tuned.fit().estimate(), again.estimate(), 1e-7);
        assert_eq!(tuned.fit().outliers().unwrap()[..].last(), Some(&29));
    }
}

#[test]
fn cross_validation_gives_a_table_the_result_of_its_rows() {
    let rows = parts(&Poisson::new(), &[(930, &[4.0]), (70, &[15.0])], 1).unwrap();
    let counts: Vec<f64> = (0..40)
        .map(|k| (1000.0 * rows.mean_of(|x| f64::from(x[0] == f64::from(k)))).round())
        .collect();
    let table = Data::from_iter(0..40).with_frequencies(counts).unwrap();
    assert_eq!(table.observations(), 1000.0);
    let [rows, table] = [rows, table].map(|data| {
        Tuner::new(Poisson::new(), Gamma::new)
            .cross_validate(&data, &CrossValidation::new())
            .unwrap()
    });
    assert_relative_eq!(rows.tuning(), table.tuning(), max_relative = 1e-6);
    let scores = |path: &[mindiv::PathPoint]| {
        path.iter().map(|point| point.criterion().unwrap()).collect::<Vec<_>>()
    };
    assert_each_close(&scores(rows.path()), &scores(table.path()), 1e-6);
}

#[test]
fn the_automatic_rule_is_near_the_best_fixed_tuning_for_near_outliers() {
    // With a fifth of 1000 rows at 5 sd, a tuning of 0.5 still leaves several times the least error.
    let error = |theta: &[f64]| theta[0].powi(2) + 2.0 * theta[1].ln().powi(2);
    let mut sums = [0.0; 4];
    for seed in 0..30 {
        let data = parts(&Normal::new(), &[(800, &[0.0, 1.0]), (200, &[5.0, 1.0])], seed).unwrap();
        sums[0] +=
            error(Tuner::new(Normal::new(), Gamma::new).automatic(&data).unwrap().fit().estimate());
        for (sum, tuning) in sums[1..].iter_mut().zip([0.5, 0.75, 1.0]) {
            *sum +=
                error(Estimator::new(Normal::new(), gamma(tuning)).fit(&data).unwrap().estimate());
        }
    }
    assert!(sums[0] < 1.3 * sums[2].min(sums[3]) && sums[1] > 2.0 * sums[0], "{sums:?}");
}
