//! Large arrays, for which page faults would otherwise cost more than filling them does.

use bytemuck::Zeroable;

use crate::error::{Error, Result};

/// A vector of zeros, on huge pages where the system offers them.
pub fn zeroed<T: Zeroable>(length: usize) -> Vec<T> {
    let vector = bytemuck::zeroed_vec(length);
    crate::os::prefer_huge_pages(&vector);
    vector
}

/// An empty vector with room for `capacity` elements, likewise.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::with_capacity(capacity);
    crate::os::prefer_huge_pages(vector.spare_capacity_mut());
    vector
}

/// Refuses what the machine cannot hold, since running out would kill the party without a word.
pub fn require(bytes: usize, cause: &str) -> Result<()> {
    match crate::os::physical_memory() {
        Some(installed) if bytes > installed => {
            let [needed, installed] = [bytes, installed].map(|bytes| bytes.div_ceil(1 << 20));
            let message = format!(
                "{cause} calls for {needed} MiB of memory, and this machine has {installed} MiB"
            );
            Err(Error::config(message)
                .with_hint("use smaller sets or a smaller pad_to, or a larger machine"))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_cannot_fit_is_refused() {
        assert!(super::require(1 << 20, "this").is_ok());
        assert!(
            super::require(1 << 60, "this")
                .unwrap_err()
                .to_string()
                .starts_with("this calls for 1099511627776 MiB")
        );
    }
}
