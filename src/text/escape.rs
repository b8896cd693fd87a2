//! Escapes the characters that drive a terminal, break a line or reorder what is shown.

fn is_hazardous(c: char) -> bool {
    let is_layout = matches!(
        c,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    );
    is_layout || (c.is_control() && !matches!(c, '\n' | '\t'))
}

fn escape_with(text: &str, escape: fn(char) -> String) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_hazardous(c) {
            escaped += &escape(c);
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// For a message, which keeps its own lines.
pub fn escape_controls(text: &str) -> String {
    escape_with(text, |c| c.escape_default().to_string())
}

/// For JSON, which allows most of those characters as they are. Its meaning stays the same.
pub fn escape_in_json(json: &str) -> String {
    escape_with(json, |c| format!("\\u{:04x}", u32::from(c)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "a\u{9b}\u{202e}\u{2028}\u{7f}\r é\u{200c}\n";

    #[test]
    fn a_message_keeps_its_letters_and_lines() {
        let expected = "a\\u{9b}\\u{202e}\\u{2028}\\u{7f}\\r é\u{200c}\n";
        assert_eq!(escape_controls(TEXT), expected);
    }

    #[test]
    fn json_keeps_its_meaning() {
        let json = escape_in_json(&serde_json::to_string_pretty(&[TEXT]).unwrap());
        assert!(json.contains(r"a\u009b\u202e\u2028\u007f\r é"), "{json}");
        assert_eq!(serde_json::from_str::<[String; 1]>(&json).unwrap(), [TEXT]);
    }
}
