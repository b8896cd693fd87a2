//! Keeps a large table of shared strings out of memory, where the library would hold it whole.
//!
//! The texts move to a scratch file. The library gets a copy of the workbook in which each text is
//! only its place in that file.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::records::MAX_ROW_BYTES;
use crate::records::source::scratch_file;

/// A table up to this size stays where it is.
const SMALL_TABLE_BYTES: u64 = 4 << 20;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

pub(super) struct SpilledStrings(File);

impl SpilledStrings {
    /// The text that the library knows as `place`.
    pub fn get(&self, place: &str) -> Result<String> {
        let (offset, length) = place.split_once(' ').ok_or("it has two tables of texts")?;
        let mut text = vec![0; length.parse::<usize>()?.min(MAX_ROW_BYTES + 1)];
        self.0.read_exact_at(&mut text, offset.parse()?)?;
        Ok(String::from_utf8(text)?)
    }
}

/// The workbook for the library to read, and its texts if they were taken out.
pub(super) fn spill_if_large(mut workbook: File) -> Result<(File, Option<SpilledStrings>)> {
    let mut archive = ZipArchive::new(BufReader::new(&workbook))?;
    let mut large_table = None;
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index)?;
        if part.size() > SMALL_TABLE_BYTES
            && part.name()?.to_lowercase().ends_with("sharedstrings.xml")
        {
            large_table = Some((index, part.name()?.into_owned()));
        }
    }
    let Some((table_index, table_name)) = large_table else {
        workbook.rewind()?;
        return Ok((workbook, None));
    };

    let mut copy = ZipWriter::new(BufWriter::new(scratch_file()?));
    for index in (0..archive.len()).filter(|index| *index != table_index) {
        copy.raw_copy_file(archive.by_index_raw(index)?)?;
    }
    copy.start_file(
        table_name,
        SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(true),
    )?;
    let (mut texts, mut offset) = (BufWriter::new(scratch_file()?), 0);
    copy.write_all(b"<sst>")?;
    visit_texts(BufReader::new(archive.by_index(table_index)?), |text| {
        copy.write_all(format!("<si><t>{offset} {}</t></si>", text.len()).as_bytes())?;
        offset += text.len();
        texts.write_all(text.as_bytes())
    })?;
    copy.write_all(b"</sst>")?;

    let mut copy = copy.finish()?.into_inner()?;
    copy.rewind()?;
    Ok((copy, Some(SpilledStrings(texts.into_inner()?))))
}

/// Each `si` element is one text: its `t` elements joined, without those of phonetic guides.
fn visit_texts(table: impl BufRead, mut visit: impl FnMut(&str) -> io::Result<()>) -> Result<()> {
    let mut reader = quick_xml::Reader::from_reader(table);
    reader.config_mut().expand_empty_elements = true;
    let (mut buffer, mut text, mut run) = (Vec::new(), String::new(), String::new());
    let (mut is_phonetic, mut keeps_spaces) = (false, false);
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => {
                run.clear();
                is_phonetic |= element.local_name().as_ref() == "rPh";
                keeps_spaces = element
                    .try_get_attribute("xml:space")?
                    .is_some_and(|space| space.value == "preserve");
            }
            Event::Text(part) => run.push_str(&part.xml10_content()),
            Event::CData(part) => run.push_str(&part.xml10_content()),
            Event::GeneralRef(reference) => match reference.resolve_char_ref()? {
                Some(character) => run.push(character),
                None => run.push_str(
                    resolve_xml_entity(reference.as_ref()).ok_or("a text has an unknown entity")?,
                ),
            },
            Event::End(element) => match element.local_name().as_ref() {
                "t" if is_phonetic => {}
                "t" if keeps_spaces => unescape_into(&mut text, &run)?,
                "t" => unescape_into(&mut text, run.trim_matches([' ', '\t', '\r', '\n']))?,
                "rPh" => is_phonetic = false,
                "si" => visit(&std::mem::take(&mut text))?,
                "sst" => return Ok(()),
                _ => {}
            },
            Event::Eof => return Err("its table of texts is cut short".into()),
            _ => {}
        }
        if text.len().max(run.len()) > MAX_ROW_BYTES {
            return Err("a text is longer than the limit of 16 MiB".into());
        }
    }
}

/// Spreadsheets write awkward characters as `_xHHHH_`, one UTF-16 unit each.
fn unescape_into(text: &mut String, mut escaped: &str) -> Result<()> {
    let leading_unit = |rest: &str| {
        let digits = rest.get(..7)?.strip_prefix("_x")?.strip_suffix('_')?;
        u16::from_str_radix(digits, 16)
            .ok()
            .filter(|_| !digits.starts_with('+'))
    };
    while let Some(start) = escaped.find("_x") {
        text.push_str(&escaped[..start]);
        escaped = &escaped[start..];
        let mut units = Vec::new();
        while let Some(unit) = leading_unit(escaped) {
            units.push(unit);
            escaped = &escaped[7..];
        }
        if units.is_empty() {
            units.push(b'_'.into());
            escaped = &escaped[1..];
        }
        text.push_str(&String::from_utf16(&units)?);
    }
    text.push_str(escaped);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_are_decoded_as_a_spreadsheet_shows_them() {
        let table = r#"<?xml version="1.0"?><x:sst xmlns:x="n"><x:si><x:t> a&amp;b&#xe9; </x:t></x:si>
            <x:si/><x:si><x:t xml:space="preserve"> 007 </x:t></x:si>
            <x:si><x:r><x:rPr><x:b/></x:rPr><x:t>東</x:t></x:r> <x:r><x:t><![CDATA[<京>]]></x:t></x:r><x:rPh><x:t>トウ</x:t></x:rPh></x:si>
            <x:si><x:t>a_x000D_b_x005F_x0041__xD83D__xDCF7__xyz_x</x:t></x:si></x:sst>"#;
        let mut texts = Vec::new();
        visit_texts(table.as_bytes(), |text| {
            texts.push(text.to_owned());
            Ok(())
        })
        .unwrap();
        assert_eq!(
            texts,
            ["a&bé", "", " 007 ", "東<京>", "a\rb_x0041_\u{1f4f7}_xyz_x"]
        );
    }
}
