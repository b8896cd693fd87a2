//! One hash of all that an input brings to a run, in the order of its rows.

use sha2::{Digest, Sha256};

use super::row_keys::RowKeys;

/// The hash of all rows' keys and values. It does not depend on how the rows are cut into batches.
pub(super) struct InputDigest {
    keys: Sha256,
    values: Option<Sha256>,
}

impl InputDigest {
    /// The same rows give other values for a key unless it `adds_repeats`, so that counts too.
    pub fn new(has_values: bool, adds_repeats: bool) -> Self {
        Self {
            keys: Sha256::new(),
            values: has_values.then(|| Sha256::new_with_prefix([u8::from(adds_repeats)])),
        }
    }

    pub fn update(&mut self, batch: &RowKeys) {
        self.keys.update(batch.hashes().as_flattened());
        if let Some(values) = &mut self.values {
            let mut bytes = Vec::new();
            batch.values().encode(&mut bytes);
            values.update(bytes);
        }
    }

    pub fn finish(mut self) -> [u8; 32] {
        if let Some(values) = self.values {
            self.keys.update(values.finalize());
        }
        self.keys.finalize().into()
    }
}
