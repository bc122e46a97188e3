//! The settings of the simulation study of Kato and Eguchi.

use indicatif::{ProgressBar, ProgressStyle};
use mindiv::prelude::*;

use crate::simulate::{along_first_axis, vmf_mixture};

/// One column of a table: samples from (1 − ε)·vMF(κe₁) + ε·vMF(−ζe₁).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    /// The table's name, such as `2c`.
    pub table: &'static str,
    /// p.
    pub dimension: usize,
    /// n.
    pub rows: usize,
    /// κ.
    pub kappa: f64,
    /// ε.
    pub share: f64,
    /// ζ, which is 0 for uniform contamination.
    pub zeta: f64,
}

/// Every column of Tables 1 to 3, in the printed order.
pub fn settings() -> Vec<Setting> {
    let tables = [
        ("1", [2.37, 3.99], [0.0; 2]),
        ("2a", [0.52, 0.78], [0.0; 2]),
        ("2b", [1.16, 1.80], [0.0; 2]),
        ("2c", [2.37, 3.99], [0.0; 2]),
        ("2d", [10.27, 20.0], [0.0; 2]),
        ("3", [2.37, 3.99], [100.0, 199.0]),
    ];
    let mut settings = Vec::new();
    for (table, kappas, zetas) in tables {
        for i in 0..2 {
            let base = Setting {
                table,
                dimension: i + 2,
                rows: 100,
                kappa: kappas[i],
                share: 0.0,
                zeta: zetas[i],
            };
            match table {
                "1" => settings.extend([10, 20, 30, 50, 100].map(|rows| Setting { rows, ..base })),
                _ => settings.extend([0.02, 0.05, 0.1, 0.2].map(|share| Setting { share, ..base })),
            }
        }
    }
    settings
}

impl Setting {
    /// The sample with this seed.
    pub fn sample(&self, seed: u64) -> Result<Data<'static>> {
        let [xi, eta] =
            [self.kappa, -self.zeta].map(|length| along_first_axis(self.dimension, length));
        vmf_mixture(self.rows, &xi, self.share, &eta, seed)
    }

    /// The squared distance of an estimate from the true ξ.
    pub fn squared_error(&self, xi: &[f64]) -> f64 {
        (xi[0] - self.kappa).powi(2) + xi[1..].iter().map(|x| x * x).sum::<f64>()
    }

    /// The squared error of the estimate from the MLE, as in the paper, or `None` if the fit collapses.
    pub fn error_of(&self, divergence: impl Divergence, data: &Data<'_>) -> Result<Option<f64>> {
        match Estimator::new(VonMisesFisher::new(self.dimension)?, divergence)
            .start(Start::MaximumLikelihood)
            .fit(data)
        {
            Ok(fit) => Ok(Some(self.squared_error(fit.estimate()))),
            Err(error) if error.is_collapse() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// A progress bar on standard error. Where that is no terminal, it gives a line for each step instead.
pub fn with_progress<S, T>(items: &[S], work: impl Fn(usize, &S) -> Result<T>) -> Result<Vec<T>> {
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} settings, {eta} left");
    let bar = ProgressBar::new(items.len() as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let step = |(index, setting): (usize, &S)| {
        if bar.is_hidden() {
            eprintln!("setting {} of {}", index + 1, items.len());
        }
        work(index, setting).inspect(|_| bar.inc(1))
    };
    let results = items.iter().enumerate().map(step).collect();
    bar.finish_and_clear();
    results
}
