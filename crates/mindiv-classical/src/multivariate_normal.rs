//! The multivariate normal family.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use mindiv_core::{
    Data, Error, Family, Parameter, Result, Support,
    extend::{Frame, Kernel, Moments, Symmetric, from_upper_triangle, upper_triangle},
};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use statrs::function::gamma::gamma_ur;

use crate::{
    columns::Columns,
    normal::{log_peak, log_power_integral},
    rough,
};

/// f(x) ∝ exp(−(x − μ)′Σ⁻¹(x − μ)/2) on vectors with d coordinates.
///
/// The parameters are `mean` and `covariance`, the latter as its upper triangle row by row.
///
/// ```
/// use mindiv::{prelude::*, rand::{SeedableRng, rngs::StdRng}};
///
/// let family = MultivariateNormal::new(2)?;
/// let data = Model::new(family, [5.0, -1.0, 2.0, 0.8, 1.0])?.sample(5000, &mut StdRng::seed_from_u64(1))?;
/// let fit = Estimator::new(family, Beta::new(0.2)?).fit(&data)?;
/// assert!((fit.quantity("covariance[0,1]")?.value() - 0.8).abs() < 0.1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct MultivariateNormal {
    dimension: usize,
}

impl MultivariateNormal {
    /// The family on vectors with `dimension` coordinates.
    ///
    /// # Errors
    /// If `dimension` is 0.
    pub fn new(dimension: usize) -> Result<Self> {
        if dimension > 0 {
            Ok(Self { dimension })
        } else {
            Err(Error::invalid("the dimension", 0, "at least 1"))
        }
    }

    /// d.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    fn whitener(&self, theta: &[f64]) -> Option<Whitener> {
        let (mean, covariance) = mean_and_matrix(theta, self.dimension);
        let root = covariance.cholesky()?.unpack();
        Some(Whitener {
            mean,
            log_peak: root.diagonal().iter().map(|&sd| log_peak(sd)).sum(),
            root,
            columns: Columns::new(),
        })
    }
}

fn above_diagonal(size: usize) -> impl Iterator<Item = (usize, usize)> {
    upper_triangle(size).filter(|(i, j)| i < j)
}

fn pack(mean: &DVector<f64>, covariance: &DMatrix<f64>) -> Vec<f64> {
    mean.iter().copied().chain(upper_triangle(mean.len()).map(|at| covariance[at])).collect()
}

fn mean_and_matrix(theta: &[f64], size: usize) -> (DVector<f64>, DMatrix<f64>) {
    (DVector::from_column_slice(&theta[..size]), from_upper_triangle(&theta[size..], size))
}

impl Family for MultivariateNormal {
    fn name(&self) -> &str {
        "mvnormal"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::vector("mean", self.dimension),
            Parameter::positive_definite("covariance", self.dimension),
        ]
    }

    fn support(&self) -> Support {
        Support::Euclidean(self.dimension)
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let density = |w: Whitener| {
            Some(
                w.log_peak
                    - w.root
                        .solve_lower_triangular(&(DVector::from_column_slice(x) - w.mean))?
                        .norm_squared()
                        / 2.0,
            )
        };
        self.whitener(theta).and_then(density).unwrap_or(f64::NAN)
    }

    /// The maximum likelihood estimate.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        if data.observations() <= self.dimension as f64 {
            let rows = data.observations();
            let columns = self.dimension;
            return Err(Error::degenerate(format_args!(
                "a covariance needs more rows than columns, and there are {rows} rows of {columns}; add rows or drop columns"
            )));
        }
        let (mean, covariance) = rough::mean_and_covariance(data);
        match rough::collinear_column(mean.as_slice(), &covariance)
            .filter(|_| covariance.iter().all(|x| x.is_finite()))
        {
            Some(j) => Err(Error::degenerate(format_args!(
                "column {} is constant, or collinear with those before it; leave it out",
                j + 1
            ))),
            None => Ok(pack(&mean, &covariance)),
        }
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        let (medians, mads): (Vec<_>, Vec<_>) =
            (0..self.dimension).map(|j| rough::median_and_mad(data, |x| x[j])).unzip();
        vec![pack(
            &medians.into(),
            &DMatrix::from_diagonal(&DVector::from(mads).map(|mad| mad * mad)),
        )]
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        let Some(Whitener { mean, root, .. }) = self.whitener(theta) else { return false };
        for row in rows.chunks_exact_mut(self.dimension) {
            row.copy_from_slice(
                (&mean
                    + &root * DVector::from_fn(self.dimension, |_, _| rng.sample(StandardNormal)))
                .as_slice(),
            );
        }
        true
    }

    /// The χ² tail of the squared Mahalanobis distance.
    fn tail_probabilities(&self, theta: &[f64], data: &Data<'_>) -> Option<Vec<f64>> {
        let whitener = self.whitener(theta)?;
        Some(data.map_blocks(|rows, out| {
            whitener.log_densities(rows, out);
            out.iter_mut().for_each(|log| {
                *log = match whitener.log_peak - *log {
                    ..=0.0 => 1.0,
                    half_square @ ..1e300 => gamma_ur(self.dimension as f64 / 2.0, half_square),
                    _ => 0.0,
                }
            });
        }))
    }

    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(self.whitener(theta)?))
    }
}

