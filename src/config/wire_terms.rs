//! The terms as parties compare and sign them. The numbers here are part of the wire version.

use super::terms::Terms;
use crate::net::{Term, codec};
use crate::protocol::Salt;
use crate::records::table_versions;

/// What a ring is formed for. All parties must agree on it.
#[derive(Clone, Copy)]
pub enum Task {
    Intersect = 0,
    Oprf = 1,
    Check = 2,
}

impl Terms {
    /// The salt that assigns keys to shards. Outsiders cannot guess a roster, and a new label gives a
    /// new assignment.
    pub(crate) fn salt(&self) -> Salt {
        let terms = self.on_the_wire(Task::Intersect).into_iter();
        let codes = Vec::from_iter(terms.map(|term| (term.id, term.code)));
        Salt::new(&codec::encode(&(&self.parties, codes, &self.roster)))
    }

    /// The terms that neighbours compare. The order of the parties is sent apart from them, and the
    /// hello checks the roster.
    pub(crate) fn on_the_wire(&self, task: Task) -> Vec<Term> {
        let [protocol, reveal, keys, pad_to, label] = self
            .settings()
            .map(|(key, value)| (format!("ring.{key}"), value));
        let command = match task {
            Task::Intersect => "`run`",
            Task::Oprf => "the OPRF alone",
            Task::Check => "`check --connect`",
        };
        let term = |id, code, (setting, value)| Term {
            id,
            code,
            setting,
            value,
        };
        let mut terms = vec![
            term(1, vec![self.protocol as u8], protocol),
            term(2, vec![self.reveal as u8], reveal),
            term(3, self.key_code(), keys),
            term(4, self.pad_to.unwrap_or(0).to_le_bytes().into(), pad_to),
            term(
                5,
                vec![task as u8],
                ("the command".to_owned(), command.to_owned()),
            ),
        ];
        // Parties whose tables differ would give some values different keys, and miss those in silence.
        let tables = [(6, "Unicode"), (7, "the phone numbering plans")];
        let versions = table_versions(&self.key_rules().of_parts());
        for ((id, table), version) in tables.into_iter().zip(versions) {
            let words = |version: &str| {
                (
                    format!("the release's version of {table}"),
                    version.to_owned(),
                )
            };
            terms.extend(version.map(|version| term(id, version.into(), words(version))));
        }
        terms.extend(self.label.clone().map(|text| term(8, text.into(), label)));
        // Each is left out unless it is set, so that older terms keep their salt.
        for (key, value) in self.tally_settings() {
            let (id, code) = self.tally_code(key);
            terms.push(term(id, code, (format!("ring.{key}"), value)));
        }
        terms
    }

    fn key_code(&self) -> Vec<u8> {
        /// No rule has this number, so named keys never pass for a list of rules.
        const NAMED: u8 = 255;
        match self.keys[..] {
            [] => self.normalize.iter().map(|rule| *rule as u8).collect(),
            _ => codec::encode(&(NAMED, self.spelt_keys())),
        }
    }

    fn tally_code(&self, key: &str) -> (u8, Vec<u8>) {
        let sums = Vec::from_iter(self.sums.iter().map(ToString::to_string));
        match key {
            "at_least" => (9, codec::encode(&self.at_least)),
            "holders" => (10, Vec::new()),
            "sums" => (11, codec::encode(&sums)),
            "decimals" => (12, codec::encode(&self.sum_decimals())),
            "min_count" => (13, codec::encode(&self.min_count)),
            _ => unreachable!("each of a tally's terms has a number"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::records::Rule;

    #[test]
    fn the_tables_that_the_rules_use_are_terms() {
        let tables = |rules: &[Rule]| -> Vec<_> {
            let terms = Terms::new(["a", "b"])
                .normalize(rules.to_vec())
                .on_the_wire(Task::Intersect);
            terms
                .into_iter()
                .skip(5)
                .map(|term| (term.id, term.code))
                .collect()
        };
        assert_eq!(tables(&[Rule::Exact, Rule::Number]), []);
        assert_eq!(tables(&[Rule::Phone]), [(7, b"9.0.42".to_vec())]);
        assert_eq!(
            tables(&[Rule::Phone, Rule::Text]),
            [(6, b"18.0".to_vec()), (7, b"9.0.42".to_vec())]
        );
    }
}
