//! TLS 1.3's AES-128-GCM from `ring`, which is twice as fast as AWS-LC's on CPUs that have VAES but
//! no AVX-512. rustls has the same behind its `ring` feature, but with that on beside `aws_lc_rs`, a
//! program that links this crate would lose its default provider and panic.

use std::sync::LazyLock;

use ring::aead::{self, Aad, LessSafeKey, UnboundKey};
use rustls::crypto::CipherSuiteCommon;
use rustls::crypto::aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256;
use rustls::crypto::cipher::{
    AeadKey, InboundOpaqueMessage, InboundPlainMessage, Iv, MessageDecrypter, MessageEncrypter,
    Nonce, OutboundOpaqueMessage, OutboundPlainMessage, PrefixedPayload, Tls13AeadAlgorithm,
    UnsupportedOperationError, make_tls13_aad,
};
use rustls::{
    ConnectionTrafficSecrets, ContentType, Error, ProtocolVersion, SupportedCipherSuite,
    Tls13CipherSuite,
};

const TAG_BYTES: usize = 16;

/// rustls's own suite, with only the cipher replaced.
pub fn aes_128_gcm_sha256() -> SupportedCipherSuite {
    static SUITE: LazyLock<Tls13CipherSuite> = LazyLock::new(|| {
        let stock = TLS13_AES_128_GCM_SHA256
            .tls13()
            .expect("it is a suite of TLS 1.3");
        Tls13CipherSuite {
            common: CipherSuiteCommon { ..stock.common },
            aead_alg: &Algorithm,
            quic: None,
            ..*stock
        }
    });
    SupportedCipherSuite::Tls13(&SUITE)
}

struct Algorithm;

impl Tls13AeadAlgorithm for Algorithm {
    fn encrypter(&self, key: AeadKey, iv: Iv) -> Box<dyn MessageEncrypter> {
        Direction::boxed(&key, iv)
    }

    fn decrypter(&self, key: AeadKey, iv: Iv) -> Box<dyn MessageDecrypter> {
        Direction::boxed(&key, iv)
    }

    fn key_len(&self) -> usize {
        aead::AES_128_GCM.key_len()
    }

    fn extract_keys(
        &self,
        _: AeadKey,
        _: Iv,
    ) -> Result<ConnectionTrafficSecrets, UnsupportedOperationError> {
        Err(UnsupportedOperationError)
    }
}

/// Protects the records that travel one way, as in RFC 8446, sections 5.2 and 5.3.
struct Direction {
    key: LessSafeKey,
    iv: Iv,
}

impl Direction {
    fn boxed(key: &AeadKey, iv: Iv) -> Box<Self> {
        let key = UnboundKey::new(&aead::AES_128_GCM, key.as_ref())
            .expect("rustls derives `key_len` bytes");
        Box::new(Self {
            key: LessSafeKey::new(key),
            iv,
        })
    }

    /// rustls counts the records, and changes keys before the count could repeat.
    fn nonce(&self, record: u64) -> aead::Nonce {
        aead::Nonce::assume_unique_for_key(Nonce::new(&self.iv, record).0)
    }
}

impl MessageEncrypter for Direction {
    fn encrypt(
        &mut self,
        plain: OutboundPlainMessage<'_>,
        record: u64,
    ) -> Result<OutboundOpaqueMessage, Error> {
        let length = self.encrypted_payload_len(plain.payload.len());
        let mut body = PrefixedPayload::with_capacity(length);
        body.extend_from_chunks(&plain.payload);
        body.extend_from_slice(&[plain.typ.into()]);
        let tag = self.key.seal_in_place_separate_tag(
            self.nonce(record),
            Aad::from(make_tls13_aad(length)),
            body.as_mut(),
        );
        body.extend_from_slice(tag.or(Err(Error::EncryptError))?.as_ref());
        Ok(OutboundOpaqueMessage::new(
            ContentType::ApplicationData,
            ProtocolVersion::TLSv1_2,
            body,
        ))
    }

    fn encrypted_payload_len(&self, plain_length: usize) -> usize {
        plain_length + size_of::<u8>() + TAG_BYTES
    }
}

impl MessageDecrypter for Direction {
    fn decrypt<'a>(
        &mut self,
        mut sealed: InboundOpaqueMessage<'a>,
        record: u64,
    ) -> Result<InboundPlainMessage<'a>, Error> {
        let header = Aad::from(make_tls13_aad(sealed.payload.len()));
        let opened = self
            .key
            .open_in_place(self.nonce(record), header, &mut sealed.payload);
        let length = opened.or(Err(Error::DecryptError))?.len();
        sealed.payload.truncate(length);
        sealed.into_tls13_unpadded_message()
    }
}

#[cfg(test)]
mod tests {
    use rustls::crypto::cipher::OutboundChunks;

    use super::*;
    use crate::testing::noise;

    #[test]
    fn records_equal_those_of_the_stock_suite_and_resist_change() {
        let stock = TLS13_AES_128_GCM_SHA256.tls13().unwrap().aead_alg;
        let iv = || Iv::from([3; 12]);
        for (record, length) in [(0, 0), (1, 1), (1 << 23, 16_384)] {
            let content = noise(record, length);
            let seal = |mut encrypter: Box<dyn MessageEncrypter>| {
                let payload = OutboundChunks::from(&content[..]);
                let plain = OutboundPlainMessage {
                    typ: ContentType::Handshake,
                    version: ProtocolVersion::TLSv1_3,
                    payload,
                };
                encrypter.encrypt(plain, record).unwrap().encode()
            };
            let sealed = seal(Algorithm.encrypter(key(), iv()));
            assert_eq!(sealed, seal(stock.encrypter(key(), iv())));

            let open = |mut body: Vec<u8>, record| {
                let sealed = InboundOpaqueMessage::new(
                    ContentType::ApplicationData,
                    ProtocolVersion::TLSv1_2,
                    &mut body,
                );
                Algorithm
                    .decrypter(key(), iv())
                    .decrypt(sealed, record)
                    .map(|plain| (plain.typ, plain.payload.to_vec()))
            };
            let mut body = sealed[5..].to_vec();
            assert_eq!(
                open(body.clone(), record),
                Ok((ContentType::Handshake, content.clone()))
            );
            assert_eq!(open(body.clone(), record + 1), Err(Error::DecryptError));
            assert_eq!(open(body[..3].to_vec(), record), Err(Error::DecryptError));
            body[0] ^= 1;
            assert_eq!(open(body, record), Err(Error::DecryptError));
        }
    }

    /// rustls makes keys of 16 bytes only by deriving them.
    fn key() -> AeadKey {
        let hkdf = TLS13_AES_128_GCM_SHA256.tls13().unwrap().hkdf_provider;
        rustls::internal::derive_traffic_key(
            &*hkdf.extract_from_secret(None, b"secret"),
            &Algorithm,
        )
    }
}
