//! Compressed files, workbooks, and arrays of other numbers than `f32` and `f64`.

use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};
use zip::{ZipWriter, write::SimpleFileOptions};

use super::{forms::npy, *};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn estimate(input: impl AsRef<[u8]>, flags: &str) -> Value {
    fit(input, &format!("{flags} --tuning 0.2 --json")).json()["estimate"].take()
}

#[test]
fn a_gzipped_file_is_the_plain_one() {
    let (first, second) = SITES.as_bytes().split_at(70);
    for packed in [gzip(SITES.as_bytes()), [gzip(first), gzip(second)].concat()] {
        assert_eq!(estimate(&packed, ""), estimate(SITES, ""));
        assert!(Folder::with(&packed).run("-").success);
        assert_refused(&packed[..packed.len() - 9], "", &["cut short"]);
    }
    assert_refused(gzip(&gzip(SITES.as_bytes())), "", &["twice"]);
}

#[test]
fn arrays_of_integers_and_of_halves_are_their_numbers() {
    let values = [-3_i8, 1, 2, 2, 4, 96];
    let plain = estimate(values.map(|x| format!("{x}\n")).concat(), "--family normal");
    let halves = [0xc200_u16, 0x3c00, 0x4000, 0x4000, 0x4400, 0x5600];
    let arrays = [
        npy("|i1", false, "(6,)", values.map(i8::cast_unsigned)),
        npy("<i2", false, "(6,)", values.iter().flat_map(|&x| i16::from(x).to_le_bytes())),
        npy(">i4", false, "(6,)", values.iter().flat_map(|&x| i32::from(x).to_be_bytes())),
        npy("<i8", false, "(6,)", values.iter().flat_map(|&x| i64::from(x).to_le_bytes())),
        npy("<f2", false, "(6,)", halves.iter().flat_map(|x| x.to_le_bytes())),
    ];
    for array in arrays {
        assert_eq!(estimate(&array, "--family normal"), plain);
        assert_eq!(estimate(gzip(&array), "--family normal"), plain);
    }
    let bytes = npy("|u1", false, "(4,)", [200, 210, 190, 205]);
    assert_eq!(
        estimate(bytes, "--family poisson"),
        estimate("200\n210\n190\n205\n", "--family poisson")
    );
}

/// A workbook whose tables begin at B2. A cell that begins with `@` is a time, as a fraction of a day, and one with `XFD:` is in the last column.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (index, (name, table)) in sheets.iter().enumerate() {
        let row = |(row, line): (u32, &str)| {
            let cell = |(column, cell): (char, &str)| match (
                cell.strip_prefix('@'),
                cell.parse::<f64>(),
            ) {
                _ if cell.starts_with("XFD:") => {
                    format!(r#"<c r="XFD{row}"><v>{}</v></c>"#, &cell[4..])
                }
                (Some(time), _) => format!(r#"<c r="{column}{row}" s="1"><v>{time}</v></c>"#),
                (_, Ok(_)) => format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#),
                _ => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#),
            };
            format!(
                r#"<row r="{row}">{}</row>"#,
                String::from_iter(('B'..).zip(line.split(',')).map(cell))
            )
        };
        let rows = String::from_iter((2..).zip(table.lines()).map(row));
        add(
            &format!("xl/worksheets/sheet{index}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        names += &format!(r#"<sheet name="{name}" sheetId="{index}" r:id="r{index}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{index}" Type="{KINDS}/worksheet" Target="worksheets/sheet{index}.xml"/>"#
        );
    }
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    add(
        "_rels/.rels",
        format!(
            r#"<Relationships><Relationship Id="r" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
        ),
    );
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{names}</sheets></workbook>"#),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="20"/></cellXfs></styleSheet>"#
            .into(),
    );
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_sheet_is_read_as_its_table() {
    let book =
        workbook(&[("Sites", SITES), ("Onsets", "onset\n@0.9375\n@0.96875\n@0\n@0.03125\n")]);
    assert_eq!(estimate(&book, ""), estimate(SITES, ""));
    fit(&book, "").says(&["`Sites`, `Onsets`", "--sheet"]);
    for sheet in ["onsets", "2"] {
        assert_eq!(
            estimate(&book, &format!("--sheet {sheet}")),
            estimate("onset\n22:30\n23:15\n0:00\n0:45\n", "")
        );
    }
    assert_refused(&book, "--sheet 3", &["`Sites`, `Onsets`"]);
    assert_refused(&book[..book.len() / 2], "", &[".xlsx"]);
    assert_refused(SITES, "--sheet 1", &["no workbook"]);
    assert_refused(
        workbook(&[("a", "dec,inc\n10,20\n12,oops\n14,22\n11,19\n")]),
        "",
        &["`oops`", "line 4"],
    );
}
