//! A key as a program hands it over.

/// One key: a text for each of the ring's rules, or for each field of its [named keys](crate::Terms::key).
///
/// A string converts to a key of one part, and an array or vector of strings to a key of several.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key(pub(super) Vec<String>);

impl From<String> for Key {
    fn from(text: String) -> Self {
        Self(vec![text])
    }
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Key {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

impl<S: Into<String>> From<Vec<S>> for Key {
    fn from(parts: Vec<S>) -> Self {
        Self(parts.into_iter().map(Into::into).collect())
    }
}

impl<S: Into<String>, const N: usize> From<[S; N]> for Key {
    fn from(parts: [S; N]) -> Self {
        Vec::from(parts).into()
    }
}
