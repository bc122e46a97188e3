//! Robust estimation by minimum beta or gamma divergence, with automatic influence functions and standard errors.
