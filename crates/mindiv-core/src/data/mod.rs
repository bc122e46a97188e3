//! Rows of numbers, borrowed or owned, with optional weights.

mod check;
mod size;
mod storage;
mod stored;
mod support;
mod thin;
mod weights;

use std::{ops::Range, sync::Arc};

use nalgebra::{Dim, Matrix, RawStorage};
use num_traits::AsPrimitive;

use crate::{
    Error, Result,
    math::{parallel, simd::Stored},
};
pub(crate) use size::Size;
pub use storage::Element;
use storage::Storage;
pub(crate) use support::Geometry;
pub use support::Support;
pub(crate) use weights::Weights;

/// The rows to fit: a row-major table of `f64` or `f32`, borrowed or owned, with optional weights.
///
/// Cloning never copies the numbers. All arithmetic is in `f64`, whatever the storage. The rows
/// are checked against the family's [`Support`] when they are fitted.
///
/// ```
/// use mindiv::prelude::*;
///
/// let times = Data::column(&[28.0, 26.0, 33.0]);
/// assert_eq!((times.len(), times.width()), (3, 1));
///
/// let pairs = Data::from_slice(&[1.0_f32, 2.0, 3.0, 4.0], 2)?.with_frequencies([3.0, 1.0])?;
/// assert_eq!(pairs.means(), [1.5, 2.5]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Data<'a> {
    storage: Storage<'a>,
    width: usize,
    /// Rows are scaled to unit length as they are read.
    normalized: bool,
    /// A support that every row is known to lie in, which saves a pass.
    verified: Option<Support>,
    /// Only while the rows are being checked as they are read.
    findings: Option<Arc<check::Findings>>,
    weights: Option<Weights>,
}

impl<'a> Data<'a> {
    fn new(storage: Storage<'a>, width: usize) -> Result<Self> {
        if width == 0 {
            return Err(Error::invalid("the number of columns", 0, "at least 1"));
        }
        match storage.len() % width {
            0 => Ok(Self::whole_rows(storage, width)),
            rest => Err(wrong_length(storage.len() / width, rest, width)),
        }
    }

    fn whole_rows(storage: Storage<'a>, width: usize) -> Self {
        Self { storage, width, normalized: false, verified: None, findings: None, weights: None }
    }

    /// Borrows one number for each row.
    pub fn column<T: Element>(values: &'a [T]) -> Self {
        Self::whole_rows(T::storage(values).0, 1)
    }

    /// Borrows rows of `width` numbers that lie one after another.
    ///
    /// # Errors
    /// If `width` is 0 or the last row is incomplete.
    pub fn from_slice<T: Element>(values: &'a [T], width: usize) -> Result<Self> {
        Self::new(T::storage(values).0, width)
    }

    /// Takes over rows of `width` numbers that lie one after another.
    ///
    /// # Errors
    /// If `width` is 0 or the last row is incomplete.
    pub fn from_vec(values: Vec<f64>, width: usize) -> Result<Self> {
        Self::new(Storage::Owned(values.into()), width)
    }

    /// Copies rows that are stored apart.
    ///
    /// # Errors
    /// If there are no rows, or their lengths differ.
    pub fn from_rows<T: AsPrimitive<f64>>(
        rows: impl IntoIterator<Item = impl AsRef<[T]>>,
    ) -> Result<Self> {
        let mut values = Vec::new();
        let mut width = None;
        for (index, row) in rows.into_iter().enumerate() {
            let row = row.as_ref();
            let expected = *width.get_or_insert(row.len());
            if row.len() != expected {
                return Err(wrong_length(index, row.len(), expected));
            }
            values.extend(row.iter().map(|v| v.as_()));
        }
        Self::from_vec(values, width.ok_or(Error::TooFewRows { rows: 0, needed: 2 })?)
    }

    /// Copies a matrix that has one observation in each row.
    ///
    /// # Errors
    /// If it has no columns.
    pub fn from_matrix<T, R, C, S>(matrix: &Matrix<T, R, C, S>) -> Result<Self>
    where
        T: AsPrimitive<f64>,
        R: Dim,
        C: Dim,
        S: RawStorage<T, R, C>,
    {
        let (rows, width) = matrix.shape();
        Self::from_vec(
            (0..rows * width).map(|i| matrix[(i / width, i % width)].as_()).collect(),
            width,
        )
    }

