//! A party's long-term Ed25519 key, and the fingerprint by which its neighbours pin it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use aws_lc_rs::signature::Ed25519KeyPair;
use base64::prelude::{BASE64_STANDARD, Engine};
use rustls::crypto::aws_lc_rs::sign::any_eddsa_type;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

#[derive(Clone)]
pub struct Identity {
    pub(super) key: Arc<CertifiedKey>,
    fingerprint: Fingerprint,
}

impl Identity {
    /// A new key, and its PKCS #8 PEM text.
    pub fn generate() -> (Self, Zeroizing<String>) {
        let der = Ed25519KeyPair::generate().and_then(|pair| pair.to_pkcs8v1());
        let der = der.expect("the operating system provides randomness");
        let base64 = Zeroizing::new(BASE64_STANDARD.encode(der.as_ref()));
        let pem = [
            "-----BEGIN PRIVATE KEY-----\n",
            &base64,
            "\n-----END PRIVATE KEY-----\n",
        ]
        .concat();
        let pem = Zeroizing::new(pem);
        (
            Self::from_pem(pem.as_bytes()).expect("a new key is valid"),
            pem,
        )
    }

    pub fn from_pem(pem: &[u8]) -> Option<Self> {
        let der = Zeroizing::new(PrivatePkcs8KeyDer::from_pem_slice(pem).ok()?);
        let signer = any_eddsa_type(&der).ok()?;
        let public_key = signer.public_key()?.to_vec();
        let fingerprint = Fingerprint::of(&public_key);
        Some(Self {
            key: Arc::new(CertifiedKey::new(vec![public_key.into()], signer)),
            fingerprint,
        })
    }

    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }
}

/// SHA-256 of a public key's DER `SubjectPublicKeyInfo`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub(super) fn of(public_key: &[u8]) -> Self {
        Self(Sha256::digest(public_key).into())
    }
}

impl FromStr for Fingerprint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut bytes = [0; 32];
        match text.trim().to_ascii_lowercase().strip_prefix("sha256:") {
            Some(digits) if hex::decode_to_slice(digits, &mut bytes).is_ok() => Ok(Self(bytes)),
            // The text is not repeated: people paste private keys here by mistake.
            _ => Err(
                "a fingerprint is \"sha256:\" and 64 hex digits; its owner gets it from \
                      `ringpsi keygen --show KEY`"
                    .to_owned(),
            ),
        }
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Fingerprint> for String {
    fn from(fingerprint: Fingerprint) -> Self {
        fingerprint.to_string()
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "sha256:{}", hex::encode(self.0))
    }
}
