//! The traits, estimator and inference of mindiv.
