//! Messages, and users' text inside them.

use std::io::Write;

/// Writes one line to standard error. If that is closed there is nobody to tell.
pub fn tell(kind: &str, message: &str) {
    if !cfg!(test) {
        let message = escaped(message);
        crate::progress::aside(|| _ = writeln!(std::io::stderr(), "{kind}: {message}"));
    }
}

/// The text with an escape such as `\u{1b}` for each character that a terminal would obey, but for the ends of lines.
pub fn escaped(text: &str) -> String {
    let escaped = |c: char| {
        if c.is_control() && c != '\n' { c.escape_default().collect() } else { String::from(c) }
    };
    text.chars().map(escaped).collect()
}

/// What was inferred or looks wrong. Each is told at once, and kept for the report.
#[derive(Debug, Default)]
pub struct Notes {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The file that is being read, if it is one of several.
    pub file: Option<String>,
}

impl Notes {
    pub fn note(&mut self, message: impl Into<String>) {
        let message = message.into();
        if !self.notes.contains(&message) {
            tell("note", self.notes.push_mut(message));
        }
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        let place = self.file.as_ref().map_or_else(String::new, |file| format!("in {file}: "));
        tell("warning", self.warnings.push_mut(place + &message.into()));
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

/// These `hours` as a time on a clock of this `period`.
pub fn clock(hours: f64, period: f64, has_seconds: bool) -> String {
    let step = if has_seconds { 1.0 } else { 60.0 };
    let seconds = ((hours * 3600.0 / step).round() * step).rem_euclid(period * 3600.0) as u64;
    let minutes = format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60);
    if has_seconds { format!("{minutes}:{:02}", seconds % 60) } else { minutes }
}
