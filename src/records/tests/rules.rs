//! What each rule makes of a value.

mod hashed;
mod iban;
mod indicators;

use clap::ValueEnum;

use super::{Case, assert_mentions, list};
use crate::records::{Rule, table_versions};

#[track_caller]
fn assert_reads(case_of: impl Fn(&str) -> Case, expected: &[(&str, &[&str])]) {
    for (key, spellings) in expected {
        for spelling in *spellings {
            assert_eq!(
                case_of(spelling).result(),
                format!("{key}\n"),
                "{spelling:?}"
            );
        }
    }
}

#[track_caller]
fn assert_unreadable(rule: Rule, values: &[&str]) {
    for value in values {
        list(value)
            .rule(rule)
            .assert_refused(&["cannot read", value]);
    }
}

fn by(rule: Rule) -> impl Fn(&str) -> Case {
    move |value| list(value).rule(rule)
}

#[test]
fn text_trims_and_composes_but_keeps_case_and_zeros() {
    assert_reads(
        by(Rule::Text),
        &[("Zoë", &[" Zoë\t", "Zoe\u{308}", "\u{a0}Zoë\u{3000}"])],
    );
    list("007\n7\na\nA\n").assert_keys(&["007", "7", "a", "A"]);
}

#[test]
fn exact_changes_nothing() {
    list(" a\na\ne\u{301}\n")
        .rule(Rule::Exact)
        .assert_keys(&[" a", "a", "e\u{301}"]);
}

#[test]
fn casefold_ignores_case_in_any_script() {
    assert_reads(
        by(Rule::Casefold),
        &[
            ("strasse", &["STRASSE", " Straße"]),
            ("οδόσ", &["ΟΔΌΣ", "οδός"]),
            ("é", &["E\u{301}"]),
        ],
    );
}

#[test]
fn email_lowers_case_and_plays_no_provider_tricks() {
    assert_reads(
        by(Rule::Email),
        &[
            ("a.b+c@gmail.com", &[" A.B+c@GMail.com "]),
            ("zoë@x.org", &["ZOE\u{308}@X.org"]),
        ],
    );
    assert_unreadable(Rule::Email, &["nobody", "@x.org", "a@"]);
}

#[test]
fn mailbox_evens_out_gmail_and_no_other_provider() {
    let spellings = [
        "Zz.Made.Up@gmail.com",
        "zzmadeup+shop.2+x@GMAIL.com",
        "Zed <zz.madeup@googlemail.com>",
    ];
    assert_reads(by(Rule::Mailbox), &[("zzmadeup@gmail.com", &spellings)]);
    let others = [
        "a.b+c@example.com",
        "a.b@notgmail.com",
        "a.b@mail.gmail.com",
        "+shop@gmail.com",
    ];
    by(Rule::Mailbox)(&others.join("\n")).assert_keys(&others);
    assert_unreadable(Rule::Mailbox, &["nobody"]);
}

#[test]
fn a_rule_has_one_name_in_flags_and_node_files() {
    for rule in Rule::value_variants() {
        assert_eq!(serde_json::json!(rule), rule.to_string());
    }
    assert_eq!(Rule::MailboxSha256.to_string(), "mailbox-sha256");
}

#[test]
fn parties_compare_the_tables_that_a_rule_uses() {
    let tables = |rule| table_versions(&[rule]).map(|version| version.is_some());
    for rule in [Rule::Domain, Rule::Url, Rule::Indicator, Rule::EmailSha256] {
        assert_eq!(tables(rule), [true, false], "{rule}");
    }
    assert_eq!(tables(Rule::PhoneSha256), [false, true]);
    assert_eq!(tables(Rule::Ip), [false, false]);
}

#[test]
fn phone_gives_e164() {
    assert_reads(
        |value| {
            list(value)
                .rule(Rule::Phone)
                .with(|o| o.phone_region = Some("gb".into()))
        },
        &[
            (
                "+442079460958",
                &[
                    "020 7946 0958",
                    "+44 (0)20 7946-0958",
                    "0044 20 7946 0958",
                    "442079460958",
                ],
            ),
            (
                "+12025550173",
                &[
                    "+1 (202) 555-0173",
                    "tel:+1-202-555-0173",
                    "+1.202.555.0173 ext. 4",
                ],
            ),
            ("+390212345678", &["+39 02 1234 5678"]),
        ],
    );
    assert_unreadable(Rule::Phone, &["+44 20", "unknown", "4.42079E+11"]);
    list("020 7946 0958")
        .rule(Rule::Phone)
        .assert_refused(&["--phone-region"]);
}