/// The density in terms of z = L⁻¹(x − μ), where Σ = LL′.
///
/// The local coordinates are the natural parameters of z, of (zᵢ² − 1)/√2, and of zᵢzⱼ. The middle d
/// are reflected so that the first of them is their sum, the only one that the escort moves. All
/// matrices are then diagonal.
struct Whitener {
    mean: DVector<f64>,
    root: DMatrix<f64>,
    log_peak: f64,
    columns: Columns,
}

impl Whitener {
    fn size(&self) -> usize {
        self.mean.len() * (self.mean.len() + 3) / 2
    }

    /// Writes the columns of z, and ℓ.
    fn whiten(&self, rows: &[f64], logs: &mut [f64], z: &mut [f64]) {
        let n = logs.len();
        self.columns.transpose(rows, self.mean.len(), z);
        logs.fill(self.log_peak);
        self.columns.run(
            #[inline(always)]
            || {
                for (i, &mean) in self.mean.iter().enumerate() {
                    let (done, column) = z[..(i + 1) * n].split_at_mut(i * n);
                    column.iter_mut().for_each(|x| *x -= mean);
                    for (j, earlier) in done.chunks_exact(n).enumerate() {
                        let entry = self.root[(i, j)];
                        column.iter_mut().zip(earlier).for_each(|(x, z)| *x -= entry * z);
                    }
                    let precision = self.root[(i, i)].recip();
                    for (z, log) in column.iter_mut().zip(&mut *logs) {
                        *z *= precision;
                        // `max` turns the NaN of ∞ − ∞, from a row that overflows, into no density.
                        *log = (*log - 0.5 * *z * *z).max(f64::NEG_INFINITY);
                    }
                }
            },
        );
    }

    fn whitened(&self, rows: &[f64], logs: &mut [f64]) -> DMatrix<f64> {
        let mut z = DMatrix::zeros(logs.len(), self.mean.len());
        self.whiten(rows, logs, z.as_mut_slice());
        z
    }

    /// The reflection that swaps the first axis with (1, …, 1)/√d, applied across d columns.
    #[inline(always)]
    fn reflect(&self, columns: &mut [f64]) {
        let share = (self.mean.len() as f64).sqrt().recip();
        let n = columns.len() / self.mean.len();
        let (first, rest) = columns.split_at_mut(n);
        if rest.is_empty() {
            return;
        }
        let mut sums = first.to_vec();
        rest.chunks_exact(n)
            .for_each(|column| sums.iter_mut().zip(column).for_each(|(sum, x)| *sum += x));
        let scale = share / (1.0 - share);
        sums.iter_mut().zip(first).for_each(|(sum, first)| {
            (*first, *sum) = (share * *sum, scale * (share * *sum - *first))
        });
        rest.chunks_exact_mut(n)
            .for_each(|column| column.iter_mut().zip(&sums).for_each(|(x, shift)| *x -= shift));
    }

    /// The mean score from the mean of z and the mean of zz′ − I.
    fn score_of(&self, mean: &[f64], excess: &DMatrix<f64>) -> Vec<f64> {
        let d = mean.len();
        let squares = (0..d).map(|i| excess[(i, i)] * FRAC_1_SQRT_2);
        let mut local: Vec<f64> = mean
            .iter()
            .copied()
            .chain(squares)
            .chain(above_diagonal(d).map(|at| excess[at]))
            .collect();
        self.reflect(&mut local[d..2 * d]);
        local
    }

    /// The inverse of [`Whitener::score_of`].
    fn moments_of(&self, local: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let d = self.mean.len();
        let mut squares = DVector::from_column_slice(&local[d..2 * d]) * SQRT_2;
        self.reflect(squares.as_mut_slice());
        let mut excess = DMatrix::from_diagonal(&squares);
        above_diagonal(d).zip(&local[2 * d..]).for_each(|(at, &value)| excess[at] = value);
        excess.fill_lower_triangle_with_upper_triangle();
        (DVector::from_column_slice(&local[..d]), excess)
    }
}

