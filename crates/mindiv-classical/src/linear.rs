//! Normal linear regression.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Frame, Kernel, Moments, Quantity, Symmetric},
};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::{
    columns::Columns,
    normal::{self, log_peak, log_power_integral, two_sided_tail},
    rough,
};

/// y given x is normal, with mean β₀ + β₁x₁ + … and a constant standard deviation.
///
/// Each row is the covariates and then the response. The parameters are `coefficients`, with the
/// intercept first, and `sd`. Centre any covariate whose spread is below 1e-4 of its mean.
///
/// ```
/// use mindiv::prelude::*;
///
/// let y = [2.1, 3.9, 6.2, 7.8, 10.1, 11.9, 14.2, 15.8, 18.0, 2.0];
/// let data = Data::from_rows((1..=10).zip(y).map(|(x, y)| [f64::from(x), y]))?;
/// let fit = Estimator::new(LinearRegression::new(1), Gamma::new(0.3)?).fit(&data)?;
/// assert!((fit.quantity("coefficients[1]")?.value() - 2.0).abs() < 0.05);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LinearRegression {
    covariates: usize,
}

impl LinearRegression {
    /// The regression on this many covariates, and an intercept.
    pub fn new(covariates: usize) -> Self {
        Self { covariates }
    }

    fn prediction(&self, theta: &[f64], row: &[f64]) -> f64 {
        theta[0]
            + theta[1..=self.covariates].iter().zip(row).map(|(slope, x)| slope * x).sum::<f64>()
    }

    fn standardized(&self, theta: &[f64], row: &[f64]) -> f64 {
        (row[self.covariates] - self.prediction(theta, row)) / theta[self.covariates + 1]
    }
}

impl Family for LinearRegression {
    fn name(&self) -> &str {
        "linear"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::vector("coefficients", self.covariates.saturating_add(1)),
            Parameter::positive("sd"),
        ]
    }

    fn support(&self) -> Support {
        Support::Line
    }

    fn covariates(&self) -> usize {
        self.covariates
    }

    fn power_integral_varies(&self) -> bool {
        false
    }

    fn log_density(&self, theta: &[f64], row: &[f64]) -> f64 {
        log_peak(theta[self.covariates + 1]) - self.standardized(theta, row).powi(2) / 2.0
    }

    /// Least squares.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        let count = self.covariates;
        let (mean, covariance) = rough::mean_and_covariance(data);
        let design = covariance.view((0, 0), (count, count)).into_owned();
        if design.iter().any(|x| !x.is_finite()) {
            return Ok(vec![f64::INFINITY; count + 2]);
        }
        let collinear = |j: usize| {
            Error::degenerate(format_args!(
                "covariate {} is constant, or collinear with those before it; leave it out",
                j + 1
            ))
        };
        if let Some(j) = rough::collinear_column(mean.as_slice(), &design) {
            return Err(collinear(j));
        }
        if let Some(j) = (0..count).find(|&j| design[(j, j)] < 1e-11 * mean[j] * mean[j]) {
            return Err(Error::degenerate(format_args!(
                "covariate {} varies too little beside its mean; subtract the mean from it, or fit a regression of the normal family",
                j + 1
            )));
        }
        let slopes = design
            .cholesky()
            .ok_or_else(|| collinear(count - 1))?
            .solve(&covariance.view((0, count), (count, 1)));
        let mut theta =
            [&[mean[count] - slopes.dot(&mean.rows(0, count))], slopes.as_slice(), &[1.0]].concat();
        let sd = rough::mean_and_sd(data, |row| self.standardized(&theta, row)).1;
        // Residuals this small are the rounding of an exact fit.
        theta[count + 1] = if sd <= 1e-13 * (mean[count].abs() + covariance[(count, count)].sqrt())
            && covariance[(count, count)].is_finite()
        {
            0.0
        } else {
            sd
        };
        Ok(theta)
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        let (median, mad) = rough::median_and_mad(data, |row| row[self.covariates]);
        vec![[&[median], &vec![0.0; self.covariates][..], &[mad]].concat()]
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        for row in rows.chunks_exact_mut(self.covariates + 1) {
            row[self.covariates] = self.prediction(theta, row)
                + theta[self.covariates + 1] * rng.sample::<f64, _>(StandardNormal);
        }
        true
    }

    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        Some(data.map_rows(|row| two_sided_tail(self.standardized(theta, row))))
    }

    fn log_tails(&self, theta: &[f64], x: &[f64]) -> Option<[f64; 2]> {
        Some(normal::log_tails(self.standardized(theta, x)))
    }

    fn quantiles(
        &self,
        theta: &[f64],
        covariates: &[f64],
        log_tails: &[[f64; 2]],
    ) -> Option<Vec<f64>> {
        Some(normal::quantiles(
            self.prediction(theta, covariates),
            theta[self.covariates + 1],
            log_tails,
        ))
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        let gradient = [&[1.0], covariates, &[0.0]].concat();
        vec![Quantity::real("mean", self.prediction(theta, covariates), gradient)]
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        let (&sd, coefficients) = theta.split_last()?;
        Some(Box::new(LinearKernel {
            coefficients: coefficients.to_vec(),
            sd,
            log_peak: log_peak(sd),
            columns: Columns::new(),
        }))
    }
}

