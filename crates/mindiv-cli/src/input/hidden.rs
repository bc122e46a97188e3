//! The rows of a sheet that are hidden or filtered out, which calamine does not report.

use std::io::{BufReader, Cursor};

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};
use zip::ZipArchive;

/// The numbers of those of the sheet that has this index.
pub fn rows(book: &[u8], sheet: usize) -> Option<Vec<u32>> {
    let mut archive = ZipArchive::new(Cursor::new(book)).ok()?;
    let mut each = |file: &str, element: &str, pick: &dyn Fn(&BytesStart<'_>) -> Option<String>| {
        let mut reader = Reader::from_reader(BufReader::new(archive.by_name(file).ok()?));
        let (mut found, mut buffer) = (Vec::new(), Vec::new());
        loop {
            match reader.read_event_into(&mut buffer).ok()? {
                Event::Start(own) | Event::Empty(own) if own.local_name().as_ref() == element => {
                    found.extend(pick(&own))
                }
                Event::Eof => return Some(found),
                _ => {}
            }
            buffer.clear();
        }
    };
    let id = each("xl/workbook.xml", "sheet", &|own| attribute(own, "id"))?.into_iter().nth(sheet);
    let target =
        |own: &BytesStart<'_>| attribute(own, "Target").filter(|_| attribute(own, "Id") == id);
    let target = each("xl/_rels/workbook.xml.rels", "Relationship", &target)?.pop()?;
    let file = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from);
    let hidden = |own: &BytesStart<'_>| {
        attribute(own, "hidden").filter(|own| own == "1" || own == "true").and(attribute(own, "r"))
    };
    Some(each(&file, "row", &hidden)?.iter().filter_map(|row| row.parse().ok()).collect())
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    element
        .attributes()
        .flatten()
        .find(|own| own.key.local_name().as_ref() == name)
        .map(|own| own.value.into_owned())
}
