//! The hash by which a report or an audit log names an input.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::crypto::hash::Hash;
use crate::error::{Error, Result};
use crate::runner::{Hashed, InputHash};

/// Hashes a regular file's bytes, as `sha256sum` does. A pipe cannot be read again, and a folder
/// holds more than its parts, so for those it takes the distinct `keys` in their order.
pub fn hash_input(path: &Path, keys: &[Hash]) -> Result<InputHash> {
    let (digest, of) = if path != Path::new("-") && path.is_file() {
        let digest = hash_file(path).map_err(|error| {
            Error::input(format!("{}: cannot be read: {error}", path.display()))
        })?;
        (digest, Hashed::Bytes)
    } else {
        (Sha256::new_with_prefix(keys.as_flattened()), Hashed::Keys)
    };
    Ok(InputHash {
        path: path.display().to_string(),
        sha256: hex::encode(digest.finalize()),
        of,
    })
}

fn hash_file(path: &Path) -> io::Result<Sha256> {
    let mut file = BufReader::with_capacity(256 << 10, File::open(path)?);
    let mut digest = Sha256::new();
    while let bytes @ [_, ..] = file.fill_buf()? {
        digest.update(bytes);
        let length = bytes.len();
        file.consume(length);
    }
    Ok(digest)
}
