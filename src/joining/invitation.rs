//! All that the organiser must remember: what it has offered, each guest's secret, and who has agreed.

use serde::{Deserialize, Serialize};

use super::code::{Code, GuestSecret};
use super::messages::{Refusal, Roster};
use super::offer::Offer;
use crate::config::{TermSheet, Terms};
use crate::crypto::random;
use crate::error::printable;
use crate::net::{Address, Fingerprint};

/// The organiser's saved state.
#[derive(Serialize, Deserialize)]
pub struct Invitation {
    terms: TermSheet,
    organiser: String,
    fingerprint: Fingerprint,
    relay: String,
    relay_secret: [u8; 32],
    /// In ring order.
    pub guests: Vec<InvitedGuest>,
}

/// One guest, and how far it has come.
#[derive(Serialize, Deserialize)]
pub struct InvitedGuest {
    pub name: String,
    pub secret: GuestSecret,
    /// Set once it has agreed.
    pub fingerprint: Option<Fingerprint>,
    pub has_roster: bool,
}

impl Invitation {
    pub fn new(terms: &Terms, organiser: &str, fingerprint: Fingerprint, relay: &Address) -> Self {
        let invite = |name: &String| InvitedGuest {
            name: name.clone(),
            secret: GuestSecret::generate(),
            fingerprint: None,
            has_roster: false,
        };
        let guests = terms.parties.iter().filter(|name| *name != organiser);
        Self {
            terms: terms.sheet(),
            organiser: organiser.to_owned(),
            fingerprint,
            relay: relay.to_string(),
            relay_secret: *random::secret(),
            guests: guests.map(invite).collect(),
        }
    }

    /// What keeps this invitation's codes from serving for the `wanted` one, if anything.
    pub fn difference(&self, wanted: &Self) -> Option<String> {
        if let Some(key) = self.terms.first_difference(&wanted.terms) {
            return Some(printable(&format!("ring.{key}")));
        }
        let has_same_names =
            self.organiser == wanted.organiser && self.names(|_| true) == wanted.names(|_| true);
        let parts = [
            ("the names", has_same_names),
            ("the relay", self.relay == wanted.relay),
            (
                "the organiser's key",
                self.fingerprint == wanted.fingerprint,
            ),
        ];
        let differing = parts.into_iter().find(|(_, is_same)| !is_same);
        differing.map(|(part, _)| part.to_owned())
    }

    pub fn code(&self, guest: usize, relay: &Address) -> Code {
        Code {
            relay: relay.clone(),
            organiser: self.fingerprint,
            secret: self.guests[guest].secret.clone(),
        }
    }

    pub fn offer(&self, guest: usize) -> Offer {
        Offer {
            terms: self.terms.clone(),
            organiser: self.organiser.clone(),
            guest: self.guests[guest].name.clone(),
        }
    }

    /// Whether this `key` may have the guest's place. A code serves the first key that uses it.
    pub fn check_key(&self, guest: usize, key: Fingerprint) -> Result<(), Refusal> {
        let has_key = |other: &InvitedGuest| other.fingerprint == Some(key);
        match self.guests[guest].fingerprint {
            Some(first) if first == key => Ok(()),
            Some(_) => Err(Refusal::CodeUsed),
            None if key == self.fingerprint || self.guests.iter().any(has_key) => {
                Err(Refusal::KeyTaken)
            }
            None => Ok(()),
        }
    }

    /// `None` until all have agreed.
    pub fn roster(&self, organiser_position: usize) -> Option<Roster> {
        let guests = self.guests.iter().map(|guest| guest.fingerprint);
        let mut fingerprints: Vec<_> = guests.collect::<Option<_>>()?;
        fingerprints.insert(organiser_position, self.fingerprint);
        Some(Roster {
            fingerprints,
            relay_secret: self.relay_secret,
        })
    }

    pub fn yet_to_agree(&self) -> Vec<String> {
        self.names(|guest| guest.fingerprint.is_none())
    }

    pub fn without_roster(&self) -> Vec<String> {
        self.names(|guest| !guest.has_roster)
    }

    fn names(&self, is_wanted: impl Fn(&InvitedGuest) -> bool) -> Vec<String> {
        let wanted = self.guests.iter().filter(|guest| is_wanted(guest));
        wanted.map(|guest| guest.name.clone()).collect()
    }
}
