//! Rows in partitions give the fit that they give in memory, and every check holds on them.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use mindiv::{
    Answer, Cluster, ComponentCount, Partitioned, Partitions, Request,
    classical::glm,
    rand::{RngExt, seq::SliceRandom},
};
use mindiv_examples::{
    incomplete::{Clusters, EARLY, lifetimes},
    regressions::{Errors, Simulated},
};

use crate::common::*;

/// Pieces of any length, some of them empty and one a single row.
fn split(data: &Data<'_>, seed: u64) -> Vec<Data<'static>> {
    let mut rng = rng(seed);
    let mut cuts = Vec::from_iter((0..4).map(|_| rng.random_range(0..data.len())));
    cuts.extend([0, 0, cuts[0], cuts[1] + 1, data.len(), data.len()]);
    cuts.sort_unstable();
    cuts.windows(2).map(|ends| data.select(&Vec::from_iter(ends[0]..ends[1])).unwrap()).collect()
}

fn sorted(data: &Data<'_>, column: usize) -> Data<'static> {
    let keys = data.map_rows(|row| row[column]);
    let mut order = Vec::from_iter(0..data.len());
    order.sort_by(|&i, &j| keys[i].total_cmp(&keys[j]));
    data.select(&order).unwrap()
}

/// Workers that are reached by bytes alone, and whose answers arrive in any order.
struct Workers<F> {
    family: F,
    pieces: Vec<Data<'static>>,
}

impl<F: Family> Cluster for Workers<F> {
    fn width(&self) -> usize {
        self.pieces[0].width()
    }

    fn ask(&self, request: &Request) -> Result<Answer> {
        let sent = request.to_bytes()?;
        let mut order = Vec::from_iter(0..self.pieces.len());
        order.shuffle(&mut rng(sent.len() as u64));
        order.into_iter().try_fold(Answer::default(), |merged, index| {
            let own = Request::from_bytes(&sent)?.answer(
                &self.family,
                Gamma::new,
                index,
                &self.pieces[index],
            )?;
            Answer::from_bytes(&merged.merge(own)?.to_bytes()?)
        })
    }
}

#[track_caller]
fn assert_same<F: Family, D: Divergence>(found: &Fit<F, D>, expected: &Fit<F, D>, tolerance: f64) {
    assert_close(found.estimate(), expected.estimate(), tolerance);
    assert_each_close(&found.std_errors().unwrap(), &expected.std_errors().unwrap(), tolerance);
    let [own, other] = [found, expected].map(|fit| {
        let intervals = fit
            .inference()
            .quantities()
            .unwrap()
            .into_iter()
            .map(|own| own.interval(0.95).unwrap());
        Vec::from_iter(intervals.flat_map(<[f64; 2]>::from))
    });
    assert_close(&own, &other, 100.0 * tolerance);
    let [own, other] = [found, expected].map(|fit| {
        let warnings = fit.warnings().iter().map(|own| (own.kind(), own.rows().to_vec()));
        (fit.outliers(), Vec::from_iter(warnings), fit.observations())
    });
    assert_eq!(own, other);
}

/// Checks a tuned fit on a cluster, and a fixed one on sorted pieces that this process reads.
#[track_caller]
fn check<F: Family + Clone + 'static>(
    family: F,
    data: &Data<'static>,
    tuning: f64,
    tolerance: f64,
) {
    let tuner = Tuner::new(family.clone(), Gamma::new);
    let cluster =
        Partitioned::on_cluster(Workers { family: family.clone(), pieces: split(data, 1) });
    let [found, expected] = [tuner.automatic(&cluster), tuner.automatic(data)].map(Result::unwrap);
    assert_each_close(&[found.tuning()], &[expected.tuning()], tolerance);
    assert_same(found.fit(), expected.fit(), tolerance);

    let estimator = Estimator::new(family, beta(tuning));
    let ordered = sorted(data, 0);
    let found = estimator.fit(&Partitioned::new(split(&ordered, 2))).unwrap();
    assert_same(&found, &estimator.fit(&ordered).unwrap(), tolerance);
    assert_close(found.estimate(), estimator.fit(data).unwrap().estimate(), tolerance);
}

fn directions(dimension: usize, rows: usize) -> Data<'static> {
    let xi =
        Vec::from_iter((0..dimension).map(|j| (10.0 + j as f64 % 3.0) * (dimension as f64).sqrt()));
    parts(&vmf(dimension), &[(rows, &xi), (rows / 9, &vec![0.0; dimension])], 1).unwrap()
}

