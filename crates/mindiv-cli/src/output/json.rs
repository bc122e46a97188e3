//! `--json`: one object on a line for each group.

use serde_json::{Map, Value, json};

use crate::{
    analysis::{Analysis, Doubt, Outcome, Parameters},
    args::{Options, Tuning},
    select::{Dataset, Group},
};

pub fn json(dataset: &Dataset<'_>, outcomes: &[Outcome<'_>], options: &Options) -> String {
    let line = |Outcome { group, result }: &Outcome<'_>| {
        let mut object: Map<String, Value> =
            group.name.iter().map(|name| ("group".into(), json!(name))).collect();
        object.insert("n".into(), json!(group.rows.len()));
        let rest = result.as_ref().map_or_else(
            |error| json!({ "error": error }),
            |analysis| fitted(dataset, group, analysis, options),
        );
        object.extend(
            rest.as_object().into_iter().flatten().map(|(key, value)| (key.clone(), value.clone())),
        );
        format!("{}\n", Value::from(object))
    };
    outcomes.iter().map(line).collect()
}

fn fitted(
    dataset: &Dataset<'_>,
    group: &Group<'_>,
    analysis: &Analysis,
    options: &Options,
) -> Value {
    let Analysis { robust, .. } = analysis;
    let likelihood =
        analysis.likelihood.as_ref().map_or(Some(robust), |likelihood| likelihood.as_ref().ok());
    let rule = match options.tuning() {
        Tuning::Fixed(_) => "fixed",
        Tuning::Automatic => "auto",
        Tuning::CrossValidated => "cv",
        Tuning::Efficiency(_) => "efficiency",
    };
    json!({
        "family": options.family.to_string(),
        "divergence": options.divergence.to_string(),
        "tuning": analysis.tuning,
        "tuning_rule": rule,
        "efficiency": analysis.efficiency,
        "estimate": robust.estimate,
        "std_error": robust.std_error,
        "interval": robust.interval,
        "cone": robust.cone.map(f64::to_degrees),
        "angles": angles(robust),
        "outliers": analysis.outliers.iter().map(|&index| group.rows[index]).collect::<Vec<_>>(),
        "warnings": analysis.warnings.iter().map(warning).collect::<Vec<_>>(),
        "contaminated_share": analysis.contaminated_share,
        "mle": likelihood.map(|likelihood| &likelihood.estimate),
        "fisher": analysis.fisher[0].map(|fisher| json!({ "k": fisher.k(), "alpha95": fisher.alpha95().to_degrees() })),
        "columns": dataset.names,
        "coords": dataset.coords.map(|coords| coords.to_string()),
        "left_out": group.left_out,
    })
}

fn warning(Doubt { kind, message, rows }: &Doubt) -> Value {
    json!({ "kind": kind.name(), "message": message, "rows": rows })
}

fn angles(parameters: &Parameters) -> Map<String, Value> {
    let angles = parameters.lines.iter().filter(|line| line.angle);
    angles
        .map(|line| {
            (
                line.name.clone(),
                json!({ "estimate": line.value.value, "std_error": line.value.std_error, "interval": line.value.interval }),
            )
        })
        .collect()
}
