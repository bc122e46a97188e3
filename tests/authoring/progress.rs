//! Long work reports its progress, and stops when it is told to.

use std::{
    ops::ControlFlow,
    sync::{Arc, Mutex},
};

use mindiv::Progress;
use mindiv_examples::cookbook::Pareto;

use crate::helpers::*;

type Seen = Arc<Mutex<Vec<Progress>>>;

/// A callback that breaks at this evaluation, and the reports that it was given.
fn watcher(last: usize) -> (impl Fn(&Progress) -> ControlFlow<()> + Send + Sync, Seen) {
    let seen = Seen::default();
    let own = seen.clone();
    let callback = move |progress: &Progress| {
        own.lock().unwrap().push(*progress);
        if progress.evaluations() < last {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    (callback, seen)
}

#[test]
fn watching_changes_nothing_and_a_rule_reports_its_way_to_the_end() {
    let data = fault("pareto_bounded");
    let tuner = Tuner::new(Pareto, Gamma::new);
    let (callback, seen) = watcher(usize::MAX);
    let watched = tuner.clone().on_progress(callback).automatic(&data).unwrap();
    assert_eq!(watched.path(), tuner.automatic(&data).unwrap().path());
    let fractions: Vec<f64> = seen.lock().unwrap().iter().filter_map(Progress::fraction).collect();
    assert!(fractions[0] == 0.0 && fractions.last() == Some(&1.0));
    assert!(fractions.iter().any(|fraction| (0.3..0.7).contains(fraction)));
}

#[test]
fn work_that_is_cancelled_at_any_point_is_an_error_and_never_a_lesser_fit() {
    let data = fault("pareto_bounded");
    let estimator = Estimator::new(Pareto, gamma(0.3));
    let (callback, seen) = watcher(usize::MAX);
    estimator.clone().on_progress(callback).fit(&data).unwrap();
    let total = seen.lock().unwrap().len();
    for last in [1, total / 2, total] {
        let (callback, seen) = watcher(last);
        assert_eq!(
            estimator.clone().on_progress(callback).fit(&data).unwrap_err(),
            Error::Cancelled
        );
        assert_eq!(seen.lock().unwrap().len(), last);
    }
    let tuner = Tuner::new(Pareto, Gamma::new).on_progress(watcher(total + 20).0);
    assert_eq!(tuner.automatic(&data).unwrap_err(), Error::Cancelled);
    assert_eq!(tuner.cross_validate(&data, &CrossValidation::new()).unwrap_err(), Error::Cancelled);

    // The callback's count begins again for a bootstrap, and the fit outlives its cancellation.
    let fit = estimator.on_progress(watcher(total + 1).0).fit(&data).unwrap();
    assert_eq!(fit.bootstrap(100_000, 1).unwrap_err(), Error::Cancelled);
    assert!(fit.std_errors().is_ok());
}
