//! Text that is not plain UTF-8.

use encoding_rs::{Encoding, GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1252};

use super::{assert_mentions, csv, list};

fn encoded(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    encoding.encode(text).0.into_owned()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn utf16_in_either_byte_order_with_or_without_a_mark() {
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["\u{feff}", ""] {
            let content = utf16(&format!("{mark}id\tname\r\n1\tZoë 😀\r\n"), to_bytes);
            assert_eq!(csv(content).column("name").result(), "id,name\n1,Zoë 😀\n");
        }
    }
}

#[test]
fn legacy_code_pages_are_detected_and_named() {
    for (text, encoding) in [
        ("id,name\n1,José\n2,Müller\n", WINDOWS_1252),
        ("id,name\n1,Zoë\n", WINDOWS_1252),
        ("编号,name\n1,张伟\n2,李秀英\n3,王建国\n", GBK),
        (
            "id,name,sex\n1,李秀英,女\n2,王丽,女\n3,陈静,女\n4,刘洋,男\n",
            GBK,
        ),
        ("番号,name\n1,さとう\n2,山田太郎\n3,鈴木花子\n", SHIFT_JIS),
    ] {
        let case = csv(encoded(text, encoding)).column("1");
        assert_eq!(case.result(), text);
        assert_mentions(&case.warnings(), &[encoding.name()]);
    }
}

#[test]
fn a_code_page_that_shows_late_in_a_file_is_found() {
    let text: String = (0..40_000)
        .map(|n| format!("k{n:05}\n"))
        .chain(["René\n".into()])
        .collect();
    assert_eq!(
        list(encoded(&text, WINDOWS_1252)).result_of(|key| key == 40_000),
        "René\n"
    );
}

#[test]
fn a_doubtful_code_page_stops_until_it_is_named() {
    for (name, encoding) in [("张伟", GBK), ("Łódź", WINDOWS_1250), ("Café", MACINTOSH)] {
        let case = list(encoded(&format!("a\n{name}\n"), encoding));
        case.assert_refused(&["line 2", "--encoding"]);
        case.with(|o| o.encoding = Some(encoding.name().into()))
            .assert_keys(&["a", name]);
    }
}

#[test]
fn undecodable_bytes_are_never_replaced() {
    list(b"Jos\xc3\xa9\nZo\xeb\n").assert_refused(&["line 2", "other parts"]);
    let joined = [
        encoded("张伟\n李秀英\n王建国\n陈静\n刘洋\n", GBK),
        "赵敏\n".into(),
    ];
    list(joined.concat()).assert_refused(&["line 1", "other parts"]);
    list(b"Jos\xc3\xa9 Zo\xeb\n").assert_refused(&["line 1"]);
    list(b"\xef\xbb\xbfa\nZo\xeb\n").assert_refused(&["line 2", "UTF-8"]);
    list(b"a\r\nb\r\n\x82")
        .with(|o| o.encoding = Some("cp932".into()))
        .assert_refused(&["line 3", "Shift_JIS"]);
    list(b"\xff\xfea\0\n\0\0\xd8b\0").assert_refused(&["line 2", "UTF-16LE"]);
    list(b"\xff\xfe\0\0a\0\0\0").assert_refused(&["UTF-32"]);
}

#[test]
fn a_mark_outranks_the_flag_and_a_flag_at_odds_with_the_text_is_doubted() {
    let western = |content: &str| list(content).with(|o| o.encoding = Some("latin-1".into()));
    western("\u{feff}Zoë\n").assert_keys(&["Zoë"]);
    assert_mentions(&western("Zoë\n").warnings(), &["looks like UTF-8"]);
}

#[test]
fn characters_survive_the_edges_of_buffers() {
    let text: String = (0..30_000).map(|n| format!("{n:05}😀é\n")).collect();
    assert_eq!(
        list(utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)).result(),
        text
    );
    assert_eq!(list(&text).result(), text);
}
