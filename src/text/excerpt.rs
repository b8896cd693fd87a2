//! The parts of a message that come from a party's data.
//!
//! A message is made far from where it is shown, even on another machine. So each excerpt stands
//! between two marks, until [`Excerpts::apply`] shows it or leaves it out.

use std::fmt::Display;

use super::escape::escape_controls;

/// Unicode's own marks for embedded text. Both are escaped within an excerpt, so no value can end one.
const START: char = '\u{2068}';
const END: char = '\u{2069}';

const PLACEHOLDER: &str = "[redacted]";

/// Marks a text that is from the data, or that may quote it, as a library's error may.
pub fn excerpt(text: impl Display) -> String {
    format!("{START}{}{END}", escape_controls(&text.to_string()))
}

pub fn is_excerpt_mark(c: char) -> bool {
    c == START || c == END
}

/// What becomes of the excerpts in a message.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Excerpts {
    #[default]
    Shown,
    Redacted,
}

impl Excerpts {
    /// The message without marks.
    pub fn apply(self, message: &str) -> String {
        if self == Self::Shown {
            return message.replace(is_excerpt_mark, "");
        }
        let mut pieces = message.split(START);
        let mut redacted = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            redacted += PLACEHOLDER;
            redacted += piece.split_once(END).map_or("", |(_, after)| after);
        }
        redacted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_end_its_own_excerpt() {
        let message = format!("line 3 {}, line 4 {}", excerpt("a\u{2069}b"), excerpt(7));
        assert_eq!(
            Excerpts::Shown.apply(&message),
            r"line 3 a\u{2069}b, line 4 7"
        );
        assert_eq!(
            Excerpts::Redacted.apply(&message),
            "line 3 [redacted], line 4 [redacted]"
        );
    }
}
