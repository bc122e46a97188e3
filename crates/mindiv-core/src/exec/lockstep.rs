//! Jobs that each ask one thing after another, run so that one pass answers them all.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        mpsc::{Sender, channel},
    },
    thread,
};

use crate::math::parallel;

/// Answers several asks at once, in order.
type Pass<'p, A, R> = &'p dyn Fn(Vec<A>) -> Vec<R>;

enum Message<A, R> {
    Asked(A, Sender<R>),
    Done,
}

/// While jobs are running, it holds the way to the thread that makes their passes.
pub(super) struct Lockstep<A, R>(Mutex<Option<Sender<Message<A, R>>>>);

impl<A, R> Default for Lockstep<A, R> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

/// Reports the end of a job, even if it panics.
struct Ending<A, R>(Sender<Message<A, R>>);

impl<A, R> Drop for Ending<A, R> {
    fn drop(&mut self) {
        _ = self.0.send(Message::Done);
    }
}

impl<A: Send, R: Send> Lockstep<A, R> {
    fn relay(&self) -> MutexGuard<'_, Option<Sender<Message<A, R>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The reply, from the next shared pass or else from one of its own. There is none if a shared pass panics.
    pub(super) fn ask(&self, ask: A, pass: Pass<'_, A, R>) -> Option<R> {
        let Some(relay) = self.relay().clone() else { return pass(vec![ask]).pop() };
        let (sender, reply) = channel();
        relay.send(Message::Asked(ask, sender)).ok()?;
        reply.recv().ok()
    }

    /// The results of `count` jobs, in order. This thread makes a pass whenever all that are left wait for one.
    pub(super) fn run<T: Send>(
        &self,
        count: usize,
        job: &(dyn Fn(usize) -> T + Sync),
        pass: Pass<'_, A, R>,
    ) -> Vec<T> {
        let results: Vec<Option<T>> = thread::scope(|scope| {
            let (relay, messages) = channel();
            *self.relay() = Some(relay.clone());
            // The caller may be the pool's only thread, so the jobs must not wait for the pool.
            let spawn = |index: usize| {
                let ending = Ending(relay.clone());
                let work = move || {
                    let _ending = ending;
                    parallel::alone(|| job(index))
                };
                thread::Builder::new().spawn_scoped(scope, work).ok()
            };
            let threads = Vec::from_iter((0..count).map(spawn));
            let mut left = count;
            let mut waiting = Vec::new();
            while left > 0 {
                match messages.recv() {
                    Ok(Message::Asked(ask, sender)) => waiting.push((ask, sender)),
                    Ok(Message::Done) | Err(_) => left -= 1,
                }
                if waiting.len() >= left.max(1) {
                    let (asks, senders): (Vec<_>, Vec<_>) = waiting.drain(..).unzip();
                    senders.iter().zip(pass(asks)).for_each(|(to, reply)| _ = to.send(reply));
                }
            }
            let joined = |thread: thread::ScopedJoinHandle<'_, T>| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            threads.into_iter().map(|thread| thread.map(joined)).collect()
        });
        *self.relay() = None;
        // A job for which the system refused a thread makes its own passes.
        results.into_iter().enumerate().map(|(i, own)| own.unwrap_or_else(|| job(i))).collect()
    }
}
