//! `--report`: one page that needs no other file, no script and no network.

mod canvas;
mod charts;
mod round;

use crate::{
    analysis::{Analysis, Outcome, Picture},
    args::{Options, Tuning},
    output::summary::Summary,
    select::{Dataset, Group},
    text::{Notes, significant},
};

/// With more groups than this, the later ones get no pictures.
const MOST_PICTURED: usize = 50;
const MOST_OUTLIERS_LISTED: usize = 100;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn tagged(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

fn table(rows: &[Vec<String>]) -> String {
    let row = |(index, row): (usize, &Vec<String>)| {
        format!(
            "<tr>{}</tr>\n",
            row.iter()
                .map(|cell| tagged(if index == 0 { "th" } else { "td" }, cell))
                .collect::<String>()
        )
    };
    format!(
        "<div class=\"table\"><table>\n{}</table></div>\n",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}

pub fn page(
    dataset: &Dataset<'_>,
    outcomes: &[Outcome<'_>],
    options: &Options,
    notes: &Notes,
) -> String {
    let title = options
        .file
        .file_name()
        .filter(|name| *name != "-")
        .map_or("standard input".into(), |name| name.to_string_lossy());
    let mut body = tagged("h1", &title);
    for (index, Outcome { group, result }) in outcomes.iter().enumerate() {
        body.extend(group.name.as_ref().map(|name| tagged("h2", name)));
        body += &match result {
            Ok(analysis) => section(dataset, group, analysis, options, index < MOST_PICTURED),
            Err(error) => tagged("p", &format!("No fit: {error}")),
        };
    }
    if !notes.all().is_empty() {
        body += &format!(
            "<h2>Notes</h2>\n<ul>{}</ul>\n",
            notes.all().iter().map(|note| tagged("li", note)).collect::<String>()
        );
    }
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         {}\n<style>\n{}</style>\n<body>\n{body}<footer>Made by mindiv {}</footer>\n</body>\n</html>\n",
        tagged("title", &format!("mindiv: {title}")),
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION"),
    )
}

fn section(
    dataset: &Dataset<'_>,
    group: &Group<'_>,
    analysis: &Analysis,
    options: &Options,
    pictured: bool,
) -> String {
    let Summary { heading, table: estimates, remarks } =
        Summary::new(dataset, group, analysis, options);
    let mut html = tagged("p", &heading.replace('\n', ". ")) + &table(&estimates);
    html += &format!(
        "<ul>{}</ul>\n",
        remarks.iter().map(|remark| tagged("li", remark)).collect::<String>()
    );
    if pictured {
        let figure = |(svg, caption): (Option<String>, &str)| {
            format!(
                "<figure>{}{}</figure>\n",
                svg.unwrap_or_else(|| tagged("p", "These numbers cannot be drawn.")),
                tagged("figcaption", caption)
            )
        };
        html += &format!(
            "<div class=\"figures\">\n{}</div>\n",
            figures(dataset, analysis, options).map(figure).concat()
        );
    }
    if !analysis.outliers.is_empty() {
        let line = |&index: &usize| {
            let row = group.rows[index];
            vec![
                row.to_string(),
                dataset.label(row).map_or_else(|| row.to_string(), String::from),
                significant(analysis.weights[index], 3),
                significant(analysis.tails[index], 3),
            ]
        };
        let titles = ["data row", "label", "weight", "tail probability"].map(String::from).into();
        html += &tagged(
            "h3",
            if analysis.outliers.len() > MOST_OUTLIERS_LISTED {
                "The first outliers"
            } else {
                "Outliers"
            },
        );
        html += &table(
            &std::iter::once(titles)
                .chain(analysis.outliers.iter().take(MOST_OUTLIERS_LISTED).map(line))
                .collect::<Vec<_>>(),
        );
    }
    html
}

fn figures(
    dataset: &Dataset<'_>,
    analysis: &Analysis,
    options: &Options,
) -> [(Option<String>, &'static str); 3] {
    let data = match &analysis.picture {
        Some(Picture::Circle { points, curves }) => (
            round::circle(points, curves, dataset.coords),
            "The rows, stacked inside the circle, with outliers in red. Outside it are the fitted density in blue and the MLE's in orange.",
        ),
        Some(Picture::Net { points }) => (
            round::net(points, analysis, dataset.coords),
            "An equal-area net, with outliers in red. Open points lie on the far hemisphere. The fitted direction and its 95% cone are blue, and the MLE's are orange.",
        ),
        Some(Picture::Histogram { name, start, step, bars, flagged, curves }) => (
            charts::histogram(name, (*start, *step), bars, flagged, curves),
            "The rows, with outliers in red; those beyond the axis are marked at its end. The fitted density is blue, and the MLE's is orange.",
        ),
        Some(Picture::Scatter { names, points, curves }) => (
            charts::scatter(names, points, curves),
            "The rows, with outliers in red; those beyond the axes are drawn at the edge. The fit (a line, or a 95% ellipse) is blue, and the MLE's is orange.",
        ),
        None => (None, "The rows."),
    };
    let is_error = matches!(options.tuning(), Tuning::Fixed(_) | Tuning::Automatic);
    let scale = if is_error { f64::log10 } else { std::convert::identity };
    let (criterion, caption) = match options.tuning() {
        Tuning::Fixed(_) => (
            "log₁₀ estimated squared error",
            "The tuning path of the automatic rule. The blue line is the tuning that was given.",
        ),
        Tuning::Automatic => (
            "log₁₀ estimated squared error",
            "The tuning path. The blue line is the chosen tuning.",
        ),
        Tuning::CrossValidated => {
            ("held-out loss", "The tuning path. The blue line is the chosen tuning.")
        }
        Tuning::Efficiency(_) => {
            ("efficiency", "The tunings that were tried. The blue line is the chosen one.")
        }
    };
    [
        data,
        (
            charts::qq(analysis),
            "Each row's tail probability as a normal |z|, against that expected at its rank. Rows from the model lie along the line.",
        ),
        (charts::path(analysis, criterion, scale), caption),
    ]
}
