//! Warnings of what looks misread. None of them changes what is fitted.

use std::{collections::HashSet, f64::consts::TAU};

use mindiv::catalogue::Coordinates;

use super::{collect::Part, names, plan::Plan};
use crate::{
    input::{Column, Side},
    text::{Notes, counted, listed, quoted},
};

/// With more fitted columns than this, they are an embedding, which has no marks for a missing value.
const MOST_REVIEWED: usize = 256;

/// Warns of levels or groups that differ only in letter case.
pub fn letter_cases<'w>(
    column: &Column,
    words: impl Iterator<Item = &'w String>,
    kind: &str,
    notes: &mut Notes,
) {
    let mut seen = HashSet::new();
    if let Some(word) = words.into_iter().find(|word| !seen.insert(word.to_lowercase())) {
        notes.warn(format!("{} has {} in more than one letter case, and each is a {kind} of its own; --ignore-case joins them", column.title(), quoted(word)));
    }
}

/// Warns of rows that are censored at a negative value, which says nothing of one that cannot be negative.
pub fn censoring(parts: &[Part<'_>], plan: &Plan<'_>, notes: &mut Notes) {
    let negative = parts.iter().flat_map(|part| {
        let is_negative = |own: &&(usize, Side)| {
            own.1 == Side::Above && part.data.row(own.0).is_some_and(|row| row[row.len() - 1] < 0.0)
        };
        part.censored.iter().filter(is_negative).map(|own| part.rows.get(own.0).to_string())
    });
    let rows = Vec::from_iter(negative);
    if !rows.is_empty() && !plan.family.is_on_the_line() {
        notes.warn(format!("data row {} is censored at a negative value, which every value of this family exceeds; correct it", listed(rows.into_iter(), 10)));
    }
}

/// Warns of values such as −99 or 9999 that lie far beyond the rest of their column, and gives them.
pub fn marks(parts: &[Part<'_>], plan: &Plan<'_>, notes: &mut Notes) -> Vec<f64> {
    let columns = Vec::from_iter(plan.numbers().take(MOST_REVIEWED));
    // For each column and each sign, the greatest size and the next.
    let mut sizes = vec![[[0.0_f64; 2]; 2]; columns.len()];
    for part in parts {
        part.data.for_each_row(|row, _| {
            for (sizes, x) in sizes.iter_mut().zip(row).filter(|own| own.1.is_finite()) {
                let [most, next] = &mut sizes[usize::from(*x < 0.0)];
                if x.abs() > *next && x.abs() != *most {
                    (*most, *next) = (most.max(x.abs()), next.max(most.min(x.abs())));
                }
            }
        });
    }
    let mut marks = Vec::new();
    for (column, [above, below]) in columns.into_iter().zip(sizes) {
        for (sign, least, [most, next]) in [(1.0, 999.0, above), (-1.0, 99.0, below)] {
            let is_nines = most.to_string().chars().all(|c| c == '9' || c == '.');
            if most >= least && is_nines && next < most / 2.0 {
                let mark = marks.push_mut(sign * most);
                notes.warn(format!("{mark} in {} is fitted as a value; if it marks a missing one, use --missing {mark}", column.title()));
            }
        }
    }
    marks
}

/// Warns of angles that do not suit their unit, and tells whether any is negative. `marks` have been warned of.
pub fn angles(parts: &[Part<'_>], plan: &Plan<'_>, marks: &[f64], notes: &mut Notes) -> bool {
    let Some(coords) = plan.coords.filter(|coords| coords.columns().is_some()) else {
        return false;
    };
    let (mut least, mut most) = (0.0_f64, 0.0_f64);
    let mut has_fractions = false;
    let (mut count, mut zeros, mut full_turns) = (0, 0, 0);
    for part in parts {
        part.data.for_each_row(|row, _| {
            let row = &row[row.len() - plan.values.len()..];
            let angle = row[usize::from(coords == Coordinates::LatLon)];
            if row.iter().all(|x| !marks.contains(x)) {
                least = least.min(angle);
                let telling = if coords == Coordinates::RaDec { &row[..1] } else { row };
                most = telling.iter().fold(most, |most, x| most.max(x.abs()));
                has_fractions |= angle.fract() != 0.0;
                count += 1;
                zeros += usize::from(angle == 0.0);
                full_turns += usize::from(angle == 360.0);
            }
        });
    }
    // Rounding may take an angle a little past a turn, and a leap year has a day more.
    let is_beyond = |turn: f64| most > turn * 1.003;
    match coords {
        Coordinates::Radians if is_beyond(TAU) => notes.warn(format!("the values reach {most}, so they look like degrees; if they are, use --coords degrees")),
        Coordinates::Cycle(period @ 24.0) if is_beyond(period) && plan.values[0].numbers().all(|x| x.fract() == 0.0 && x <= 2400.0 && x % 100.0 < 60.0) && most >= 100.0 => {
 notes.warn(format!("the values reach {most}, and are read as hours; if they are hours and minutes, write 2241 as 22:41"));
}
Coordinates::Cycle(period) if is_beyond(period) => notes.warn(format!("the values reach {most}, more than the period of {period}; check --period and --missing")),
        Coordinates::Radians | Coordinates::Cycle(_) => {}
        _ if most > 360.0 => notes.warn(format!("the values reach {most}, more than a full turn; if that marks a missing value, use --missing")),
        Coordinates::RaDec if most <= 24.0 && !plan.values[0].holds_sixtieths() && names::stated_unit(plan.values[0]).is_none() && !names::is_in_hours(plan.values[0]) => {
            notes.warn("no right ascension is beyond 24, but they are read as degrees; if they are hours, call the column `ra_hours`");
        }
        Coordinates::RaDec => {}
        _ if !is_beyond(TAU) && has_fractions && count >= 5 => notes.warn("no value is beyond 2π, so they may be radians; they are read as degrees"),
        Coordinates::Degrees | Coordinates::Compass if zeros > 0 && full_turns > 0 => {
            notes.warn(format!("0 and 360 both occur, and are the same direction; if 0 marks a calm ({}), use --missing 0", counted(zeros, "row")));
        }
        _ => {}
    }
    least < 0.0
}