#[test]
fn number_keeps_every_digit() {
    assert_reads(
        by(Rule::Number),
        &[
            ("7", &["007", "+7", "7.0", "7.", "0.7e1", "700E-2", "７"]),
            ("0", &["-0", "0.00", "0e5"]),
            ("-0.05", &["-.050", "\u{2212}5e-2", "-0,05"]),
            ("1200", &["1.2E+3", "1 200", "1'200"]),
            (
                "1234567.5",
                &["1,234,567.50", "1.234.567,5", "1\u{a0}234\u{a0}567,5"],
            ),
            ("1234567", &["1,234,567", "1.234.567"]),
            (
                "123456789012345678901234567890",
                &["123456789012345678901234567890.0"],
            ),
        ],
    );
    assert_unreadable(
        Rule::Number,
        &[
            "1,234", "1.2.3", "12 34", "1e999", "e5", ".", "-", "5 kg", "NaN", "2²",
        ],
    );
}

#[test]
fn date_gives_iso() {
    let spellings = [
        "2024-03-25",
        "2024/3/25",
        "20240325",
        "2024年3月25日",
        "2024-03-25T23:30:00-05:00",
        "2024-03-25 00:00:00",
        "25.03.2024",
        "3/25/2024 1:05 PM",
        "25 Mar 2024",
        "25-MAR-2024",
        "March 25, 2024",
    ];
    assert_reads(
        by(Rule::Date),
        &[("2024-03-25", &spellings), ("2024-02-02", &["02/02/2024"])],
    );
    assert_unreadable(
        Rule::Date,
        &["2023-02-29", "45376", "13/13/2024", "soon", "01021203"],
    );
}

#[test]
fn an_ambiguous_date_is_an_error_until_the_format_is_given() {
    let case = || list("2024-05-06\n01/02/2024\n").rule(Rule::Date);
    case().assert_refused(&["line 2", "01/02/2024", "--date-format"]);
    list("25/03/24")
        .rule(Rule::Date)
        .assert_refused(&["--date-format"]);
    for (format, date) in [
        ("%d/%m/%Y", "2024-02-01"),
        ("mm/dd/yyyy", "2024-01-02"),
        ("D/M/YYYY", "2024-02-01"),
    ] {
        case()
            .with(|o| o.date_format = Some(format.into()))
            .assert_keys(&["2024-05-06", date]);
    }
    let day_first = |value| {
        list(value)
            .rule(Rule::Date)
            .with(|o| o.date_format = Some("%d/%m/%Y".into()))
    };
    day_first("03/25/2024").assert_refused(&["cannot read"]);
    day_first("25/03/24").assert_refused(&["cannot read"]);
}

#[test]
fn ip_gives_the_canonical_form() {
    assert_reads(
        by(Rule::Ip),
        &[
            ("2001:db8::1", &["2001:0DB8:0:0:0:0:0:1", "[2001:db8::1]"]),
            ("192.0.2.1", &["::ffff:192.0.2.1"]),
        ],
    );
    assert_unreadable(Rule::Ip, &["192.0.2.010", "192.0.2", "192.0.2.0/24"]);
}

#[test]
fn unreadable_values_are_counted_and_shown_until_most_fail() {
    let case = list("1\nx\n2\n\ny\n").rule(Rule::Number);
    assert_eq!(case.input().summary().unreadable, 2);
    assert_mentions(
        &case.warnings(),
        &["number rule", "2 rows: line 2 \"x\", line 5 \"y\""],
    );
    list("1\nx\ny\n")
        .rule(Rule::Number)
        .assert_refused(&["most", "line 2 \"x\""]);
}

