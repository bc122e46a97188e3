//! The paper's tables.

use mindiv::prelude::*;
use mindiv_examples::{
    Outcome, data, markdown, publish,
    study::{Setting, settings, with_progress},
};
use rayon::prelude::*;

const SAMPLES: u64 = 2000;
const TUNINGS: [f64; 6] = [0.02, 0.05, 0.1, 0.25, 0.5, 0.75];

/// The mean squared error of one estimator relative to the MLE's, over the samples on which it did not collapse.
struct Cell {
    ratio: f64,
    std_error: f64,
    collapsed: usize,
    printed: f64,
}

impl Cell {
    /// `pairs` holds the squared errors of the estimator and of the MLE.
    fn new(pairs: &[(f64, f64)], printed: f64) -> Self {
        let total = pairs.iter().map(|pair| pair.1).sum::<f64>();
        let ratio = pairs.iter().map(|pair| pair.0).sum::<f64>() / total;
        let std_error =
            pairs.iter().map(|(own, plain)| (own - ratio * plain).powi(2)).sum::<f64>().sqrt()
                / total;
        Self { ratio, std_error, collapsed: SAMPLES as usize - pairs.len(), printed }
    }

    fn is_close(&self) -> bool {
        (self.ratio / self.printed - 1.0).abs() <= 0.1
    }
}

/// The six betas come first, and then the six gammas.
fn estimator_name(row: usize) -> String {
    format!("{} = {}", if row < 6 { "β" } else { "γ" }, TUNINGS[row % 6])
}

fn column_name(setting: &Setting) -> String {
    if setting.table == "1" {
        format!("n = {}", setting.rows)
    } else {
        format!("ε = {}", setting.share)
    }
}

/// The printed values of one estimator, across all the tables.
fn printed(row: usize) -> Vec<f64> {
    let lines = include_str!("../data/kato_eguchi_tables.csv").lines().skip(1 + row).step_by(12);
    lines
        .flat_map(|line| line.rsplit(',').take(1))
        .flat_map(|values| values.split(' '))
        .flat_map(str::parse)
        .collect()
}

fn column(index: usize, setting: &Setting) -> Result<Vec<Cell>> {
    let one = |seed| {
        let data = setting.sample(SAMPLES * index as u64 + seed)?;
        let betas = TUNINGS.iter().map(|&tuning| setting.error_of(Beta::new(tuning)?, &data));
        let gammas = TUNINGS.iter().map(|&tuning| setting.error_of(Gamma::new(tuning)?, &data));
        Ok((
            betas.chain(gammas).collect::<Result<Vec<_>>>()?,
            setting.error_of(KullbackLeibler, &data)?,
        ))
    };
    let samples = (0..SAMPLES).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
    let pairs = |row: usize| {
        samples.iter().filter_map(|(errors, plain)| errors[row].zip(*plain)).collect::<Vec<_>>()
    };
    Ok((0..12).map(|row| Cell::new(&pairs(row), printed(row)[index])).collect())
}

/// Tables 1 to 3, and the cells that differ from the printed ones.
pub fn simulated() -> Outcome {
    let settings = settings();
    let columns: Vec<(&Setting, Vec<Cell>)> =
        settings.iter().zip(with_progress(&settings, column)?).collect();

    let mut tables = String::new();
    for part in columns.chunk_by(|a, b| (a.0.table, a.0.dimension) == (b.0.table, b.0.dimension)) {
        let mut rows = vec![
            std::iter::once(String::new())
                .chain(part.iter().map(|(setting, _)| column_name(setting)))
                .collect(),
        ];
        rows.extend((0..12).map(|row| {
            let cells = part.iter().map(|(_, cells)| &cells[row]).map(|cell| {
                let collapsed = if cell.collapsed > 0 {
                    format!(" †{}", cell.collapsed)
                } else {
                    String::new()
                };
                format!("{:.3} ({:.3}){collapsed}", cell.ratio, cell.printed)
            });
            std::iter::once(estimator_name(row)).chain(cells).collect()
        }));
        let Setting { table, dimension, kappa, .. } = part[0].0;
        tables +=
            &format!("### Table {table}, p = {dimension}, κ = {kappa}\n\n{}\n", markdown(&rows));
    }

    let judged = || {
        columns.iter().filter(|(setting, _)| setting.rows >= 50).flat_map(|(setting, cells)| {
            cells.iter().enumerate().map(move |(row, cell)| (setting, row, cell))
        })
    };
    let (close, count) =
        (judged().filter(|(_, _, cell)| cell.is_close()).count(), judged().count());
    let mut rows = vec![
        ["Cell", "Printed", "Here", "Monte Carlo error", "Collapsed"].map(String::from).into(),
    ];
    rows.extend(judged().filter(|(_, _, cell)| !cell.is_close()).map(|(setting, row, cell)| {
        let name = format!(
            "Table {}, p = {}, {}, {}",
            setting.table,
            setting.dimension,
            column_name(setting),
            estimator_name(row)
        );
        vec![
            name,
            format!("{:.3}", cell.printed),
            format!("{:.3}", cell.ratio),
            format!("{:.3}", cell.std_error),
            cell.collapsed.to_string(),
        ]
    }));
    let share = 100.0 * close as f64 / count as f64;
    let agreement = format!(
        "Of the {count} cells with n ≥ 50, {close} ({share:.1}%) lie within 10% of the printed value. The others are:\n\n{}",
        markdown(&rows)
    );

    println!(
        "Mean squared error relative to the MLE: ours (printed), and † the number of collapsed fits.\n\n{tables}{agreement}"
    );
    publish("paper-tables.md", &tables)?;
    publish("paper-agreement.md", &agreement)
}

/// Table 4.
pub fn sea_stars() -> Outcome {
    fn row(
        name: &str,
        without: &[usize],
        divergence: impl Divergence,
        [mu, kappa]: [&str; 2],
    ) -> Result<Vec<String>> {
        let data = data::directions("sea_stars")?
            .select(&(0..22).filter(|row| !without.contains(row)).collect::<Vec<_>>())?;
        let fit = Estimator::new(VonMisesFisher::circle(), divergence)
            .algorithm(Algorithm::FixedPoint)
            .fit(&data)?;
        Ok(vec![
            name.into(),
            format!("{:.4} ({mu})", fit.quantity("direction")?.value()),
            format!("{:.2} ({kappa})", fit.quantity("kappa")?.value()),
        ])
    }
    let table = markdown(&[
        ["", "μ", "κ"].map(String::from).into(),
        row("MLE", &[], KullbackLeibler, ["0.0541", "3.30"])?,
        row("MLE without 147°", &[12], KullbackLeibler, ["0.0232", "5.74"])?,
        row("MLE without 147° and 298°", &[12, 13], KullbackLeibler, ["0.0712", "7.66"])?,
        row("β = 0.59", &[], Beta::new(0.59)?, ["0.0377", "5.86"])?,
        row("γ = 0.48", &[], Gamma::new(0.48)?, ["0.0380", "5.98"])?,
    ]);
    println!("### Table 4\n\n{table}");
    publish("paper-table-4.md", &table)
}
