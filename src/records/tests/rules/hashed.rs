//! The rules for hashed addresses. The hashes are those of UID2's published examples.

use super::{assert_reads, assert_unreadable, by};
use crate::records::Rule;
use crate::records::tests::{assert_mentions, csv, list};

const USER_HEX: &str = "b4c9a289323b21a01c3e940f150eb9b8c542587f1abfd8f0e1cc1ffc5e475514";
const USER_BASE64: &str = "tMmiiTI7IaAcPpQPFQ65uMVCWH8av9jw4cwf/F5HVRQ=";
const PHONE_HEX: &str = "10e6f0b47054a83359477dcb35231db6de5c69fb1816e1a6b98e192de9e5b9ee";
const PHONE_BASE64: &str = "EObwtHBUqDNZR33LNSMdtt5cafsYFuGmuY4ZLenlue4=";
const MD5: &str = "b58996c504c5638798eb6b511e6f49af";

#[test]
fn an_address_and_each_spelling_of_its_hash_are_one_key() {
    let spellings = [
        " USER@example.com",
        "User <user@example.com>",
        USER_HEX,
        &USER_HEX.to_uppercase(),
        &format!("0x{USER_HEX}"),
        &format!("\\x{USER_HEX}"),
        &format!("=\"{USER_HEX}\""),
        USER_BASE64,
        "tMmiiTI7IaAcPpQPFQ65uMVCWH8av9jw4cwf_F5HVRQ",
    ];
    for rule in [Rule::EmailSha256, Rule::MailboxSha256] {
        assert_reads(by(rule), &[(USER_HEX, &spellings)]);
        assert_eq!(by(rule)(&spellings.join("\n")).warnings(), "");
        assert_unreadable(rule, &["nobody", MD5, &USER_BASE64[1..]]);
    }
}

#[test]
fn only_mailbox_evens_out_gmail_before_hashing() {
    let addresses = "JANE.SAOIRSE@gmail.com\nJaneSaoirse+Work@gmail.com\n";
    by(Rule::MailboxSha256)(addresses)
        .assert_keys(&["92ee26057ed9dea2535d6c8b141d48373932476599196e00352254896db5888f"]);
    assert_eq!(by(Rule::EmailSha256)(addresses).input().summary().keys, 2);
    by(Rule::MailboxSha256)("JaneSaoirse+Work@example.com")
        .assert_keys(&["28aaee4815230cd3b4ebd88c515226550666e91ac019929e3adac3f66c288180"]);
}

#[test]
fn a_phone_number_is_hashed_with_its_plus() {
    let in_region = |value: &str| {
        by(Rule::PhoneSha256)(value).with(|options| options.phone_region = Some("US".into()))
    };
    let spellings = ["1 (234) 567-8901", "+12345678901", PHONE_BASE64];
    assert_reads(in_region, &[(PHONE_HEX, &spellings)]);
    by(Rule::PhoneSha256)("(234) 567-8901").assert_refused(&["--phone-region"]);
    by(Rule::PhoneSha256)(MD5).assert_refused(&["the phone-sha256 rule cannot read"]);
}

#[test]
fn a_hash_is_one_part_of_a_longer_key() {
    let table = csv(format!("id,email\n1,user@example.com\n1,{USER_BASE64}\n"));
    let table = table.column("id").column("email").rule(Rule::EmailSha256);
    table.assert_keys(&[&format!("1\0{USER_HEX}")]);
}

#[test]
fn hashes_under_another_rule_lead_to_the_right_one() {
    for hash in [USER_HEX, USER_BASE64, &USER_HEX.to_uppercase()] {
        let mixed = format!("ann@x.org\n{hash}\n");
        for rule in [Rule::Text, Rule::Casefold] {
            assert_mentions(
                &by(rule)(&mixed).warnings(),
                &["SHA-256", "line 2", "--normalize email-sha256"],
            );
        }
        assert_eq!(by(Rule::Exact)(&mixed).warnings(), "");
        assert_mentions(&by(Rule::Email)(&mixed).warnings(), &["`email-sha256`"]);
        assert_mentions(
            &by(Rule::Hex)(&mixed.replace(USER_BASE64, MD5)).warnings(),
            &["`email-sha256`"],
        );
        by(Rule::Mailbox)(hash).assert_refused(&["`mailbox-sha256`"]);
    }
    for hash in [PHONE_HEX, PHONE_BASE64] {
        by(Rule::Phone)(hash).assert_refused(&["`phone-sha256`"]);
    }
}

#[test]
fn other_keys_of_the_same_length_get_no_warning() {
    let keys = ["x".repeat(64), "x".repeat(43) + "=", "a".repeat(43)];
    assert_eq!(list(keys.join("\n")).warnings(), "");
}

#[test]
fn the_hash_of_a_missing_value_is_named_in_any_spelling() {
    for mark in [
        "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
        "'47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=",
        "mailto:None@none.com",
    ] {
        let case = by(Rule::EmailSha256)(&format!("{USER_HEX}\n{mark}\n"));
        assert_mentions(&case.warnings(), &["missing value", "line 2", "--null"]);
        let case = case.with(|options| options.null = vec![mark.into()]);
        case.assert_keys(&[USER_HEX]);
    }
}

#[test]
fn a_hash_in_place_of_a_header_is_pointed_out() {
    let warnings = |header: &str| {
        let table = csv(format!("{header}\nann@x.org\n"));
        table.rule(Rule::EmailSha256).warnings()
    };
    assert_mentions(&warnings(USER_BASE64), &["--no-header"]);
    assert_eq!(warnings("the_primary_contacts_hashed_email_addresses"), "");
}
