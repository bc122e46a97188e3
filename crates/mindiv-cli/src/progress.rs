//! A progress bar on standard error, if that is a terminal and the work is long.

use std::{
    io::{IsTerminal, stderr},
    sync::LazyLock,
    thread,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that is done sooner needs no bar.
const DELAY: Duration = Duration::from_millis(1500);
const REDRAW: Duration = Duration::from_millis(100);
const STEPS: u64 = 1000;

static BAR: LazyLock<ProgressBar> = LazyLock::new(|| {
    let style = ProgressStyle::with_template("{spinner} {msg} [{bar:30}] {elapsed}");
    let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "))
});

/// Shows the bar until it is dropped.
#[derive(Debug)]
pub struct Shown(());

pub fn show() -> Shown {
    if stderr().is_terminal() {
        // Without a thread there is no bar, which is no failure.
        let _ = thread::Builder::new().spawn(|| {
            thread::sleep(DELAY);
            if !BAR.is_finished() {
                BAR.set_draw_target(ProgressDrawTarget::stderr());
            }
            while !BAR.is_finished() {
                BAR.tick();
                thread::sleep(REDRAW);
            }
        });
    }
    Shown(())
}

impl Drop for Shown {
    fn drop(&mut self) {
        BAR.finish_and_clear();
    }
}

/// Says what is being done.
pub fn stage(what: &'static str) {
    BAR.set_message(what);
}

/// Says what share of the fitting is done.
pub fn advance(share: f64) {
    BAR.set_position(BAR.position().max((share * STEPS as f64) as u64));
}

/// Takes the bar away while something is written.
pub fn aside(write: impl FnOnce()) {
    BAR.suspend(write);
}
