//! The encoding of control messages, and the only use of bincode.

use bincode::config::{Config, standard};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The longest control message. The hello of 256 parties takes about half of it.
pub const MESSAGE_LIMIT: usize = 128 << 10;

/// Integers of fixed length keep a message's size independent of its values.
fn format() -> impl Config {
    standard()
        .with_fixed_int_encoding()
        .with_limit::<MESSAGE_LIMIT>()
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(message, format()).expect("control messages are plain data")
}

/// The message that `bytes` hold, if they hold exactly one.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (message, used) = bincode::serde::decode_from_slice(bytes, format()).ok()?;
    (used == bytes.len()).then_some(message)
}