#[test]
fn keys_that_are_likely_to_miss_are_warned_about() {
    for (key, advice) in [
        ("1.23E+15", "spreadsheet"),
        ("123.0", "--normalize number"),
        ("Ann@x.org", "--normalize email"),
        ("9F86D081884C7D65", "--normalize hex"),
        ("NULL", "missing value"),
        ("a\u{200b}", "invisible"),
        ("a\u{a0}b", "no-break"),
    ] {
        assert_mentions(&list(format!("\n{key}\n")).warnings(), &[advice, "line 2"]);
    }
    assert_eq!(
        list("ann@x.org\n9f86d081884c7d65\nCAFE\nv1.0\n").warnings(),
        ""
    );
    assert_eq!(list("Ann@x.org\n").rule(Rule::Email).warnings(), "");
}

#[test]
fn phone_drops_what_cannot_make_another_number() {
    let mexico = [
        "+5215555550101",
        "+52 1 55 5555 0101",
        "whatsapp:+5215555550101",
    ];
    assert_reads(
        by(Rule::Phone),
        &[
            ("+525555550101", &mexico),
            ("+14155550104", &["whatsapp:+14155550104"]),
            // Brazil's and Argentina's mobile numbers differ from these by a 9.
            ("+551188880102", &["+551188880102"]),
            ("+541155550103", &["+541155550103"]),
            ("+5491155550103", &["+5491155550103"]),
        ],
    );
    let in_mexico = |value| {
        list(value)
            .rule(Rule::Phone)
            .with(|o| o.phone_region = Some("MX".into()))
    };
    in_mexico("5215555550101").assert_keys(&["+525555550101"]);
    in_mexico("14155550104").assert_refused(&["cannot read"]);
}

#[test]
fn only_a_number_without_a_plus_is_said_to_lack_its_country_code() {
    let warnings = |value| {
        list(format!("+14155550104\n{value}\n"))
            .rule(Rule::Phone)
            .warnings()
    };
    assert_mentions(
        &warnings("442079460958"),
        &["country code", "--phone-region international"],
    );
    let too_long = warnings("+1415555010456");
    assert_mentions(&too_long, &["cannot read", "as long as"]);
    assert!(!too_long.contains("country code"), "{too_long}");
}

#[test]
fn international_numbers_need_no_plus() {
    let international = |value: &str| {
        list(value)
            .rule(Rule::Phone)
            .with(|o| o.phone_region = Some("International".into()))
    };
    assert_reads(
        international,
        &[
            (
                "+14155550104",
                &["14155550104", "1 (415) 555-0104", "whatsapp:14155550104"],
            ),
            (
                "+442079460958",
                &[
                    "442079460958",
                    "+442079460958",
                    "0044 20 7946 0958",
                    "(44) 20 7946 0958",
                ],
            ),
            ("+4930901820", &["4930901820", "4930901820.0"]),
            ("+525555550101", &["5215555550101"]),
        ],
    );
    assert_eq!(international("4930901820\n33199001234\n").warnings(), "");
    international("020 7946 0958").assert_refused(&["cannot read"]);
}

fn dates(content: &str, format: &str) -> Case {
    list(content)
        .rule(Rule::Date)
        .with(|o| o.date_format = Some(format.into()))
}

#[test]
fn oracles_date_formats_are_understood() {
    dates("31-JAN-20\n04-JUL-75\n25-DEC-99\n", "DD-MON-YY").assert_keys(&[
        "2020-01-31",
        "1975-07-04",
        "1999-12-25",
    ]);
    dates("01-JAN-49\n01-JAN-50\n", "DD-MON-RR").assert_keys(&["2049-01-01", "1950-01-01"]);
    dates("4 July 1975\n", "DD Month RRRR").assert_keys(&["1975-07-04"]);
    dates("01/02/2020 13:30:00\n", "DD/MM/YYYY HH24:MI:SS").assert_keys(&["2020-02-01"]);
}

#[test]
fn dates_in_past_moves_only_years_of_two_digits() {
    let case = dates("17-AUG-68\n01-JAN-80\n29-FEB-00\n2068-01-01\n", "DD-MMM-YY");
    assert_mentions(&case.warnings(), &["1 row: line 1", "--dates-in-past"]);
    let case = case.with(|o| o.dates_in_past = true);
    case.assert_keys(&["1968-08-17", "1980-01-01", "2000-02-29", "2068-01-01"]);
    assert_eq!(case.warnings(), "");
}
