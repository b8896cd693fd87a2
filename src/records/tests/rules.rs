//! What each rule makes of a value.

use super::{Case, assert_mentions, list};
use crate::records::Rule;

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
        assert_mentions(
            &list(format!("fine\n{key}\n")).warnings(),
            &[advice, "line 2"],
        );
    }
    assert_eq!(
        list("ann@x.org\n9f86d081884c7d65\nCAFE\nv1.0\n").warnings(),
        ""
    );
    assert_eq!(list("Ann@x.org\n").rule(Rule::Email).warnings(), "");
}
