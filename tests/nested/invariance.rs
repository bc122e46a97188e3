//! The automatic fit depends on the rows, and not on their order or their unit.

use mindiv::{
    classical::MultivariateNormal,
    rand::{RngExt, seq::SliceRandom},
};

use crate::{common::*, models::*};

/// Sizes at which a search sees every row, draws some by value, and draws some by position.
const SIZES: [usize; 3] = [90, 1500, 12_000];

/// Rows to one decimal place, so that many are tied. In one of 25, `spoil` changes the last number.
fn rough(family: &Any, truth: &[f64], count: usize, spoil: fn(f64) -> f64) -> Data<'static> {
    let (rng, mut index) = (&mut rng(count as u64), 0);
    changed(&drawn(family, truth, count, rng), |row| {
        index += 1;
        let mut row = row.to_vec();
        if index % 25 == 0 {
            let last = row.last_mut().unwrap();
            *last = spoil(*last);
        }
        Some(row.into_iter().map(|x| (10.0 * x).round() / 10.0).collect())
    })
}

/// Tail probabilities have no unit, and together they determine the fit.
#[track_caller]
fn assert_invariant(family: &Any, data: &Data<'static>, units: &[f64]) {
    let mut order = Vec::from_iter(0..data.len());
    order.shuffle(&mut rng(7));
    let other = changed(&data.select(&order).unwrap(), |row| {
        Some(row.iter().zip(units).map(|(x, unit)| x * unit).collect())
    });
    let [expected, found] = [data, &other].map(|data| tuned(family, data));
    let tunings = [&expected, &found].map(|fit| fit.divergence().tuning());
    assert!((tunings[0] - tunings[1]).abs() < 1e-6, "{expected}\n{found}");
    let tails = [&expected, &found].map(|fit| fit.tail_probabilities().unwrap());
    let is_same = |row: usize| (tails[1][row] - tails[0][order[row]]).abs() < 1e-6;
    assert!((0..data.len()).all(is_same), "{expected}\n{found}");
    let mut flagged = Vec::from_iter(found.outliers().unwrap().into_iter().map(|row| order[row]));
    flagged.sort_unstable();
    assert_eq!(flagged, expected.outliers().unwrap(), "{expected}");
}

#[test]
fn plain_families_keep_their_fit() {
    for count in SIZES {
        let (normal, weibull) = (any(Normal::new()), any(Weibull::new()));
        assert_invariant(&normal, &rough(&normal, &[5.0, 2.0], count, |x| x + 12.0), &[1e-4]);
        assert_invariant(&weibull, &rough(&weibull, &[3.0, 40.0], count, |x| x + 90.0), &[60.0]);
        let (two, truth) = (any(MultivariateNormal::new(2).unwrap()), [1.0, 2.0, 1.0, 0.5, 3.0]);
        assert_invariant(&two, &rough(&two, &truth, count, |x| x + 11.0), &[2.54, 1000.0]);
        let directions = vmf_mixture(count, &[20.0, 0.0, 0.0], 0.1, &[0.0; 3], 1).unwrap();
        assert_invariant(&any(vmf(3)), &directions, &[1.0; 3]);
    }
}

#[test]
fn regressions_keep_their_fit() {
    for count in SIZES {
        let line = any(LinearRegression::new(1));
        assert_invariant(
            &line,
            &rough(&line, &[1.0, 2.0, 1.0], count, |y| y - 6.0),
            &[0.3048, 7.0],
        );
        let counts = regression(any(Poisson::new()), "mean");
        assert_invariant(&counts, &rough(&counts, &[2.0, 0.7], count, |y| y + 25.0), &[1e3, 1.0]);
    }
}

#[test]
fn mixtures_keep_their_fit() {
    for count in SIZES {
        let clusters = mixture(any(Normal::new()), 3);
        let truth = [0.5, 0.3, 0.2, 10.0, 1.0, 15.0, 1.0, 24.0, 2.0];
        let data = rough(&clusters, &truth, count, |x| 100.0 + 20.0 * x);
        assert_invariant(&clusters, &data, &[1000.0]);
        let lines = mixture(regression(any(Normal::new()), "mean"), 2);
        let truth = [0.6, 0.4, 0.0, 3.0, 0.3, 1.0, -3.0, 0.4];
        assert_invariant(&lines, &rough(&lines, &truth, count, |y| 30.0 + 9.0 * y), &[12.0, 1e-3]);
    }
}

#[test]
fn censored_rows_keep_their_fit() {
    for count in SIZES {
        let (lives, rng) = (regression(any(Weibull::new()), "scale"), &mut rng(1));
        let data = changed(&rough(&lives, &[4.0, 0.5, 3.0], count, |_| 0.6), |row| {
            let end = 40.0 * f64::from(rng.random_range(1..4));
            Some(vec![row[0], row[1].min(end), if row[1] > end { f64::INFINITY } else { row[1] }])
        });
        assert_invariant(&censored(lives), &data, &[5.0, 3600.0, 3600.0]);
    }
}