#[test]
fn directions_give_the_same_fit_in_few_dimensions_and_in_many() {
    check(vmf(3), &directions(3, 20), 0.3, 1e-8);
    check(vmf(3), &directions(3, 9000), 0.3, 1e-8);
    let data = directions(40, 5000);
    check(vmf(40), &data, 0.05, 1e-8);
    let estimator = Estimator::new(vmf(40), gamma(0.05));
    let fits = [estimator.fit(&Partitioned::new(split(&data, 3))), estimator.fit(&data)];
    let [found, expected] = fits.map(|fit| fit.unwrap().quantity("kappa").unwrap().std_error());
    assert_each_close(&[found], &[expected], 1e-8);
}

#[test]
fn weights_and_frequencies_give_the_same_fit() {
    let data = parts(&Normal::new(), &[(6000, &[3.0, 2.0]), (500, &[30.0, 1.0])], 1).unwrap();
    let weights = Vec::from_iter((0..data.len()).map(|i| (i * i % 7) as f64));
    check(Normal::new(), &data.clone().with_weights(weights.clone()).unwrap(), 0.3, 1e-8);
    check(Normal::new(), &data.with_frequencies(weights).unwrap(), 0.3, 1e-8);
}

#[test]
fn regressions_give_the_same_fit_and_the_same_covariance_at_the_model() {
    for (model, rows) in [(Simulated::poisson(2, 5.0), 5000), (Simulated::logistic(2), 300)] {
        let model = model.unwrap();
        let data = model.sample(rows, Errors::Responses, 1).unwrap();
        check(model.family.clone(), &data, 0.3, 1e-8);
        let estimator = Estimator::new(model.family, gamma(0.3));
        let fits = [estimator.fit(&Partitioned::new(split(&data, 3))), estimator.fit(&data)];
        let [found, expected] =
            fits.map(|fit| fit.unwrap().model_inference().std_errors().unwrap());
        assert_each_close(&found, &expected, 1e-8);
    }
}

#[test]
fn a_mixture_gives_the_same_fit_and_the_same_number_of_components() {
    let data = Clusters::settings()[0].sample(1).unwrap().1;
    check(Mixture::new(vmf(3), 3).unwrap(), &data, 0.5, 1e-8);
    let pieces = Partitioned::new(split(&data, 3));
    assert_eq!(
        ComponentCount::choose(&vmf(3), &pieces, 5),
        ComponentCount::choose(&vmf(3), &data, 5)
    );
}

#[test]
fn censored_rows_give_the_same_fit_even_if_none_is_censored() {
    let family = Censored::new(Weibull::new()).unwrap();
    check(family.clone(), &lifetimes(120, EARLY, 1).unwrap(), 0.5, 1e-8);
    let lives = parts(&Weibull::new(), &[(38, &[3.0, 10.0]), (2, &[9.0, 70.0])], 1).unwrap();
    check(family, &lives.right_censored([true; 40]).unwrap(), 0.5, 1e-8);
}

#[test]
fn a_family_without_closed_forms_gives_the_same_fit_to_the_accuracy_of_its_differences() {
    let data = parts(&Weibull::new(), &[(400, &[3.0, 10.0]), (30, &[9.0, 70.0])], 1).unwrap();
    check(Bare(Weibull::new()), &data, 0.3, 1e-6);
}

#[test]
fn a_tuned_fit_of_many_rows_with_its_errors_warnings_and_flags_takes_at_most_eight_passes() {
    let rows = Partitioned::new(split(&directions(3, 200_000), 1));
    let fit = Tuner::new(vmf(3), Gamma::new).automatic(&rows).unwrap().into_fit();
    assert!(fit.to_string().contains("kappa") && fit.outliers().unwrap().len() > 10_000);
    assert!(rows.passes() <= 8, "{} passes", rows.passes());
}

