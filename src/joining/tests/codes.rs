use super::{assert_mentions, relay};
use crate::joining::Code;
use crate::joining::code::{GuestSecret, spell};
use crate::net::Fingerprint;

fn code() -> String {
    let code = Code {
        relay: relay(),
        organiser: Fingerprint([7; 32]),
        secret: GuestSecret::generate(),
    };
    code.to_string()
}

fn refusal(text: &str) -> String {
    text.parse::<Code>().err().expect(text).to_string()
}

#[test]
fn a_code_is_one_word_and_survives_wrapping_and_capitals() {
    let code = code();
    assert!(code.bytes().all(|byte| byte.is_ascii_alphanumeric()));
    let mailed = format!(" {}\r\n{}\n", code[..72].to_uppercase(), &code[72..]);
    for text in [mailed, format!("telco {code}")] {
        assert_eq!(text.parse::<Code>().unwrap().to_string(), code);
    }
}

#[test]
fn every_wrong_or_missing_letter_is_noticed_and_not_repeated() {
    let code = code();
    for at in "ringpsi".len()..code.len() {
        let (before, after) = (&code[..at], &code[at + 1..]);
        let other = if code[at..].starts_with('a') {
            'b'
        } else {
            'a'
        };
        for damaged in [
            format!("{before}{other}{after}"),
            format!("{before}{after}"),
        ] {
            let refusal = refusal(&damaged);
            assert_mentions(&refusal, "mistyped or cut short");
            assert!(!refusal.contains(&code[10..20]));
        }
    }
}

#[test]
fn foreign_codes_are_told_from_later_ones() {
    for text in ["", "7-guitarist-revenge", "telco"] {
        assert_mentions(refusal(text), "not a code from `ringpsi invite`");
    }
    assert_mentions(refusal(&spell(&[2; 70])), "has version 2");
}

#[test]
fn the_relay_in_a_code_is_only_ever_an_address() {
    let with_relay = |relay: &str| spell(&[&[1; 49], relay.as_bytes()].concat());
    assert!(with_relay("relay.example:1").parse::<Code>().is_ok());
    assert_mentions(refusal(&with_relay("a\"\nproxy = \"b:1")), "mistyped");
}
