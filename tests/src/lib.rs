//! The snippets of the book and the README, as doctests. The other tests are in `suite/`, `nested/`, `authoring/` and `memory.rs`.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
