//! Rows whose log densities spread more widely than their family's, as those of text embeddings do.

use mindiv::{
    ComponentCount, FlagBasis, Flags, Partitioned, Scorer, rand::RngExt, rand_distr::StandardNormal,
};
use mindiv_examples::incomplete::angle;

use crate::common::*;

const P: usize = 128;

/// So many rows of each topic. A row lies along its topic's axis by a length of its own, which varies by this `unevenness`.
fn topics(counts: &[usize], unevenness: f64, seed: u64) -> Data<'static> {
    let mut rng = rng(seed);
    let mut values = Vec::new();
    for (topic, _) in counts
        .iter()
        .enumerate()
        .flat_map(|(topic, &count)| (0..count).map(move |row| (topic, row)))
    {
        let mut row = Vec::from_iter(
            (0..P).map(|_| rng.sample::<f64, _>(StandardNormal) / (P as f64).sqrt()),
        );
        row[0] += 0.5;
        row[1 + topic] += 0.8 + unevenness * rng.sample::<f64, _>(StandardNormal);
        let length = norm(&row);
        values.extend(row.iter().map(|x| x / length));
    }
    Data::from_vec(values, P).unwrap()
}

fn automatic(data: &Data<'static>) -> Fit<'static, VonMisesFisher, Gamma> {
    Tuner::new(vmf(P), Gamma::new).automatic(data).unwrap().into_fit()
}

/// Kish's effective share of the rows.
fn effective(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / norm(weights).powi(2) / weights.len() as f64
}

#[test]
fn the_efficiency_is_the_share_of_the_rows_that_the_weights_keep() {
    let data = topics(&[2000], 0.35, 1);
    let fit = Estimator::new(vmf(P), gamma(0.025)).fit(&data).unwrap();
    let kept = effective(&fit.row_weights());
    assert!(fit.model().efficiency(fit.divergence()).unwrap() > kept + 0.08);
    assert!((fit.efficiency().unwrap() - kept).abs() < 0.08, "{:?} {kept}", fit.efficiency());

    let tuned = Tuner::new(vmf(P), Gamma::new).for_efficiency(&data, 0.9).unwrap();
    assert!((effective(&tuned.fit().row_weights()) - 0.9).abs() < 0.04);
}

#[test]
fn a_clean_topic_keeps_its_rows_and_has_one_warning() {
    for seed in 0..4 {
        let fit = automatic(&topics(&[500], 0.35, seed));
        assert!(effective(&fit.row_weights()) > 0.8 && fit.outliers().unwrap().len() < 10);
        assert_eq!(
            Vec::from_iter(fit.warnings().iter().map(|own| own.kind())),
            [WarningKind::Misfit]
        );
        let flagged = fit.outliers_with(Flags::new().rate(0.05).unwrap()).unwrap();
        assert!((10..60).contains(&flagged.len()), "{}", flagged.len());
    }
}

#[test]
fn strays_that_hide_in_a_topic_are_resisted_though_none_is_flagged() {
    let data = topics(&[600, 200], 0.35, 1);
    let (fit, own) = (automatic(&data), data.select(&Vec::from_iter(0..600)).unwrap().means());
    assert!(fit.outliers().unwrap().len() < 10);
    assert!(angle(fit.estimate(), &own) < 0.7 * angle(&data.means(), &own));
}

#[test]
fn near_outliers_are_not_taken_for_dispersion() {
    let scenario = Scenario::poisson(5.0);
    let [dragged] = rates(40, |seed| {
        let data = scenario.shifted(200, 60, &scenario.shift_of(6.0).unwrap(), seed).unwrap();
        let tuned = Tuner::new(Poisson::new(), Gamma::new).automatic(&data).unwrap();
        // The plain mean is 9, and that of the clean rows has a standard error of 0.19.
        [tuned.fit().estimate()[0] > 5.8]
    });
    assert!(dragged <= 0.05, "{dragged}");
}

#[test]
fn a_rate_flags_that_share_of_rows_from_the_model() {
    for scenario in [Scenario::normal(), Scenario::regression(2), Scenario::vmf(50, 200.0).unwrap()]
    {
        let data = scenario.sample(4000, 1).unwrap();
        let fit = Estimator::new(scenario.family.clone(), gamma(0.05)).fit(&data).unwrap();
        for basis in [FlagBasis::Automatic, FlagBasis::Model, FlagBasis::Spread] {
            let flags = Flags::new().basis(basis).rate(0.05).unwrap();
            let flagged = fit.outliers_with(flags).unwrap();
            assert!(
                (110..260).contains(&flagged.len()),
                "{scenario:?}, {basis:?}: {}",
                flagged.len()
            );
            assert_eq!(fit.scorer_with(flags).unwrap().outliers(&data).unwrap(), flagged);
        }
    }
    for rate in [0.0, 1.0, -0.1, f64::NAN] {
        assert_refused(Flags::new().rate(rate), &["the flag rate"]);
    }
}

#[test]
fn a_scorer_keeps_a_calibration_beyond_the_reach_of_tail_probabilities() {
    let means =
        Vec::from_iter((0..40).map(|i| [100_000.0 + 300.0 * f64::from(i)]).chain([[200_000.0]]));
    let groups = Vec::from_iter(means.iter().map(|mean| (5, &mean[..])));
    let data = parts(&Poisson::new(), &groups, 1).unwrap();
    let fit = Estimator::new(Poisson::new(), gamma(0.001)).fit(&data).unwrap();
    let text = fit.scorer().unwrap().to_json().unwrap();
    let scorer = Scorer::<Poisson>::from_json(&text).unwrap();
    assert!(scorer.flag_log_density().is_some() && text.contains("version\":2"), "{text}");
    assert_eq!(fit.outliers().unwrap(), Vec::from_iter(200..205));
    assert_eq!(scorer.outliers(&data), fit.outliers());
    assert_eq!(scorer.classify(&data).unwrap().iter().filter(|own| own.is_outlier()).count(), 5);
}

#[test]
fn log_densities_rank_rows_whose_tails_underflow() {
    let data = Data::from(
        [parts(&Normal::new(), &[(50, &[0.0, 1.0])], 1).unwrap().to_vec(), vec![100.0, 200.0]]
            .concat(),
    );
    let fit = Estimator::new(Normal::new(), gamma(0.3)).fit(&data).unwrap();
    let &[mean, sd] = fit.estimate() else { unreachable!() };
    let expected = data.map_rows(|x| {
        -((x[0] - mean) / sd).powi(2) / 2.0 - (sd * std::f64::consts::TAU.sqrt()).ln()
    });
    assert_eq!(fit.tail_probabilities().unwrap()[50..], [0.0; 2]);
    assert_each_close(&fit.log_densities().unwrap(), &expected, 1e-12);
    assert_eq!(fit.scorer().unwrap().log_densities(&data), fit.log_densities());
}

fn shared(count: usize) -> Result<Mixture<VonMisesFisher>> {
    Mixture::new(vmf(P), count)?.shared("kappa")
}

#[test]
fn topics_with_a_shared_kappa_are_counted_and_labelled_in_memory_and_in_partitions() {
    let counts = [400, 300, 200, 100];
    let data = topics(&counts, 0.3, 1);
    assert_eq!(ComponentCount::choose_among(shared, &data, 12).unwrap().components(), 4);
    assert_refused(ComponentCount::choose_among(shared, &data, 3), &["set the number"]);

    let tuner = Tuner::new(shared(4).unwrap(), Gamma::new);
    let tuned = tuner.automatic(&data).unwrap();
    let truth = counts.iter().enumerate().flat_map(|(topic, &count)| vec![topic; count]);
    let members = tuned.fit().classify(&data).unwrap();
    assert!(members.iter().zip(truth).filter(|(own, topic)| own.label() == *topic).count() > 950);

    let halves = [0..450, 450..1000].map(|rows| data.select(&Vec::from_iter(rows)).unwrap());
    let apart = tuner.automatic(&Partitioned::new(halves.to_vec())).unwrap();
    assert_close(apart.fit().estimate(), tuned.fit().estimate(), 1e-7);
    assert_eq!(apart.fit().outliers(), tuned.fit().outliers());
}

#[test]
fn em_in_many_dimensions_ends_at_its_own_fixed_point_in_few_steps() {
    let xis = [0, 1].map(|axis| {
        Vec::from_iter((0..P).map(|j| 80.0 * f64::from(j == 2) + 22.0 * f64::from(j == axis)))
    });
    let data = parts(&vmf(P), &[(1500, &xis[0]), (1500, &xis[1])], 1).unwrap();
    let start = Start::At([&[0.5; 2], &xis[0][..], &xis[1][..]].concat());
    let estimator = Estimator::new(Mixture::new(vmf(P), 2).unwrap(), KullbackLeibler).start(start);
    let fit = estimator.fit(&data).unwrap();
    let shares = Vec::from_iter(fit.classify(&data).unwrap().iter().map(|own| own.shares()[0]));
    let mean = data.clone().with_weights(shares).unwrap().means();
    assert!(angle(&mean, &fit.estimate()[2..2 + P]) < 1e-7);
    assert!(fit.iterations() < 20, "{}", fit.iterations());
}
