//! Reading and hashing 2^20 keys of 32 characters, and writing half of their rows back.
//!
//! Run with `cargo bench --features internals --bench reading`. On one thread the time is CPU time.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, RecordBatchWriter, StringArray};
use divan::Bencher;
use divan::counter::ItemsCount;
use ringpsi::internals::read_keys;

const KEYS: usize = 1 << 20;

/// All but the first two have four columns.
const SHAPES: &[&str] = &[
    "list",
    "one column",
    "four columns",
    #[cfg(feature = "parquet")]
    "parquet",
    "arrow stream",
];

fn main() {
    divan::main();
}

#[divan::bench(args = SHAPES, consts = [1, 2], sample_count = 20)]
fn first_pass<const THREADS: usize>(bencher: Bencher, shape: &str) {
    measure(bencher, shape, THREADS, false);
}

#[divan::bench(args = SHAPES, consts = [1, 2], sample_count = 20)]
fn both_passes<const THREADS: usize>(bencher: Bencher, shape: &str) {
    measure(bencher, shape, THREADS, true);
}

fn keys() -> impl Iterator<Item = String> {
    // An odd factor scatters the keys and keeps them distinct.
    (0..KEYS as u128).map(|number| {
        format!(
            "{:032x}",
            number.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)
        )
    })
}

fn write_text(file: &File, header: &str, other_cells: &str) {
    let mut writer = BufWriter::new(file);
    write!(writer, "{header}").unwrap();
    keys().for_each(|key| writeln!(writer, "{key}{other_cells}").unwrap());
    writer.flush().unwrap();
}

fn write_typed<W: RecordBatchWriter>(open: impl FnOnce(&RecordBatch) -> W) {
    let same = |text| Arc::new(StringArray::from(vec![text; KEYS])) as ArrayRef;
    let table = RecordBatch::try_from_iter([
        (
            "id",
            Arc::new(StringArray::from_iter_values(keys().collect::<Vec<_>>())) as ArrayRef,
        ),
        ("name", same("Doe, J")),
        ("city", same("Zürich")),
        ("sum", Arc::new(Float64Array::from(vec![12.5; KEYS]))),
    ])
    .unwrap();
    let mut writer = open(&table);
    writer.write(&table).unwrap();
    writer.close().unwrap();
}

fn measure(bencher: Bencher, shape: &str, threads: usize, write_half: bool) {
    let ending = if shape == "arrow stream" {
        ".arrows"
    } else {
        ""
    };
    let file = tempfile::NamedTempFile::with_suffix(ending).unwrap();
    let out = file.as_file();
    match shape {
        "list" => write_text(out, "", ""),
        "one column" => write_text(out, "id\n", ""),
        "four columns" => write_text(out, "id,name,city,sum\n", ",\"Doe, J\",Zürich,12.50"),
        #[cfg(feature = "parquet")]
        "parquet" => write_typed(|table| {
            let snappy = parquet::file::properties::WriterProperties::builder()
                .set_compression(parquet::basic::Compression::SNAPPY);
            parquet::arrow::ArrowWriter::try_new(out, table.schema(), Some(snappy.build())).unwrap()
        }),
        _ => write_typed(|table| {
            arrow_ipc::writer::StreamWriter::try_new(out, table.schema_ref()).unwrap()
        }),
    }

    let column = (shape != "list").then_some("id");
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
