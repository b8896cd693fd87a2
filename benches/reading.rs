//! Reading and hashing 2^20 keys of 32 characters, and writing half of their rows back.
//!
//! Run with `cargo bench --features internals --bench reading`. On one thread the time is CPU time.

use std::io::{BufWriter, Write};

use divan::Bencher;
use divan::counter::ItemsCount;
use ringpsi::internals::read_keys;

const KEYS: usize = 1 << 20;

/// A name, the header, and what follows the key in each row.
const SHAPES: [(&str, &str, &str); 3] = [
    ("list", "", ""),
    ("one column", "id\n", ""),
    (
        "four columns",
        "id,name,city,sum\n",
        ",\"Doe, J\",Zürich,12.50",
    ),
];

fn main() {
    divan::main();
}

#[divan::bench(args = SHAPES.map(|(name, ..)| name), consts = [1, 2], sample_count = 20)]
fn first_pass<const THREADS: usize>(bencher: Bencher, shape: &str) {
    measure(bencher, shape, THREADS, false);
}

#[divan::bench(args = SHAPES.map(|(name, ..)| name), consts = [1, 2], sample_count = 20)]
fn both_passes<const THREADS: usize>(bencher: Bencher, shape: &str) {
    measure(bencher, shape, THREADS, true);
}

fn measure(bencher: Bencher, shape: &str, threads: usize, write_half: bool) {
    let (_, header, other_cells) = SHAPES
        .into_iter()
        .find(|&(name, ..)| name == shape)
        .unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(&file);
    write!(writer, "{header}").unwrap();
    for number in 0..KEYS as u128 {
        // An odd factor scatters the keys and keeps them distinct.
        let key = number.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
        writeln!(writer, "{key:032x}{other_cells}").unwrap();
    }
    writer.flush().unwrap();

    let column = (!header.is_empty()).then_some("id");
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap();
    bencher.counter(ItemsCount::new(KEYS)).bench_local(|| {
        assert_eq!(
            pool.install(|| read_keys(file.path(), column, write_half))
                .unwrap(),
            KEYS
        );
    });
}
