//! Whole rings in memory, with a tap on every link.

mod harness;
mod hostile;
mod leader_privacy;
mod okvs_privacy;
mod rings;
mod soprf_privacy;
mod wire_version;
