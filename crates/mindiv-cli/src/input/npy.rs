//! NumPy's `.npy` arrays.

use anyhow::{Context, Result, bail};
use mindiv::Data;
use npyz::{NpyHeader, Order};

use super::MOST_COLUMNS;

const MAGIC: &[u8] = b"\x93NUMPY";

pub fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// A table of numbers, left where it lies.
#[derive(Clone, Copy, Debug)]
pub struct Array<'b> {
    bytes: &'b [u8],
    pub rows: usize,
    pub width: usize,
    kind: Kind,
    /// The bytes of a number.
    size: usize,
    big_endian: bool,
    by_columns: bool,
}

impl<'b> Array<'b> {
    pub fn new(file: &'b [u8]) -> Result<Self> {
        check_header(file)?;
        let mut bytes = file;
        let header = NpyHeader::from_reader(&mut bytes)
            .context("the .npy header is damaged; save the array again")?;
        let descr = header.dtype().descr();
        let (order, kind, size) = match *descr.trim_matches('\'').as_bytes() {
            [order, b'f', size @ (b'2' | b'4' | b'8')] => (order, Kind::Float, size),
            [order, b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (order, Kind::Signed, size),
            [order, b'u' | b'b', size @ (b'1' | b'2' | b'4' | b'8')] => {
                (order, Kind::Unsigned, size)
            }
            _ => bail!(
                "the array holds {descr}; save it as integers or floats, as in `array.astype(float)`"
            ),
        };
        let big_endian = order == b'>';
        let size = usize::from(size - b'0');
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
        let whole = rows * width * size;
        if bytes.len() != whole {
            bail!(
                "a {rows} × {width} array takes {whole} bytes, but the file holds {}; save it again",
                bytes.len()
            );
        }
        Ok(Self {
            bytes,
            rows,
            width,
            kind,
            size,
            big_endian,
            by_columns: header.order() == Order::Fortran && width > 1,
        })
    }

    pub fn has_no_rows(mut file: &[u8]) -> bool {
        check_header(file).is_ok()
            && NpyHeader::from_reader(&mut file).is_ok_and(|own| own.shape().first() == Some(&0))
    }

    pub fn is_half(&self) -> bool {
        self.kind == Kind::Float && self.size == 2
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        let index =
            if self.by_columns { column * self.rows + row } else { row * self.width + column };
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bytes = self.bytes[index * self.size..][..self.size].iter();
        let bits = if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Float, 2) => half::f16::from_bits(bits as u16).into(),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Signed, _) => ((bits << unused).cast_signed() >> unused) as f64,
            (Kind::Unsigned, _) => bits as f64,
        }
    }

    /// The whole array without a copy, if it lies in memory as rows of this machine's numbers.
    pub fn borrow(&self) -> Option<Data<'b>> {
        let is_native = !self.by_columns && self.big_endian == cfg!(target_endian = "big");
        match (is_native, self.kind, self.size) {
            (true, Kind::Float, 4) => {
                Data::from_slice::<f32>(bytemuck::try_cast_slice(self.bytes).ok()?, self.width).ok()
            }
            (true, Kind::Float, 8) => {
                Data::from_slice::<f64>(bytemuck::try_cast_slice(self.bytes).ok()?, self.width).ok()
            }
            _ => None,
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
            "the .npy file is damaged, or is not a plain array; save a table of numbers with `numpy.save`"
        ),
    }
}
