//! NumPy's `.npy` arrays.

use anyhow::{Context, Result, bail};
use mindiv::Data;
use npyz::{NpyHeader, Order};

use super::MOST_COLUMNS;

const MAGIC: &[u8] = b"\x93NUMPY";

pub fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// A table of `f32` or `f64`, left where it lies.
#[derive(Clone, Copy, Debug)]
pub struct Array<'b> {
    bytes: &'b [u8],
    pub rows: usize,
    pub width: usize,
    single: bool,
    big_endian: bool,
    by_columns: bool,
}

impl<'b> Array<'b> {
    pub fn new(file: &'b [u8]) -> Result<Self> {
        check_header(file)?;
        let mut bytes = file;
        let header = NpyHeader::from_reader(&mut bytes)
            .context("the .npy header is damaged; save the array again")?;
        let kind = header.dtype().descr();
        let (single, big_endian) = match kind.trim_matches('\'') {
            "<f8" => (false, false),
            "<f4" => (true, false),
            ">f8" => (false, true),
            ">f4" => (true, true),
            _ => bail!(
                "the array holds {kind}; save it as float32 or float64, as in `array.astype(float)`"
            ),
        };
        let (rows, width) = match *header.shape() {
            [rows] => (rows as usize, 1),
            [rows, width] => (rows as usize, width as usize),
            ref shape => {
                bail!("the array has {} dimensions; reshape it to rows and columns", shape.len())
            }
        };
        if !(1..=MOST_COLUMNS).contains(&width) || !(1..=u32::MAX as usize).contains(&rows) {
            bail!(
                "the array is {rows} × {width}, but must have 1 to {} rows and 1 to {MOST_COLUMNS} columns",
                u32::MAX
            );
        }
        let size = rows * width * if single { 4 } else { 8 };
        if bytes.len() != size {
            bail!(
                "a {rows} × {width} array takes {size} bytes, but the file holds {}; save it again",
                bytes.len()
            );
        }
        Ok(Self {
            bytes,
            rows,
            width,
            single,
            big_endian,
            by_columns: header.order() == Order::Fortran && width > 1,
        })
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        let index =
            if self.by_columns { column * self.rows + row } else { row * self.width + column };
        match (self.single, self.big_endian) {
            (true, false) => f32::from_le_bytes(self.bytes.as_chunks().0[index]).into(),
            (true, true) => f32::from_be_bytes(self.bytes.as_chunks().0[index]).into(),
            (false, false) => f64::from_le_bytes(self.bytes.as_chunks().0[index]),
            (false, true) => f64::from_be_bytes(self.bytes.as_chunks().0[index]),
        }
    }

    /// The whole array without a copy, if it lies in memory as rows of this machine's numbers.
    pub fn borrow(&self) -> Option<Data<'b>> {
        match (self.by_columns || self.big_endian != cfg!(target_endian = "big"), self.single) {
            (true, _) => None,
            (_, true) => {
                Data::from_slice::<f32>(bytemuck::try_cast_slice(self.bytes).ok()?, self.width).ok()
            }
            (_, false) => {
                Data::from_slice::<f64>(bytemuck::try_cast_slice(self.bytes).ok()?, self.width).ok()
            }
        }
    }
}

/// The header's parser allocates what the file asks for, recurses on brackets and multiplies the
/// shape unchecked. A plain array's header is short and flat, so anything else stops here.
fn check_header(file: &[u8]) -> Result<()> {
    let header = match *file.get(MAGIC.len()..).unwrap_or_default() {
        [1, _, a, b, ref rest @ ..] => rest.get(..usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => {
            rest.get(..u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => None,
    };
    let count =
        |header: &[u8], test: fn(&u8) -> bool| header.iter().filter(|byte| test(byte)).count();
    match header {
        Some(header)
            if header.len() <= 4096
                && count(header, |byte| b"([{".contains(byte)) <= 2
                && count(header, u8::is_ascii_digit) <= 19 =>
        {
            Ok(())
        }
        _ => bail!(
            "the .npy file is damaged, or is not a plain array; save a table of float32 or float64 with `numpy.save`"
        ),
    }
}
