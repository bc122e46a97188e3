//! The table of estimates, which the summary and the report share.

use mindiv::{
    catalogue::{Block, Coordinates, Description, Figure, Part, Role},
    extend::upper_triangle,
};

use crate::{
    analysis::Analysis,
    select::Dataset,
    text::{clock, significant, tame},
};

/// The name of a quantity, and the cells of its value and its interval.
type Line = (String, [String; 2]);

/// A row of titles, and then a row for each quantity.
pub fn table(dataset: &Dataset<'_>, analysis: &Analysis) -> Vec<Vec<String>> {
    let fits: Vec<(&str, &Description)> = match &analysis.likelihood {
        // The components of two fits need not answer to each other.
        Some(Ok(likelihood)) if likelihood.parts().len() == 1 => {
            vec![("robust", &analysis.robust), ("MLE", likelihood)]
        }
        Some(_) => vec![("robust", &analysis.robust)],
        None => vec![("MLE", &analysis.robust)],
    };
    let lines = Vec::from_iter(fits.iter().map(|fit| lines(dataset, fit.1)));
    let titles = fits.iter().flat_map(|fit| [fit.0.into(), "95% interval".into()]);
    let row = |(index, (name, _)): (usize, &Line)| {
        let same = |own: &Vec<Line>| {
            own.get(index)
                .into_iter()
                .chain(own)
                .find(|line| line.0 == *name)
                .map(|line| line.1.clone())
        };
        [name.clone()]
            .into_iter()
            .chain(lines.iter().flat_map(|own| same(own).unwrap_or_default()))
            .collect()
    };
    [[String::new()].into_iter().chain(titles).collect()]
        .into_iter()
        .chain(lines[0].iter().enumerate().map(row))
        .collect()
}

/// Whether the table leaves out any numbers that are not also given as angles.
pub fn is_abridged(analysis: &Analysis) -> bool {
    analysis
        .robust
        .parts()
        .iter()
        .flat_map(Part::blocks)
        .any(|block| block.role() == Role::Parameter && is_long(block))
}

fn is_long(block: &Block) -> bool {
    let distinct = if let [size, _] = *block.shape() {
        upper_triangle(size).count()
    } else {
        block.figures().len()
    };
    distinct > Block::MOST_IN_BRIEF
}

fn lines(dataset: &Dataset<'_>, description: &Description) -> Vec<Line> {
    let mut lines = Vec::new();
    for (j, part) in description.parts().iter().enumerate() {
        let weight =
            description.weights().map(|own| ("weight".to_owned(), cells(own.figures()[j], false)));
        let cone = part.direction().filter(|direction| direction.len() == 3).map(|_| {
            let cone =
                part.cone().map_or_else(|| "none".into(), |cone| significant(cone.to_degrees(), 3));
            ("95% cone (°)".to_owned(), [cone, String::new()])
        });
        let prefix = weight.as_ref().map(|_| format!("component {}: ", j + 1)).unwrap_or_default();
        let own = weight
            .into_iter()
            .chain(part.blocks().iter().flat_map(|block| of_block(dataset, block)))
            .chain(cone);
        lines.extend(own.map(|(name, cells)| (format!("{prefix}{name}"), cells)));
    }
    lines
}

/// The lines of one block, named after the user's columns.
fn of_block(dataset: &Dataset<'_>, block: &Block) -> Vec<Line> {
    let name = block.name();
    let figures = block.figures();
    let column =
        |index: usize| dataset.names.get(index).map_or_else(String::new, |name| tame(name));
    let line = |name: String, at: usize| (name, cells(figures[at], false));
    // Angles stand in place of a vector, unless the file had vectors.
    let has_columns = dataset.coords.is_none_or(|coords| coords.columns().is_none());
    match (block.role(), block.shape()) {
        (Role::Angle, _) => vec![angle(dataset, name, figures[0])],
        (Role::Coefficients, shape) => {
            let covariates =
                dataset.covariates.iter().flatten().map(|name| format!("slope of {}", tame(name)));
            let terms = Vec::from_iter(["intercept".into()].into_iter().chain(covariates));
            let name = |at: usize| match shape {
                [_, _] => {
                    format!("coordinate {}: {}", at / terms.len() + 1, terms[at % terms.len()])
                }
                _ => terms[at].clone(),
            };
            (0..figures.len()).map(|at| line(name(at), at)).collect()
        }
        (_, []) => vec![line(name.into(), 0)],
        (Role::Parameter, _) if !has_columns || is_long(block) => Vec::new(),
        (Role::Parameter, &[size]) => {
            (0..size).map(|i| line(format!("{name}[{}]", column(i)), i)).collect()
        }
        (Role::Parameter, &[size, _]) => upper_triangle(size)
            .map(|(i, j)| line(format!("{name}[{}, {}]", column(i), column(j)), i * size + j))
            .collect(),
        _ => Vec::new(),
    }
}

fn angle(dataset: &Dataset<'_>, name: &str, figure: Figure) -> Line {
    let name = name.replace('_', " ");
    match dataset.coords {
        Some(Coordinates::Cycle(period)) if dataset.is_clock => {
            let has_seconds = figure.std_error().is_some_and(|hours| hours < 1.0 / 60.0);
            ("time".into(), written(figure, |hours| clock(hours, period, has_seconds)))
        }
        Some(Coordinates::Cycle(period)) => (format!("{name} (of {period})"), cells(figure, true)),
        Some(Coordinates::Radians) => (format!("{name} (rad)"), cells(figure, true)),
        _ => (format!("{name} (°)"), cells(figure, true)),
    }
}

fn written(figure: Figure, write: impl Fn(f64) -> String) -> [String; 2] {
    let interval =
        figure.interval().map(|(low, high)| format!("{} to {}", write(low), write(high)));
    [write(figure.value()), interval.unwrap_or_else(|| "none".into())]
}

/// The value and its interval, to four digits, or to more if the interval would vanish in them.
fn cells(figure: Figure, is_angle: bool) -> [String; 2] {
    let place = |x: f64| x.abs().log10().floor() as i32;
    let by_error = figure.std_error().filter(|&error| error > 0.0).map(|error| 1 - place(error));
    let by_value =
        if is_angle { Some(2) } else { (figure.value() != 0.0).then(|| 3 - place(figure.value())) };
    let decimals = by_error
        .max(by_value.map(|decimals| by_error.map_or(decimals, |needed| decimals.min(needed + 2))))
        .unwrap_or(0);
    written(figure, |x| match decimals {
        -3..=9 if x.abs() < 1e12 => {
            format!(
                "{:.*}",
                decimals.max(0) as usize,
                if x.abs() < 0.5 * 10_f64.powi(-decimals) { 0.0 } else { x }
            )
        }
        _ if x == 0.0 || !x.is_finite() => x.to_string(),
        _ => format!("{x:.*e}", (decimals + place(x)).clamp(1, 15) as usize),
    })
}
