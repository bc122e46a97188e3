//! The core's modules are layers, each of which uses only those before it.

use std::{fs, path::Path};

const LAYERS: [&str; 21] = [
    "error",
    "warning",
    "progress",
    "math",
    "data",
    "divergence",
    "family",
    "adapters",
    "differences",
    "integrate",
    "model",
    "loss",
    "exec",
    "objective",
    "optimize",
    "search",
    "combinators",
    "fit",
    "scorer",
    "tuning",
    "population",
];
/// It checks families through all of them.
const LAST: &str = "conformance";

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The code under `path`, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| [line, "\n"])
        .collect()
}

/// The first name in each path that begins at the crate's root.
fn names_at_the_root(code: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
        let mut depth = 0;
        for (place, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            if place == 0
                || (depth == 1 && c == ',' && !path[place + 1..].trim_start().starts_with('}'))
            {
                names.extend(words(&path[place..]).next());
            }
            if depth == 0 {
                break;
            }
        }
    }
    names
}

#[test]
fn no_layer_uses_a_later_one() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = code(&source.join("lib.rs"));
    let layers = Vec::from_iter(LAYERS.into_iter().chain([LAST]));
    let declared = root.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    declared.for_each(|module| assert!(layers.contains(&module), "`{module}` is in no layer"));

    // A name that the root exports belongs to the layer that it comes from.
    let exports = root.split("\npub use ").skip(1).map(|rest| rest.split(';').next().unwrap());
    let rank = |name: &str| {
        let export = exports.clone().find(|export| words(export).any(|word| word == name));
        let module = export.and_then(|export| words(export).next()).unwrap_or(name);
        layers.iter().position(|&layer| layer == module)
    };
    for (own, layer) in layers.iter().enumerate() {
        let folder = source.join(layer);
        let code = code(&if folder.is_dir() { folder } else { folder.with_extension("rs") });
        let used = names_at_the_root(&code);
        for name in used {
            assert!(rank(name).is_none_or(|rank| rank <= own), "`{layer}` uses `{name}`");
        }
    }
}

#[test]
fn nested_imports_are_read() {
    let code =
        "use crate::{Data, fit::{Fit, Model}, loss::Loss,\n};\nlet x = crate::math::axis(0, 1);";
    assert_eq!(names_at_the_root(code), ["Data", "fit", "loss", "math"]);
}
