//! From the numbers that were read to the rows that the library takes.

use anyhow::{Result, anyhow, bail};
use mindiv::{Data, Error, catalogue::Coordinates};

use super::{
    Group, collect::Part, covariates::MOST_COVARIATES, plan::Plan, review, status::is_same,
};
use crate::{
    args::Options,
    input::{Column, Side},
    text::{Notes, listed, quoted},
    threads,
};

/// A block stays in cache, and the blocks that are converted at once take a few megabytes.
const NUMBERS_IN_A_BLOCK: usize = 1 << 13;
const BLOCKS_AT_ONCE: usize = 64;

/// One number of an assembled row, before any change of coordinates.
struct Term {
    name: String,
    /// Its place in a row that was read.
    place: usize,
    /// For an indicator, the index of its word.
    level: Option<usize>,
}

pub struct Assembly<'p> {
    plan: &'p Plan<'p>,
    terms: Vec<Term>,
    /// How many of them are covariates.
    covariates: usize,
    are_frequencies: bool,
    /// Whether each response is to become the two ends of a range.
    has_sides: bool,
}

impl<'p> Assembly<'p> {
    /// `levels` has the words of each of the plan's numbers.
    pub fn new(
        plan: &'p Plan<'p>,
        levels: &[Vec<String>],
        has_sides: bool,
        options: &Options,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut terms = Vec::new();
        let mut covariates = 0;
        for (place, (column, levels)) in plan.numbers().zip(levels).enumerate() {
            let is_covariate = place < plan.covariates.as_ref().map_or(0, Vec::len);
            if levels.is_empty() {
                terms.push(Term { name: column.label(), place, level: None });
            } else if is_covariate {
                terms.extend(indicators(column, place, levels, notes));
            } else if levels.len() == 2 {
                terms.push(Term {
                    name: column.label(),
                    place,
                    level: Some(success(column, levels, options, notes)?),
                });
            } else {
                let words = listed(levels.iter().map(|level| quoted(level)), 5);
                bail!(
                    "{} must have two words, for a failure and a success, and has {words}",
                    column.title()
                );
            }
            covariates = if is_covariate { terms.len() } else { covariates };
        }
        if covariates > MOST_COVARIATES {
            bail!(
                "a regression takes at most {MOST_COVARIATES} covariates, and there are {covariates}; choose fewer with --columns"
            );
        }
        if plan.coords == Some(Coordinates::Cartesian) {
            notes.note("each row is scaled to unit length; its length plays no part in the fit");
        }
        Ok(Self {
            plan,
            terms,
            covariates,
            has_sides,
            are_frequencies: options.frequencies.is_some(),
        })
    }

    /// A name that occurs twice gets its position too.
    pub fn covariate_names(&self) -> Vec<String> {
        let terms = &self.terms[..self.covariates];
        let name = |(index, term): (usize, &Term)| match terms
            .iter()
            .filter(|other| other.name == term.name)
            .count()
        {
            1 => term.name.clone(),
            _ => format!("{} ({})", term.name, index + 1),
        };
        terms.iter().enumerate().map(name).collect()
    }

    pub fn group<'b>(
        &self,
        Part { name, rows, left_out, data, censored, weights }: Part<'b>,
    ) -> Group<'b> {
        let assemble = || {
            let mut data = self.with_directions(self.with_indicators(data)?)?;
            if self.has_sides {
                data = with_ends(&data, &censored)?;
            }
            match (self.plan.weights, self.are_frequencies) {
                (None, _) => Ok(data),
                (_, true) => data.with_frequencies(weights),
                (_, false) => data.with_weights(weights),
            }
        };
        Group {
            name,
            rows,
            left_out,
            pieces: assemble().map(|data| vec![data]),
            shards: Vec::new(),
        }
    }

    fn with_indicators<'b>(&self, data: Data<'b>) -> mindiv::Result<Data<'b>> {
        if self.terms.len() == data.width() && self.terms.iter().all(|term| term.level.is_none()) {
            return Ok(data);
        }
        let mut values = Vec::new();
        data.for_each_row(|row, _| {
            let number = |term: &Term| {
                term.level
                    .map_or(row[term.place], |level| f64::from(row[term.place] == level as f64))
            };
            values.extend(self.terms.iter().map(number));
        });
        Data::from_vec(values, self.terms.len())
    }

    fn with_directions<'b>(&self, data: Data<'b>) -> mindiv::Result<Data<'b>> {
        let Some(coords) = self.plan.coords else { return Ok(data) };
        let width = self.plan.values.len();
        let before = data.width() - self.plan.values.len();
        if before == 0 && coords == Coordinates::Cartesian {
            return coords.directions(data).map(Data::from);
        }
        let converted = |values: &[f64], first: usize| {
            let rows = || values.chunks_exact(before + width).map(|row| row.split_at(before));
            let given = Data::from_vec(rows().flat_map(|row| row.1).copied().collect(), width)?;
            let vectors = Data::from(coords.directions(given).map_err(|error| match error {
                Error::BadRow { row, problem, .. } => Error::bad_row(first + row, problem),
                error => error,
            })?);
            let dimension = vectors.width();
            let vectors = vectors.into_vec();
            if before == 0 {
                return Ok(vectors);
            }
            let joined = rows().zip(vectors.chunks_exact(dimension));
            Ok(joined.flat_map(|(row, vector)| row.0.iter().chain(vector)).copied().collect())
        };
        let wider = before + coords.columns().map_or(width, |angles| angles + 1);
        widened(data, wider, converted)
    }
}

