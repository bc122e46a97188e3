//! Fits against the 50-digit values in `data/reference/fits.json`, and the paper's Table 4.

use serde_json::Value;

use crate::common::*;

fn entries(family: &str) -> Vec<Value> {
    let all: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference/fits.json")).unwrap();
    let entries: Vec<Value> = all.into_iter().filter(|entry| entry["family"] == family).collect();
    assert!(entries.len() >= 3);
    entries
}

fn rows(entry: &Value) -> Data<'static> {
    let name = entry["data"].as_str().unwrap().trim_end_matches(".csv");
    if entry["coords"].is_null() {
        data::table(name).unwrap()
    } else {
        data::directions(name).unwrap().into()
    }
}

fn check<F: Family>(name: &str, family: impl Fn(usize) -> F, estimates: f64, covariances: f64) {
    for entry in entries(name) {
        let data = rows(&entry);
        with_divergence!(entry, |divergence| {
            let fit = Estimator::new(family(data.width()), divergence).fit(&data).unwrap();
            assert_each_close(fit.estimate(), &numbers(&entry["estimate"]), estimates);
            assert_each_close(
                fit.covariance().unwrap().as_slice(),
                &numbers(&entry["covariance"]),
                covariances,
            );
        });
    }
}

macro_rules! matches_reference {
    ($($test:ident: $name:literal, $family:expr, $estimates:literal, $covariances:literal;)*) => {$(
        #[test]
        fn $test() {
            check($name, $family, $estimates, $covariances);
        }
    )*};
}

matches_reference! {
    vmf_fits_match: "vmf", vmf, 1e-8, 1e-6;
    normal_fits_match: "normal", |_| Normal::new(), 1e-8, 1e-6;
    exponential_fits_match: "exponential", |_| Exponential::new(), 1e-8, 1e-6;
    poisson_fits_match: "poisson", |_| Poisson::new(), 1e-8, 1e-6;
    gamma_fits_match: "gamma", |_| GammaDistribution::new(), 1e-8, 1e-6;
    weibull_fits_match: "weibull", |_| Weibull::new(), 1e-8, 1e-6;
    bivariate_normal_fits_match: "bivariate_normal", |d| MultivariateNormal::new(d).unwrap(), 1e-8, 1e-6;
    linear_fits_match: "linear", |width| LinearRegression::new(width - 1), 1e-8, 1e-6;
    normal_fits_match_from_the_log_density_alone: "normal", |_| Bare(Normal::new()), 1e-6, 1e-4;
    gamma_fits_match_from_the_log_density_alone: "gamma", |_| Bare(GammaDistribution::new()), 1e-6, 1e-4;
    poisson_fits_match_from_the_log_density_alone: "poisson", |_| Bare(Poisson::new()), 1e-6, 1e-4;
    weibull_fits_match_from_the_log_density_alone: "weibull", |_| Bare(Weibull::new()), 1e-6, 1e-4;
    vmf_fits_match_from_the_log_density_alone: "vmf", |p| Bare(vmf(p)), 1e-6, 1e-4;
    linear_fits_match_from_the_log_density_alone: "linear", |width| Bare(LinearRegression::new(width - 1)), 1e-6, 1e-3;
}

#[test]
fn every_algorithm_reaches_the_reference_roots() {
    for (entry, algorithm) in entries("vmf")
        .iter()
        .flat_map(|entry| [(entry, Algorithm::FixedPoint), (entry, Algorithm::Lbfgs)])
    {
        let data = rows(entry);
        with_divergence!(entry, |divergence| {
            let fit = Estimator::new(vmf(data.width()), divergence)
                .algorithm(algorithm)
                .fit(&data)
                .unwrap();
            assert_close(fit.estimate(), &numbers(&entry["estimate"]), 1e-8);
        });
    }
}

#[test]
fn table_4_comes_out_to_its_printed_digits() {
    fn row(without: &[f64], divergence: impl Divergence) -> String {
        let mut angles = data::table("sea_stars").unwrap().to_vec();
        angles.retain(|angle| !without.contains(angle));
        let fit = Estimator::new(vmf(2), divergence)
            .fit(&Directions::from_degrees(&angles).unwrap())
            .unwrap();
        format!(
            "{:.4} {:.2}",
            fit.quantity("direction").unwrap().value(),
            fit.quantity("kappa").unwrap().value()
        )
    }
    assert_eq!(row(&[], KullbackLeibler), "0.0541 3.30");
    assert_eq!(row(&[147.0], KullbackLeibler), "0.0232 5.74");
    assert_eq!(row(&[147.0, 298.0], KullbackLeibler), "0.0712 7.66");
    assert_eq!(row(&[], beta(0.59)), "0.0377 5.86");
    assert_eq!(row(&[], gamma(0.48)), "0.0380 5.98");
}

#[test]
fn the_readme_shows_the_real_output_of_its_snippet() {
    let fit =
        Estimator::new(vmf(2), gamma(0.48)).fit(&data::directions("sea_stars").unwrap()).unwrap();
    assert!(
        include_str!("../../README.md")
            .contains(&format!("{fit}\nOutlying rows: {:?}", fit.outliers().unwrap()))
    );
}
