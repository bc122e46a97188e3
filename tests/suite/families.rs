//! The spherical families beyond the von Mises–Fisher, and Lenth's estimator.

use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::directional::Lenth;

use crate::common::*;

fn assert_same_density(one: Model<impl Family>, other: Model<VonMisesFisher>, tolerance: f64) {
    let points = parts(
        other.family(),
        &[(50, other.parameters()), (50, &vec![0.0; other.parameters().len()])],
        1,
    )
    .unwrap();
    assert_close(
        &one.log_densities(&points).unwrap(),
        &other.log_densities(&points).unwrap(),
        tolerance,
    );
    assert_abs_diff_eq!(
        one.log_power_integral(0.4, &[]).unwrap(),
        other.log_power_integral(0.4, &[]).unwrap(),
        epsilon = 100.0 * tolerance
    );
}

#[test]
fn kent_and_jones_pewsey_reduce_to_the_von_mises_fisher() {
    for kappa in [0.01, 3.0, 500.0, 1e7] {
        let round = Model::new(Kent::new(), [kappa, 0.0, 0.6, 0.0, 0.8, 0.0, 1.0, 0.0]).unwrap();
        assert_same_density(
            round,
            Model::new(vmf(3), [0.6 * kappa, 0.0, 0.8 * kappa]).unwrap(),
            1e-12,
        );
        for psi in [0.0, 1e-12 / kappa, -1e-12 / kappa] {
            assert_same_density(
                Model::new(JonesPewsey::new(), [kappa, psi, 0.6, 0.8]).unwrap(),
                Model::new(vmf(2), [0.6 * kappa, 0.8 * kappa]).unwrap(),
                1e-11,
            );
        }
    }
}

#[test]
fn normalisers_match_their_closed_forms() {
    // At ψ = −1, Jones–Pewsey is the wrapped Cauchy with ρ = tanh(κ/2).
    for kappa in [0.3, 3.0, 12.0_f64] {
        let (model, rho) = (
            Model::new(JonesPewsey::new(), [kappa, -1.0, 1.0, 0.0]).unwrap(),
            (kappa / 2.0).tanh(),
        );
        assert_relative_eq!(
            model.log_density(&[0.0, 1.0]).unwrap().exp(),
            (1.0 - rho * rho) / (TAU * (1.0 + rho * rho)),
            max_relative = 1e-10
        );
    }
    // A Watson girdle on the sphere has the integral 2π·√(π/|κ|)·erf(√|κ|), and erf is 1 to rounding here.
    for kappa in [50.0, 1e4, 1e12] {
        let girdle = Model::new(Watson::new(3).unwrap(), [-kappa, 0.0, 0.0, 1.0]).unwrap();
        assert_relative_eq!(
            girdle.log_density(&[1.0, 0.0, 0.0]).unwrap().exp(),
            1.0 / (TAU * (PI / kappa).sqrt()),
            max_relative = 1e-11
        );
    }
    // On the circle, doubling a Watson angle gives a von Mises one with κ/2.
    for kappa in [0.5, 9.0, 60.0, 1e8_f64] {
        let angle = kappa.sqrt().recip();
        let axial = Model::new(Watson::new(2).unwrap(), [kappa, 1.0, 0.0])
            .unwrap()
            .log_density(&[angle.cos(), angle.sin()])
            .unwrap();
        let doubled = Model::new(vmf(2), [kappa / 2.0, 0.0])
            .unwrap()
            .log_density(&[(2.0 * angle).cos(), (2.0 * angle).sin()])
            .unwrap();
        assert_abs_diff_eq!(axial, doubled, epsilon = 1e-11);
    }
}

/// The robust fit and the MLE, on 3600 rows from the family and 400 from a von Mises–Fisher contaminant.
fn contaminated_fits<F: Family + Clone>(
    family: F,
    truth: &[f64],
    eta: &[f64],
) -> (Vec<f64>, Option<Vec<f64>>) {
    let rows = [
        parts(&family, &[(3600, truth)], 1).unwrap().to_vec(),
        parts(&vmf(eta.len()), &[(400, eta)], 2).unwrap().to_vec(),
    ];
    let data = Data::from_vec(rows.concat(), eta.len()).unwrap();
    let robust = Estimator::new(family.clone(), gamma(0.6)).fit(&data).unwrap().estimate().to_vec();
    (
        robust,
        Estimator::new(family, KullbackLeibler).fit(&data).ok().map(|fit| fit.estimate().to_vec()),
    )
}

