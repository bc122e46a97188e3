//! Tail probabilities, flags and Q–Q points.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::common::*;

#[test]
fn only_one_sea_star_is_an_outlier() {
    let fit =
        Estimator::new(vmf(2), gamma(0.48)).fit(&data::directions("sea_stars").unwrap()).unwrap();
    assert_each_close(&fit.tail_probabilities().unwrap()[12..14], &[1.155e-5, 0.01155], 5e-4);
    assert_eq!(fit.outliers().unwrap(), [12]);
    // The 298° has a tail below 0.5/22, but not once the fit's own error is allowed for.
    assert_eq!(fit.outliers_at(0.5).unwrap(), [12]);
    assert_eq!(fit.outliers_at(0.99).unwrap(), [12, 13]);
    let without = fit
        .data()
        .clone()
        .with_weights((0..22).map(|row| f64::from(row != 12)).collect::<Vec<_>>())
        .unwrap();
    assert!(
        Estimator::new(vmf(2), gamma(0.1)).fit(&without).unwrap().outliers().unwrap().is_empty()
    );
    assert_eq!(fit.qq_points().unwrap().last().unwrap().row, 12);
}

#[test]
fn numerical_tails_match_closed_forms() {
    fn check(family: impl Family + Clone, theta: &[f64], points: &[&[f64]], tolerance: f64) {
        let closed = Model::new(family.clone(), theta).unwrap();
        let bare = Model::new(Bare(family), theta).unwrap();
        for x in points {
            assert_relative_eq!(
                bare.tail_probability(x).unwrap(),
                closed.tail_probability(x).unwrap(),
                max_relative = tolerance
            );
        }
    }
    check(Normal::new(), &[3.0, 2.0], &[&[3.5], &[-1.0], &[16.0]], 0.005);
    check(Exponential::new(), &[2.0], &[&[0.1], &[9.0]], 0.005);
    check(vmf(3), &[0.0, 0.0, 20.0], &[&[0.6, 0.0, 0.8], &[1.0, 0.0, 0.0]], 0.05);
    // At a mean of 3, the counts 2 and 3 are equally likely, and only 0 and the counts from 7 are as unlikely as 0.
    let poisson = Model::new(Poisson::new(), [3.0]).unwrap();
    assert_each_close(
        &[2.0, 3.0, 0.0].map(|x| poisson.tail_probability(&[x]).unwrap()),
        &[1.0, 1.0, 1.0 - (-3_f64).exp() * 18.4125],
        1e-10,
    );
}

#[test]
fn clean_rows_lie_on_the_diagonal_and_planted_ones_are_flagged() {
    let clean = Estimator::new(Weibull::new(), gamma(0.2))
        .fit(&parts(&Weibull::new(), &[(5000, &[2.0, 3.0])], 1).unwrap())
        .unwrap();
    clean.qq_points().unwrap()[..4900]
        .iter()
        .for_each(|point| assert_abs_diff_eq!(point.observed, point.expected, epsilon = 0.08));
    assert!(clean.contaminated_share().unwrap() < 0.005);

    let data =
        parts(&vmf(768), &[(900, &along_first_axis(768, 1000.0)), (100, &[0.0; 768])], 1).unwrap();
    let fit = Estimator::new(vmf(768), gamma(0.02)).fit(&data).unwrap();
    assert_eq!(fit.outliers().unwrap(), (900..1000).collect::<Vec<_>>());
    assert_abs_diff_eq!(fit.contaminated_share().unwrap(), 0.1, epsilon = 0.015);
}
