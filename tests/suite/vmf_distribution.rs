//! The von Mises–Fisher special functions, density and sampler.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::directional::Concentration;

use crate::common::*;

#[test]
fn special_functions_match_the_reference_table() {
    let lines: Vec<&str> =
        include_str!("../data/reference/vmf_special.csv").lines().skip(1).collect();
    assert_eq!(lines.len(), 180);
    for line in lines {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let at = Concentration::new(row[0] as usize, row[1]).unwrap();
        assert_each_close(
            &[
                at.log_normalizer(),
                at.log_density_at_mode(),
                at.mean_resultant_length(),
                at.spherical_variance(),
            ],
            &row[2..6],
            1e-12,
        );
        assert_each_close(&[at.information()], &row[6..], 1e-9);
        let inverse = Concentration::from_mean_resultant_length(row[0] as usize, row[4]).unwrap();
        // The tabled A is rounded, which moves κ by a share of ε/(1 − A).
        assert_each_close(&[inverse.kappa()], &row[1..2], 1e-12 + 4e-16 / row[5]);
    }
}

#[test]
fn neither_a_value_nor_its_slope_jumps_between_expansions() {
    let switches =
        [2, 4, 5, 10, 50, 70, 81].map(|p| (p, (1600.0 - (p as f64 / 2.0 - 1.0).powi(2)).sqrt()));
    for (p, kappa) in switches.into_iter().chain([(3, 1.0)]) {
        let [below, above] = [1.0 - 1e-14, 1.0 + 1e-14].map(|side| {
            let at = Concentration::new(p, kappa * side).unwrap();
            [
                at.log_normalizer(),
                at.mean_resultant_length(),
                at.spherical_variance(),
                at.information(),
            ]
        });
        assert_each_close(&below[..3], &above[..3], 1e-12);
        assert_each_close(&below[3..], &above[3..], 1e-10);
    }
}

#[test]
fn the_density_is_right_at_a_large_and_at_no_concentration() {
    let sharp = Model::new(vmf(2), [800.0, 0.0]).unwrap();
    assert_relative_eq!(
        sharp.log_density(&[0.1_f64.cos(), 0.1_f64.sin()]).unwrap().exp(),
        0.20732725444588,
        max_relative = 1e-12
    );
    assert_relative_eq!(
        sharp.log_density(&[-1.0, 0.0]).unwrap(),
        -1597.57678901715,
        max_relative = 1e-13
    );
    for (x, expected) in
        [(&[0.6, 0.8][..], -1.83787706640935), (&[0.6, 0.0, -0.8], -2.53102424696929)]
    {
        let uniform = Model::new(vmf(x.len()), vec![0.0; x.len()]).unwrap();
        assert_relative_eq!(uniform.log_density(x).unwrap(), expected, max_relative = 1e-13);
        assert_eq!(uniform.score(x).unwrap(), x);
    }
}

fn draws(xi: &[f64], count: usize) -> Data<'static> {
    let data = parts(&vmf(xi.len()), &[(count, xi)], 5).unwrap();
    data.for_each_row(|x, _| assert_abs_diff_eq!(norm(x), 1.0, epsilon = 1e-14));
    data
}

#[test]
fn draws_have_the_right_mean_on_and_near_an_axis() {
    for (p, expected) in [(2, 0.446390), (3, 0.313035)] {
        for mode in [[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0], [1.0, 1e-8, 0.0], [0.6, -0.8, 0.0]] {
            let mean = draws(&mode[..p], 200_000).means();
            (0..p).for_each(|j| assert_abs_diff_eq!(mean[j], expected * mode[j], epsilon = 0.006));
        }
    }
}

#[test]
fn draws_are_uniform_at_no_concentration() {
    for (p, kappa) in [(2, 0.0), (3, 0.0), (2, 1e-8), (7, 1e-8)] {
        let data = draws(&along_first_axis(p, kappa), 100_000);
        for j in 0..p {
            assert_abs_diff_eq!(data.mean_of(|x| x[j]), 0.0, epsilon = 0.009);
            assert_abs_diff_eq!(
                data.mean_of(|x| x[j].powi(4)),
                3.0 / (p * (p + 2)) as f64,
                epsilon = 0.005
            );
        }
    }
}

#[test]
fn draws_stay_smooth_at_an_extreme_concentration() {
    let mut angles = draws(&[1e15, 0.0], 50_000).map_rows(|x| x[1].atan2(x[0]));
    assert_relative_eq!(norm(&angles) / 50_000_f64.sqrt(), 3.162e-8, max_relative = 0.015);
    angles.sort_by(f64::total_cmp);
    angles.dedup();
    assert_eq!(angles.len(), 50_000);
    for kappa in [1e30, 1e300] {
        assert_close(
            &draws(&[0.6 * kappa, 0.0, -0.8 * kappa], 100).means(),
            &[0.6, 0.0, -0.8],
            1e-14,
        );
    }
}

#[test]
fn the_outlier_region_matches_its_reference_values() {
    for (p, expected) in [(2, 2.20185944), (3, 1.98343289), (5, 1.75274638)] {
        assert_abs_diff_eq!(
            Concentration::new(p, 5.0).unwrap().outlier_region(0.05).unwrap(),
            expected,
            epsilon = 6e-9
        );
    }
}

#[test]
fn angle_tails_match_the_closed_form_on_the_sphere() {
    for kappa in [1e-6, 0.3, 5.0, 300.0, 1e9, 1e20_f64] {
        let at = Concentration::new(3, kappa).unwrap();
        for tail in [0.999, 0.5, 0.05, 1e-6, 1e-12] {
            // P(angle > θ) = (exp(−κ(1 − cos θ)) − exp(−2κ)) / (1 − exp(−2κ)).
            let angle = at.angle_with_tail(tail).unwrap();
            let [near, far] =
                [(angle / 2.0).sin(), (angle / 2.0).cos()].map(|x| -2.0 * kappa * x * x);
            assert_relative_eq!(
                near.exp() * far.exp_m1() / (-2.0 * kappa).exp_m1(),
                tail,
                max_relative = 1e-8
            );
            assert_relative_eq!(at.angle_tail(angle).unwrap(), tail, max_relative = 1e-8);
        }
    }
    assert_relative_eq!(
        Concentration::new(2, 0.0).unwrap().outlier_region(0.25).unwrap(),
        PI / 4.0,
        max_relative = 1e-10
    );
    assert_relative_eq!(
        Concentration::new(4096, 0.0).unwrap().outlier_region(0.5).unwrap(),
        PI / 2.0,
        max_relative = 1e-10
    );
}

#[test]
fn draws_follow_the_angle_distribution_in_high_dimensions() {
    let (at, data) =
        (Concentration::new(768, 1000.0).unwrap(), draws(&along_first_axis(768, 1000.0), 10_000));
    for tail in [0.9, 0.5, 0.05] {
        let cosine = at.angle_with_tail(tail).unwrap().cos();
        assert_abs_diff_eq!(data.mean_of(|x| f64::from(x[0] < cosine)), tail, epsilon = 0.015);
    }
}
