//! Large arrays, for which page faults would otherwise cost more than filling them does.

use bytemuck::Zeroable;

/// A vector of zeros, on huge pages where the system offers them.
pub fn zeroed<T: Zeroable>(length: usize) -> Vec<T> {
    let mut vector = bytemuck::zeroed_vec(length);
    crate::os::prefer_huge_pages(&mut vector);
    vector
}

/// An empty vector with room for `capacity` elements, likewise.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::with_capacity(capacity);
    crate::os::prefer_huge_pages(vector.spare_capacity_mut());
    vector
}
