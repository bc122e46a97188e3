//! Dates, with or without a time of day.

use chrono::{Datelike, NaiveDate};

use super::{Cell, cell::in_sixtieths};

/// At least one of the two is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The share of its year that has passed, unless the day and the month could be either way round.
    pub year: Option<f64>,
    /// By the clock as it is written, whatever its zone.
    pub hours: Option<f64>,
}

impl Moment {
    /// `text` is in lower case, as `2021-02-18t22:41:00z` or `2/18/2021 10:41 pm` is.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (date, time) = text.split_once([' ', 't']).unwrap_or((text, ""));
        let parts = Vec::from_iter(date.trim_end_matches(',').split(['-', '/', '.']));
        let numbers: Vec<u32> =
            parts.iter().map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let &[first, month, last] = &numbers[..] else { return None };
        let hours = if time.is_empty() { None } else { Some(clock(time.trim())?) };
        let on = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
        let date = match parts[0].len() {
            4 => Some(on(first, month, last)?),
            // Only points say that the day comes first.
            _ if date.contains('.') && parts[2].len() == 4 => Some(on(last, month, first)?),
            _ => on(last, month, first).or(on(last, first, month)).and(hours).map(|_| None)?,
        };
        let days = |date: NaiveDate| f64::from(date.ordinal0()) + hours.unwrap_or(0.0) / 24.0;
        Some(Self {
            year: date.map(|own| days(own) / if own.leap_year() { 366.0 } else { 365.0 }),
            hours,
        })
    }
}

fn clock(time: &str) -> Option<f64> {
    let local = time
        .split(['+', '-'])
        .next()?
        .trim_end_matches('z')
        .trim_end_matches("utc")
        .trim_end_matches("gmt");
    let Cell::Sixtieths(hours) = in_sixtieths(local.trim_end())? else { return None };
    (hours <= 24.0).then_some(hours)
}