    /// Gives each row a sampling or importance weight. Only the ratios of the weights matter.
    ///
    /// Standard errors treat each row as one observation, so weights enter the meat squared.
    ///
    /// # Errors
    /// Unless there is one finite, non-negative weight for each row, and one is positive.
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        Ok(Self { weights: Some(Weights::new(weights.into(), false, self.len())?), ..self })
    }

    /// Says how many times each row was observed.
    ///
    /// A frequency of 2 is a repeated row, in the estimate and in its standard errors.
    ///
    /// # Errors
    /// Unless there is one whole, non-negative number for each row, and one is positive.
    pub fn with_frequencies(self, counts: impl Into<Vec<f64>>) -> Result<Self> {
        Ok(Self { weights: Some(Weights::new(counts.into(), true, self.len())?), ..self })
    }

    /// Scales each row to unit length as it is read. Nothing is copied.
    #[must_use]
    pub fn normalized(self) -> Self {
        Self { normalized: true, verified: None, ..self }
    }

    /// Checks now that every row lies in `support`, so that later fits need not.
    ///
    /// # Errors
    /// [`Error::BadRow`] for the first row that does not.
    pub fn verified(self, support: Support) -> Result<Self> {
        let raw = Self { normalized: false, ..self.clone() };
        if self.normalized
            && support.validate().is_ok()
            && support == Support::Sphere(self.width)
            && raw.has_exact_units()
        {
            return Ok(Self { verified: Some(support), ..raw });
        }
        self.check(support, 0)?;
        Ok(Self { verified: Some(support), ..self })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.storage.len() / self.width
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The weights or frequencies, if any were given.
    #[inline]
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_ref().map(Weights::values)
    }

    /// The number of observations: the sum of the frequencies, or else the rows with a positive weight.
    pub fn observations(&self) -> f64 {
        self.size().observations()
    }

    /// A copy of one row, or `None` past the end.
    pub fn row(&self, index: usize) -> Option<Vec<f64>> {
        (index < self.len()).then(|| self.read(index..index + 1, &mut Vec::new()).to_vec())
    }

    /// A copy of all the rows, one after another.
    pub fn to_vec(&self) -> Vec<f64> {
        self.read(0..self.len(), &mut Vec::new()).to_vec()
    }

    /// The same without a copy, if the numbers are owned and shared with nothing.
    pub fn into_vec(self) -> Vec<f64> {
        match self.storage {
            Storage::Owned(values) if !self.normalized => Arc::unwrap_or_clone(values),
            _ => self.to_vec(),
        }
    }

    /// Calls `visit` with each row and its weight, in order. Rows of weight 0 are included.
    #[inline]
    pub fn for_each_row(&self, mut visit: impl FnMut(&[f64], f64)) {
        self.for_each_block(0..self.len(), self.block_rows(), |range, rows| {
            let rows = rows.chunks_exact(self.width);
            match self.weights() {
                Some(weights) => rows.zip(&weights[range]).for_each(|(row, &w)| visit(row, w)),
                None => rows.for_each(|row| visit(row, 1.0)),
            }
        });
    }

    /// `value` for each row, computed in parallel if there are many.
    pub fn map_rows(&self, value: impl Fn(&[f64]) -> f64 + Sync) -> Vec<f64> {
        self.map_blocks(|rows, out| {
            out.iter_mut()
                .zip(rows.chunks_exact(self.width))
                .for_each(|(out, row)| *out = value(row))
        })
    }

    /// As [`Data::map_rows`], where `fill` takes a block of whole rows and writes one number for each.
    pub fn map_blocks(&self, fill: impl Fn(&[f64], &mut [f64]) + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        parallel::fill(&mut values, self.chunk_rows(), &|first, chunk| {
            self.for_each_block(first..first + chunk.len(), self.block_rows(), |block, rows| {
                fill(rows, &mut chunk[block.start - first..block.end - first]);
            });
        });
        values
    }

    /// The weighted mean of `value` over the rows.
    pub fn mean_of(&self, mut value: impl FnMut(&[f64]) -> f64) -> f64 {
        let mut sum = 0.0;
        self.for_each_row(|row, weight| {
            sum += if weight > 0.0 { weight * value(row) } else { 0.0 }
        });
        sum / self.total_weight()
    }

    /// The weighted mean of each column.
    pub fn means(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.width];
        self.for_each_row(|row, weight| {
            sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += weight * x)
        });
        sums.iter_mut().for_each(|sum| *sum /= self.total_weight());
        sums
    }

    /// The weighted median of `value` over the rows, or NaN if there are none.
    pub fn median_of(&self, mut value: impl FnMut(&[f64]) -> f64) -> f64 {
        let mut pairs = Vec::with_capacity(self.len());
        self.for_each_row(|row, weight| pairs.push((value(row), weight)));
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = self.total_weight() / 2.0;
        let middle = pairs.into_iter().find(|(_, weight)| {
            left -= weight;
            left <= 0.0
        });
        middle.map_or(f64::NAN, |(value, _)| value)
    }

    /// A copy of the rows with these indices, with their weights.
    ///
    /// # Errors
    /// If an index is past the end.
    pub fn select(&self, indices: &[usize]) -> Result<Data<'static>> {
        match indices.iter().find(|&&index| index >= self.len()) {
            Some(index) => {
                Err(Error::invalid("a row index", index, format_args!("below {}", self.len())))
            }
            None => Ok(self.pick(indices)),
        }
    }

    /// The same rows, no longer borrowed.
    pub fn into_owned(self) -> Data<'static> {
        let Self { storage, width, normalized, verified, findings, weights } = self;
        Data { storage: storage.into_owned(), width, normalized, verified, findings, weights }
    }
}

