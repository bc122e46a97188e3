//! The estimates of one fit, in the user's own units and names.

use mindiv::{Estimate, prelude::*};
use serde_json::{Map, Value as Json, json};

use super::{Fittable, Job};
use crate::args::{Coords, FamilyName};

/// A vector or matrix with more entries than this is left out of the summary.
const MOST_LISTED: usize = 24;
/// The level of every interval and cone.
const LEVEL: f64 = 0.95;

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub value: f64,
    pub std_error: Option<f64>,
    pub interval: Option<(f64, f64)>,
}

impl Value {
    fn bare(value: f64) -> Self {
        Self { value, std_error: None, interval: None }
    }
}

impl From<&Estimate> for Value {
    fn from(estimate: &Estimate) -> Self {
        Self {
            value: estimate.value(),
            std_error: Some(estimate.std_error()),
            interval: estimate.interval(LEVEL).ok(),
        }
    }
}

/// One line of the summary.
#[derive(Clone, Debug)]
pub struct Line {
    pub name: String,
    pub value: Value,
    /// Whether it is an angle in the user's unit.
    pub angle: bool,
}

#[derive(Debug)]
pub struct Parameters {
    pub lines: Vec<Line>,
    pub direction: Option<Vec<f64>>,
    /// The half-angle of the 95% cone, in radians.
    pub cone: Option<f64>,
    pub estimate: Json,
    /// These two have nulls in place of numbers unless they were asked for.
    pub std_error: Json,
    pub interval: Json,
    /// Why a standard error is missing.
    pub trouble: Option<Error>,
}

impl Parameters {
    pub(super) fn new<F: Fittable, D>(fit: &Fit<'_, F, D>, job: &Job<'_>, in_full: bool) -> Self {
        let (mut trouble, mut lines) = (None, Vec::new());
        let derived = fit.family().derived(fit.estimate());
        let mut value = |name: &str, plain: f64| {
            let estimate = fit.quantity(name).map_err(|error| _ = trouble.get_or_insert(error));
            estimate.as_ref().map_or(Value::bare(plain), Value::from)
        };
        for quantity in &derived {
            lines.push(line(job, quantity.name(), value(quantity.name(), quantity.value())));
        }
        // The angles are shown in place of a vector, where there are any.
        let has_angles = lines.iter().any(|line| line.angle);
        if job.dataset.coords == Some(Coords::DecInc) {
            lines.sort_by_key(|line| line.name != "declination");
        }
        let (names, mut first) = (fit.parameter_names(), 0);
        for parameter in fit.family().parameters() {
            let is_vector = job.options.family.is_directional() && parameter.entries() > 1;
            let shown =
                if is_vector { job.dataset.coords == Some(Coords::Cartesian) } else { true };
            for i in (first..first + parameter.entries()).filter(|_| {
                shown
                    && (parameter.entries() <= MOST_LISTED
                        || job.options.family == FamilyName::Linear)
            }) {
                lines.push(line(job, &names[i], value(&names[i], fit.estimate()[i])));
            }
            first += parameter.entries();
        }
        lines.sort_by_key(|line| {
            if has_angles {
                !line.angle
            } else {
                job.options.family == FamilyName::Gamma && line.name == "mean"
            }
        });

        let direction = F::direction(fit);
        // In more dimensions the cone needs a covariance matrix, which the summary does without.
        let uncertainty = (in_full || job.data.width() <= 3).then(|| F::uncertainty(fit)).flatten();
        let cone = uncertainty.as_ref().and_then(|uncertainty| uncertainty.cone(LEVEL).ok());
        let estimates = in_full.then(|| fit.inference().quantities());
        let estimates = estimates
            .and_then(|found| found.map_err(|error| _ = trouble.get_or_insert(error)).ok());
        let entries: Vec<Value> = match estimates {
            Some(estimates) => estimates.iter().map(Value::from).collect(),
            None => fit.estimate().iter().map(|&value| Value::bare(value)).collect(),
        };
        let kappa = lines.iter().find(|line| line.name == "kappa");
        let kappa = kappa.filter(|_| job.options.family == FamilyName::Vmf);
        let object = |part: fn(&Value) -> Json, direction: Option<Json>| {
            let mut object = by_parameter(fit, &entries.iter().map(part).collect::<Vec<_>>());
            if let Some(kappa) = kappa {
                object.insert("kappa".into(), part(&kappa.value));
                object.extend(direction.map(|direction| ("mean_direction".into(), direction)));
            }
            Json::from(object)
        };
        let estimate = object(|entry| json!(entry.value), Some(json!(direction)));
        let coordinates = uncertainty.filter(|_| in_full).and_then(|own| own.intervals(LEVEL).ok());
        let std_error = object(|entry| json!(entry.std_error), None);
        let interval = object(|entry| json!(entry.interval), Some(json!(coordinates)));
        Self { lines, direction, cone, estimate, std_error, interval, trouble }
    }
}

