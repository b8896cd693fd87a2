//! The secret from which a ring derives its tokens at the relay.

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::hmac;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use zeroize::Zeroizing;

use super::RelayToken;
use crate::crypto::random;
use crate::net::codec;

/// Keeps strangers from taking a link's place at the relay. Identity rests on the pinned keys.
#[derive(Clone, PartialEq)]
pub struct RelaySecret(Zeroizing<[u8; 32]>);

impl RelaySecret {
    pub fn generate() -> Self {
        Self(random::secret())
    }

    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    pub fn to_hex(&self) -> Zeroizing<String> {
        Zeroizing::new(hex::encode(self.expose()))
    }

    /// The token of the link from `party` to its `successor`. Their order tells apart the two links
    /// of a ring of two.
    pub fn token(&self, party: &str, successor: &str) -> RelayToken {
        let key = hmac::Key::new(hmac::HMAC_SHA256, self.expose());
        let tag = hmac::sign(&key, &codec::encode(&("ringpsi link", party, successor)));
        RelayToken(tag.as_ref().try_into().expect("SHA-256 gives 32 bytes"))
    }
}

impl FromStr for RelaySecret {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut secret = Self::from_bytes([0; 32]);
        hex::decode_to_slice(text.trim(), &mut *secret.0).map_err(|_| {
            "the relay's secret is 64 hex digits in quotes, the same at every party; \
             `openssl rand -hex 32` makes one"
        })?;
        Ok(secret)
    }
}

impl<'de> Deserialize<'de> for RelaySecret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // serde's own error would quote a value that is no string.
        let text = Zeroizing::new(String::deserialize(deserializer).unwrap_or_default());
        text.parse().map_err(D::Error::custom)
    }
}

impl fmt::Debug for RelaySecret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("RelaySecret(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Releases that derive other tokens would never meet.
    #[test]
    fn a_token_has_its_pinned_bytes() {
        let RelayToken(token) = RelaySecret::from_bytes([7; 32]).token("bank", "telco");
        assert_eq!(
            hex::encode(token),
            "518e46e89738e72f4c1a7728bf2dfe0475b1f6e783c4335be6fbb7659a874f1f"
        );
    }
}
