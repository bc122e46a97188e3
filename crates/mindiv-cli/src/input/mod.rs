//! From the bytes of a file to a table of cells.

mod cell;
mod decode;
mod header;
mod layout;
mod npy;
mod records;
mod sample;
mod shape;
mod table;

use std::{
    fs::File,
    io::{self, Read},
    ops::Deref,
    path::Path,
};

use anyhow::{Context, Result, bail};
use memmap2::Mmap;

pub use cell::{Cell, Mark, Unit};
pub use header::ROW_NAMES;
pub use npy::Array;
pub use table::{Column, Row, Table};

/// The most bytes that are read into memory. A `.npy` file is mapped instead, and has no such limit.
const MOST_BYTES: u64 = 4 << 30;
pub const MOST_COLUMNS: usize = 65_536;

/// What the flags say about the file.
#[derive(Clone, Copy, Debug)]
pub struct Hints<'h> {
    /// Whether a row has several numbers, which settles whether `28,5` is one or two.
    pub several_columns: bool,
    /// The line of the header, or 0 if there is none.
    pub header: Option<usize>,
    pub missing: &'h [String],
}

/// The bytes of the input.
#[derive(Debug)]
pub enum Source {
    Read(Vec<u8>),
    Mapped(Mmap),
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::read(io::stdin(), None).context("cannot read standard input");
        }
        let open = || {
            let file = File::open(path)?;
            Self::read(&file, file.metadata()?.is_file().then_some(&file))
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }

    /// Looks at the first bytes before it commits to the rest. `file` is the reader, if that is a regular file.
    fn read(mut reader: impl Read, file: Option<&File>) -> Result<Self> {
        let mut bytes = Vec::new();
        reader.by_ref().take(4096).read_to_end(&mut bytes)?;
        match (file, npy::is_npy(&bytes)) {
            #[allow(unsafe_code)]
            // SAFETY: the map is only read. As with any mapping, the file must not be cut short meanwhile.
            (Some(file), true) => return Ok(Self::Mapped(unsafe { Mmap::map(file) }?)),
            (_, false) => decode::refuse_binary(&bytes)?,
            (None, true) => {}
        }
        let size = file.map_or(Ok(0), |file| file.metadata().map(|metadata| metadata.len()))?;
        if size <= MOST_BYTES {
            bytes.reserve(size as usize);
            reader.take(MOST_BYTES).read_to_end(&mut bytes)?;
        }
        if size.max(bytes.len() as u64) > MOST_BYTES {
            bail!(
                "it is larger than {} GiB; save the numbers as a .npy file, which may be of any size",
                MOST_BYTES >> 30
            );
        }
        Ok(Self::Read(bytes))
    }
}

impl Deref for Source {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Read(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }
}
