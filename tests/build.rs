//! Makes a module of each page of the book, so that its snippets run as doctests.
//!
//! `mdbook test` cannot resolve the crates that the snippets use.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

/// The page with each `{{#include file}}` line replaced by the file.
fn expanded(page: &Path) -> io::Result<String> {
    println!("cargo::rerun-if-changed={}", page.display());
    let line = |line: &str| match line
        .strip_prefix("{{#include ")
        .and_then(|rest| rest.strip_suffix("}}"))
    {
        Some(file) => expanded(&page.with_file_name(file)),
        None => Ok(format!("{line}\n")),
    };
    fs::read_to_string(page)?.lines().map(line).collect()
}

fn main() -> io::Result<()> {
    let (book, out) =
        (Path::new("../book/src"), PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()));
    let summary = expanded(&book.join("SUMMARY.md"))?;
    let pages = summary.lines().filter_map(|line| line.split_once("](")?.1.strip_suffix(".md)"));
    let mut modules = String::new();
    for page in pages.chain(["../../README"]) {
        let name = page.trim_start_matches(['.', '/']).replace(['/', '-'], "_").to_lowercase();
        let copy = out.join(format!("{name}.md"));
        fs::write(&copy, expanded(&book.join(format!("{page}.md")))?)?;
        modules += &format!("#[doc = include_str!({copy:?})]\nmod {name} {{}}\n");
    }
    fs::write(out.join("pages.rs"), modules)
}
