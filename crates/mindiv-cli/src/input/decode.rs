//! From bytes to text.

use std::borrow::Cow;

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::text::Notes;

/// UTF-16 without a byte-order mark shows as a zero beside each ASCII character.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = &bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let mostly = |side: usize| {
        2 * pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() > pairs.len()
    };
    [UTF_16BE, UTF_16LE]
        .into_iter()
        .enumerate()
        .find(|&(side, _)| mostly(side))
        .map(|(_, encoding)| encoding)
}

fn is_json(head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{' | b'[' | b'"'))
    )
}

/// Refuses a file whose first bytes show that it is no table of text.
pub fn refuse_other_kinds(head: &[u8]) -> Result<()> {
    match head {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            bail!("it is an old or an encrypted spreadsheet; save it as .xlsx or CSV")
        }
        [0x1f, 0x8b, ..] => bail!("it is compressed twice; unpack it once"),
        _ if is_json(head) => bail!("it is JSON; save the table as CSV"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            bail!("it is in UTF-32; save it as UTF-8")
        }
        _ if head.contains(&0)
            && Encoding::for_bom(head).is_none()
            && unmarked_utf16(head).is_none() =>
        {
            bail!("it is a binary file; save the table as CSV, or the array as .npy")
        }
        _ => Ok(()),
    }
}

/// The text, without a byte-order mark, and with a line feed at the end of each line.
pub fn decode<'b>(bytes: &'b [u8], notes: &mut Notes) -> Result<Cow<'b, str>> {
    let text = match (
        Encoding::for_bom(bytes).or_else(|| Some((unmarked_utf16(bytes)?, 0))),
        str::from_utf8(bytes),
    ) {
        (Some((encoding, mark)), _) => match encoding.decode_without_bom_handling(&bytes[mark..]) {
            (_, true) if encoding != UTF_8 => bail!(
                "the file is not valid {}; it may be cut short, so save it again",
                encoding.name()
            ),
            (text, _) => text,
        },
        (None, Ok(text)) => Cow::Borrowed(text),
        (None, Err(_)) => {
            let encoding = code_page(bytes);
            notes.note(format!("the file is not UTF-8; reading it as {}", encoding.name()));
            encoding.decode_without_bom_handling(bytes).0
        }
    };
    // A lone carriage return ends a line in files from old Macs.
    let lone_return =
        text.match_indices('\r').any(|(at, _)| text.as_bytes().get(at + 1) != Some(&b'\n'));
    Ok(if lone_return { Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")) } else { text })
}

fn code_page(bytes: &[u8]) -> &'static Encoding {
    // Degree signs, hard spaces and dashes alone are too little for the detector to go on.
    if bytes.iter().all(|byte| byte.is_ascii() || matches!(byte, 0xb0 | 0xba | 0xa0 | 0x96)) {
        return WINDOWS_1252;
    }
    let mut detector = chardetng::EncodingDetector::new();
    let first = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let end = bytes.len().min(first + (1 << 20));
    detector.feed(&bytes[first..end], end == bytes.len());
    detector.guess(None, false)
}
