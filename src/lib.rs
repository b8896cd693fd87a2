//! Multi-party private set intersection over a ring.

mod records;
