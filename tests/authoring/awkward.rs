//! Seeded families with planted faults meet every entry point, and get an answer or a typed error.

use std::sync::Arc;

use mindiv::{
    extend::{Conformance, Fixed},
    rand::{Rng, RngExt, seq::IndexedRandom},
    rand_distr::StandardNormal,
};
use rayon::prelude::*;

use crate::helpers::*;

const SEEDS: u64 = 64;
const POISONS: [f64; 4] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300];

/// Independent coordinates with one location and one scale, and with a fault of some kind.
fn awkward(rng: &mut impl Rng) -> Written {
    let poison = *POISONS.choose(rng).unwrap();
    let border = rng.random_range(0.3..2.5);
    let fault = rng.random_range(0..10);
    let coordinate = move |t: &[f64], x: f64| {
        let z = (x - t[0]) / t[1];
        let normal = Normal::new().log_density(&t[..2], &[x]);
        match fault {
            0 if x > border => poison,
            1 if t[0] > border - 1.0 => poison,
            2 if t[1] < border => poison,
            3 if (x * 1e3 + t[0] * 1e4).sin() > 0.999 => poison,
            4 => -z.abs() - (2.0 * t[1]).ln(),
            5 if z.abs() > 2.0 => f64::NEG_INFINITY,
            5 => -(4.0 * t[1]).ln(),
            6 => Normal::new().log_density(&[0.0, t[1]], &[x]),
            7 => Normal::new().log_density(&[0.0, t[1] * t[0].exp()], &[x]),
            8 => (normal * 1e4).round() / 1e4,
            _ => normal,
        }
    };
    let wild = [0.0, 1e-200, 1e-9, 1e9, 1e200, -1.0, f64::NAN, f64::INFINITY];
    let factors =
        [(); 2].map(|()| if rng.random_bool(0.2) { *wild.choose(rng).unwrap() } else { 1.0 });
    let width = *[1, 1, 1, 1, 1, 1, 2, 4].choose(rng).unwrap();
    let family = Written::new(
        [Parameter::real("location"), Parameter::positive("scale")],
        Support::Euclidean(width),
        move |t, x| x.iter().map(|&x| coordinate(t, x)).sum(),
        move |data| vec![factors[0] * data.means()[0], factors[1]],
    );
    let sampler: fn(&[f64], &mut dyn Rng, &mut [f64]) = match rng.random_range(0..6) {
        0 => |_, _, row| row.fill(f64::NAN),
        1 => |t, _, row| row.fill(t[0]),
        _ => |t, rng, row| row.fill_with(|| t[0] + t[1] * rng.sample::<f64, _>(StandardNormal)),
    };
    Written { sampler: (width > 2 || rng.random()).then_some(sampler), ..family }
}

/// Whether there was an answer, which must hold no NaN.
#[track_caller]
fn answered(result: Result<impl AsRef<[f64]>>) -> bool {
    result.is_ok_and(|values| {
        assert!(!values.as_ref().iter().any(|x| x.is_nan()), "{:?}", values.as_ref());
        true
    })
}

fn question<F: Family, D: Divergence>(fit: &Fit<F, D>, row: &[f64]) {
    assert!(
        fit.estimate().iter().all(|x| x.is_finite()) && !fit.to_string().contains("NaN"),
        "{fit}"
    );
    answered(fit.std_errors());
    answered(fit.model_inference().std_errors());
    answered(fit.tail_probabilities());
    answered(fit.quantity("location").and_then(|own| own.interval(0.95)).map(<[f64; 2]>::from));
    answered(fit.inference().wald_test(<[f64]>::to_vec).map(|test| [test.p_value()]));
    for flagged in [fit.outliers(), fit.outliers_by_spread(0.05)].into_iter().flatten() {
        assert!(flagged.iter().all(|&row| row < fit.data().len()));
    }
    answered(fit.influence(row));
    answered(fit.efficiency().map(|x| [x]));
    answered(fit.contaminated_share().map(|x| [x]));
}

/// Whether the estimator gave a fit.
fn meet_every_entry_point(seed: u64) -> bool {
    let mut rng = rng(seed);
    let family = Arc::new(awkward(&mut rng));
    let width = family.support.width();
    let values = (0..30 * width).map(|_| rng.sample(StandardNormal)).collect();
    let data = Data::from_vec(values, width).unwrap();
    let row = data.row(0).unwrap();
    let theta = [0.2, 1.1];
    let divergence = gamma(*[0.0, 0.3, 0.3, 0.8].choose(&mut rng).unwrap());
    let algorithm =
        *[Algorithm::Newton, Algorithm::Newton, Algorithm::Lbfgs].choose(&mut rng).unwrap();

    let model = Model::new(family.clone(), theta).unwrap();
    answered(model.log_densities(&data));
    answered(model.score(&row));
    answered(model.log_power_integral(0.5, &[]).map(|x| [x]));
    answered(model.tail_probability(&row).map(|x| [x]));
    answered(model.efficiency(&divergence).map(|x| [x]));
    answered(model.sample(5, &mut rng).map(|draws| draws.to_vec()));
    let errors =
        |report: Conformance| report.checks().iter().map(|check| check.error()).collect::<Vec<_>>();
    answered(Conformance::check(family.clone(), &theta).map(errors));

    let estimator = Estimator::new(family.clone(), divergence).algorithm(algorithm);
    answered(estimator.loss(&data, &theta).map(|x| [x]));
    let fit = estimator.fit(&data).inspect(|fit| question(fit, &row));
    match seed % 4 {
        0 => {
            _ = Tuner::new(family, Beta::new)
                .automatic(&data)
                .inspect(|tuned| question(tuned.fit(), &row))
        }
        1 => {
            let held = Fixed::new(family, "scale", [1.0]).unwrap();
            _ = Estimator::new(held, divergence).fit(&data).inspect(|fit| question(fit, &row));
        }
        2 => {
            let limit = Population::new(model)
                .and_then(|truth| Ok(truth.limit(divergence)?.parameters().to_vec()));
            answered(limit);
        }
        _ => {
            _ = fit.as_ref().map(|fit| {
                answered(fit.bootstrap(20, seed).map(|draws| draws.replicates().concat()))
            })
        }
    }
    fit.is_ok()
}

#[test]
fn an_awkward_family_gets_an_answer_or_a_typed_error() {
    let fits = (0..SEEDS).into_par_iter().filter(|&seed| meet_every_entry_point(seed)).count();
    // Both outcomes must be common, or the faults are too mild or the errors too ready.
    assert!((SEEDS / 5..4 * SEEDS / 5).contains(&(fits as u64)), "{fits}");
}
