//! A party's OPRF values.

use crate::crypto::Block;

/// In no particular order, each with the key that it stands for.
pub struct Values {
    pub values: Vec<Block>,
    pub origins: Vec<u32>,
}

impl Values {
    pub fn in_key_order(&self) -> Vec<Block> {
        let mut ordered = vec![[0; 16]; self.values.len()];
        for (value, &origin) in self.values.iter().zip(&self.origins) {
            ordered[origin as usize] = *value;
        }
        ordered
    }
}
