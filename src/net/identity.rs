//! A party's long-term Ed25519 key, its signatures, and the fingerprint by which others pin it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, UnparsedPublicKey};
use base64::prelude::{BASE64_STANDARD, Engine};
use rustls::SignatureScheme;
use rustls::crypto::aws_lc_rs::sign::any_eddsa_type;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::crypto::hash::Hash;
use crate::error::Error;

/// Starts all that a party signs outside TLS, where every signed text starts with 64 spaces.
const SIGNED_PREFIX: &[u8] = b"ringpsi statement ";

/// What stands before an Ed25519 key in its DER `SubjectPublicKeyInfo` (RFC 8410).
const KEY_INFO_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

/// A party's long-term Ed25519 key, with which it proves who it is to the whole ring.
#[derive(Clone)]
pub struct Identity {
    pub(super) key: Arc<CertifiedKey>,
    public: VerifyingKey,
}

impl Identity {
    /// A new key that is stored nowhere. `ringpsi keygen` makes one that lasts.
    pub fn generate() -> Self {
        Self::generate_with_pem().0
    }

    pub(crate) fn generate_with_pem() -> (Self, Zeroizing<String>) {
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

    /// The key in the text of a key file.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config), unless it is an Ed25519 private key in PKCS #8 PEM.
    pub fn from_pem(pem: impl AsRef<[u8]>) -> Result<Self, Error> {
        let pem = pem.as_ref();
        let parse = || {
            let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
            let der = Zeroizing::new(PrivatePkcs8KeyDer::from_pem_slice(pem).ok()?);
            let signer = any_eddsa_type(&der).ok()?;
            let key_info = signer.public_key()?.to_vec();
            Some(Self {
                public: VerifyingKey(key_info.strip_prefix(KEY_INFO_PREFIX)?.try_into().ok()?),
                key: Arc::new(CertifiedKey::new(vec![key_info.into()], signer)),
            })
        };
        parse().ok_or_else(|| Error::config("this is not an Ed25519 private key in PKCS #8 PEM"))
    }

    /// What the other parties must be told of this key.
    pub fn fingerprint(&self) -> Fingerprint {
        self.public.fingerprint()
    }

    pub(crate) fn verifying_key(&self) -> VerifyingKey {
        self.public
    }

    pub(crate) fn sign(&self, statement: &Hash) -> Signature {
        let signer = self.key.key.choose_scheme(&[SignatureScheme::ED25519]);
        let signed =
            signer.and_then(|signer| signer.sign(&[SIGNED_PREFIX, statement].concat()).ok());
        Signature(bytemuck::pod_read_unaligned(
            &signed.expect("an Ed25519 key signs anything"),
        ))
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Identity({})", self.fingerprint())
    }
}

/// In halves, because serde stops at arrays of 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signature([[u8; 32]; 2]);

/// The public half of an [`Identity`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VerifyingKey([u8; 32]);

impl VerifyingKey {
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&[KEY_INFO_PREFIX, &self.0].concat())
    }

    /// Whether a party has signed `statement`. One without a key has nothing to sign with.
    pub fn vouches(key: Option<Self>, statement: &Hash, signature: Option<Signature>) -> bool {
        match (key, signature) {
            (Some(Self(key)), Some(Signature(halves))) => UnparsedPublicKey::new(&ED25519, key)
                .verify(&[SIGNED_PREFIX, statement].concat(), halves.as_flattened())
                .is_ok(),
            (key, signature) => key.is_none() && signature.is_none(),
        }
    }
}

/// Names an [`Identity`]: SHA-256 of its public key in DER, written as `sha256:` and 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub(super) fn of(public_key: &[u8]) -> Self {
        Self(Sha256::digest(public_key).into())
    }
}

impl FromStr for Fingerprint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut bytes = [0; 32];
        match text.trim().to_ascii_lowercase().strip_prefix("sha256:") {
            Some(digits) if hex::decode_to_slice(digits, &mut bytes).is_ok() => Ok(Self(bytes)),
            // The text is not repeated: people paste private keys here by mistake.
            _ => Err(Error::config(
                "a fingerprint is \"sha256:\" and 64 hex digits; its owner gets it from \
                 `ringpsi keygen --show KEY`",
            )),
        }
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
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