/// The rows once `convert` has made each block of them this `wide`, given the index of its first row.
///
/// They stay in their own memory: from the last block on, each is written beyond all that are still to be read.
fn widened(
    data: Data<'_>,
    wide: usize,
    convert: impl Fn(&[f64], usize) -> mindiv::Result<Vec<f64>> + Sync,
) -> mindiv::Result<Data<'static>> {
    let count = data.len();
    let narrow = data.width();
    let mut values = data.into_vec();
    let mut fault = Ok(());
    values.resize(count * wide, 0.0);
    let block = NUMBERS_IN_A_BLOCK.div_ceil(narrow);
    let firsts = Vec::from_iter((0..count).step_by(block).rev());
    for firsts in firsts.chunks(BLOCKS_AT_ONCE) {
        let rows = |first: usize| &values[first * narrow..count.min(first + block) * narrow];
        let blocks =
            threads::map(firsts.len(), |index| convert(rows(firsts[index]), firsts[index]));
        for (first, block) in firsts.iter().zip(blocks) {
            match block {
                Ok(block) => values[first * wide..][..block.len()].copy_from_slice(&block),
                Err(error) => fault = Err(error),
            }
        }
    }
    fault.and_then(|()| Data::from_vec(values, wide))
}

/// One for each word but the first in sorted order.
fn indicators(column: &Column, place: usize, levels: &[String], notes: &mut Notes) -> Vec<Term> {
    let mut sorted = Vec::from_iter(levels.iter().enumerate());
    sorted.sort_by_key(|level| level.1);
    let title = column.title();
    let first = quoted(sorted[0].1);
    if sorted.len() == 1 {
        notes.warn(format!("{title} is always {first}, so it is not used"));
    } else {
        let others = listed(sorted[1..].iter().map(|level| quoted(level.1)), 12);
        notes.note(format!("{title} becomes indicators of {others}, against {first}"));
    }
    review::letter_cases(column, levels.iter(), "level", notes);
    let term = |&(index, word): &(usize, &String)| Term {
        name: format!("{}={word}", column.label()),
        place,
        level: Some(index),
    };
    sorted[1..].iter().map(term).collect()
}

/// The rows with the two ends of each response, which are equal unless it is `censored`.
fn with_ends(data: &Data<'_>, censored: &[(usize, Side)]) -> mindiv::Result<Data<'static>> {
    let width = data.width() + 1;
    let mut values = Vec::with_capacity(data.len() * width);
    data.for_each_row(|row, _| values.extend(row.iter().chain(row.last())));
    for &(row, side) in censored {
        match side {
            Side::Below => values[(row + 1) * width - 2] = f64::NEG_INFINITY,
            Side::Above => values[(row + 1) * width - 1] = f64::INFINITY,
        }
    }
    Data::from_vec(values, width)
}

/// Which of a response's two `levels` is the success.
fn success(
    column: &Column,
    levels: &[String],
    options: &Options,
    notes: &mut Notes,
) -> Result<usize> {
    const PLAIN: [&str; 8] = ["true", "t", "yes", "y", "success", "pass", "present", "positive"];
    let (title, words) = (column.title(), [0, 1].map(|index| quoted(&levels[index])));
    if let Some(wanted) = &options.success {
        let found = levels
            .iter()
            .position(|own| own == wanted)
            .or_else(|| levels.iter().position(|own| is_same(own, wanted.trim())));
        return found.ok_or_else(|| {
            anyhow!(
                "--success names {}, but {title} has {} and {}",
                quoted(wanted),
                words[0],
                words[1]
            )
        });
    }
    let key = |index: usize| (levels[index].to_lowercase(), &levels[index]);
    let later = usize::from(key(1) > key(0));
    let message =
        format!("in {title}, {} is a success and {} a failure", words[later], words[1 - later]);
    if PLAIN.contains(&&*key(later).0) {
        notes.note(message);
    } else {
        notes.warn(format!(
            "{message}, only because of their alphabetical order; say which is with --success"
        ));
    }
    Ok(later)
}
