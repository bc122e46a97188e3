//! Whether the rows lie in a support: found at once, or as a fit first reads them.

use std::{
    ops::Range,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::{Data, Support, blocks, support::LENGTH_TOLERANCE};
use crate::{
    Error, Result,
    math::{
        parallel,
        simd::{self, LONG_ROW},
    },
};

/// So many numbers outgrow a cache, so that a check by itself would cost as much as a pass.
const UNCACHED: usize = 1 << 22;
/// So many rows are checked before any work, so that a fault in more than a few in a hundred ends it at once.
const GLANCED_ROWS: usize = 128;

/// What the reads so far have shown of rows that are to be unit vectors.
#[derive(Debug)]
pub(super) struct Findings {
    /// For each row, whether it has been found to be one.
    passed: Vec<AtomicBool>,
    /// The first fault that was met, which need not be that of the first bad row.
    fault: OnceLock<Error>,
}

impl Data<'_> {
    /// Checks that each row is `covariates` finite numbers and then a point of `support`.
    pub(crate) fn check(&self, support: Support, covariates: usize) -> Result<()> {
        support.validate()?;
        let expected = covariates.saturating_add(support.width());
        if self.width != expected {
            return Err(Error::invalid(
                "the number of columns",
                self.width,
                format_args!("{expected} for this family"),
            ));
        }
        if covariates == 0 && self.verified == Some(support) {
            return Ok(());
        }
        let is_long_sphere = self.is_long_sphere(support);
        let first_fault = |range| {
            let mut scratch = Vec::new();
            blocks(range, self.block_rows()).find_map(|block| {
                if is_long_sphere
                    && (self.has_passed(&block) || self.are_units(&block, &mut scratch))
                {
                    return None;
                }
                self.first_fault(&block, support, covariates, &mut scratch)
            })
        };
        parallel::reduce(0..self.len(), self.chunk_rows(), &first_fault, &Option::or)
            .map_or(Ok(()), Err)
    }

    /// The result of `work` on the rows, unless they fail the [check](Self::check).
    ///
    /// Many long unit vectors are checked as `work` first reads them, which saves a read of the memory.
    /// It is given valid rows in the place of a block with a fault, and its result is then dropped.
    pub(crate) fn while_checking<T>(
        &self,
        support: Support,
        covariates: usize,
        work: impl FnOnce(&Self) -> T,
    ) -> Result<T> {
        let can_wait = self.storage.len() >= UNCACHED
            && covariates == 0
            && self.verified.is_none()
            && self.is_long_sphere(support)
            && (0..self.len())
                .step_by(self.len().div_ceil(GLANCED_ROWS))
                .all(|row| self.are_units(&(row..row + 1), &mut Vec::new()));
        if !can_wait {
            return self.check(support, covariates).map(|()| work(self));
        }
        let passed = (0..self.len()).map(|_| AtomicBool::new(false)).collect();
        let findings = Some(Arc::new(Findings { passed, fault: OnceLock::new() }));
        let unchecked = Self { findings, ..self.clone() };
        let result = work(&unchecked);
        unchecked.check(support, covariates)?;
        unchecked.unless_faulty().map(|()| result)
    }

    /// Fails once a read has met a fault, since more work would be wasted.
    pub(crate) fn unless_faulty(&self) -> Result<()> {
        self.findings.as_ref().and_then(|own| own.fault.get()).cloned().map_or(Ok(()), Err)
    }

    /// Whether any of these rows has a fault that the check has yet to report.
    pub(super) fn hides_fault(&self, range: &Range<usize>, scratch: &mut Vec<f64>) -> bool {
        let Some(findings) = &self.findings else { return false };
        if self.has_passed(range) || self.are_units(range, scratch) {
            return false;
        }
        let fault = self.first_fault(range, Support::Sphere(self.width), 0, scratch);
        fault.map(|fault| findings.fault.get_or_init(|| fault)).is_some()
    }

    fn first_fault(
        &self,
        rows: &Range<usize>,
        support: Support,
        covariates: usize,
        scratch: &mut Vec<f64>,
    ) -> Option<Error> {
        let (row, why) =
            support.first_fault(self.read_unchecked(rows.clone(), scratch), covariates)?;
        Some(Error::bad_row(rows.start + row, why))
    }

    /// Whether every row has unit length but for rounding, so that no pass need scale it.
    pub(super) fn has_exact_units(&self) -> bool {
        let are_exact = |range| {
            let mut scratch = Vec::new();
            blocks(range, self.block_rows()).all(|block| {
                let rows = self.read(block, &mut scratch);
                simd::all_unit(simd::level(), rows, self.width, 4.0 * f64::EPSILON)
            })
        };
        are_exact(0..self.len().min(self.block_rows()))
            && parallel::reduce(0..self.len(), self.chunk_rows(), &are_exact, &|x, y| x && y)
    }

    fn is_long_sphere(&self, support: Support) -> bool {
        support == Support::Sphere(self.width) && self.width >= LONG_ROW
    }

    pub(super) fn has_passed(&self, rows: &Range<usize>) -> bool {
        let flags = self.findings.as_ref().map(|own| &own.passed[rows.clone()]);
        flags.is_some_and(|flags| flags.iter().all(|own| own.load(Relaxed)))
    }

    /// Whether these rows are plainly read as unit vectors, which is then noted. It writes their squared lengths as stored.
    pub(super) fn are_units(&self, rows: &Range<usize>, squares: &mut Vec<f64>) -> bool {
        squares.resize(rows.len(), 0.0);
        simd::squared_lengths(simd::level(), self.stored(rows), squares);
        let are_units = squares.iter().all(|&squared| match self.normalized {
            true => simd::is_in_range(squared),
            false => simd::is_unit(squared, LENGTH_TOLERANCE),
        });
        if let Some(findings) = self.findings.as_ref().filter(|_| are_units) {
            findings.passed[rows.clone()].iter().for_each(|own| own.store(true, Relaxed));
        }
        are_units
    }
}
