//! Simulated regressions, clean and with a tenth of their rows grossly wrong.

use std::sync::Arc;

use mindiv::{
    classical::{Binomial, NegativeBinomial},
    prelude::*,
    rand::RngExt,
    rand_distr::StandardNormal,
};

use crate::simulate::rng;

/// How far a bad leverage point lies along the first covariate, in standard deviations.
const LEVERAGE: f64 = 6.0;

/// What is wrong with the first tenth of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errors {
    /// Nothing.
    None,
    /// Their responses.
    Responses,
    /// Their first covariate is shifted, and their responses do not follow it.
    Leverage,
}

impl Errors {
    /// Each kind, with what tables call it.
    pub const ALL: [(Self, &str); 3] =
        [(Self::None, "clean"), (Self::Responses, "responses"), (Self::Leverage, "leverage")];
}

/// A regression on independent standard normal covariates.
#[derive(Clone)]
pub struct Simulated {
    /// What tables call it.
    pub name: &'static str,
    /// The family.
    pub family: Regression<Arc<dyn Family>>,
    /// The true parameters.
    pub truth: Vec<f64>,
    /// How many of them are coefficients.
    pub coefficients: usize,
    /// Makes a gross error of a row's response.
    spoil: fn(&mut [f64]),
}

impl std::fmt::Debug for Simulated {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

/// `first`, and then slopes of alternating sign whose squares sum to `size`².
fn coefficients(first: f64, size: f64, count: usize) -> Vec<f64> {
    let slope = size / (count as f64).sqrt();
    [first].into_iter().chain([slope, -slope].into_iter().cycle().take(count)).collect()
}

impl Simulated {
    fn new(
        name: &'static str,
        (family, parameter): (impl Family + 'static, &str),
        covariates: usize,
        [coefficients, constants]: [Vec<f64>; 2],
        spoil: fn(&mut [f64]),
    ) -> Result<Self> {
        let names = (1..=covariates).map(|j| format!("x{j}"));
        let family = Regression::new(Arc::new(family) as Arc<dyn Family>, parameter, names)?;
        let count = coefficients.len();
        Ok(Self {
            name,
            family,
            truth: [coefficients, constants].concat(),
            coefficients: count,
            spoil,
        })
    }

    /// Counts about this mean. A wrong one is four times too large, and 30 more.
    pub fn poisson(covariates: usize, mean: f64) -> Result<Self> {
        let truth = [coefficients(mean.ln(), 0.7, covariates), Vec::new()];
        Self::new("Poisson", (Poisson::new(), "mean"), covariates, truth, |y| {
            y[0] = 4.0 * y[0] + 30.0
        })
    }

    /// Counts of size 4. A wrong one is twenty times too large, and 100 more.
    pub fn negative_binomial(covariates: usize) -> Result<Self> {
        let truth = [coefficients(2.0, 0.7, covariates), vec![4.0]];
        let family = (NegativeBinomial::new(), "mean");
        Self::new("Negative binomial", family, covariates, truth, |y| y[0] = 20.0 * y[0] + 100.0)
    }

    /// A binary response. A wrong one is the opposite, and a leverage point's is 0.
    pub fn logistic(covariates: usize) -> Result<Self> {
        let truth = [coefficients(0.5, 2.5, covariates), Vec::new()];
        Self::new("Logistic", (Binomial::bernoulli(), "probability"), covariates, truth, |y| {
            y[0] = 1.0 - y[0]
        })
    }

    /// Responses of shape 8. A wrong one is thirty times too large.
    pub fn gamma(covariates: usize) -> Result<Self> {
        let truth = [coefficients(0.0, 0.9, covariates), vec![8.0]];
        Self::new("Gamma", (GammaDistribution::new(), "scale"), covariates, truth, |y| y[0] *= 30.0)
    }

    /// Directions on the sphere, with κ about 20. A wrong one is the opposite.
    pub fn sphere(covariates: usize) -> Result<Self> {
        let rows = [(20.0, 2.0), (0.0, 9.0), (0.0, -4.0)];
        let truth = rows.map(|(first, size)| coefficients(first, size, covariates)).concat();
        let spoil = |y: &mut [f64]| y.iter_mut().for_each(|y| *y = -*y);
        Self::new(
            "von Mises–Fisher",
            (VonMisesFisher::sphere(), "xi"),
            covariates,
            [truth, Vec::new()],
            spoil,
        )
    }

    /// One of each kind, on three covariates.
    pub fn all() -> Result<[Self; 5]> {
        Ok([
            Self::poisson(3, 5.0)?,
            Self::logistic(3)?,
            Self::gamma(3)?,
            Self::negative_binomial(3)?,
            Self::sphere(3)?,
        ])
    }

    /// So many rows, with these errors in the first tenth.
    pub fn sample(&self, rows: usize, errors: Errors, seed: u64) -> Result<Data<'static>> {
        let mut rng = rng(seed);
        let count = self.family.covariates();
        let design = (0..rows * count).map(|_| rng.sample(StandardNormal)).collect();
        let model = Model::new(self.family.clone(), self.truth.clone())?;
        let clean = model.sample_given(&Data::from_vec(design, count)?, &mut rng)?;
        let mut values = clean.to_vec();
        for row in values.chunks_exact_mut(clean.width()).take(rows / 10) {
            match errors {
                Errors::None => {}
                Errors::Responses => (self.spoil)(&mut row[count..]),
                Errors::Leverage => {
                    row[0] += LEVERAGE;
                    if self.family.support() == Support::CountsUpTo(1) {
                        row[count] = 0.0;
                    }
                }
            }
        }
        Data::from_vec(values, clean.width())
    }

    /// The squared distance of an estimate's coefficients from the true ones.
    pub fn squared_error(&self, estimate: &[f64]) -> f64 {
        let found = self.usual(estimate);
        let truth = self.usual(&self.truth);
        found.iter().zip(truth).map(|(x, y)| (x - y).powi(2)).sum()
    }

    /// The coefficients as other programs give them: a gamma regression's intercept is that of the log mean.
    pub fn usual(&self, parameters: &[f64]) -> Vec<f64> {
        let mut coefficients = parameters[..self.coefficients].to_vec();
        if self.family.support() == Support::Positive {
            coefficients[0] += parameters[self.coefficients].ln();
        }
        coefficients
    }
}
