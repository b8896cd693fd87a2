//! The `ringpsi` command.

fn main() {}
