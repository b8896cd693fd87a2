//! What a format needs in order to find a table's layout.

use crate::records::base::{Format, ReadOptions};
use crate::records::keys::KeyEncoder;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: &'a ReadOptions,
    /// Tells values from column names.
    pub encoder: &'a KeyEncoder,
    /// The format of the file at hand, once that is known.
    pub format: Format,
    /// Text was taken for UTF-8 and was not. Clean files never pay for finding a code page.
    pub doubts_utf8: bool,
}

impl<'a> Request<'a> {
    pub fn new(options: &'a ReadOptions, encoder: &'a KeyEncoder) -> Self {
        Self {
            options,
            encoder,
            format: Format::List,
            doubts_utf8: false,
        }
    }
}