/// The error of a fit to pieces, which must be that of the fit in memory.
#[track_caller]
fn same_error(family: impl Family, divergence: impl Divergence, data: &Data<'static>) -> Error {
    let estimator = Estimator::new(family, divergence);
    let found = estimator.fit(&Partitioned::new(split(data, 1))).unwrap_err();
    let expected = estimator.fit(data).unwrap_err();
    assert_eq!(std::mem::discriminant(&found), std::mem::discriminant(&expected), "{found}");
    found
}

#[test]
fn collapse_and_separation_are_found_through_the_seam() {
    let spread = |rows: i32| (0..rows).map(|i| 3.0 + f64::from(i).sin());
    let tied = Data::from_iter(spread(1000).chain([3.5; 9000]));
    let error = same_error(Normal::new(), gamma(0.5), &tied);
    assert!(matches!(error, Error::Ties { rows: 9000, total: 10_000, .. }), "{error}");
    let error = same_error(Normal::new(), gamma(0.5), &Data::from(vec![2.0; 5000]));
    assert!(error.to_string().contains("all rows are equal (5000 of them)"), "{error}");

    let line = spread(6000).enumerate().map(|(i, x)| [x, 2.0 * x + f64::from(i % 9 == 0) * x * x]);
    let error = same_error(LinearRegression::new(1), gamma(0.5), &Data::from_rows(line).unwrap());
    assert!(matches!(error, Error::ExactFit { rows: 5333, total: 6000, .. }), "{error}");

    let rows = spread(6000).enumerate().map(|(i, x)| {
        let is_rare = i % 500 == 0;
        [x, f64::from(is_rare), f64::from(is_rare || i % 3 == 0)]
    });
    let family = glm::logistic(["x", "rare"]).unwrap();
    let error = same_error(family, KullbackLeibler, &Data::from_rows(rows).unwrap());
    assert!(error.to_string().contains("the column `rare` separates"), "{error}");
}

#[test]
fn warnings_name_the_same_rows_through_the_seam() {
    let data = parts(&Normal::new(), &[(7000, &[0.0, 1.0]), (3000, &[9.0, 1.0])], 1).unwrap();
    let estimator = Estimator::new(Normal::new(), gamma(0.05));
    let found = estimator.fit(&Partitioned::new(split(&data, 1))).unwrap();
    assert!(warning(&found, WarningKind::Breakdown).rows().iter().copied().eq(7000..10_000));

    let tied = Data::from_iter((0..9000).map(|i| if i % 5 < 3 { 1.0 } else { f64::from(i).sin() }));
    let found = estimator.fit(&Partitioned::new(split(&tied, 1))).unwrap();
    assert!(warning(&found, WarningKind::Ties).message().starts_with("5400 of 9000 rows"));
}

#[test]
fn a_bad_row_is_named_by_its_partition_and_position() {
    let pieces =
        |bad: f64| [vec![1.0, 2.0], vec![], vec![3.0, 4.0, bad, 5.0], vec![bad]].map(Data::from);
    let cluster = Workers { family: Exponential::new(), pieces: pieces(-1.0).into() };
    let error = assert_refused(
        Estimator::new(Exponential::new(), gamma(0.3)).fit(&Partitioned::on_cluster(cluster)),
        &["in partition 3, row 3 "],
    );
    let Error::InPartition { partition: 2, cause, .. } = error else { panic!("{error:?}") };
    assert!(matches!(*cause, Error::BadRow { row: 2, .. }));

    let overflowing =
        Estimator::new(Normal::new(), KullbackLeibler).start(Start::At(vec![0.0, 1.0]));
    assert_refused(
        overflowing.fit(&Partitioned::new(Vec::from(pieces(1e200)))),
        &["partition 3, row 3", "-inf"],
    );
}

