//! A row's cells as one key of each kind.
//!
//! With several kinds, a key starts with a byte for its place in the terms. So keys of different
//! kinds never match, and keys sort by their kind first.

use std::ops::Range;

use arrow_array::BinaryArray;
use arrow_array::builder::BinaryBuilder;

use super::encoder::KeyEncoder;
use crate::records::base::{KeyRules, ReadOptions, Result, Texts};

/// The encoders of all of a row's keys.
pub struct RowEncoder {
    pub kinds: Vec<KindEncoder>,
    /// The name of each kind, or none for an unnamed key.
    pub names: Vec<String>,
}

/// The encoder of one kind of key.
pub struct KindEncoder {
    pub encoder: KeyEncoder,
    /// Its parts, among those of all kinds.
    pub parts: Range<usize>,
    /// `None` if it is the only kind.
    pub(super) place: Option<u8>,
}

impl RowEncoder {
    pub fn new(rules: &KeyRules, options: &ReadOptions) -> Result<Self> {
        let of_parts = rules.of_parts();
        let kind = |(place, parts): (u8, Range<usize>)| {
            Ok(KindEncoder {
                encoder: KeyEncoder::new(&of_parts[parts.clone()], options)?,
                parts,
                place: (rules.kinds() > 1).then_some(place),
            })
        };
        let kinds = (0..).zip(rules.parts_of_kinds()).map(kind);
        Ok(Self {
            kinds: kinds.collect::<Result<_>>()?,
            names: rules.names(),
        })
    }

    /// For each kind, the keys of some `rows`, with a null where a row has none.
    pub fn encode(&self, parts: &[Texts], rows: usize) -> Vec<BinaryArray> {
        let kinds = self.kinds.iter();
        kinds.map(|kind| kind.encode(parts, rows)).collect()
    }

    /// As [`Self::encode`], and faster, for rows that all had some key in the first pass.
    pub fn encode_matching(&self, parts: &[Texts], rows: usize) -> Result<Vec<BinaryArray>> {
        match &self.kinds[..] {
            [only] => Ok(vec![only.encoder.encode_again(parts, rows)?]),
            _ => Ok(self.encode(parts, rows)),
        }
    }
}

impl KindEncoder {
    fn encode(&self, all_parts: &[Texts], rows: usize) -> BinaryArray {
        let mut keys = BinaryBuilder::with_capacity(rows, 0);
        let mut key = Vec::new();
        for row in 0..rows {
            key.clear();
            key.extend(self.place);
            let mut parts = all_parts[self.parts.clone()].iter().enumerate();
            let has_key = parts.all(|(position, part)| {
                (self.encoder.append(position, part.get(row), &mut key)).is_ok()
            });
            keys.append_option(has_key.then_some(&key));
        }
        keys.finish()
    }
}
