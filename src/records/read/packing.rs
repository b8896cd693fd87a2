//! Compression round a whole file: gzip, zstd, or a zip archive of one file.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::PathBuf;

use flate2::CrcReader;
use flate2::read::{DeflateDecoder, MultiGzDecoder};
use zip::{CompressionMethod, ZipArchive};

use crate::records::base::wording::{counted, quoted_list};
use crate::records::base::{DataError, Result};
use crate::text::excerpt;

/// The compression of a whole file.
pub enum Packing {
    Gzip,
    Zstd,
    Zip(ZipEntry),
}

/// The one file in a zip archive.
pub struct ZipEntry {
    pub name: PathBuf,
    start: u64,
    length: u64,
    is_deflated: bool,
    checksum: u32,
}

fn damaged(cause: impl std::fmt::Display) -> DataError {
    DataError::damaged("xlsx workbook or zip archive", cause)
}

impl Packing {
    /// Decides by a file's first bytes. Only an archive needs the `whole` file.
    pub fn of(start: &[u8], whole: impl FnOnce() -> Result<File>) -> Result<Option<Self>> {
        Ok(match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'P', b'K', 3, 4, ..] => only_entry(whole()?)?.map(Self::Zip),
            _ => None,
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Zip(_) => "zip",
        }
    }

    /// Where in the file the packed bytes start.
    pub fn start(&self) -> u64 {
        match self {
            Self::Zip(entry) => entry.start,
            _ => 0,
        }
    }

    pub fn unpack<'a>(
        &self,
        packed: impl Read + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Zstd => Box::new(zstd::Decoder::new(packed)?),
            Self::Zip(entry) => {
                let packed = packed.take(entry.length);
                let content: Box<dyn Read + Send> = if entry.is_deflated {
                    Box::new(DeflateDecoder::new(packed))
                } else {
                    Box::new(packed)
                };
                Box::new(ChecksumReader(CrcReader::new(content), entry.checksum))
            }
        })
    }
}

/// Whether a zip archive with a file of this name is a workbook.
pub fn is_workbook_part(name: &str) -> bool {
    ["xl/", "xl\\"]
        .iter()
        .any(|folder| name.starts_with(folder))
        || matches!(name, "[Content_Types].xml" | "content.xml")
}

/// The one file of an archive. A workbook has none.
fn only_entry(file: File) -> Result<Option<ZipEntry>> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let mut names = Vec::new();
    for name in archive.file_names() {
        let name = name.map_err(damaged)?;
        if is_workbook_part(&name) {
            return Ok(None);
        }
        // Folders, and what macOS adds beside each file.
        if !(name.rsplit('/').next()).is_some_and(|last| last.is_empty() || last.starts_with('.')) {
            names.push(name.into_owned());
        }
    }
    let [name] = &names[..] else {
        return Err(DataError::new(
            format!(
                "the zip archive holds {}: {}",
                counted(names.len() as u64, "file"),
                excerpt(quoted_list(&names))
            ),
            "Unpack it, and name one file or a folder of parts",
        ));
    };
    let index = archive
        .index_for_name(name)
        .ok_or_else(|| damaged("a name is in an unknown encoding"))?;
    let entry = archive.by_index_raw(index).map_err(damaged)?;
    let is_deflated = entry.compression() == CompressionMethod::Deflated;
    if entry.encrypted() || !(is_deflated || entry.compression() == CompressionMethod::Stored) {
        return Err(DataError::new(
            "the zip archive has a password, or a compression other than deflate",
            "Unpack it, and name the file in it",
        ));
    }
    Ok(Some(ZipEntry {
        name: name.into(),
        start: entry
            .data_start()
            .ok_or_else(|| damaged("its file has no content"))?,
        length: entry.compressed_size(),
        is_deflated,
        checksum: entry.crc32(),
    }))
}

/// A reader that fails at the end of content which does not have the given checksum.
struct ChecksumReader<R>(CrcReader<R>, u32);

impl<R: Read> Read for ChecksumReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.crc().sum() != self.1 => Err(io::Error::other(
                "its content does not match the archive's checksum",
            )),
            count => Ok(count),
        }
    }
}
