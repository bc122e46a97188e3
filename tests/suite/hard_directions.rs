//! Directions on which other libraries fail.

use approx::assert_relative_eq;
use mindiv::directional::{Concentration, DirectionEstimate};

use crate::common::*;

fn mle(data: &Data<'static>) -> Result<Fit<'static, VonMisesFisher, KullbackLeibler>> {
    Estimator::new(vmf(data.width()), KullbackLeibler).fit(data)
}

#[test]
fn kappa_is_recovered_in_high_dimensions_with_its_small_sample_bias() {
    for p in [70, 100, 768] {
        let data = parts(&vmf(p), &[(1000, &along_first_axis(p, 200.0))], 1).unwrap();
        // The mean of R̄² is A² + (1 − A²)/n.
        let mean = Concentration::new(p, 200.0).unwrap().mean_resultant_length();
        let expected = Concentration::from_mean_resultant_length(
            p,
            (mean * mean + (1.0 - mean * mean) / 1000.0).sqrt(),
        )
        .unwrap();
        assert_relative_eq!(
            norm(mle(&data).unwrap().estimate()),
            expected.kappa(),
            max_relative = 0.02
        );
    }
}

#[test]
fn weights_do_not_overflow_at_a_large_concentration() {
    for kappa in [2000.0, 1e12, 1e20] {
        let data = parts(&vmf(3), &[(2000, &[0.0, 0.6 * kappa, 0.8 * kappa]), (100, &[0.0; 3])], 2)
            .unwrap();
        let fit = Estimator::new(vmf(3), gamma(0.5)).fit(&data).unwrap();
        let found = fit.quantity("kappa").unwrap();
        assert_relative_eq!(found.value(), kappa, max_relative = 0.1);
        assert!((0.02..0.04).contains(&(found.std_error() / kappa)));
        assert!(fit.row_weights().iter().all(|weight| (0.0..=1.0).contains(weight)));
        let cone = DirectionEstimate::new(&fit).unwrap().cone(0.95).unwrap();
        assert!((2.3..3.2).contains(&(cone * (2000.0 * kappa).sqrt())), "{cone}");
    }
}

#[test]
fn two_close_angles_give_a_huge_kappa_exactly() {
    for (angle, kappa) in [(1e-4, 100000000.33), (1e-8, 1e16)] {
        let fit = mle(&Directions::from_radians(&[angle, -angle]).unwrap()).unwrap();
        assert_relative_eq!(norm(fit.estimate()), kappa, max_relative = 1e-10);
        assert_refused(fit.quantity("kappa"), &["too few of the rows differ"]);
    }
    let turned = mle(&Directions::from_radians(&[1.0 + 1e-8, 1.0 - 1e-8]).unwrap()).unwrap();
    assert_relative_eq!(norm(turned.estimate()), 1e16, max_relative = 1e-7);
}

#[test]
fn equal_rows_leave_kappa_unbounded() {
    for data in [
        Directions::from_degrees(&[30.0; 10]),
        Directions::from_degrees(&[30.0, 390.0, -330.0]),
        Directions::from_radians(&[0.0, std::f64::consts::TAU]),
    ] {
        let data = data.unwrap();
        assert_refused(mle(&data), &["all rows are equal", "`kappa` is unbounded"]);
        assert_refused(
            Estimator::new(vmf(2), gamma(0.3)).fit(&data),
            &["all rows are equal", "`kappa` is unbounded"],
        );
        assert_refused(Tuner::new(vmf(2), Beta::new).automatic(&data), &["all rows are equal"]);
    }
}

#[test]
fn balanced_directions_have_no_mean_direction() {
    let data = Directions::from_degrees(&[45, 135, 225, 315]).unwrap();
    let fit = mle(&data).unwrap();
    assert_eq!(fit.quantity("kappa").unwrap().value(), 0.0);
    assert_eq!(fit.family().mean_direction(fit.estimate()), None);
    assert_refused(fit.quantity("direction"), &["`direction`"]);
    assert_refused(DirectionEstimate::new(&fit), &["uniform"]);
    assert!(!fit.to_string().contains("direction") && fit.outliers().unwrap().is_empty());
    let robust = Estimator::new(vmf(2), gamma(0.3)).fit(&data).unwrap();
    assert_eq!(robust.family().mean_direction(robust.estimate()), None);
}

#[test]
fn bad_rows_are_named() {
    assert_refused(
        mle(&Directions::from_degrees::<f64>(&[]).unwrap()),
        &["too few rows", "there are 0"],
    );
    assert_refused(
        mle(&Directions::from_degrees(&[10.0]).unwrap()),
        &["too few rows", "there are 1"],
    );
    assert_refused(Directions::from_degrees(&[10.0, 20.0, f64::NAN]), &["row 3", "NaN"]);
    assert_refused(Directions::from_slice(&[1.0, 0.0, 0.0, 0.0], 2), &["row 2", "zero vector"]);
    assert_refused(
        Directions::normalized(Data::from_slice(&[1.0, 0.0, 0.0, 0.0], 2).unwrap()),
        &["row 2", "zero vector"],
    );
    assert_refused(
        Data::from_rows([&[1.0, 0.0][..], &[0.0, 1.0, 0.0]]),
        &["row 2", "length 3, not 2"],
    );
    assert_refused(
        Directions::from_dec_inc(&[10.0, 20.0], &[40.0, 150.0]),
        &["row 2", "inclination 150", "swapped"],
    );
    assert_refused(
        Estimator::new(vmf(3), KullbackLeibler).fit(&Directions::from_degrees(&[1, 2]).unwrap()),
        &["columns is 2", "3"],
    );
}

#[test]
fn the_first_bad_row_is_named_in_data_large_enough_for_threads() {
    let mut values = [0.6, 0.8].repeat(100_000);
    (values[2 * 70_001], values[2 * 99_000]) = (0.7, f64::NAN);
    assert!(matches!(Directions::from_slice(&values, 2), Err(Error::BadRow { row: 70_001, .. })));
}

#[test]
fn length_is_never_a_weight() {
    let vectors = [(10_f64, 30.0), (20.0, 35.0), (30.0, 40.0)].map(|(angle, length)| {
        [length * angle.to_radians().cos(), length * angle.to_radians().sin()]
    });
    let data = Data::from_rows(vectors).unwrap();
    assert_refused(mle(&data), &["row 1", "has length", "normalise"]);
    let fit = mle(&Directions::normalized(data).unwrap()).unwrap();
    assert_relative_eq!(
        fit.quantity("direction").unwrap().value().to_degrees(),
        20.0,
        max_relative = 1e-12
    );
    assert_relative_eq!(fit.quantity("kappa").unwrap().value(), 49.6212, max_relative = 1e-6);
}

#[test]
fn one_column_is_not_a_vector() {
    assert_refused(Directions::from_slice(&[10.0, 20.0, 30.0], 1), &["p = 1", "degrees"]);
    assert_refused(VonMisesFisher::new(1), &["p = 1"]);
}

#[test]
fn every_way_of_giving_directions_agrees() {
    let (lat, lon) = ([30.0, 45.0, -90.0], [60.0, 180.0, 77.0]);
    let half = 0.5_f64.sqrt();
    let expected = [0.75_f64.sqrt() / 2.0, 0.75, 0.5, -half, 0.0, half, 0.0, 0.0, -1.0];
    assert_close(&Directions::from_lat_lon(&lat, &lon).unwrap().to_vec(), &expected, 1e-15);
    assert_close(&Directions::from_dec_inc(&lon, &lat).unwrap().to_vec(), &expected, 1e-15);
    assert_eq!(
        Directions::from_matrix(&DMatrix::from_row_slice(3, 3, &expected)).unwrap().to_vec(),
        expected
    );

    let doubles = data::directions("poles").unwrap();
    let singles: Vec<f32> = doubles.to_vec().into_iter().map(|x| x as f32).collect();
    let estimator = Estimator::new(vmf(3), gamma(0.25));
    assert_close(
        estimator.fit(&Directions::from_slice(&singles, 3).unwrap()).unwrap().estimate(),
        estimator.fit(&doubles).unwrap().estimate(),
        1e-6,
    );
}
