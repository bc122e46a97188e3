//! Each family of the cookbook conforms, resists outliers, flags them, and agrees with SciPy.

use serde_json::Value;

use crate::helpers::*;

/// How near to SciPy's a fit must be: its estimate in standard errors, and its standard errors in ratio.
struct Agreement(f64, f64);

const BY_QUADRATURE: Agreement = Agreement(1e-3, 1e-3);
/// Three times the error that Monte Carlo allows itself, since there are 15 entries.
const BY_MONTE_CARLO: Agreement = Agreement(0.3, 0.1);

fn check(name: &str, Agreement(estimate, errors): Agreement) {
    let case = case(name);
    assert_conforms(case.family.clone(), &case.truth);

    let file: Value =
        serde_json::from_str(include_str!("../data/reference/cookbook.json")).unwrap();
    let estimator = Estimator::new(case.family.clone(), gamma(file["tuning"].as_f64().unwrap()));
    let fit = estimator.fit(&case.sample(450, 50, 1).unwrap()).unwrap();
    assert_within(&fit, &case.truth, 3.5);
    let flagged = fit.outliers().unwrap();
    let false_flags = flagged.partition_point(|&row| row < 450);
    assert!(false_flags <= 1 && flagged.len() - false_flags >= 48, "{flagged:?}");

    let entry = file["fits"].as_array().unwrap().iter().find(|fit| fit["name"] == name).unwrap();
    let data = Data::from_vec(numbers(&entry["rows"]), case.family.support().width()).unwrap();
    let fit = estimator.fit(&data).unwrap();
    assert_within(&fit, &numbers(&entry["estimate"]), estimate);
    assert_each_close(&sandwich_errors(&fit), &numbers(&entry["std_errors"]), errors);
}

macro_rules! cases {
    ($($test:ident: $name:literal, $agreement:expr;)*) => {$(
        #[test]
        fn $test() {
            check($name, $agreement);
        }
    )*};
}

cases! {
    extreme_values_with_an_upper_end: "extreme value, bounded", BY_QUADRATURE;
    extreme_values_with_a_heavy_tail: "extreme value, heavy", BY_QUADRATURE;
    excesses_with_an_upper_end: "Pareto, bounded", BY_QUADRATURE;
    excesses_with_a_heavy_tail: "Pareto, heavy", BY_QUADRATURE;
    beta_with_a_pole_at_zero: "beta, pole at 0", BY_QUADRATURE;
    beta_with_a_pole_at_one: "beta, pole at 1", BY_QUADRATURE;
    normal_mixture: "normal mixture", BY_QUADRATURE;
    dirichlet_with_three_parts: "Dirichlet, 3 parts", BY_QUADRATURE;
    dirichlet_with_four_parts: "Dirichlet, 4 parts", BY_QUADRATURE;
    bivariate_t: "bivariate t", BY_QUADRATURE;
    bivariate_von_mises: "bivariate von Mises", BY_QUADRATURE;
    multinomial_counts: "multinomial", BY_QUADRATURE;
    angular_gaussian_in_five_dimensions: "angular Gaussian", BY_MONTE_CARLO;
}
