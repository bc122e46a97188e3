//! The mindiv command: from a data file to a robust fit, its outliers and a report.
