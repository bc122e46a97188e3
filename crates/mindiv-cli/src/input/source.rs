//! The bytes of the input, unpacked.

use std::{
    fs::File,
    io::{self, Read},
    ops::Deref,
    path::Path,
};

use anyhow::{Context, Result, anyhow, bail};
use flate2::read::MultiGzDecoder;
use memmap2::Mmap;

use super::{TOO_LARGE, decode, npy, workbook};
use crate::text::Notes;

/// The most bytes that are held in memory, once unpacked. A plain `.npy` file is mapped instead, and has no such limit.
const MOST_BYTES: u64 = 4 << 30;
/// Text of this many bytes is mapped too.
const LEAST_MAPPED: u64 = 1 << 24;
const GZIP: &[u8] = &[0x1f, 0x8b];

#[derive(Debug)]
pub enum Source {
    Read(Vec<u8>),
    Mapped(Mmap),
}

impl Source {
    /// Of a workbook, it is the cells of one `sheet`.
    pub fn open(path: &Path, sheet: Option<&str>, notes: &mut Notes) -> Result<Self> {
        let is_piped = path == Path::new("-");
        let mut open = || {
            let source = if is_piped {
                Self::read(&mut io::stdin(), None, MOST_BYTES)?
            } else {
                let file = File::open(path)?;
                Self::read(&mut &file, file.metadata()?.is_file().then_some(&file), MOST_BYTES)?
            };
            if workbook::is_archive(&source) {
                return workbook::text(&source, sheet, MOST_BYTES, notes).map(Self::Read);
            }
            if sheet.is_some() {
                bail!("it is no workbook; leave out --sheet");
            }
            Ok(source)
        };
        let name = if is_piped { "standard input".into() } else { path.display().to_string() };
        let is_memory = |error: &anyhow::Error| {
            error
                .downcast_ref::<io::Error>()
                .is_some_and(|own| own.kind() == io::ErrorKind::OutOfMemory)
        };
        open()
            .map_err(|error| if is_memory(&error) { anyhow!(TOO_LARGE) } else { error })
            .with_context(|| format!("cannot read {name}"))
    }

    /// Gives back the pages of a mapped file. They are read again if they are needed.
    pub fn release(&self) {
        #[cfg(unix)]
        if let Self::Mapped(map) = self {
            #[allow(unsafe_code)]
            // SAFETY: the map is of a file and is never written, so its pages come back as they were.
            let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
        }
    }

    /// Looks at the first bytes before it commits to the rest. `file` is the reader, if that is a regular file.
    fn read(reader: &mut dyn Read, file: Option<&File>, most: u64) -> Result<Self> {
        let head = head(reader)?;
        match file {
            #[allow(unsafe_code)]
            // SAFETY: the map is only read. As with any mapping, the file must not be cut short meanwhile.
            Some(file) if npy::is_npy(&head) || is_long_text(&head, file, most) => {
                Ok(Self::Mapped(unsafe { Mmap::map(file) }?))
            }
            _ if head.starts_with(GZIP) => {
                let mut unpacked = MultiGzDecoder::new(head.chain(reader));
                let bytes =
                    self::head(&mut unpacked).and_then(|head| whole(head, &mut unpacked, 0, most));
                bytes.map(Self::Read).map_err(|error| match error.downcast_ref::<io::Error>() {
                    Some(_) => error
                        .context("it cannot be unpacked, so it may be cut short; fetch it again"),
                    None => error,
                })
            }
            _ => {
                let size = file.map(File::metadata).transpose()?.map_or(0, |own| own.len());
                whole(head, reader, size, most).map(Self::Read)
            }
        }
    }
}

/// Whether the file is text that would take much memory to read at once.
fn is_long_text(head: &[u8], file: &File, most: u64) -> bool {
    file.metadata().is_ok_and(|own| (LEAST_MAPPED..=most).contains(&own.len()))
        && !head.starts_with(GZIP)
        && !workbook::is_archive(head)
        && decode::refuse_other_kinds(head).is_ok()
}

fn head(reader: &mut dyn Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(4096).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// These first `bytes` and the rest, which are at least `size` in all.
fn whole(mut bytes: Vec<u8>, rest: &mut dyn Read, size: u64, most: u64) -> Result<Vec<u8>> {
    if !npy::is_npy(&bytes) && !workbook::is_archive(&bytes) {
        decode::refuse_other_kinds(&bytes)?;
    }
    if size <= most {
        bytes.try_reserve(size as usize).context(TOO_LARGE)?;
        rest.take(most).read_to_end(&mut bytes)?;
    }
    if size.max(bytes.len() as u64) > most {
        bail!(
            "it holds more than {} GiB; save the numbers as a plain .npy file, which may be of any size",
            most >> 30
        );
    }
    Ok(bytes)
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

#[cfg(test)]
mod tests {
    use flate2::{Compression, read::GzEncoder};

    use super::*;

    #[test]
    fn the_limit_applies_after_unpacking() {
        let text = "1\n".repeat(50_000);
        let read = |most| {
            Source::read(&mut GzEncoder::new(text.as_bytes(), Compression::fast()), None, most)
        };
        assert_eq!(&*read(100_000).unwrap(), text.as_bytes());
        assert!(read(99_999).unwrap_err().to_string().contains("holds more than"));
    }
}
