//! Families by name, and saved fits whose types are not known.

use approx::assert_relative_eq;
use mindiv::{
    catalogue::{Components, Coordinates, DivergenceName, Entry, Fitted, Recipe, Tuning},
    classical::glm,
};
use serde_json::Value;

use crate::common::*;

fn recipe(name: &str) -> Recipe {
    Recipe::new(Entry::named(name).unwrap()).tuning(Tuning::Fixed(0.25))
}

#[test]
fn every_saved_fit_opens_without_its_type() {
    let mut names = Vec::new();
    for version in 1..=2 {
        for file in
            std::fs::read_dir(format!("{}/data/format-{version}", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        {
            let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
            let (saved, fitted): (Value, _) =
                (serde_json::from_str(&text).unwrap(), Fitted::from_json(&text).unwrap());
            assert_eq!(fitted.fit().estimate(), numbers(&saved["estimate"]));
            let again: Value = serde_json::from_str(&fitted.to_json().unwrap()).unwrap();
            assert_eq!(
                (&again["family"], &again["divergence"], &again["data"]["values"]),
                (&saved["family"], &saved["divergence"], &saved["data"]["values"])
            );
            let description = fitted.describe().in_full();
            assert_eq!(description.trouble(), None);
            assert!(description.parts()[0].blocks()[0].figures()[0].std_error().unwrap() > 0.0);
            names.push(fitted.entry().name());
        }
    }
    assert!(Entry::all().iter().all(|entry| names.contains(&entry.name())), "{names:?}");
}

#[test]
fn a_recipe_gives_the_typed_fit_and_saves_as_it_does() {
    let data = data::lifetimes("motors", &["inverse_temperature"]).unwrap();
    let typed = Estimator::new(Censored::new(glm::weibull(["t"]).unwrap()).unwrap(), beta(0.25))
        .fit(&data)
        .unwrap();
    let fitted = recipe("Weibull")
        .covariates(["t"])
        .censored(true)
        .divergence(DivergenceName::Beta)
        .fit(&data)
        .unwrap();
    let loaded =
        Fit::<Censored<Regression<Weibull>>, Beta>::from_json(&fitted.to_json().unwrap()).unwrap();
    assert_eq!((loaded.estimate(), loaded.covariance()), (typed.estimate(), typed.covariance()));
    let &[intercept, slope, shape] = typed.estimate() else { panic!() };
    let median = (intercept + 2.2 * slope).exp() * 2_f64.ln().powf(1.0 / shape);
    assert_relative_eq!(fitted.centres(&[2.2]).unwrap()[0][0], median, max_relative = 1e-12);

    let turtles = data::directions("turtles").unwrap();
    let mixture = recipe("vmf").components(Components::Automatic).fit(&turtles).unwrap();
    let typed =
        Fit::<Mixture<VonMisesFisher>, Gamma>::from_json(&mixture.to_json().unwrap()).unwrap();
    let description = mixture.describe().coordinates(Coordinates::Radians).signed(true).in_brief();
    let found = description.parts()[1].blocks()[0].figures()[0];
    let expected = typed.quantity("components[1].direction").unwrap();
    assert_relative_eq!(found.value(), expected.value(), max_relative = 1e-12);
    assert_relative_eq!(found.std_error().unwrap(), expected.std_error(), max_relative = 1e-9);
}

#[test]
fn a_matrix_is_described_whole() {
    let data = data::table("cars").unwrap();
    let description =
        recipe("mvnormal").divergence(DivergenceName::Kl).fit(&data).unwrap().describe().in_full();
    let covariance = &description.parts()[0].blocks()[1];
    assert_eq!((covariance.name(), covariance.shape()), ("covariance", &[2, 2][..]));
    // R's `cov(cars) * 49 / 50`.
    assert_each_close(
        &Vec::from_iter(covariance.figures().iter().map(|own| own.value())),
        &[27.4, 107.748, 107.748, 650.7796],
        1e-7,
    );
}

#[test]
fn what_a_family_cannot_have_is_refused() {
    let data = data::table("cars").unwrap();
    assert_refused(Entry::named("cauchy"), &["`cauchy`", "vmf, watson"]);
    assert_refused(recipe("normal").fit(&data), &["is 2", "1 for `normal`"]);
    assert_refused(
        recipe("mvnormal").covariates(["speed"]).fit(&data),
        &["takes covariates", "poisson"],
    );
    assert_refused(recipe("poisson").trials(true).fit(&data), &["takes trials", "binomial"]);
    assert_refused(recipe("linear").offset(true).fit(&data), &["takes an offset", "normal"]);
    let text = recipe("mvnormal").fit(&data).unwrap().to_json().unwrap();
    assert_refused(Fitted::from_json(&text.replace("mvnormal", "mine")), &["`mine`"]);
    assert_refused(Fitted::from_json(&text[..40]), &["cannot be used"]);
    assert_refused(
        Fitted::from_json(&text.replace("\"format_version\":2", "\"format_version\":9")),
        &["upgrade"],
    );
}

#[test]
fn a_direction_with_more_coordinates_than_rows_has_the_region_that_the_full_matrices_give() {
    use mindiv::{
        catalogue::{Entry, Recipe, Tuning},
        directional::DirectionEstimate,
    };
    let xi = Vec::from_iter((0..90).map(|j| 20.0 + f64::from(j % 7)));
    let data = parts(&vmf(90), &[(54, &xi), (6, &[0.0; 90])], 1).unwrap();
    let fitted =
        Recipe::new(Entry::named("vmf").unwrap()).tuning(Tuning::Fixed(0.05)).fit(&data).unwrap();
    let description = fitted.describe().in_full();
    let part = &description.parts()[0];
    let full =
        DirectionEstimate::new(&Estimator::new(vmf(90), gamma(0.05)).fit(&data).unwrap()).unwrap();
    assert_each_close(&[part.cone().unwrap()], &[full.cone(0.95).unwrap()], 0.01);
    let width = |(low, high): (f64, f64)| high - low;
    let found =
        part.blocks().last().unwrap().figures().iter().map(|own| width(own.interval().unwrap()));
    assert_each_close(
        &Vec::from_iter(found),
        &Vec::from_iter(full.intervals(0.95).unwrap().into_iter().map(width)),
        0.01,
    );
}
