//! The covariates of a regression, when none are named: every other column that could be one.

use anyhow::{Result, bail};

use super::{
    find::{titles, typed},
    names,
};
use crate::{
    input::{Column, Table},
    text::Notes,
};

/// The most that can be fitted in reasonable time and memory.
pub const MOST_COVARIATES: usize = 200;
/// A column with more words than this is taken as a covariate only if it is named.
const MOST_LEVELS: usize = 30;

/// Why a column is not taken, if it is not.
fn objection(table: &Table<'_>, column: &Column) -> Option<&'static str> {
    let levels = column.levels().len();
    if names::is_identifier(column, table.is_padded()) {
        Some("its name is that of a label")
    } else if column.holds_numbers() || table.array().is_some() {
        None
    } else if column.is_blank() && levels < 2 {
        Some("it is empty in the first rows")
    } else if column.holds_sixtieths() {
        Some("it holds times")
    } else {
        // A word must repeat for its indicator to be more than one row's own.
        (levels > MOST_LEVELS || 2 * levels > column.words.len())
            .then_some("too few of its words repeat")
    }
}

/// Those of the `spare` columns that hold numbers or a few words. Every other is named.
pub fn infer<'t>(
    table: &Table<'_>,
    spare: Vec<&'t Column>,
    notes: &mut Notes,
) -> Result<Vec<&'t Column>> {
    let mut taken = Vec::new();
    for column in spare {
        let Some(objection) = objection(table, column) else {
            taken.push(column);
            continue;
        };
        let message = format!(
            "{} is not used as a covariate, since {objection}; --columns can name it",
            column.title()
        );
        let is_each_row_its_own = names::is_running_index(column)
            || (!column.words.is_empty() && column.levels().len() == column.words.len());
        match column.own_name() {
            None if column.is_blank() => {}
            _ if is_each_row_its_own => notes.note(message),
            _ => notes.warn(message),
        }
    }
    if let [first, rest @ ..] = &taken[..]
        && first.name.is_none()
        && !rest.is_empty()
        && names::is_running_index(first)
    {
        let [without, with] = [rest, &taken].map(typed);
        bail!(
            "{} counts the rows, so it may be an index or a covariate; give --columns {without} or --columns {with}",
            titles(&[first])
        );
    }
    Ok(taken)
}
