//! Undoes defanging, with which threat reports keep an address from being a live link.

use std::borrow::Cow;

use wide::u8x16;

use crate::records::base::bytes::{Lanes, any};

/// Marks in any case, each with the text that it stands for.
type Marks = [(&'static str, &'static str)];

const SEPARATORS: &Marks = &[
    ("[.]", "."),
    ("(.)", "."),
    ("[@]", "@"),
    ("(@)", "@"),
    ("[:]", ":"),
    ("[/]", "/"),
    ("[://]", "://"),
];
const DOT_WORDS: &Marks = &[("[dot]", "."), ("(dot)", ".")];
const AT_WORDS: &Marks = &[("[at]", "@"), ("(at)", "@")];
const SCHEMES: &Marks = &[
    ("hxxp:", "http:"),
    ("hxxps:", "https:"),
    ("fxp://", "ftp://"),
    ("[http]:", "http:"),
    ("[https]:", "https:"),
];

/// The value as it was before it was defanged.
pub fn refang(value: &str) -> Cow<'_, str> {
    if !any(value.as_bytes(), opens_mark) {
        return if value.contains(':') {
            replace_marks(value, SCHEMES)
        } else {
            value.into()
        };
    }
    let separated = replace_marks(value, SEPARATORS);
    let value = replace_marks(&separated, SCHEMES);
    // A path or a query has its own uses for words in brackets, as in `?filter[at]=noon`.
    let (head, path) = value.split_at(path_start(&value));
    let head = replace_marks(head, DOT_WORDS);
    let at_words = if head.contains('@') { &[] } else { AT_WORDS };
    (replace_marks(&head, at_words).into_owned() + path).into()
}

/// The brackets with which a mark starts.
#[inline(always)]
pub fn opens_mark(lanes: Lanes) -> u8x16 {
    lanes.is(b'[') | lanes.is(b'(')
}

/// Whether a text has a mark in brackets, such as `[.]`.
pub fn has_bracketed_mark(text: &[u8]) -> bool {
    memchr::memchr2_iter(b'[', b'(', text).any(|start| {
        let mut tables = [SEPARATORS, DOT_WORDS, AT_WORDS, SCHEMES].into_iter();
        // Most brackets hold a number or a remark, which their first letter shows.
        matches!(
            text.get(start + 1).map(u8::to_ascii_lowercase),
            Some(b'.' | b':' | b'/' | b'@' | b'a' | b'd' | b'h')
        ) && tables.any(|marks| leading_mark(&text[start..], marks).is_some())
    })
}

/// Whether a value starts with `hxxp`, in any case.
#[inline(always)]
pub fn starts_with_hxxp(value: &[u8]) -> bool {
    let lower_case = |&start| u32::from_ne_bytes(start) | 0x2020_2020;
    value.first_chunk().map(lower_case) == Some(u32::from_ne_bytes(*b"hxxp"))
}

fn path_start(value: &str) -> usize {
    let after_scheme = value.split_once("://").map_or(value, |(_, rest)| rest);
    let from_host = after_scheme.trim_start_matches('/');
    let path = from_host.trim_start_matches(|c| !matches!(c, '/' | '?'));
    value.len() - path.len()
}

fn replace_marks<'a>(value: &'a str, marks: &Marks) -> Cow<'a, str> {
    let mut replaced = String::new();
    let mut copied = 0;
    for start in 0..value.len() {
        if start >= copied
            && let Some((mark, meaning)) = leading_mark(&value.as_bytes()[start..], marks)
        {
            replaced.push_str(&value[copied..start]);
            replaced.push_str(meaning);
            copied = start + mark.len();
        }
    }
    match copied {
        0 => value.into(),
        _ => (replaced + &value[copied..]).into(),
    }
}

#[inline]
fn leading_mark(text: &[u8], marks: &Marks) -> Option<(&'static str, &'static str)> {
    marks.iter().copied().find(|(mark, _)| {
        text.get(..mark.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(mark.as_bytes()))
    })
}
