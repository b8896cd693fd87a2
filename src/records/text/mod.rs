//! Lists and delimited tables.

mod blocks;
mod charset;
mod code_page;
mod decode;
mod delimiter;
mod parser;
mod pipeline;
mod plain;
mod shape;

#[cfg(test)]
mod tests;

pub(super) use charset::parse_encoding;
pub(super) use delimiter::parse_delimiter;

use self::blocks::{BLOCK_BYTES, Block, Blocks};
use self::charset::Charset;
use self::parser::{Field, Parser};
use self::shape::Shape;
use super::input::{FirstPass, Reader, Request};
use super::keys::{Finding, KeyBatch, KeyEncoder, KeySet, Selection};
use super::output::RowStore;
use super::source::Source;
use super::table::{Kind, Layout};
use super::{Error, Matches, Result};

struct TextFile {
    charset: Charset,
    shape: Shape,
    blocks: Vec<BlockRecord>,
}

/// What the second pass needs to take up a block by itself.
struct BlockRecord {
    checksum: u32,
    rows: std::ops::Range<usize>,
}

pub(super) fn read(request: &Request) -> Result<FirstPass> {
    let charset = Charset::declared(request.source, request.options)?;
    // Clean files never pay for detecting a code page.
    match read_as(charset, request) {
        Err(error) if error.is_undecodable() && charset.is_assumed() => {
            read_as(Charset::detect_legacy(request.source, error)?, request)
        }
        result => result,
    }
}

fn read_as(charset: Charset, request: &Request) -> Result<FirstPass> {
    let mut warnings = charset.doubts(request.source)?;
    let shape = Shape::detect(charset, request, &mut warnings)?;
    let mut traits = shape.describe();
    traits.push(charset.to_string());
    let mut file = TextFile {
        charset,
        shape,
        blocks: Vec::new(),
    };
    let mut keys = request.key_set();
    file.blocks = file.read_keys(request, &mut keys)?;
    Ok(FirstPass {
        reader: Box::new(file),
        keys,
        traits,
        warnings,
    })
}

impl TextFile {
    fn open<'a>(&'a self, source: &'a Source) -> Result<Blocks<'a>> {
        Ok(Blocks::new(
            self.charset.reader(source)?,
            &self.shape.dialect,
            self.shape.body_offset,
        ))
    }

    fn read_keys(&self, request: &Request, keys: &mut KeySet) -> Result<Vec<BlockRecord>> {
        let mut records = Vec::new();
        let mut rows_before = 0;
        pipeline::run(
            self.open(request.source)?,
            self.shape.lines_before_body,
            || KeyBatch::new(request.encoder, request.hasher),
            |block, batch| self.keys_of(block, request.encoder, batch),
            |block, batch, lines_before| {
                if let (0, Some(length)) = (block.number, request.source.length()) {
                    keys.expect(
                        batch
                            .rows()
                            .saturating_mul((length as usize).div_ceil(BLOCK_BYTES)),
                    );
                }
                let rows = rows_before..rows_before + batch.rows();
                rows_before = rows.end;
                records.push(BlockRecord {
                    checksum: block.checksum,
                    rows,
                });
                keys.absorb(batch, lines_before)
            },
        )?;
        Ok(records)
    }

    fn is_plain(&self, text: &str, encoder: &KeyEncoder) -> bool {
        self.shape.width == 1
            && encoder.keeps_plain_text()
            && plain::is_plain(text, &self.shape.dialect)
    }

    /// Prepares a block's keys and returns its number of lines.
    fn keys_of(&self, block: &Block, encoder: &KeyEncoder, batch: &mut KeyBatch) -> Result<u64> {
        let text = self.charset.validate(block.body())?;
        let lines = if self.is_plain(text, encoder) {
            let rule = encoder.rules()[0];
            plain::visit_lines(text, |line, value| batch.push_plain(line, value, rule))?
        } else {
            self.parse_keys(text, batch)?
        };
        batch.hash();
        Ok(lines)
    }

    fn parse_keys(&self, text: &str, batch: &mut KeyBatch) -> Result<u64> {
        let mut parser = Parser::new(text, &self.shape.dialect);
        let mut fields = Vec::new();
        while let Some(line) = parser.next_row(&mut fields)? {
            if fields.len() != self.shape.width
                && self.shape.admit_ragged(&fields).map_err(|e| e.at(line))?
            {
                batch.note(Finding::ShortRow, line, &fields[0].text());
            }
            batch.push(line, self.key_parts(&fields))?;
        }
        Ok(parser.lines())
    }

    fn matches_of(
        &self,
        block: &Block,
        encoder: &KeyEncoder,
        selection: &Selection,
        store: &mut RowStore,
    ) -> Result<()> {
        let record = self
            .blocks
            .get(block.number)
            .filter(|record| record.checksum == block.checksum);
        let rows = record.ok_or_else(Error::changed)?.rows.clone();
        let Some(last) = rows.clone().rfind(|&row| selection.contains(row)) else {
            return Ok(());
        };

        let text = self.charset.validate(block.body())?;
        if self.is_plain(text, encoder) {
            let mut rows = rows;
            let keep = |_, value: &str| {
                if selection.contains(rows.next().ok_or_else(Error::changed)?) {
                    store.push_key(value.as_bytes());
                }
                Ok(())
            };
            return plain::visit_lines(text, keep).map(drop);
        }

        let mut parser = Parser::new(text, &self.shape.dialect);
        let (mut fields, mut key) = (Vec::new(), Vec::new());
        for row in rows.start..=last {
            parser.next_row(&mut fields)?.ok_or_else(Error::changed)?;
            if !selection.contains(row) {
                continue;
            }
            encoder.encode_again(self.key_parts(&fields), &mut key)?;
            if self.shape.layout.is_list {
                store.push_key(&key);
            } else {
                let cells = fields.iter().take(self.shape.width);
                store.push(&key, cells.map(|field| (field.text(), Kind::Text)));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn key_parts<'a>(
        &self,
        fields: &[Field<'a>],
    ) -> impl Iterator<Item = std::borrow::Cow<'a, str>> {
        let columns = self.shape.layout.key_columns.iter();
        columns.map(|&column| fields.get(column).map_or("".into(), Field::text))
    }
}

impl Reader for TextFile {
    fn layout(&self) -> &Layout {
        &self.shape.layout
    }

    fn collect(
        &self,
        source: &Source,
        encoder: &KeyEncoder,
        selection: &Selection,
    ) -> Result<Matches> {
        let mut store = RowStore::default();
        let mut blocks_seen = 0;
        pipeline::run(
            self.open(source)?,
            0,
            RowStore::default,
            |block, found| {
                self.matches_of(block, encoder, selection, found)
                    .map(|()| 0)
            },
            |_, found, _| {
                blocks_seen += 1;
                store.append(found);
                Ok(())
            },
        )?;
        if blocks_seen != self.blocks.len() {
            return Err(Error::changed());
        }
        Ok(Matches::of_rows(store, self.layout(), selection))
    }
}