/// The local coordinates are the natural parameters of z, z·x and (z² − 1)/√2, for the standardised residual z.
struct LinearKernel {
    coefficients: Vec<f64>,
    sd: f64,
    log_peak: f64,
    columns: Columns,
}

impl LinearKernel {
    /// The matrix with these entries for the coefficients, and `last` for the spread.
    fn blocks(&self, entry: impl Fn(usize, usize) -> f64, last: f64) -> Symmetric {
        let width = self.coefficients.len();
        Symmetric::from_fn(width + 1, |i, j| {
            if i < width {
                entry(i, j)
            } else if j == width {
                last
            } else {
                0.0
            }
        })
    }
}

impl Kernel for LinearKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        let width = self.coefficients.len();
        for (out, row) in out.iter_mut().zip(rows.chunks_exact(width)) {
            let residual = self.coefficients[1..]
                .iter()
                .zip(row)
                .fold(row[width - 1] - self.coefficients[0], |left, (slope, x)| left - slope * x);
            *out = self.log_peak - 0.5 * (residual / self.sd).powi(2);
        }
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let n = logs.len();
        let width = self.coefficients.len();
        let precision = self.sd.recip();
        let log_peak = self.log_peak;
        // Each column of the data lands where its own score will be.
        let (z, rest) = scores.split_at_mut(n);
        self.columns.transpose(rows, width, rest);
        let (covariates, last) = rest.split_at_mut(n * (width - 1));
        self.columns.run(
            #[inline(always)]
            || {
                let intercept = self.coefficients[0];
                z.iter_mut().zip(&*last).for_each(|(z, y)| *z = y - intercept);
                for (column, &slope) in covariates.chunks_exact(n).zip(&self.coefficients[1..]) {
                    z.iter_mut().zip(column).for_each(|(z, x)| *z -= slope * x);
                }
                for ((z, log), last) in z.iter_mut().zip(logs).zip(last) {
                    *z *= precision;
                    (*log, *last) = (log_peak - 0.5 * *z * *z, (*z * *z - 1.0) * FRAC_1_SQRT_2);
                }
                for column in covariates.chunks_exact_mut(n) {
                    column.iter_mut().zip(&*z).for_each(|(x, z)| *x *= z);
                }
            },
        );
    }

    fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
        let (n, width) = (weights.len(), self.coefficients.len());
        let mut design = vec![1.0; n * (width + 1)];
        self.columns.transpose(rows, width, &mut design[n..]);
        let product = |i: usize, j: usize| {
            -self.columns.weighted_dot(weights, &design[i * n..][..n], &design[j * n..][..n])
        };
        self.blocks(product, product(0, 0))
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    /// Under the escort, z is normal with variance 1/(1 + a).
    fn escort(&self, a: f64, covariates: &[f64]) -> Option<Moments> {
        let variance = (1.0 + a).recip();
        let x = [&[1.0], covariates].concat();
        let mean = [&vec![0.0; x.len()][..], &[-a * variance * FRAC_1_SQRT_2]].concat();
        let covariance = self.blocks(|i, j| variance * x[i] * x[j], variance * variance);
        Some(Moments::new(
            log_power_integral(self.log_peak, 1, a),
            mean,
            covariance,
            self.blocks(|i, j| -x[i] * x[j], -1.0),
        ))
    }
}

impl Frame for LinearKernel {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        local
            .iter()
            .enumerate()
            .map(|(i, x)| x * self.sd / if i < self.coefficients.len() { 1.0 } else { SQRT_2 })
            .collect()
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        change
            .iter()
            .enumerate()
            .map(|(i, x)| x / self.sd * if i < self.coefficients.len() { 1.0 } else { SQRT_2 })
            .collect()
    }
}
