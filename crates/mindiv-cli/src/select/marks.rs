//! Whether the numbers of a table agree on their decimal mark.

use anyhow::{Result, bail};

use crate::{input::Mark, text::Notes};

/// For a point and for a comma: where one was first read as a decimal mark, and whether any was sure to be one.
#[derive(Debug, Default)]
pub struct Marks {
    first: [Option<String>; 2],
    sure: [bool; 2],
    whole_numbers: bool,
    /// Whether a whole number has three digits, as one just below a separated thousand would.
    hundreds: bool,
}

impl Marks {
    /// `place` describes the cell.
    pub fn see(&mut self, value: f64, mark: Mark, place: impl FnOnce() -> String) {
        let (which, doubtful) = match mark {
            Mark::None => {
                (self.whole_numbers, self.hundreds) = (true, self.hundreds || value.abs() >= 100.0);
                return;
            }
            Mark::Point { doubtful } => (0, doubtful),
            Mark::Comma { doubtful } => (1, doubtful),
        };
        self.first[which].get_or_insert_with(place);
        self.sure[which] |= !doubtful;
    }

    /// Whether a point has surely been a decimal mark, so that no number with one can change anything.
    pub fn has_sure_point(&self) -> bool {
        self.sure[0]
    }

    /// Refuses a table in which a number could be read in two ways, a thousand times apart.
    pub fn check(&self, semicolons: bool, notes: &mut Notes) -> Result<()> {
        const ADVICE: &str = "save the numbers with a decimal point and no thousands separator";
        match &self.first {
            [Some(point), Some(comma)] => bail!(
                "{point} has a point and {comma} has a comma, so one may separate thousands; {ADVICE}"
            ),
            [None, Some(comma)] if !self.sure[1] && !semicolons => bail!(
                "the comma in {comma} could be a decimal mark or could separate thousands; {ADVICE}"
            ),
            [Some(point), None] if !self.sure[0] && semicolons && self.whole_numbers => {
                bail!(
                    "the point in {point} could be a decimal mark or could separate thousands; save the table with commas between its columns"
                )
            }
            [Some(point), None] if !self.sure[0] && (semicolons || self.hundreds) => notes.warn(format!("the point in {point} is read as a decimal mark, though it could separate thousands")),
            [None, Some(_)] => notes.note("commas in numbers are read as decimal marks"),
            _ => {}
        }
        Ok(())
    }
}
