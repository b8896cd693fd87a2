//! Hashes, the PRF, the PRG and the kernels under them. Nothing here knows about parties or links.

pub mod backend;
pub mod field;
pub mod hash;
pub mod pair;
pub mod prf;
pub mod prg;
pub mod random;

use zeroize::Zeroizing;

/// One AES block.
pub type Block = [u8; 16];

/// A 128-bit key, wiped when dropped.
pub type Seed = Zeroizing<Block>;

/// XORs `source` into `target`.
pub fn xor(target: &mut [u8], source: &[u8]) {
    xor_masked(target, source, u8::MAX);
}

/// XORs `source` into `target` if `mask` is all ones, and not if it is zero, without a branch.
pub fn xor_masked(target: &mut [u8], source: &[u8], mask: u8) {
    assert_eq!(target.len(), source.len());
    for (target, source) in target.iter_mut().zip(source) {
        *target ^= source & mask;
    }
}

/// All ones if bit `index` of `bits` is set, else zero. The optimiser cannot turn it into a branch.
pub fn bit_mask(bits: &[u8], index: usize) -> u8 {
    let bit = subtle::Choice::from((bits[index / 8] >> (index % 8)) & 1);
    bit.unwrap_u8().wrapping_neg()
}

/// The same for bit `index` of a word.
#[inline]
pub fn word_mask(bits: u128, index: usize) -> u128 {
    u128::from(subtle::Choice::from((bits >> index) as u8 & 1).unwrap_u8()).wrapping_neg()
}

/// The first 16 of `bytes`, little-endian.
#[inline]
pub fn word(bytes: &[u8]) -> u128 {
    u128::from_le_bytes(*bytes.first_chunk().expect("a word has 16 bytes"))
}

/// XORs the words of `source` into `target`.
pub fn xor_words(target: &mut [u128], source: &[u128]) {
    xor(
        bytemuck::cast_slice_mut(target),
        bytemuck::cast_slice(source),
    );
}

/// Copies `source` over `target` if `mask` is all ones, and not if it is zero, without a branch.
pub fn select(target: &mut [u8], source: &[u8], mask: u8) {
    assert_eq!(target.len(), source.len());
    for (target, source) in target.iter_mut().zip(source) {
        *target ^= (*target ^ source) & mask;
    }
}
