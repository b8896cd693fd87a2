//! What the organiser and a guest say to each other.
//!
//! Every connection starts afresh with the [`Offer`], so either end may stop at any point.
//!
//! ```text
//! organiser                  guest
//!     Offer          ──►
//!                    ◄──     Considering, and it closes; or Agreed
//!     Refused, or
//!     Waiting …      ──►
//!     Roster         ──►
//!                    ◄──     Saved
//!     Finished       ──►
//! ```

use serde::{Deserialize, Serialize};

use super::code::Code;
use super::offer::Offer;
use crate::crypto::hash::Hash;
use crate::crypto::signature::{Signature, VerifyingKey};
use crate::net::{Endpoint, Fingerprint, Identity, Relay, RelaySecret};

/// A message from the organiser.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum ToGuest {
    Offer(Offer),
    Refused(Refusal),
    /// The guests that have yet to agree. It also serves as a heartbeat.
    Waiting(Vec<String>),
    Roster(Roster),
    Finished,
}

/// A message from a guest.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum ToOrganiser {
    /// Its operator is being shown the terms, which may take days.
    Considering,
    Agreed(Consent),
    /// It has written its node file.
    Saved,
}

/// Why the organiser does not take a guest's key.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Refusal {
    /// Another key has joined with this code.
    CodeUsed,
    /// Another party has this key.
    KeyTaken,
}

/// What a guest gets once all have agreed.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Roster {
    /// In ring order.
    pub fingerprints: Vec<Fingerprint>,
    pub relay_secret: [u8; 32],
}

impl Roster {
    /// The ring's relay, for a party that reaches it at `endpoint`.
    pub fn relay(&self, endpoint: &Endpoint) -> Relay {
        Relay {
            endpoint: endpoint.clone(),
            secret: RelaySecret::from_bytes(self.relay_secret),
        }
    }
}

/// A guest's own key, and its signature on the offer.
///
/// Without the signature, whoever found a used code could name the guest's key and collect the roster.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Consent {
    pub key: VerifyingKey,
    pub signature: Signature,
}

impl Consent {
    pub fn sign(offer: &Offer, code: &Code, identity: &Identity) -> Self {
        let key = identity.signing_key();
        Self {
            key: key.verifying_key(),
            signature: key.sign(&statement(offer, code)),
        }
    }

    /// The key's fingerprint, if it has signed this offer for this code.
    pub fn signer(&self, offer: &Offer, code: &Code) -> Option<Fingerprint> {
        let statement = statement(offer, code);
        VerifyingKey::has_signed(Some(self.key), &statement, Some(self.signature))
            .then(|| self.key.fingerprint())
    }
}

/// It covers the organiser's key, so that whoever swaps that in a code cannot pass the consent on.
fn statement(offer: &Offer, code: &Code) -> Hash {
    let offer = serde_json::to_vec(offer).expect("an offer is plain data");
    code.secret
        .hash("consent", &[&code.organiser.0[..], &offer].concat())
}
