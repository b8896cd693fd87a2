//! Diffie-Hellman on Ristretto, which gives any two parties a seed without a link between them.

use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::IsIdentity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use zeroize::Zeroizing;

use super::hash::{Label, Scope};
use super::{Seed, random};

pub const POINT_BYTES: usize = 32;

/// Decodes a peer's point. The identity is refused, since all its multiples are known.
pub fn decode_point(bytes: &[u8]) -> Option<RistrettoPoint> {
    let point = CompressedRistretto::from_slice(bytes).ok()?.decompress()?;
    (!point.is_identity()).then_some(point)
}

/// A party's key for one run.
pub struct PairKey {
    secret: Zeroizing<Scalar>,
}

impl PairKey {
    pub fn generate() -> Self {
        Self {
            secret: random::scalar(),
        }
    }

    pub fn public(&self) -> [u8; POINT_BYTES] {
        RistrettoPoint::mul_base(&self.secret).compress().to_bytes()
    }

    /// The seed that this party shares with the owner of `theirs`.
    pub fn seed_with(&self, theirs: &RistrettoPoint, scope: &Scope, label: Label) -> Seed {
        let shared = Zeroizing::new(theirs * *self.secret);
        let shared = Zeroizing::new(shared.compress());
        scope.seed(label, &[shared.as_bytes()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_of_the_keys_2_and_3_is_the_hash_of_6_times_the_base_point() {
        let [two, three] = [2_u8, 3].map(|secret| PairKey {
            secret: Zeroizing::new(secret.into()),
        });
        for (own, other) in [(&two, &three), (&three, &two)] {
            let seed = own.seed_with(
                &decode_point(&other.public()).unwrap(),
                &Scope::of_run(b"run"),
                Label::MatrixMask,
            );
            assert_eq!(hex::encode(*seed), "f9f6305a56ff6d962ae08c81671ee146");
        }
        assert_ne!(PairKey::generate().public(), PairKey::generate().public());
    }
}
