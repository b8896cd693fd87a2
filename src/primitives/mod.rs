//! What the protocols are built from. Nothing here does I/O, and each is handed its secrets.

pub mod blinding;
pub mod buckets;
pub mod ot;
pub mod table;
pub mod vole;
