//! No spherical family's normaliser or moments jump as κ moves in fine steps.

use approx::assert_abs_diff_eq;

use crate::common::*;

/// Each step raises κ by half a per cent, from 0.01 to 10,000.
const STEPS: i32 = 2770;

/// Asserts that the log density, h and the escort's moments are smooth in log κ, by their fourth differences.
fn assert_smooth(family: impl Family, theta: impl Fn(f64) -> Vec<f64>) {
    let point = along_first_axis(family.support().width(), 1.0);
    let at = |step: i32| {
        let kappa = 0.01 * 1.005_f64.powi(step);
        let mut log = [0.0];
        let theta = theta(kappa);
        family.kernel(&theta).unwrap().log_densities(&point, &mut log);
        let model = Model::new(&family, theta).unwrap();
        let h = model.log_power_integral(0.3, &[]).unwrap();
        (kappa, [log[0] / (1.0 + kappa).sqrt(), h, model.efficiency(&gamma(0.1)).unwrap().ln()])
    };
    for window in (0..STEPS).map(at).collect::<Vec<_>>().windows(5) {
        for j in 0..3 {
            let fourth: f64 = window
                .iter()
                .zip([1.0, -4.0, 6.0, -4.0, 1.0])
                .map(|(at, weight)| weight * at.1[j])
                .sum();
            assert!(
                fourth.abs() < 1e-5,
                "{} jumps by {fourth:e} in value {j} at {:?}",
                family.name(),
                theta(window[2].0)
            );
        }
    }
}

#[test]
fn the_von_mises_fisher_family_has_no_jump() {
    for p in [2, 3, 4, 30, 80] {
        assert_smooth(vmf(p), |kappa| along_first_axis(p, kappa));
    }
}

#[test]
fn the_watson_family_has_no_jump() {
    for (p, sign) in [(2, 1.0), (3, 1.0), (3, -1.0), (10, 1.0)] {
        assert_smooth(Watson::new(p).unwrap(), |kappa| {
            [vec![sign * kappa], along_first_axis(p, 1.0)].concat()
        });
    }
}

#[test]
fn the_kent_family_has_no_jump() {
    for ovalness in [0.2, 0.7] {
        assert_smooth(Kent::new(), |kappa| {
            vec![kappa, ovalness * kappa, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]
        });
    }
}

#[test]
fn the_jones_pewsey_family_has_no_jump() {
    // κψ sets the shape, and beyond a few the density no longer changes with κ.
    for product in [-2.0, 1.0] {
        assert_smooth(JonesPewsey::new(), |kappa| vec![kappa, product / (1.0 + kappa), 1.0, 0.0]);
    }
}

fn lines(name: &str) -> Directions<'static> {
    let table = fault(name);
    Directions::from_dec_inc(&table.map_rows(|row| row[0]), &table.map_rows(|row| row[1])).unwrap()
}

#[test]
fn watson_fits_hold_where_the_twin_peaks_part() {
    let fit =
        Estimator::new(Watson::new(3).unwrap(), KullbackLeibler).fit(&lines("watson50")).unwrap();
    let degrees = |name| fit.quantity(name).unwrap().value().to_degrees();
    assert_abs_diff_eq!(
        [fit.estimate()[0], degrees("longitude"), degrees("latitude")][..],
        [50.6038, 118.709, 24.021][..],
        epsilon = 1e-3
    );
    // At so large a κ the family is a normal one in the plane, for which this tuning is 95% efficient.
    let fit =
        Estimator::new(Watson::new(3).unwrap(), gamma(0.162)).fit(&lines("watson_eff")).unwrap();
    assert_abs_diff_eq!(fit.efficiency().unwrap(), 0.95, epsilon = 0.005);
}
