//! Byte strings, combined without a branch. The compiler vectorises these loops.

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

/// Copies `source` over `target` if `mask` is all ones, and not if it is zero, without a branch.
pub fn select(target: &mut [u8], source: &[u8], mask: u8) {
    assert_eq!(target.len(), source.len());
    for (target, source) in target.iter_mut().zip(source) {
        *target ^= (*target ^ source) & mask;
    }
}
