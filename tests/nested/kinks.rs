//! A density with a kink has its exact minimum, and standard errors that its theory agrees with.

use mindiv::rand::{Rng, RngExt};

use crate::{common::*, models::*};

/// By its log density alone, but for a sampler.
pub struct Laplace;

impl Family for Laplace {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("location"), Parameter::positive("scale")]
    }
    fn support(&self) -> Support {
        Support::Line
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        -(2.0 * theta[1]).ln() - (x[0] - theta[0]).abs() / theta[1]
    }
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let middle = data.median_of(|x| x[0]);
        Ok(vec![middle, data.mean_of(|x| (x[0] - middle).abs())])
    }
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        rows.fill_with(|| theta[0] + theta[1] * (rng.random::<f64>() / rng.random::<f64>()).ln());
        true
    }
}

fn line() -> Any {
    regression(any(Laplace), "location")
}

/// The line of least absolute deviations passes through two of the rows, so trying every pair finds it.
#[test]
fn the_likelihood_of_a_laplace_regression_is_least_absolute_deviations() {
    for (seed, count) in [(1, 15), (2, 60), (3, 200)] {
        let rows = drawn(&line(), &[1.0, 2.0, 0.5], count, &mut rng(seed));
        let through = |(i, j): (usize, usize)| {
            let [first, second] = [i, j].map(|row| rows.row(row).unwrap());
            let slope = (second[1] - first[1]) / (second[0] - first[0]);
            let intercept = first[1] - slope * first[0];
            [intercept, slope, rows.mean_of(|row| (row[1] - intercept - slope * row[0]).abs())]
        };
        let pairs = (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
        let least = pairs.map(through).min_by(|x, y| x[2].total_cmp(&y[2])).unwrap();
        assert_each_close(likelihood(&line(), &rows).estimate(), &least, 1e-4);
    }
}

/// A Laplace location has the information 1/scale² in each row, and so has its scale.
#[test]
fn the_sandwich_of_a_laplace_regression_agrees_with_its_information() {
    let rows = drawn(&line(), &[1.0, 2.0, 0.5], 5000, &mut rng(1));
    let unit = 0.5 / 5000_f64.sqrt();
    let fit = likelihood(&line(), &rows);
    assert_each_close(&fit.std_errors().unwrap(), &[unit, unit * 3_f64.sqrt(), unit], 0.12);
}

#[test]
fn a_kink_nests_with_censoring_truncation_and_a_mixture() {
    let (laplace, divergence) = (any(Laplace), &divergences()[2]);
    let rows = cut_at(&drawn(&laplace, &[1.0, 2.0], 300, &mut rng(1)), 3.0);
    assert_recovers(&fit(&censored(laplace.clone()), divergence, &rows), &[1.0, 2.0], 3.5);
    for (family, truth) in [
        (above(laplace.clone(), -1.0), &[1.0, 2.0][..]),
        (mixture(laplace, 2), &[0.6, 0.4, 0.0, 1.0, 12.0, 1.0]),
    ] {
        assert_recovers(
            &fit(&family, divergence, &drawn(&family, truth, 300, &mut rng(1))),
            truth,
            3.5,
        );
    }
}
