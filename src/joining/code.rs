//! An invitation's code: where to meet the organiser, how to know it, and one guest's secret.

use std::fmt;
use std::str::FromStr;

use data_encoding::BASE32_NOPAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::config::key_file;
use crate::crypto::hash::Hash;
use crate::crypto::random;
use crate::error::{Error, Result};
use crate::net::{Address, Fingerprint, Identity};

const PREFIX: &str = "ringpsi";

/// Covers the code's content, all that is derived from it, and the messages.
const VERSION: u8 = 1;
const CHECKSUM_BYTES: usize = 4;

/// All that a guest needs to join. Whoever has it can take that guest's place.
#[derive(Clone)]
pub struct Code {
    pub relay: Address,
    pub organiser: Fingerprint,
    pub secret: GuestSecret,
}

/// The 128 bits that the organiser shares with one guest.
#[derive(Clone, Serialize, Deserialize)]
pub struct GuestSecret([u8; 16]);

impl GuestSecret {
    pub fn generate() -> Self {
        Self(*random::secret())
    }

    /// Brings the two together at the relay, which sees it.
    pub fn token(&self) -> Hash {
        self.hash("token", &[])
    }

    /// The guest's key in TLS. It proves the secret, and keeps the guest's own key out of the handshake.
    pub fn tls_identity(&self) -> Identity {
        key_file::from_seed(&self.hash("TLS key", &[]))
    }

    /// A value for one `purpose`, which shows nothing of the secret or of the other values.
    pub fn hash(&self, purpose: &str, content: &[u8]) -> Hash {
        Sha256::new_with_prefix(format!("ringpsi invitation {VERSION}: {purpose}\n"))
            .chain_update(self.0)
            .chain_update(content)
            .finalize()
            .into()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut content = vec![VERSION];
        content.extend(self.secret.0);
        content.extend(self.organiser.0);
        content.extend(self.relay.to_string().bytes());
        formatter.write_str(&spell(&content))
    }
}

/// Writes any content as one word of letters and digits, with its checksum.
pub fn spell(content: &[u8]) -> String {
    let bytes = [content, &checksum(content)].concat();
    format!("{PREFIX}{}", BASE32_NOPAD.encode(&bytes).to_lowercase())
}

fn checksum(content: &[u8]) -> [u8; CHECKSUM_BYTES] {
    crc32fast::hash(content).to_le_bytes()
}

// No error quotes the text, which may be most of a secret.
impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // Mail programs break long words, and people change their case or copy the name before them.
        let text = text.to_ascii_lowercase();
        let mut words = Vec::from_iter(text.split_whitespace());
        if words.get(1).is_some_and(|word| word.starts_with(PREFIX)) {
            words.remove(0);
        }
        let word = words.concat();
        let letters = word.strip_prefix(PREFIX).ok_or_else(|| {
            Error::config("this is not a code from `ringpsi invite`")
                .with_hint(format!("give the long word that starts with {PREFIX:?}"))
        })?;
        let damaged = || {
            Error::config("the code is mistyped or cut short")
                .with_hint("copy it again, whole, from the organiser's message")
        };
        let bytes = BASE32_NOPAD.decode(letters.to_ascii_uppercase().as_bytes());
        let bytes = bytes.map_err(|_| damaged())?;
        let (content, sum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        if *sum != checksum(content) {
            return Err(damaged());
        }
        match content.split_first().ok_or_else(damaged)? {
            (&VERSION, fields) => Self::from_fields(fields).ok_or_else(damaged),
            (version, _) => Err(Error::config(format!(
                "the code has version {version}, and this release reads version {VERSION}"
            ))
            .with_hint("install the same release of ringpsi as the organiser")),
        }
    }
}

impl Code {
    fn from_fields(fields: &[u8]) -> Option<Self> {
        let (secret, rest) = fields.split_first_chunk()?;
        let (organiser, relay) = rest.split_first_chunk()?;
        Some(Self {
            relay: str::from_utf8(relay).ok()?.parse().ok()?,
            organiser: Fingerprint(*organiser),
            secret: GuestSecret(*secret),
        })
    }
}
