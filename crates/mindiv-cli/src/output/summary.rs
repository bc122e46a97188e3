//! The summary of a fit: its parts, which the report shares, and their plain text.

use crate::{
    analysis::{Analysis, Outcome, Parameters, Value},
    args::{Coords, DivergenceName, FamilyName, FlagRule, Options, Tuning},
    select::{Dataset, Group},
    text::{counted, listed, quoted, significant, tame},
};

#[derive(Debug)]
pub struct Summary {
    pub heading: String,
    /// A row of titles, and then a row for each quantity.
    pub table: Vec<Vec<String>>,
    pub remarks: Vec<String>,
}

pub fn summary(dataset: &Dataset<'_>, outcomes: &[Outcome<'_>], options: &Options) -> String {
    let text = |Outcome { group, result }: &Outcome<'_>| {
        let title = group
            .name
            .as_ref()
            .map_or_else(String::new, |name| format!("Group {}\n", quoted(name)));
        match result {
            Ok(analysis) => {
                let Summary { heading, table, remarks } =
                    Summary::new(dataset, group, analysis, options);
                format!("{title}{heading}\n\n{}\n{}\n", aligned(&table), remarks.join("\n"))
            }
            Err(error) => format!("{title}No fit: {error}\n"),
        }
    };
    outcomes.iter().map(text).collect::<Vec<_>>().join("\n")
}

fn aligned(table: &[Vec<String>]) -> String {
    let width =
        |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..table[0].len()).map(width).collect();
    let cell = |(column, cell): (usize, &String)| {
        if column == 0 {
            format!("{cell:<0$}", widths[0])
        } else {
            format!("   {cell:>0$}", widths[column])
        }
    };
    table
        .iter()
        .map(|row| {
            row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned() + "\n"
        })
        .collect()
}

impl Summary {
    pub fn new(
        dataset: &Dataset<'_>,
        group: &Group<'_>,
        analysis: &Analysis,
        options: &Options,
    ) -> Self {
        let family = match options.family {
            FamilyName::Vmf => "von Mises–Fisher",
            FamilyName::Watson => "Watson",
            FamilyName::Kent => "Kent",
            FamilyName::JonesPewsey => "Jones–Pewsey",
            FamilyName::Normal => "Normal",
            FamilyName::Mvnormal => "Multivariate normal",
            FamilyName::Exponential => "Exponential",
            FamilyName::Poisson => "Poisson",
            FamilyName::Gamma => "Gamma",
            FamilyName::Weibull => "Weibull",
            FamilyName::Linear => "Linear",
        };
        let left_out = if group.left_out.is_empty() {
            String::new()
        } else {
            format!(" ({} more left out)", group.left_out.len())
        };
        let heading = format!(
            "{family} fit to {}{left_out}\n{}",
            counted(group.rows.len(), "row"),
            method(analysis, options)
        );
        Self {
            heading,
            table: table(analysis, dataset.coords == Some(Coords::Radians)),
            remarks: remarks(dataset, group, analysis, options),
        }
    }
}

fn method(analysis: &Analysis, options: &Options) -> String {
    if options.divergence == DivergenceName::Kl {
        return "Maximum likelihood".into();
    }
    let tuning = match options.tuning() {
        Tuning::Fixed(tuning) => tuning.to_string(),
        Tuning::Automatic => significant(analysis.tuning, 3) + " (chosen automatically)",
        Tuning::CrossValidated => significant(analysis.tuning, 3) + " (chosen by cross-validation)",
        Tuning::Efficiency(_) => significant(analysis.tuning, 3) + " (chosen for its efficiency)",
    };
    let efficiency = analysis
        .efficiency
        .map_or_else(|| "unknown".into(), |efficiency| format!("{:.1}%", 100.0 * efficiency));
    format!(
        "{} divergence, tuning {tuning}, efficiency {efficiency}",
        if options.divergence == DivergenceName::Beta { "Beta" } else { "Gamma" }
    )
}

/// The value and its interval, to four digits, or to more if the interval would vanish in them.
fn cells(Value { value, std_error, interval }: Value, angle: bool) -> [String; 2] {
    let place = |x: f64| x.abs().log10().floor() as i32;
    let by_error = std_error.filter(|&error| error > 0.0).map(|error| 1 - place(error));
    let by_value = if angle { Some(2) } else { (value != 0.0).then(|| 3 - place(value)) };
    let decimals = by_error
        .max(by_value.map(|decimals| by_error.map_or(decimals, |needed| decimals.min(needed + 2))))
        .unwrap_or(0);
    let write = |x: f64| match decimals {
        -3..=9 if x.abs() < 1e12 => format!(
            "{:.*}",
            decimals.max(0) as usize,
            if x.abs() < 0.5 * 10_f64.powi(-decimals) { 0.0 } else { x }
        ),
        _ if x == 0.0 || !x.is_finite() => x.to_string(),
        _ => format!("{x:.*e}", (decimals + place(x)).clamp(1, 15) as usize),
    };
    [
        write(value),
        interval.map_or_else(
            || "none".into(),
            |(low, high)| format!("{} to {}", write(low), write(high)),
        ),
    ]
}

