//! Every column is accounted for: one that could change the meaning of the fit is used, or is warned of by name.

use mindiv::catalogue::{Coordinates, Response};

use super::{
    find::typed,
    names,
    plan::Plan,
    status::{CENSORED, SEEN},
};
use crate::{
    args::Options,
    input::{Cell, Column, Table},
    text::{Notes, listed, quoted},
};

/// A status, a unit or a quadrant has no more words than this.
const FEW_WORDS: usize = 8;
/// A table with more columns is an export, most of whose codes describe other columns than the fitted ones.
const FEW_COLUMNS: usize = 8;

pub fn account_for(table: &Table<'_>, plan: &Plan<'_>, options: &Options, notes: &mut Notes) {
    let spare = plan.spare(table);
    for column in spare.iter().chain(plan.covariates.iter().flatten()) {
        let is_used = plan.covariates.is_some() && plan.uses(column);
        let is_coded = || {
            !is_used
                && options.columns.is_empty()
                && !options.is_regression()
                && is_code(table, plan, column)
        };
        let warning = missing_part(plan, options, column, is_used, is_near(table, plan, column))
            .or_else(|| is_coded().then(|| unused_code(plan, options, column)));
        warning.into_iter().for_each(|warning| notes.warn(warning));
    }
    if let Some(offset) = plan.offset.filter(|_| plan.family.response() == Response::Count) {
        let name = offset.label().to_lowercase();
        if offset.numbers().all(|x| x > 0.0)
            && !["log", "ln", "offset"].iter().any(|word| name.contains(word))
        {
            notes.warn(format!("{} is added to the log of the mean as it stands; --offset takes the log of an exposure, and not the exposure itself", offset.title()));
        }
    }
}

/// Whether the column could describe the fitted ones: in a wide table, it stands beside a fitted number.
fn is_near(table: &Table<'_>, plan: &Plan<'_>, column: &Column) -> bool {
    table.columns.len() <= FEW_COLUMNS
        || (plan.coords.is_none()
            && plan.values.iter().any(|own| own.position.abs_diff(column.position) == 1))
}

/// The warning for a column whose name or remarks ask for a part that it was not given.
fn missing_part(
    plan: &Plan<'_>,
    options: &Options,
    column: &Column,
    is_used: bool,
    is_near: bool,
) -> Option<String> {
    let (title, flag) = (column.title(), typed(&[column]));
    let is_count = names::is_called(column, &["count", "counts", "freq", "frequency"])
        && column.holds_numbers();
    if is_count && !is_used && plan.weights.is_none() {
        return Some(format!(
            "{title} is not used; if it says how often each row occurred, give --frequencies {flag}"
        ));
    }
    let value = *plan.values.first().filter(|_| options.kind() == Response::Number)?;
    if plan.entry.is_none()
        && names::mentions(column, &["entry", "enter", "entered", "start", "tstart"])
        && names::are_ends(&[column, value])
    {
        return Some(format!(
            "no row is taken to have entered late; if a row could be seen only after its {title}, give --entry {flag}"
        ));
    }
    let levels = column.levels();
    let remark = levels
        .iter()
        .find(|level| Cell::censoring_remark(level).is_some() && !Cell::parse(level).is_value());
    // A remark stands beside some rows only, where a covariate's word stands beside each.
    let remark = remark.filter(|_| {
        is_near
            && levels.len() <= FEW_WORDS
            && (!is_used || column.words.len() < column.sample.len())
    });
    Some(
        if plan.is_censored() || value.sample.iter().any(|cell| matches!(cell, Cell::Limit { .. }))
        {
            return None;
        } else if let Some(remark) = remark {
            let remark = quoted(remark);
            format!(
                "{title} has {remark}, but every value is fitted as exact; if some are only limits, write them as <0.5 or >12, or give --censored {flag}=VALUE"
            )
        } else if names::mentions(column, CENSORED) {
            format!(
                "no row is taken as censored; if {title} says which are, give --censored {flag}, with =VALUE unless that is 1"
            )
        } else if names::is_called(column, SEEN) || names::is_called(column, &["status"]) {
            format!(
                "no row is taken as censored; if {title} says which values were seen, give --event {flag}, with =VALUE unless that is 1"
            )
        } else if names::mentions(column, &["upper"]) && names::mentions(value, &["lower"]) {
            format!(
                "every value is fitted as exact; if {title} has the upper ends of intervals, give --upper {flag}"
            )
        } else {
            return None;
        },
    )
}

/// Whether the column has a few words, which are neither labels nor free remarks.
fn is_code(table: &Table<'_>, plan: &Plan<'_>, column: &Column) -> bool {
    let levels = column.levels();
    let all = |test: fn(&str) -> bool| !levels.is_empty() && levels.iter().all(|level| test(level));
    // These turn a direction round even if they never vary.
    let is_half_day = all(|word| ["am", "pm"].contains(&&*word.to_lowercase().replace('.', "")));
    let is_quarter = all(|word| matches!(Cell::parse(word), Cell::Point(_)));
    match plan.coords {
        Some(Coordinates::Cycle(_)) if is_half_day => return true,
        Some(Coordinates::LatLon | Coordinates::StrikeDip | Coordinates::DipDirectionDip)
            if is_quarter =>
        {
            return true;
        }
        _ => {}
    }
    let is_remark = names::mentions(
        column,
        &["remark", "remarks", "note", "notes", "comment", "comments", "description"],
    );
    let kinds = column.levels_in_any_case() + usize::from(column.words.len() < column.sample.len());
    (2..=FEW_WORDS).contains(&kinds)
        && 2 * kinds <= column.sample.len()
        && plan.values.len() <= 2
        && is_near(table, plan, column)
        && !(is_remark
            || column.holds_moments()
            || column.holds_sixtieths()
            || names::is_identifier(column, table.is_padded()))
}

fn unused_code(plan: &Plan<'_>, options: &Options, column: &Column) -> String {
    let flag = typed(&[column]);
    let words = listed(column.levels().into_iter().map(quoted), 4);
    let censoring = if options.kind() == Response::Number && !plan.is_censored() {
        format!(
            "if it says which rows are censored, give --event {flag}=VALUE or --censored {flag}=VALUE; "
        )
    } else {
        String::new()
    };
    let values = typed(&plan.values);
    format!(
        "{} ({words}) is not used; {censoring}if it gives a unit, a side or a kind of row, put that into the values or give --group {flag}; --columns {values} fits without it",
        column.title()
    )
}