#[test]
fn watson_survives_contamination() {
    for (truth, eta) in
        [([30.0, 0.8, 0.0, 0.6], [0.0, 30.0, 0.0]), ([-30.0, 0.8, 0.0, 0.6], [40.0, 0.0, 30.0])]
    {
        let (robust, plain) = contaminated_fits(Watson::new(3).unwrap(), &truth, &eta);
        assert_each_close(&robust[..1], &truth[..1], 0.08);
        assert_close(&robust[1..], &truth[1..], 0.02);
        assert!(plain.unwrap()[0].abs() < 15.0);
    }
}

#[test]
fn kent_survives_contamination() {
    let truth = [50.0, 15.0, 0.8, 0.0, 0.6, 0.0, 1.0, 0.0];
    let (robust, plain) = contaminated_fits(Kent::new(), &truth, &[0.0; 3]);
    assert_each_close(&robust[..2], &truth[..2], 0.1);
    assert_close(&robust[2..5], &truth[2..5], 0.02);
    assert!(robust[6].abs() > 0.998 && plain.unwrap()[0] < 20.0);
}

#[test]
fn jones_pewsey_survives_contamination() {
    let truth = [10.0, -0.05, 0.6, 0.8];
    let (robust, plain) = contaminated_fits(JonesPewsey::new(), &truth, &[-30.0, -40.0]);
    assert_each_close(&robust[..1], &truth[..1], 0.15);
    assert_abs_diff_eq!(robust[1], truth[1], epsilon = 0.03);
    assert_close(&robust[2..], &truth[2..], 0.02);
    assert!(plain.unwrap()[0] < 5.0);
}

#[test]
fn the_sign_of_a_row_does_not_matter_to_watson() {
    let data = parts(&vmf(4), &[(200, &[10.0, 5.0, -3.0, 0.0])], 1).unwrap();
    let flipped = data
        .to_vec()
        .chunks(4)
        .enumerate()
        .flat_map(|(i, row)| row.iter().map(move |x| if i % 3 == 0 { -x } else { *x }))
        .collect();
    let estimator = Estimator::new(Watson::new(4).unwrap(), beta(0.2));
    assert_close(
        estimator.fit(&Data::from_vec(flipped, 4).unwrap()).unwrap().estimate(),
        estimator.fit(&data).unwrap().estimate(),
        1e-9,
    );
}

#[test]
fn lenths_kappa_is_inconsistent_where_ours_is_not() {
    // The distribution itself, by the trapezoid rule: any error here is bias, not noise.
    let angles: Vec<f64> = (0..4000).map(|i| TAU * f64::from(i) / 4000.0).collect();
    let data = Directions::from_radians(&angles)
        .unwrap()
        .with_weights(angles.iter().map(|t| (5.0 * (t - 1.0).cos()).exp()).collect::<Vec<_>>())
        .unwrap();
    for lenth in [Lenth::huber(1.5), Lenth::andrews(1.339)] {
        let fit = lenth.unwrap().fit(&data).unwrap();
        assert_abs_diff_eq!(fit.direction(), 1.0, epsilon = 1e-6);
        assert!(fit.kappa() > 5.5, "{fit:?}");
    }
    assert_relative_eq!(
        Lenth::huber(1e6).unwrap().fit(&data).unwrap().kappa(),
        5.0,
        max_relative = 1e-10
    );
    assert_relative_eq!(
        norm(Estimator::new(vmf(2), gamma(0.5)).fit(&data).unwrap().estimate()),
        5.0,
        max_relative = 1e-10
    );
    assert_refused(
        Lenth::andrews(0.05).unwrap().fit(&data::directions("sea_stars").unwrap()),
        &["unbounded"],
    );
}
