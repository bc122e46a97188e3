//! Blocks of rows as they are stored, for a loop that widens and scales them itself.

use std::ops::Range;

use super::{Data, blocks};
use crate::math::simd::Stored;

impl Data<'_> {
    /// Calls `visit` with each block as it is stored, and with the factor by which each of its rows is to be scaled.
    pub(crate) fn for_each_stored_block(
        &self,
        range: Range<usize>,
        mut visit: impl FnMut(Range<usize>, Stored<'_>, &[f64]),
    ) {
        let ones = vec![1.0; self.block_rows()];
        let mut scratch = Vec::new();
        for block in blocks(range, self.block_rows()) {
            let is_plain = !self.normalized && (self.findings.is_none() || self.has_passed(&block));
            if !(is_plain || self.are_units(&block, &mut scratch)) {
                visit(block.clone(), Stored::Double(self.read(block, &mut scratch)), &ones);
            } else if self.normalized {
                scratch.iter_mut().for_each(|squared| *squared = squared.sqrt().recip());
                visit(block.clone(), self.stored(&block), &scratch);
            } else {
                visit(block.clone(), self.stored(&block), &ones);
            }
        }
    }

    pub(super) fn stored(&self, rows: &Range<usize>) -> Stored<'_> {
        self.storage.stored(rows.start * self.width..rows.end * self.width)
    }
}
