//! Helpers for unit tests.

use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};

use crate::crypto::prg::{Prg, Stream};

/// Bytes that look random, and are the same for the same seed.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Prg::new(&u128::from(seed).to_le_bytes()).xor_into(Stream::default(), &mut bytes);
    bytes
}

/// A property test that tries the same `cases` every time.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 16,
        ..Config::default()
    }
}

/// Runs `future`, and fails the test if it hangs.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async {
        tokio::time::timeout(Duration::from_secs(180), future)
            .await
            .expect("the test hangs")
    })
}