#[test]
fn partitions_that_do_not_go_together_are_refused() {
    let fit = |pieces: Vec<Data<'static>>| {
        Estimator::new(Normal::new(), gamma(0.3)).fit(&Partitioned::new(pieces))
    };
    let plain = || Data::from(vec![1.0, 2.0, 4.0]);
    assert_refused(fit(Vec::new()), &["number of partitions is 0"]);
    assert_refused(fit(vec![Data::from(Vec::new())]), &["too few rows"]);
    assert_refused(
        fit(vec![plain(), Data::from_vec(vec![1.0; 4], 2).unwrap()]),
        &["partition 2", "columns"],
    );
    assert_refused(
        fit(vec![plain(), plain().with_weights([1.0; 3]).unwrap()]),
        &["partition 2", "no weights"],
    );

    let cluster =
        || Partitioned::on_cluster(Workers { family: Normal::new(), pieces: vec![plain()] });
    assert_refused(
        Estimator::new(Normal::new(), beta(0.3)).fit(&cluster()),
        &["divergence of a worker"],
    );
    assert_refused(
        Estimator::new(Weibull::new(), gamma(0.3)).fit(&cluster()),
        &["family of a worker"],
    );
    assert_refused(Request::from_bytes(b"\x050.0.1"), &["same release"]);
    assert_refused(Answer::from_bytes(&Answer::default().to_bytes().unwrap()[..7]), &["damaged"]);
}

/// One piece, whose read with a given number fails or loses a row.
struct Flaky {
    data: Data<'static>,
    reads: Arc<AtomicUsize>,
    fault: usize,
    shrinks: bool,
}

impl Partitions for Flaky {
    fn count(&self) -> usize {
        1
    }

    fn width(&self) -> usize {
        self.data.width()
    }

    fn read(&self, _: usize) -> Result<Data<'_>> {
        match (self.reads.fetch_add(1, Relaxed) == self.fault, self.shrinks) {
            (false, _) => Ok(self.data.clone()),
            (true, true) => self.data.select(&Vec::from_iter(1..self.data.len())),
            (true, false) => Err(Error::unavailable("the shard", "the disk is gone")),
        }
    }
}

#[test]
fn a_failure_in_any_pass_is_reported_and_never_passed_over() {
    let model = Simulated::poisson(1, 5.0).unwrap();
    let data = model.sample(100, Errors::Responses, 1).unwrap();
    let run = |fault: usize, shrinks: bool| {
        let reads = Arc::new(AtomicUsize::new(0));
        let rows =
            Partitioned::new(Flaky { data: data.clone(), reads: reads.clone(), fault, shrinks });
        let work = || {
            let fit = Tuner::new(model.family.clone(), Gamma::new).automatic(&rows)?.into_fit();
            fit.inference().quantities()?;
            fit.outliers()?;
            let unchecked = fit.warnings().iter().find(|own| own.kind() == WarningKind::Unchecked);
            unchecked.map_or(Ok(()), |own| Err(Error::unavailable("a warning", own)))
        };
        (work(), reads.load(Relaxed))
    };
    let (outcome, passes) = run(usize::MAX, false);
    assert!(outcome.is_ok() && passes > 8);
    for fault in 0..passes {
        assert_refused(run(fault, false).0, &["partition 1", "the disk is gone"]);
    }
    assert_refused(run(0, true).0, &["changed since the first pass"]);
    assert_refused(run(passes / 2, true).0, &["changed since the first pass"]);
}

#[test]
fn what_needs_every_row_in_one_place_says_so() {
    let rows = Partitioned::new(split(&data::table("newcomb").unwrap(), 1));
    let fit = Estimator::new(Normal::new(), gamma(0.3)).fit(&rows).unwrap();
    let results = [
        fit.bootstrap(50, 1).map(drop),
        fit.psi().map(drop),
        fit.tail_probabilities().map(drop),
        fit.qq_points().map(drop),
        fit.outliers_by_spread(0.05).map(drop),
        fit.cluster_inference(&[0; 66]).map(drop),
        fit.to_json().map(drop),
        Tuner::new(Normal::new(), Gamma::new)
            .cross_validate(&rows, &CrossValidation::new())
            .map(drop),
    ];
    for result in results {
        assert_refused(result, &["every row in one place"]);
    }
    assert!(fit.data().is_empty() && fit.observations() == 66.0);
}

#[test]
fn tuning_inside_a_pool_of_one_thread_does_not_hang() {
    let data = directions(3, 40_000);
    let tuner = Tuner::new(vmf(3), Gamma::new);
    let tune =
        || tuner.automatic(&Partitioned::new(split(&data, 1))).unwrap().fit().estimate().to_vec();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(pool.install(tune), tune());
}
