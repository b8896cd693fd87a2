//! A party's input, between its two passes.

use std::path::Path;

use super::error::Origin;
use super::keys::{KeyEncoder, KeySet, RowKeys, Selection};
use super::source::{Source, is_standard_stream};
use super::table::Layout;
use super::{
    Duplicates, Format, Hasher, KeyHash, Matches, ReadOptions, Result, Rule, Summary, text,
};

/// A file whose keys have been read, and which can give back its matching rows.
pub struct Input {
    origin: Origin,
    source: Source,
    reader: Box<dyn Reader>,
    encoder: KeyEncoder,
    row_keys: RowKeys,
    summary: Summary,
}

/// What a format needs for its first pass.
pub(super) struct Request<'a> {
    pub source: &'a Source,
    pub format: Format,
    pub options: &'a ReadOptions,
    pub encoder: &'a KeyEncoder,
    pub hasher: Hasher,
}

/// What a format's first pass yields.
pub(super) struct FirstPass {
    pub reader: Box<dyn Reader>,
    pub keys: KeySet,
    /// What was detected, in words.
    pub traits: Vec<String>,
    pub warnings: Vec<String>,
}

/// A format's second pass.
pub(super) trait Reader: Send + Sync {
    fn layout(&self) -> &Layout;

    /// Keeps the selected rows, and fails if the content is not that of the first pass.
    fn collect(
        &self,
        source: &Source,
        encoder: &KeyEncoder,
        selection: &Selection,
    ) -> Result<Matches>;
}

impl Request<'_> {
    pub fn key_set(&self) -> KeySet {
        KeySet::new(match self.options.duplicates {
            // A list's result has each key once.
            Duplicates::Keep if self.format == Format::List => Duplicates::First,
            duplicates => duplicates,
        })
    }

    fn first_pass(&self) -> Result<FirstPass> {
        self.format.require_support()?;
        match self.format {
            #[cfg(feature = "parquet")]
            Format::Parquet => super::parquet::read(self),
            #[cfg(feature = "xlsx")]
            Format::Xlsx => super::xlsx::read(self),
            _ => text::read(self),
        }
    }
}

impl Input {
    /// Reads a file, or standard input for `-`, and returns a hash for each distinct key.
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        rules: &[Rule],
        hasher: Hasher,
    ) -> Result<(Self, Vec<KeyHash>)> {
        options.validate(rules)?;
        let encoder = KeyEncoder::new(rules, options)?;
        let mut origin = if is_standard_stream(path) {
            Origin::named("standard input")
        } else {
            Origin::of_path(path)
        };
        let (source, format) = open(path, options).map_err(|error| error.within(&origin))?;
        if matches!(format, Format::Parquet | Format::Xlsx) {
            origin = origin.counting_rows();
        }

        let pass = Request {
            source: &source,
            format,
            options,
            encoder: &encoder,
            hasher,
        }
        .first_pass();
        // A file that is still being written explains whatever else went wrong.
        let pass = source
            .verify_unchanged()
            .and(pass)
            .map_err(|error| error.within(&origin))?;
        let mut summary = Summary {
            key: pass.reader.layout().describe_key(rules),
            traits: pass.traits,
            warnings: pass.warnings,
            ..Summary::default()
        };
        if format == Format::List && (options.delimiter.is_some() || options.sheet.is_some()) {
            summary.warnings.push("this is read as a list, so --delimiter and --sheet do not apply. Use --column or --format if it is a table.".into());
        }
        if source.is_gzip() {
            summary.traits.push("gzip".into());
        }
        let (row_keys, hashes) = pass.keys.finish(&origin, &mut summary)?;
        summary.log(&origin);
        Ok((
            Self {
                origin,
                source,
                reader: pass.reader,
                encoder,
                row_keys,
                summary,
            },
            hashes,
        ))
    }

    /// How the input was read, and what it holds.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Fails if the file's identity, size or time of change is not what it was.
    pub fn verify_unchanged(&self) -> Result<()> {
        self.source
            .verify_unchanged()
            .map_err(|error| error.within(&self.origin))
    }

    /// Reads the input again and keeps the rows of the `matching` keys, which are indices
    /// into the hashes that [`Input::read`] returned.
    pub fn collect(&self, matching: &[u32]) -> Result<Matches> {
        self.verify_unchanged()?;
        let matches =
            self.reader
                .collect(&self.source, &self.encoder, &self.row_keys.select(matching));
        self.verify_unchanged()?;
        matches.map_err(|error| error.within(&self.origin))
    }
}

fn open(path: &Path, options: &ReadOptions) -> Result<(Source, Format)> {
    let source = Source::open(path)?;
    let format = Format::of_input(path, &source.first_bytes(16)?, options)?;
    Ok((source, format))
}
