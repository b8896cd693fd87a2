//! What a party is told: the ring's terms, its own options, its node file and its key file.

mod document;
mod files;
pub mod key_file;
mod key_terms;
mod limits;
mod links;
mod node_file;
mod plain_words;
mod ring_code;
mod safeguards;
mod section;
mod tally_terms;
pub mod template;
mod term_options;
mod term_sheet;
mod terms;
#[cfg(test)]
mod tests;
mod values;
mod wire_terms;

pub use files::{InputPath, OutputPaths, ResultOptions};
pub use limits::{Limits, Recovery};
pub use node_file::NodeConfig;
pub use ring_code::RING_CODE_ADVICE;
pub use safeguards::Safeguards;
pub use term_options::{RunLabel, TermOptions};
pub use term_sheet::TermSheet;
pub use terms::{Reveal, Terms, check_name, word_for};
pub use values::{MemorySize, Threads, Timeout};
pub use wire_terms::Task;
