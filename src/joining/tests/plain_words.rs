use std::collections::BTreeSet;

use super::assert_mentions;
use crate::config::{Reveal, Terms};
use crate::protocol::Protocol;
use crate::records::Rule;

fn ring() -> Terms {
    Terms::new(["bank", "telco", "retail"]).protocol(Protocol::Vole)
}

#[test]
fn every_term_shows_in_the_words_and_survives_the_sheet() {
    let rings = [
        ring(),
        Terms::new(["bank", "retail", "telco"]).protocol(Protocol::Vole),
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
        ring().label("2027-03"),
        ring().at_least(2),
        ring().at_least(2).holders(true),
        ring().sum("retail", "spend").decimals(2),
        ring().sum("bank", "spend").decimals(2),
        ring().sum("bank", "spend").decimals(3),
    ];
    let words = BTreeSet::from_iter(rings.iter().map(Terms::in_plain_words));
    assert_eq!(words.len(), rings.len());
    for terms in rings {
        assert_eq!(terms.sheet().terms(), Ok(terms));
    }
}

#[test]
fn the_words_name_those_who_must_not_collude() {
    let any = "bank must not collude with any other party";
    let last = "bank must not collude with retail";
    for (terms, who, what) in [
        (ring(), any, "which of bank's keys"),
        (ring().protocol(Protocol::Soprf), any, "guessed keys"),
        (ring().protocol(Protocol::Okvs), last, "guessed keys"),
        (ring().reveal(Reveal::Count), last, "which of bank's keys"),
        (ring().at_least(2), last, "for every key of bank's"),
        (
            ring().at_least(2).reveal(Reveal::Count),
            last,
            "for every key",
        ),
        (
            ring().at_least(2).reveal(Reveal::All),
            "No two neighbours",
            "for every key",
        ),
        (Terms::new(["bank", "telco"]), "two parties", "nobody"),
    ] {
        assert_mentions(terms.in_plain_words(), who);
        assert_mentions(terms.in_plain_words(), what);
    }
}
