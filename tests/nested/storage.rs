//! Nested fits are saved, scored and fitted in partitions as plain ones are.

use mindiv::{
    Partitioned,
    catalogue::{Components, Entry, Fitted, Recipe, Scoring, Tuning},
    classical::LogNormal,
};

use crate::{common::*, models::*};

fn pieces(rows: &Data<'_>) -> Partitioned {
    let third = rows.len() / 3;
    let piece = |range: std::ops::Range<usize>| rows.select(&Vec::from_iter(range)).unwrap();
    Partitioned::new(vec![piece(0..third), piece(third..2 * third), piece(2 * third..rows.len())])
}

/// Rows from two log-normal regressions with one spread, which entered late and were censored. The first is an outlier.
fn everything() -> (Recipe, Data<'static>) {
    let family = late_entry(sharing(regression(any(LogNormal::new()), "meanlog"), "sdlog"));
    let rows = drawn(&family, &[0.6, 0.4, 0.3, 0.4, 2.0, -0.4, 0.25], 200, &mut rng(1));
    let mut rows = cut_at(&rows, 11.0).to_vec();
    rows[1..4].copy_from_slice(&[0.0, 1e-3, 1e-3]);
    let recipe = Recipe::new(Entry::named("lognormal").unwrap())
        .covariates(["x"])
        .components(Components::Fixed(2));
    (
        recipe.shared(["sdlog"]).late_entry(true).censored(true).tuning(Tuning::Fixed(0.3)),
        Data::from_vec(rows, 4).unwrap(),
    )
}

#[test]
fn every_node_at_once_is_saved_scored_and_partitioned() {
    let (recipe, rows) = everything();
    let fitted = recipe.fit(&rows).unwrap();
    let fit = fitted.fit();
    assert_recovers(fit, &[0.6, 0.4, 0.3, 0.4, 2.0, -0.4, 0.25], 3.5);
    assert_eq!(fit.outliers().unwrap(), [0]);
    let description = fitted.describe().in_full();
    let spreads = Vec::from_iter(
        description.parts().iter().map(|part| part.blocks()[1].figures()[0].value()),
    );
    assert_eq!(spreads, [fit.estimate()[6]; 2]);

    let loaded = Fitted::from_json(&fitted.to_json().unwrap()).unwrap();
    assert_each_close(&loaded.fit().std_errors().unwrap(), &fit.std_errors().unwrap(), 1e-6);
    let scoring = Scoring::from_json(&fitted.scoring().unwrap().to_json().unwrap()).unwrap();
    assert_eq!(scoring.scorer().outliers(&rows).unwrap(), [0]);

    let apart = recipe.fit(&pieces(&rows)).unwrap();
    assert_each_close(apart.fit().estimate(), fit.estimate(), 1e-7);
    assert_each_close(&apart.fit().std_errors().unwrap(), &fit.std_errors().unwrap(), 1e-5);
    assert_eq!(apart.fit().outliers().unwrap(), [0]);
}

#[test]
fn a_kink_and_a_held_parameter_give_the_same_fit_in_partitions() {
    let held = fixed(mixture(any(Poisson::new()), 2), "components[1].mean", &[2.0]);
    for (family, theta) in [
        (regression(any(crate::kinks::Laplace), "location"), [1.0, 2.0, 0.5]),
        (held, [0.4, 0.6, 11.0]),
    ] {
        let (rows, divergence) =
            (drawn(&family, &theta, 150, &mut rng(1)), divergences()[2].clone());
        let whole = fit(&family, &divergence, &rows);
        let apart = Estimator::new(family, divergence).fit(&pieces(&rows)).unwrap();
        assert_each_close(apart.estimate(), whole.estimate(), 1e-4);
        assert_each_close(&apart.std_errors().unwrap(), &whole.std_errors().unwrap(), 1e-2);
    }
}

#[test]
fn a_saved_component_opens_again() {
    let waits = data::table("geyser").unwrap();
    let two = Mixture::new(Normal::new(), 2).unwrap();
    let component =
        Estimator::new(two.clone(), gamma(0.2)).fit(&waits).unwrap().component(1).unwrap();
    let loaded = Fit::<Normal, Gamma>::from_json(&component.to_json().unwrap()).unwrap();
    assert_eq!(
        (loaded.estimate(), loaded.observations()),
        (component.estimate(), component.observations())
    );
    assert_eq!(loaded.covariance().unwrap(), component.covariance().unwrap());

    let tied = Estimator::new(two.shared("sd").unwrap(), gamma(0.2)).fit(&waits).unwrap();
    assert_refused(tied.component(0), &["shares with the others"]);
}

/// A format without field names cannot pass over a field, so a mixture that shares nothing has none for that.
#[test]
fn a_mixture_keeps_its_form_in_a_binary_format() {
    let plain = Mixture::new(Normal::new(), 2).unwrap();
    assert_eq!(postcard::to_stdvec(&plain).unwrap(), [2]);
    for family in [plain.clone(), plain.shared("sd").unwrap()] {
        let bytes = postcard::to_stdvec(&(&family, 7_u8)).unwrap();
        assert_eq!(postcard::from_bytes::<(Mixture<Normal>, u8)>(&bytes).unwrap(), (family, 7));
    }
}