impl Data<'_> {
    /// [`Data::from_vec`] for values that are known to be whole rows.
    pub(crate) fn owned(values: Vec<f64>, width: usize) -> Data<'static> {
        Data::whole_rows(Storage::Owned(values.into()), width)
    }

    /// [`Data::select`] for indices that are known to be in range.
    pub(crate) fn pick(&self, indices: &[usize]) -> Data<'static> {
        /// A call to copy so few numbers would cost more than they do.
        fn short<const WIDTH: usize>(all: &[f64], indices: &[usize]) -> Vec<f64> {
            let rows = all.as_chunks::<WIDTH>().0;
            Vec::from_iter(indices.iter().map(|&index| rows[index])).into_flattened()
        }
        let values = match (self.stored(&(0..self.len())), self.normalized, self.width) {
            (Stored::Double(all), false, 1) => short::<1>(all, indices),
            (Stored::Double(all), false, 2) => short::<2>(all, indices),
            (Stored::Double(all), false, 3) => short::<3>(all, indices),
            (Stored::Double(all), false, 4) => short::<4>(all, indices),
            _ => {
                let mut values = vec![0.0; indices.len() * self.width];
                parallel::fill(&mut values, self.chunk_rows() * self.width, &|first, chunk| {
                    let mut scratch = Vec::new();
                    let rows = chunk.chunks_exact_mut(self.width);
                    for (row, &index) in rows.zip(&indices[first / self.width..]) {
                        row.copy_from_slice(self.read(index..index + 1, &mut scratch));
                    }
                });
                values
            }
        };
        let weights = self.weights.as_ref().map(|weights| weights.pick(indices));
        Data { verified: self.verified, weights, ..Data::owned(values, self.width) }
    }

    /// A copy of the first `width` columns, with the weights.
    pub(crate) fn leading(&self, width: usize) -> Data<'static> {
        let mut values = Vec::with_capacity(self.len() * width);
        self.for_each_row(|row, _| values.extend(&row[..width]));
        Data::owned(values, width).reweighted(self.weights.clone())
    }

    pub(crate) fn weighting(&self) -> Option<&Weights> {
        self.weights.as_ref()
    }

    pub(crate) fn has_frequencies(&self) -> bool {
        self.weights.as_ref().is_some_and(Weights::are_frequencies)
    }

    pub(crate) fn reweighted(self, weights: Option<Weights>) -> Self {
        Self { weights, ..self }
    }

    #[inline]
    pub(crate) fn weight(&self, index: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[index])
    }

    /// The observations that a row with any weight stands for.
    pub(crate) fn count(&self, index: usize) -> f64 {
        if self.has_frequencies() { self.weight(index) } else { 1.0 }
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, Weights::total)
    }

    /// What multiplies the variance of a row in the variance of the weighted sum.
    pub(crate) fn variance_factor(&self, index: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights.variance_factor(index))
    }

    /// The variance of the weighted mean of rows that each have variance 1.
    pub(crate) fn variance_of_mean(&self) -> f64 {
        self.variance_of_sum() / self.total_weight().powi(2)
    }

    pub(crate) fn variance_of_sum(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, |weights| {
            (0..self.len()).map(|i| weights.variance_factor(i)).sum()
        })
    }

    pub(crate) fn size(&self) -> Size {
        Size {
            len: self.len(),
            width: self.width,
            present: self.weights.as_ref().map_or(self.len(), Weights::positive),
            weight: self.total_weight(),
            are_frequencies: self.has_frequencies(),
        }
    }

    /// The least and the greatest value in each column, among the rows that have weight.
    pub(crate) fn ranges(&self) -> Vec<[f64; 2]> {
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.width];
        self.for_each_row(|row, weight| {
            for ([low, high], &x) in ranges.iter_mut().zip(row).filter(|_| weight > 0.0) {
                (*low, *high) =
                    (if x < *low { x } else { *low }, if x > *high { x } else { *high });
            }
        });
        ranges
    }

    /// The rows in `range` as `f64`: borrowed where they can be, else converted into `scratch`.
    pub(crate) fn read<'s>(&'s self, range: Range<usize>, scratch: &'s mut Vec<f64>) -> &'s [f64] {
        if self.findings.is_some() && self.hides_fault(&range, scratch) {
            *scratch = Support::Sphere(self.width).some_point().repeat(range.len());
            return scratch;
        }
        self.read_unchecked(range, scratch)
    }

    fn read_unchecked<'s>(&'s self, range: Range<usize>, scratch: &'s mut Vec<f64>) -> &'s [f64] {
        let range = range.start * self.width..range.end * self.width;
        self.storage.read(range, self.normalized.then_some(self.width), scratch)
    }

    /// How many rows to process at once: few enough that a block and its scores stay in cache.
    pub(crate) fn block_rows(&self) -> usize {
        (12_288 / self.width).clamp(4, 512)
    }

    /// How many rows a thread takes at once. It depends on the width alone, so sums do not depend
    /// on the number of threads.
    pub(crate) fn chunk_rows(&self) -> usize {
        32 * self.block_rows()
    }

    #[inline]
    pub(crate) fn for_each_block(
        &self,
        range: Range<usize>,
        rows: usize,
        mut visit: impl FnMut(Range<usize>, &[f64]),
    ) {
        let mut scratch = Vec::new();
        for block in blocks(range, rows) {
            visit(block.clone(), self.read(block, &mut scratch));
        }
    }
}

/// `range` in runs of so many `rows`.
#[inline]
fn blocks(range: Range<usize>, rows: usize) -> impl Iterator<Item = Range<usize>> {
    let from = move |start: usize| (start < range.end).then(|| start..range.end.min(start + rows));
    std::iter::successors(from(range.start), move |block| from(block.end))
}

/// One number for each row.
impl From<Vec<f64>> for Data<'_> {
    fn from(values: Vec<f64>) -> Self {
        Self::whole_rows(Storage::Owned(values.into()), 1)
    }
}

/// One number for each row, of any primitive type.
impl<T: AsPrimitive<f64>> FromIterator<T> for Data<'_> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        values.into_iter().map(T::as_).collect::<Vec<f64>>().into()
    }
}

impl<'a> AsRef<Data<'a>> for Data<'a> {
    fn as_ref(&self) -> &Self {
        self
    }
}

fn wrong_length(row: usize, found: usize, expected: usize) -> Error {
    Error::bad_row(
        row,
        format_args!("has length {found}, not {expected}; give all rows the same length"),
    )
}
