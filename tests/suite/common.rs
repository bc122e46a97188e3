//! Helpers that several test modules share.

pub use mindiv::{nalgebra::DMatrix, prelude::*};
pub use mindiv_examples::{Bare, data, scenario::Scenario, simulate::*};
use serde_json::Value;

/// Asserts that each value is within a relative `tolerance` of the expected one.
#[track_caller]
pub fn assert_each_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let close = found.iter().zip(expected).all(|(x, y)| (x - y).abs() <= tolerance * y.abs());
    assert!(close, "found {found:?}\nexpected {expected:?}");
}

/// Asserts that two vectors are within a relative `tolerance` of each other in length.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let gaps: Vec<f64> = found.iter().zip(expected).map(|(x, y)| x - y).collect();
    assert!(norm(&gaps) <= tolerance * norm(expected), "found {found:?}\nexpected {expected:?}");
}

/// Asserts that `result` is an error whose message holds each of `words`, and returns it.
#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &[&str]) -> Error {
    let error = result.expect_err("an error was expected");
    assert!(
        words.iter().all(|word| error.to_string().contains(word)),
        "`{error}` lacks one of {words:?}"
    );
    error
}

/// The fit's warning of this kind, which it must have.
#[track_caller]
pub fn warning<'f, F, D>(fit: &'f Fit<'_, F, D>, kind: WarningKind) -> &'f mindiv::Warning {
    let found = fit.warnings().iter().find(|warning| warning.kind() == kind);
    found.unwrap_or_else(|| panic!("no {kind:?} among {:?}", fit.warnings()))
}

/// The rows of a file in `data/faults`.
pub fn fault(name: &str) -> Data<'static> {
    let path = format!("{}/data/faults/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    data::parse(&std::fs::read_to_string(path).unwrap()).unwrap()
}

pub fn norm(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |norm: f64, &x| norm.hypot(x))
}

/// All the numbers in a JSON value, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

/// For each of `N` events, the share of the seeds at which it happens.
pub fn rates<const N: usize>(seeds: u64, events: impl Fn(u64) -> [bool; N] + Sync) -> [f64; N] {
    let shares = mindiv_examples::rates::shares(0..seeds, |seed| Ok(events(seed).into()));
    shares.unwrap().try_into().unwrap()
}

pub fn covers(estimate: Result<mindiv::Estimate>, truth: f64) -> bool {
    let (low, high) = estimate.unwrap().interval(0.95).unwrap();
    low <= truth && truth <= high
}

pub fn beta(tuning: f64) -> Beta {
    Beta::new(tuning).unwrap()
}

pub fn gamma(tuning: f64) -> Gamma {
    Gamma::new(tuning).unwrap()
}

pub fn vmf(dimension: usize) -> VonMisesFisher {
    VonMisesFisher::new(dimension).unwrap()
}

/// Runs `$body` with `$divergence` bound to the one that a reference entry names.
macro_rules! with_divergence {
    ($entry:expr, |$divergence:ident| $body:expr) => {{
        let tuning = $entry["tuning"].as_f64().unwrap();
        match $entry["divergence"].as_str().unwrap() {
            "kl" => {
                let $divergence = KullbackLeibler;
                $body
            }
            "beta" => {
                let $divergence = beta(tuning);
                $body
            }
            _ => {
                let $divergence = gamma(tuning);
                $body
            }
        }
    }};
}
pub(crate) use with_divergence;

/// A one-dimensional family from two closures.
#[derive(Clone)]
pub struct Quick {
    pub parameters: Vec<Parameter>,
    pub support: Support,
    pub log_density: fn(&[f64], f64) -> f64,
    pub start: fn(&Data) -> Vec<f64>,
}

impl Family for Quick {
    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }
    fn support(&self) -> Support {
        self.support
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        (self.log_density)(theta, x[0])
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok((self.start)(data))
    }
}

/// A location and scale family on the line.
pub fn location_scale(log_density: fn(&[f64], f64) -> f64) -> Quick {
    let parameters = vec![Parameter::real("location"), Parameter::positive("scale")];
    let start = |data: &Data| {
        let middle = data.median_of(|x| x[0]);
        vec![middle, data.mean_of(|x| (x[0] - middle).abs())]
    };
    Quick { parameters, support: Support::Line, log_density, start }
}
