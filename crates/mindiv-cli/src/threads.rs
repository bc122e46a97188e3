//! Independent jobs on every core.

use std::{
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

pub fn count() -> usize {
    static COUNT: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    *COUNT
}

/// The results of two jobs, side by side if there is a thread for the second.
pub fn join<A, B: Send>(first: impl FnOnce() -> A, second: impl Fn() -> B + Sync) -> (A, B) {
    thread::scope(|scope| {
        let helper = thread::Builder::new().spawn_scoped(scope, &second).ok();
        let joined = |own: thread::ScopedJoinHandle<'_, B>| {
            own.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        (first(), helper.map_or_else(&second, joined))
    })
}

/// The results of so many `jobs`, in order. If the system refuses more threads, this one does them all.
pub fn map<T: Send>(jobs: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    map_during(|| {}, jobs, job)
}

/// As [`map`], where this thread does its `own` work before it takes any of the jobs.
pub fn map_during<T: Send>(
    own: impl FnOnce(),
    jobs: usize,
    job: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        Vec::from_iter(indices.take_while(|&index| index < jobs).map(|index| (index, job(index))))
    };
    let mut results = thread::scope(|scope| {
        let helpers = if jobs > 1 { count().min(jobs) - 1 } else { 0 };
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers = Vec::from_iter((0..helpers).filter_map(spawn));
        own();
        let mut results = work();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
