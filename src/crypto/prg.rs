//! AES-CTR, which stretches one seed into many separate streams.

use super::backend::Aes;
use super::{Block, random};

/// Names one stream of a seed. It fills the upper half of the counter, so streams never overlap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stream {
    pub block: usize,
    pub column: usize,
}

pub struct Prg(Aes);

impl Prg {
    pub fn new(seed: &Block) -> Self {
        Self(Aes::new(seed))
    }

    /// A generator whose seed nobody else knows.
    pub fn private() -> Self {
        Self::new(&random::secret())
    }

    /// XORs the start of `stream` into `bytes`.
    pub fn xor_into(&self, stream: Stream, bytes: &mut [u8]) {
        let half = |number| u64::from(u32::try_from(number).expect("shapes keep these in 32 bits"));
        let nonce = half(stream.block) << 32 | half(stream.column);
        self.0.xor_keystream(nonce, bytes);
    }
}
