//! Families with known parameters, and seeded samples from them with or without outliers.

use std::sync::Arc;

use mindiv::{nalgebra::DMatrix, prelude::*};

use crate::simulate::{along_first_axis, parts, rng};

/// The information and the spread of a model are measured on this many draws.
const MANY: usize = 100_000;

/// A model to draw from. The covariates of a regression are independent standard normals.
#[derive(Clone)]
pub struct Scenario {
    /// What tables call it.
    pub name: String,
    /// The family.
    pub family: Arc<dyn Family>,
    /// The true parameters.
    pub truth: Vec<f64>,
}

impl Scenario {
    /// The member of `family` at `truth`.
    pub fn new(name: impl Into<String>, family: impl Family + 'static, truth: &[f64]) -> Self {
        Self { name: name.into(), family: Arc::new(family), truth: truth.into() }
    }

    /// The standard normal.
    pub fn normal() -> Self {
        Self::new("Normal", Normal::new(), &[0.0, 1.0])
    }

    /// A Weibull density of scale 1.
    pub fn weibull(shape: f64) -> Self {
        Self::new(format!("Weibull, shape {shape}"), Weibull::new(), &[shape, 1.0])
    }

    /// A gamma density of scale 1.
    pub fn gamma(shape: f64) -> Self {
        Self::new(format!("Gamma, shape {shape}"), GammaDistribution::new(), &[shape, 1.0])
    }

    /// Poisson counts.
    pub fn poisson(mean: f64) -> Self {
        Self::new(format!("Poisson, mean {mean}"), Poisson::new(), &[mean])
    }

    /// A von Mises–Fisher density about the first axis.
    pub fn vmf(dimension: usize, kappa: f64) -> Result<Self> {
        let name = format!("vMF, p = {dimension}, κ = {kappa}");
        Ok(Self::new(name, VonMisesFisher::new(dimension)?, &along_first_axis(dimension, kappa)))
    }

    /// A regression whose coefficients and standard deviation are all 1.
    pub fn regression(covariates: usize) -> Self {
        let name = format!("Regression on {covariates}");
        Self::new(name, LinearRegression::new(covariates), &vec![1.0; covariates + 2])
    }

    /// The standard normal in this many dimensions.
    pub fn multivariate(dimension: usize) -> Result<Self> {
        let identity = (0..dimension).flat_map(|i| (i..dimension).map(move |j| f64::from(i == j)));
        let truth = [vec![0.0; dimension], identity.collect()].concat();
        Ok(Self::new(
            format!("Normal, d = {dimension}"),
            MultivariateNormal::new(dimension)?,
            &truth,
        ))
    }

    /// The true distribution.
    pub fn model(&self) -> Result<Model<Arc<dyn Family>>> {
        Model::new(self.family.clone(), self.truth.clone())
    }

    /// A clean sample.
    pub fn sample(&self, rows: usize, seed: u64) -> Result<Data<'static>> {
        match self.family.covariates() {
            0 => self.model()?.sample(rows, &mut rng(seed)),
            count => {
                let values = parts(&Normal::new(), &[(rows * count, &[0.0, 1.0])], !seed)?.to_vec();
                self.model()?.sample_given(&Data::from_vec(values, count)?, &mut rng(seed))
            }
        }
    }

    /// A sample in which `shift` has been added to each of the first `outliers` rows.
    pub fn shifted(
        &self,
        rows: usize,
        outliers: usize,
        shift: &[f64],
        seed: u64,
    ) -> Result<Data<'static>> {
        let mut values = self.sample(rows, seed)?.to_vec();
        let moved = values.iter_mut().zip(shift.iter().cycle()).take(outliers * shift.len());
        moved.for_each(|(value, shift)| *value += shift);
        Data::from_vec(values, shift.len())
    }

    /// The shift of the last column by this many of its standard deviations, given the covariates.
    pub fn shift_of(&self, deviations: f64) -> Result<Vec<f64>> {
        let draws = self.sample(MANY, 0)?;
        let last = draws.width() - 1;
        let mean = draws.means()[last];
        let sd = match self.family.covariates() {
            0 => draws.mean_of(|row| (row[last] - mean).powi(2)).sqrt(),
            _ => self.truth[self.truth.len() - 1],
        };
        let shift = deviations * sd;
        let shift = if self.family.support().is_discrete() { shift.round() } else { shift };
        Ok([vec![0.0; last], vec![shift]].concat())
    }

    /// The Fisher information of one row.
    pub fn information(&self) -> Result<DMatrix<f64>> {
        let fit =
            Estimator::new(self.family.clone(), KullbackLeibler).fit(&self.sample(MANY, 0)?)?;
        let covariance = fit.model_inference().covariance()? * MANY as f64;
        covariance.try_inverse().ok_or_else(|| Error::degenerate("the information is singular"))
    }
}

impl std::fmt::Debug for Scenario {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}
