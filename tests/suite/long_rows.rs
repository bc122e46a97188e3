//! Unit vectors with many coordinates, which a pass reads as they are stored.

use approx::assert_relative_eq;
use mindiv_examples::simulate::{along_first_axis, vmf_mixture};

use crate::common::*;

fn rows(count: usize, p: usize, kappa: f64) -> Vec<f64> {
    vmf_mixture(count, &along_first_axis(p, kappa), 0.1, &vec![0.0; p], 1).unwrap().to_vec()
}

/// The gamma estimate is the MLE of the rows weighted by fᵞ, shrunk by 1 + γ (Kato and Eguchi).
fn assert_solves(xi: &[f64], data: &Data<'_>, tuning: f64, tolerance: f64) {
    let kappa = xi.iter().map(|x| x * x).sum::<f64>().sqrt();
    let mut weights = Vec::new();
    data.for_each_row(|row, weight| {
        let square: f64 = row.iter().zip(xi).map(|(x, xi)| (x - xi / kappa).powi(2)).sum();
        weights.push(weight * (-tuning * kappa * square / 2.0).exp());
    });
    let mle = vmf(xi.len()).start(&data.clone().with_weights(weights).unwrap()).unwrap();
    for (found, mle) in xi.iter().zip(mle) {
        assert_relative_eq!(*found, mle / (1.0 + tuning), epsilon = tolerance * kappa);
    }
}

#[test]
fn every_storage_solves_the_estimating_equation() {
    for (p, kappa) in [(25, 60.0), (43, 300.0), (64, 1e9)] {
        let units = rows(1003, p, kappa);
        let size =
            |index: usize| [3.0, 0.2, 1e-200, 1e200][index / p % if index < 9 * p { 4 } else { 2 }];
        let scaled = Vec::from_iter(units.iter().enumerate().map(|(i, x)| x * size(i)));
        let singles = Vec::from_iter(units.iter().map(|&x| 7.0 * x as f32));
        let plain = Data::from_slice(&units, p).unwrap();
        for data in [
            plain.clone(),
            plain.with_weights(Vec::from_iter((0..1003).map(|i| f64::from(i % 3)))).unwrap(),
            Data::from_slice(&scaled, p).unwrap().normalized(),
            Data::from_slice(&singles, p).unwrap().normalized(),
        ] {
            let fit = Estimator::new(vmf(p), gamma(0.1)).fit(&data).unwrap();
            assert_solves(fit.estimate(), &data, 0.1, 1e-9);
        }
    }
}

#[test]
fn a_check_that_shares_the_first_pass_still_names_the_first_bad_row() {
    let p = 512;
    let clean = rows(8300, p, 900.0);
    let robust = Estimator::new(vmf(p), gamma(0.02));
    let fit = robust.fit(&Data::from_slice(&clean, p).unwrap()).unwrap();
    let checked_first = robust.fit(&Directions::from_slice(&clean, p).unwrap()).unwrap();
    assert_eq!(fit.estimate(), checked_first.estimate());

    let from_root = robust.clone().start(Start::At(fit.estimate().to_vec()));
    let failing = robust.clone().start(Start::At(vec![f64::NAN; p]));
    let likelihood = Estimator::new(vmf(p), KullbackLeibler);
    for (bad, factor, is_normalized) in [
        (vec![8299], f64::NAN, false),
        (vec![100, 7000], 1.001, false),
        (vec![4321], 0.0, true),
        (Vec::from_iter(50..8300), 2.0, false),
    ] {
        let mut values = clean.clone();
        bad.iter().for_each(|row| values[row * p..][..p].iter_mut().for_each(|x| *x *= factor));
        let data = Data::from_slice(&values, p).unwrap();
        let data = if is_normalized { data.normalized() } else { data };
        let errors = [&robust, &from_root, &failing].map(|own| own.fit(&data).unwrap_err());
        for error in errors.into_iter().chain([likelihood.fit(&data).unwrap_err()]) {
            assert!(matches!(error, Error::BadRow { row, .. } if row == bad[0]), "{error}");
        }
    }
}
