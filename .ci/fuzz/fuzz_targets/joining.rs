#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringpsi::internals::fuzz_joining(bytes));