impl Kernel for Whitener {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        self.whitened(rows, out);
    }

    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        let (n, d) = (logs.len(), self.mean.len());
        let (z, rest) = scores.split_at_mut(n * d);
        let (squares, products) = rest.split_at_mut(n * d);
        self.whiten(rows, logs, z);
        self.columns.run(
            #[inline(always)]
            || {
                squares
                    .iter_mut()
                    .zip(&*z)
                    .for_each(|(square, z)| *square = (z * z - 1.0) * FRAC_1_SQRT_2);
                self.reflect(squares);
                for (column, (i, j)) in products.chunks_exact_mut(n).zip(above_diagonal(d)) {
                    column
                        .iter_mut()
                        .zip(z[i * n..].iter().zip(&z[j * n..]))
                        .for_each(|(product, (x, y))| *product = x * y);
                }
            },
        );
    }

    fn hessian_sum(&self, _: &[f64], weights: &[f64]) -> Symmetric {
        Symmetric::diagonal(vec![-weights.iter().sum::<f64>(); self.size()])
    }

    fn constant_hessian(&self) -> Option<Symmetric> {
        Some(self.hessian_sum(&[], &[1.0]))
    }

    fn add_scores(&self, rows: &[f64], weights: &[f64], sum: &mut [f64]) {
        let (n, d) = (weights.len(), self.mean.len());
        let z = self.whitened(rows, &mut vec![0.0; n]);
        let ones = vec![1.0; n];
        let total = weights.iter().sum::<f64>();
        let column = |j: usize| &z.as_slice()[j * n..][..n];
        let mean: Vec<f64> =
            (0..d).map(|j| self.columns.weighted_dot(weights, column(j), &ones)).collect();
        let mut excess = DMatrix::from_diagonal_element(d, d, -total);
        upper_triangle(d).for_each(|(i, j)| {
            excess[(i, j)] += self.columns.weighted_dot(weights, column(i), column(j))
        });
        sum.iter_mut().zip(self.score_of(&mean, &excess)).for_each(|(sum, score)| *sum += score);
    }

    fn project_scores(&self, rows: &[f64], v: &[f64], out: &mut [f64]) {
        let z = self.whitened(rows, out);
        let (linear, quadratic) = self.moments_of(v);
        let values = &z * linear
            + (&z * &quadratic).component_mul(&z).column_sum().add_scalar(-quadratic.trace()) / 2.0;
        out.copy_from_slice(values.as_slice());
    }

    fn frame(&self) -> Option<&dyn Frame> {
        Some(self)
    }

    /// Under the escort, z is normal with covariance I/(1 + a).
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        let d = self.mean.len();
        let variance = (1.0 + a).recip();
        let mut mean = vec![0.0; self.size()];
        mean[d] = -a * variance * (d as f64 / 2.0).sqrt();
        let variances: Vec<f64> =
            (0..self.size()).map(|i| if i < d { variance } else { variance * variance }).collect();
        Some(Moments::new(
            log_power_integral(self.log_peak, d, a),
            mean,
            Symmetric::diagonal(variances),
            self.constant_hessian()?,
        ))
    }

    fn match_score(&self, a: f64, mean_score: &[f64], bias: &[f64]) -> Option<Vec<f64>> {
        let (mean, excess) = self.moments_of(
            &mean_score.iter().zip(bias).map(|(mean, bias)| mean - bias).collect::<Vec<_>>(),
        );
        let spread = (excess + DMatrix::identity(mean.len(), mean.len())
            - &mean * mean.transpose())
            * (1.0 + a);
        Some(pack(
            &(&self.mean + &self.root * mean),
            &(&self.root * spread * self.root.transpose()),
        ))
    }
}

impl Frame for Whitener {
    fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
        let (mean, excess) = self.moments_of(local);
        pack(&(&self.root * mean), &(&self.root * excess * self.root.transpose()))
    }

    fn to_local(&self, change: &[f64]) -> Vec<f64> {
        let (mut mean, mut excess) = mean_and_matrix(change, self.mean.len());
        self.root.solve_lower_triangular_unchecked_mut(&mut mean);
        self.root.solve_lower_triangular_unchecked_mut(&mut excess);
        excess.transpose_mut();
        self.root.solve_lower_triangular_unchecked_mut(&mut excess);
        self.score_of(mean.as_slice(), &excess)
    }
}
