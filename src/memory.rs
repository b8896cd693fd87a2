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

/// Refuses what is over the `limit`, since running out would kill the party without a word.
pub fn require(bytes: usize, limit: usize, cause: &str) -> Result<()> {
    if bytes <= limit {
        return Ok(());
    }
    let [needed, limit] = [bytes, limit].map(|bytes| bytes.div_ceil(1 << 20));
    let hint = format!(
        "this party can spare {limit} MiB; use smaller sets or a smaller pad_to, or a larger machine"
    );
    Err(
        Error::config(format!("{cause} calls for {needed} MiB of memory"))
            .public()
            .with_hint(hint),
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_cannot_fit_is_refused() {
        let limit = crate::os::memory_limit();
        assert!(super::require(1 << 20, limit, "this").is_ok());
        let refusal = super::require(1 << 60, limit, "this").unwrap_err();
        assert!(
            refusal
                .to_string()
                .starts_with("this calls for 1099511627776 MiB")
        );
    }
}
