//! The `iban` rule, and the advice that leads to it.

use super::{assert_reads, assert_unreadable, by};
use crate::records::Rule;
use crate::records::tests::{assert_mentions, csv, list};

const VALID: [&str; 5] = [
    "DE89370400440532013000",
    "GB29NWBK60161331926819",
    "NO9386011117947",
    "FR1420041010050500013M02606",
    "MT84MALT011000012345MTLCAST001S",
];

#[test]
fn printed_forms_give_the_electronic_one() {
    let spellings = [
        "GB29 NWBK 6016 1331 9268 19",
        "gb29nwbk60161331926819",
        "IBAN: GB29\u{a0}NWBK\u{a0}6016\u{a0}1331\u{a0}9268\u{a0}19",
        "'GB29-NWBK-6016-1331-9268-19",
    ];
    assert_reads(by(Rule::Iban), &[(VALID[1], &spellings)]);
    let all = [&VALID[..], &spellings].concat().join("\n");
    assert_eq!(list(all).rule(Rule::Iban).warnings(), "");
    assert_unreadable(
        Rule::Iban,
        &["370400440532013000", "GB29 **** **** 9268 19", "SW19 5AE"],
    );
}

#[test]
fn a_wrong_checksum_is_kept_and_counted() {
    let keys = [VALID[0], "DE89370400440532013001", "GB92NWBK60161331926819"];
    let case = list(keys.join("\n")).rule(Rule::Iban);
    case.assert_keys(&keys);
    assert_mentions(&case.warnings(), &["wrong checksum", "2 rows: line 2"]);
}

#[test]
fn ibans_under_another_rule_are_named_and_never_taken_for_hex() {
    for ibans in [&VALID.join("\n"), "GB29 NWBK 6016 1331 9268 19"] {
        let warnings = list(ibans).warnings();
        assert_mentions(&warnings, &["--normalize iban", "--key FIELD:iban"]);
        assert!(!warnings.contains("hex"), "{warnings}");
    }
    let as_hex = list(VALID[..2].join("\n")).rule(Rule::Hex);
    assert_mentions(&as_hex.warnings(), &["cannot read", "`iban`"]);
}

#[test]
fn an_iban_in_place_of_a_header_is_pointed_out() {
    let case = csv(VALID.join("\n")).rule(Rule::Iban);
    assert_mentions(&case.warnings(), &["--no-header"]);
}
