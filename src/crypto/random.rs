//! Fresh randomness from the operating system, the only source of secrets.
//!
//! Only the top of a run draws from it. Roles and primitives are handed what was drawn.

use curve25519_dalek::Scalar;
use zeroize::Zeroizing;

pub fn secret<const N: usize>() -> Zeroizing<[u8; N]> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(&mut *bytes).expect("the operating system provides randomness");
    bytes
}

pub fn scalar() -> Zeroizing<Scalar> {
    Zeroizing::new(Scalar::from_bytes_mod_order_wide(&secret()))
}
