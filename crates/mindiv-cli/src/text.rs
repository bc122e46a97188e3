//! Messages, and users' text inside them.

use std::io::Write;

/// Writes one line to standard error. If that is closed there is nobody to tell.
pub fn tell(kind: &str, message: &str) {
    if !cfg!(test) {
        let _ = writeln!(std::io::stderr(), "{kind}: {message}");
    }
}

/// What was inferred or looks wrong. Each is told at once, and kept for the report.
#[derive(Debug, Default)]
pub struct Notes(Vec<String>);

impl Notes {
    pub fn note(&mut self, message: impl Into<String>) {
        self.add("note", message.into());
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        self.add("warning", message.into());
    }

    fn add(&mut self, kind: &str, message: String) {
        tell(kind, &message);
        self.0.push(format!("{kind}: {message}"));
    }

    pub fn all(&self) -> &[String] {
        &self.0
    }
}

/// Text from a file, cut short and with nothing in it that a terminal would obey.
pub fn tame(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    if text.chars().nth(LONGEST).is_some() { shown + "…" } else { shown }
}

pub fn quoted(text: &str) -> String {
    format!("`{}`", tame(text))
}

/// The first few items, and how many more there are.
pub fn listed(items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let more = items.len().saturating_sub(most);
    let shown = items.take(most).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}

/// "1 row" or "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `value` to this many significant digits, and without an exponent where that is readable.
pub fn significant(value: f64, digits: i32) -> String {
    let magnitude = if value == 0.0 { 0 } else { value.abs().log10().floor() as i32 };
    if (-4..digits.max(7)).contains(&magnitude) {
        format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize)
    } else {
        format!("{value:.*e}", (digits - 1).max(0) as usize)
    }
}
