//! Foreign text in messages: escaped, so that it stays text, and marked, so that it can be left out.

mod escape;
mod excerpt;

pub use escape::{escape_controls, escape_in_json};
pub use excerpt::{Excerpts, excerpt, is_excerpt_mark};
