//! The ring code: a short hash of the terms and the roster, which people compare by voice.

use data_encoding::BASE32_NOPAD;
use sha2::{Digest, Sha256};

use super::terms::Terms;
use crate::records::Rule;

/// Codes outlive wire versions, so this hash has a prefix of its own.
const HASH_PREFIX: &str = "ringpsi ring code 1\n";

/// An organiser may try many keys to give two rings one code. With 160 bits, that takes 2^80 tries.
const CODE_BYTES: usize = 20;
const GROUP_LENGTH: usize = 4;

/// What to say wherever a new ring's code is shown.
pub const RING_CODE_ADVICE: &str = "before any run, compare the ring code with every other party, \
    by telephone or in a meeting. Otherwise whoever set up the ring could play one of the parties \
    itself, and learn its overlap with the rest";

impl Terms {
    /// Eight groups of four characters, or `None` without a roster.
    pub(crate) fn ring_code(&self) -> Option<String> {
        let roster = self.roster.as_ref()?;
        let mut lasting = self.clone();
        lasting.label = None;
        // A party fills in the default rule for each column that it names.
        if lasting.normalize.iter().all(|rule| *rule == Rule::Text) {
            lasting.normalize.clear();
        }
        let text = serde_json::to_string(&(lasting.sheet(), roster)).expect("terms are plain data");
        let hash = Sha256::new_with_prefix(HASH_PREFIX)
            .chain_update(text)
            .finalize();
        let letters = BASE32_NOPAD.encode(&hash[..CODE_BYTES]).to_lowercase();
        let starts = (0..letters.len()).step_by(GROUP_LENGTH);
        let groups = starts.map(|start| &letters[start..start + GROUP_LENGTH]);
        Some(Vec::from_iter(groups).join("-"))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::config::Reveal;
    use crate::net::Fingerprint;
    use crate::protocol::Protocol;

    fn roster(bytes: [u8; 3]) -> [Fingerprint; 3] {
        bytes.map(|byte| Fingerprint([byte; 32]))
    }

    fn ring() -> Terms {
        Terms::new(["bank", "telco", "retail"])
            .protocol(Protocol::Vole)
            .fingerprints(roster([1, 2, 3]))
    }

    /// The values were computed with Python's hashlib, base64 and json.
    #[test]
    fn codes_are_the_same_in_every_release() {
        assert_eq!(
            ring().ring_code().unwrap(),
            "arke-egre-ik2c-ms7f-xehn-2giw-covg-4vol"
        );
        let sums = ring().sum("retail", "spend").min_count(100).pad_to(5000);
        let terms = sums.normalize([Rule::Email]);
        assert_eq!(
            terms.ring_code().unwrap(),
            "kn5i-3mlf-sifo-jfqc-xdpu-moba-z36p-c7yy"
        );
        let terms = ring().reveal(Reveal::All).at_least(2).holders(true);
        assert_eq!(
            terms.ring_code().unwrap(),
            "epqe-h5hj-giu2-nuxg-udne-6wm2-quyq-tybx"
        );
        let terms = ring().key("email").key("last:name+born:date");
        assert_eq!(
            terms.ring_code().unwrap(),
            "64lb-wvlw-skg2-jhpa-mqi2-un53-bjyo-sdce"
        );
    }

    #[test]
    fn a_partys_own_flags_and_spelt_out_defaults_leave_the_code_alone() {
        let code = ring().ring_code();
        assert_eq!(ring().label("2027-03").ring_code(), code);
        assert_eq!(ring().for_key_columns(1).ring_code(), code);
        assert_eq!(ring().for_key_columns(3).ring_code(), code);
        assert_eq!(
            ring().sum("3", "spend").ring_code(),
            ring().sum("retail", "spend").decimals(2).ring_code()
        );
    }

    #[test]
    fn every_other_term_and_every_key_changes_the_code() {
        let rings = [
            ring(),
            ring().fingerprints(roster([1, 2, 4])),
            ring().fingerprints(roster([1, 3, 2])),
            Terms {
                parties: ["bank", "retail", "telco"].map(String::from).into(),
                ..ring()
            },
            ring().protocol(Protocol::Okvs),
            ring().reveal(Reveal::All),
            ring().reveal(Reveal::Count),
            ring().reveal(Reveal::Count).min_count(5),
            ring().normalize([Rule::Email]),
            ring().normalize([Rule::Email, Rule::Text]),
            ring().key("email"),
            ring().key("email:text"),
            ring().key("email").key("phone"),
            ring().key("email+phone"),
            ring().pad_to(1000),
            ring().at_least(2),
            ring().at_least(2).holders(true),
            ring().sum("retail", "spend"),
            ring().sum("bank", "spend"),
            ring().sum("bank", "spend").decimals(3),
        ];
        let codes = BTreeSet::from_iter(rings.iter().map(Terms::ring_code));
        assert_eq!(codes.len(), rings.len());
        assert_eq!(Terms::new(["bank", "telco"]).ring_code(), None);
    }
}