fn table(analysis: &Analysis, radians: bool) -> Vec<Vec<String>> {
    let fits: Vec<(&str, &Parameters)> = match &analysis.likelihood {
        Some(Ok(likelihood)) => vec![("robust", &analysis.robust), ("MLE", likelihood)],
        Some(Err(_)) => vec![("robust", &analysis.robust)],
        None => vec![("MLE", &analysis.robust)],
    };
    let row = |name: String, cells: &dyn Fn(&(&str, &Parameters)) -> [String; 2]| {
        std::iter::once(name).chain(fits.iter().flat_map(cells)).collect()
    };
    let unit = if radians { " (rad)" } else { " (°)" };
    let mut table =
        vec![row(String::new(), &|(title, _)| [(*title).into(), "95% interval".into()])];
    for (index, line) in analysis.robust.lines.iter().enumerate() {
        let same = |fit: &Parameters| {
            fit.lines
                .get(index)
                .into_iter()
                .chain(&fit.lines)
                .find(|other| other.name == line.name)
                .map(|other| other.value)
        };
        table.push(row(
            format!("{}{}", line.name, if line.angle { unit } else { "" }),
            &|(_, fit)| same(fit).map(|value| cells(value, line.angle)).unwrap_or_default(),
        ));
    }
    if analysis.robust.direction.as_ref().is_some_and(|direction| direction.len() == 3) {
        let cone = |fit: &Parameters| {
            fit.cone.map_or_else(|| "none".into(), |cone| significant(cone.to_degrees(), 3))
        };
        table.push(row("95% cone (°)".into(), &|(_, fit)| [cone(fit), String::new()]));
    }
    table
}

fn remarks(
    dataset: &Dataset<'_>,
    group: &Group<'_>,
    analysis: &Analysis,
    options: &Options,
) -> Vec<String> {
    let mut remarks = Vec::new();
    let flagged = analysis.outliers.iter().map(|&index| group.rows[index]).map(|row| match dataset
        .label(row)
    {
        Some(label) if !label.is_empty() && label != row.to_string() => {
            format!("{row} ({})", tame(label))
        }
        _ => row.to_string(),
    });
    let rule = match options.flags {
        FlagRule::Model => "at the 5% level for the whole sample",
        FlagRule::Spread => "by the rows' own spread",
    };
    remarks.push(match flagged.len() {
        0 => format!("No outliers {rule}."),
        count => format!(
            "{} {rule}: data row{} {}.",
            counted(count, "outlier"),
            if count > 1 { "s" } else { "" },
            listed(flagged, 20)
        ),
    });
    remarks.extend(
        analysis
            .contaminated_share
            .map(|share| format!("Estimated share of contamination: {:.1}%.", 100.0 * share)),
    );
    for (fisher, rows) in analysis.fisher.iter().zip(["all rows", "rows not flagged"]) {
        remarks.extend(fisher.map(|fisher| {
            format!(
                "Fisher statistics, {rows}: k = {}, α95 = {}°.",
                significant(fisher.k(), 4),
                significant(fisher.alpha95().to_degrees(), 3)
            )
        }));
    }
    if analysis.fisher[0].is_some() {
        remarks.push(
            "Fisher's k is (n − 1)/(n − R), which is not the maximum likelihood kappa.".into(),
        );
    }
    match &analysis.robust.direction {
        None if options.family.is_directional() => {
            remarks.push("The fitted density is uniform, so there is no mean direction.".into())
        }
        _ if dataset.names.len() > 6 && options.family != FamilyName::Linear => {
            remarks.push("Long vectors and matrices are not shown; --json has them.".into())
        }
        _ => {}
    }
    if let Some(Err(error)) = &analysis.likelihood {
        remarks
            .push(format!("There is no maximum likelihood fit: {}.", group.explain(error.clone())));
    }
    if !matches!(options.tuning(), Tuning::Fixed(_)) {
        remarks.push("The intervals do not account for the choice of the tuning.".into());
    }
    remarks
}
