//! The hook for rows that each have their own parameters.

use super::Family;

/// What a batch asks of each row, and so what the row's record holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wanted {
    /// ℓ.
    LogDensities,
    /// ℓ, u and ∇u.
    Derivatives,
    /// h, ∇h, ∇²h and the covariance of u, under the escort of this order.
    Escorts(f64),
    /// The tail probability.
    Tails,
    /// The log of the mass by which a row multiplies the weight of this branch. It is 0 unless it is answered.
    LogMasses,
    /// The same with its gradient and its Hessian.
    Masses,
}

/// How a batch was answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Means {
    /// In some nanoseconds for each row.
    Closed,
    /// By integrals of closed derivatives.
    Integrals,
    /// By finite differences too.
    Differences,
}

impl Wanted {
    /// The numbers in the record of a row that has this many parameters.
    pub(crate) fn record(self, size: usize) -> usize {
        match self {
            Self::LogDensities | Self::Tails | Self::LogMasses => 1,
            Self::Derivatives | Self::Masses => 1 + size + size * size,
            Self::Escorts(_) => 1 + size + 2 * size * size,
        }
    }
}

/// A block of rows that each have their own parameters, as in a [`Regression`](crate::Regression).
///
/// [`Family::batch`] calls one method for each closed form that it has. Only the one that is wanted
/// runs its closure, once for each row, so the closure can remember what the rows share. Buffers
/// arrive filled with zeros, and hold a matrix row after row.
///
/// Parameters and derivatives are in **free coordinates**: the logarithm of a positive parameter,
/// the logit of one between two bounds, and any other as it is. A probability then keeps its digits near 1.
///
/// ```
/// use mindiv::extend::Batch;
///
/// // The exponential family, whose free coordinate is the log of the rate.
/// fn batch(batch: &mut Batch<'_>) {
///     batch.derivatives(|free, x, [score, hessian]| {
///         let z = free[0].exp() * x[0];
///         (score[0], hessian[0]) = (1.0 - z, -z);
///         free[0] - z
///     });
///     batch.escorts(|free, a, _, [gradient, _, covariance]| {
///         (gradient[0], covariance[0]) = (a, (1.0 + a).powi(-2));
///         a * free[0] - a.ln_1p()
///     });
/// }
/// ```
#[derive(Debug)]
pub struct Batch<'b> {
    pub(crate) request: Wanted,
    pub(crate) size: usize,
    covariates: usize,
    width: usize,
    pub(crate) free: &'b [f64],
    pub(crate) rows: &'b [f64],
    pub(crate) records: &'b mut [f64],
    pub(crate) answered: Option<Means>,
}

impl Batch<'_> {
    /// By what means, if any, `family` has filled `records`, which are zeros, for these rows at these `size` free coordinates each.
    pub(crate) fn ask(
        family: &dyn Family,
        request: Wanted,
        (free, size): (&[f64], usize),
        rows: &[f64],
        records: &mut [f64],
    ) -> Option<Means> {
        let covariates = family.covariates();
        let width = covariates + family.support().width();
        let mut batch =
            Batch { request, size, covariates, width, free, rows, records, answered: None };
        family.batch(&mut batch);
        batch.answered
    }

    /// `each` takes the parameters and the row, and gives ℓ.
    pub fn log_densities(&mut self, mut each: impl FnMut(&[f64], &[f64]) -> f64) {
        if self.request == Wanted::LogDensities {
            self.fill(|free, row, _| each(free, row));
        }
    }

    /// `each` also writes the score u and the Hessian ∇u.
    pub fn derivatives(&mut self, mut each: impl FnMut(&[f64], &[f64], [&mut [f64]; 2]) -> f64) {
        if self.request == Wanted::Derivatives {
            self.fill(|free, row, rest| each(free, row, rest.split_at_mut(free.len()).into()));
        }
    }

    /// `each` takes the parameters, the order a and the row's own covariates, such as its trials.
    ///
    /// It writes ∇h, ∇²h and the covariance of the score under the escort, and gives h, or infinity
    /// if the integral diverges.
    pub fn escorts(&mut self, mut each: impl FnMut(&[f64], f64, &[f64], [&mut [f64]; 3]) -> f64) {
        let Wanted::Escorts(a) = self.request else { return };
        let Self { size, covariates, .. } = *self;
        self.fill(|free, row, rest| {
            let (gradient, rest) = rest.split_at_mut(size);
            let (hessian, covariance) = rest.split_at_mut(size * size);
            each(free, a, &row[..covariates], [gradient, hessian, covariance])
        });
    }

    /// `each` gives the probability that a draw has a density no greater than the row's.
    pub fn tail_probabilities(&mut self, mut each: impl FnMut(&[f64], &[f64]) -> f64) {
        if self.request == Wanted::Tails {
            self.fill(|free, row, _| each(free, row));
        }
    }

    /// `each` gives the first number of a record, and writes the rest.
    fn fill(&mut self, mut each: impl FnMut(&[f64], &[f64], &mut [f64]) -> f64) {
        let rows = self.free.chunks_exact(self.size).zip(self.rows.chunks_exact(self.width));
        let records = self.records.chunks_exact_mut(self.request.record(self.size));
        for ((free, row), record) in rows.zip(records) {
            record[0] = each(free, row, &mut record[1..]);
        }
        self.answered = Some(Means::Closed);
    }
}