/// One value for each entry of the estimate, as a number, a list or a list of rows for each parameter.
fn by_parameter<F: Family, D>(fit: &Fit<'_, F, D>, values: &[Json]) -> Map<String, Json> {
    let (names, mut first) = (fit.parameter_names(), 0);
    let shape = |parameter: Parameter| {
        let (own, name) = (&values[first..first + parameter.entries()], &names[first]);
        first += own.len();
        let size = (2 * own.len()).isqrt();
        // Row i of an upper triangle begins after i rows that each get one shorter.
        let entry =
            |i: usize, j: usize| &own[i.min(j) * (2 * size - i.min(j) + 1) / 2 + i.abs_diff(j)];
        let shaped = match (name.contains('['), name.contains(',')) {
            (false, _) => own[0].clone(),
            (true, false) => json!(own),
            (true, true) => json!(
                (0..size)
                    .map(|i| (0..size).map(|j| entry(i, j)).collect::<Vec<_>>())
                    .collect::<Vec<_>>()
            ),
        };
        (parameter.name().to_owned(), shaped)
    };
    fit.family().parameters().into_iter().map(shape).collect()
}

/// Renames a quantity after the user's columns, and puts an angle in the user's unit and range.
fn line(job: &Job<'_>, name: &str, value: Value) -> Line {
    let Some(coords) =
        job.dataset.coords.filter(|_| matches!(name, "direction" | "latitude" | "longitude"))
    else {
        return Line { name: renamed(job, name), value, angle: false };
    };
    let (scale, turn) = if coords == Coords::Radians {
        (1.0, std::f64::consts::TAU)
    } else {
        (1_f64.to_degrees(), 360.0)
    };
    let wraps = name != "latitude" && !job.dataset.signed_angles && value.value < -1e-12;
    let convert = |angle: f64| angle * scale + if wraps { turn } else { 0.0 };
    let name = match (name, coords) {
        ("latitude", Coords::DecInc) => "inclination",
        ("longitude", Coords::DecInc) => "declination",
        _ => name,
    };
    let interval = value.interval.map(|(low, high)| (convert(low), convert(high)));
    Line {
        name: name.into(),
        value: Value {
            value: convert(value.value),
            std_error: value.std_error.map(|error| error * scale),
            interval,
        },
        angle: true,
    }
}

fn renamed(job: &Job<'_>, name: &str) -> String {
    let Some((stem, indices)) = name.strip_suffix(']').and_then(|name| name.split_once('[')) else {
        return name.into();
    };
    let column = |index: usize| {
        job.dataset.names.get(index).map_or_else(String::new, |name| crate::text::tame(name))
    };
    match indices.split(',').filter_map(|index| index.parse().ok()).collect::<Vec<usize>>()[..] {
        [0] if stem == "coefficients" => "intercept".into(),
        [index] if stem == "coefficients" => format!("slope of {}", column(index - 1)),
        ref indices => format!(
            "{stem}[{}]",
            indices.iter().map(|&index| column(index)).collect::<Vec<_>>().join(", ")
        ),
    }
}
