use proptest::prelude::*;

use super::*;
use crate::crypto::xor;
use crate::testing::{noise, seeded};

fn keys(seed: u64, count: usize) -> Vec<Digest> {
    noise(seed, 16 * count).as_chunks().0.to_vec()
}

fn values(seed: u64, count: usize, bytes: usize) -> Vec<u128> {
    keys(seed, count)
        .into_iter()
        .map(|value| u128::from_le_bytes(value) >> (128 - 8 * bytes))
        .collect()
}

fn one_block(cells: usize, band: usize, value_bytes: usize) -> Okvs {
    Okvs::new(
        &Scope::of_run(b"run"),
        TableShape {
            blocks: 1,
            cells,
            band,
        },
        value_bytes,
    )
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn decoding_returns_what_was_encoded(seed: u64, count in 0..1500_usize, band in 100..=256_usize, bytes in 5..=16_usize) {
        let okvs = one_block(count * 13 / 10 + band, band, bytes);
        let (keys, values) = (keys(seed, count), values(!seed, count, bytes));
        let table = okvs.encode(0, &keys, &values, &Prg::private()).unwrap();
        prop_assert_eq!(table.len(), okvs.block_bytes());
        prop_assert_eq!(okvs.decode(&table, &keys), values);
    }

    #[test]
    fn decoding_is_linear(seed: u64, bytes in 5..=9_usize) {
        let (okvs, keys) = (one_block(700, 256, bytes), keys(seed, 300));
        let [one, other] = [1, 2].map(|which| noise(seed ^ which, okvs.block_bytes()));
        let mut sum = one.clone();
        xor(&mut sum, &other);
        let summed_values = okvs.decode(&one, &keys).into_iter().zip(okvs.decode(&other, &keys)).map(|(a, b)| a ^ b);
        prop_assert!(summed_values.eq(okvs.decode(&sum, &keys)));
    }
}

#[test]
fn the_free_cells_of_long_values_are_random_in_every_byte() {
    let table = one_block(1000, 256, 9)
        .encode(0, &[], &[], &Prg::private())
        .unwrap();
    let cells = table.as_chunks::<9>().0;
    assert!(
        cells
            .iter()
            .filter(|cell| cell[8] == 0 || cell[8] == cell[0])
            .count()
            < 50
    );
}

#[test]
fn failures_at_toy_shapes_stay_under_the_bound() {
    const TRIALS: u64 = 3000;
    for (count, cells, band) in [(10, 16, 16), (20, 40, 12), (60, 100, 20)] {
        let (okvs, filler) = (one_block(cells, band, 5), Prg::private());
        let fails = |seed: &u64| {
            okvs.encode(0, &keys(*seed, count), &vec![0; count], &filler) == Err(Unsolvable)
        };
        let failures = (0..TRIALS).filter(fails).count() as f64;
        let allowed = okvs.shape.ln_failure(count, 1).exp() * TRIALS as f64;
        assert!(
            allowed < TRIALS as f64,
            "the bound says nothing at {:?}",
            okvs.shape
        );
        assert!(
            0.0 < failures && failures <= allowed + 3.0 * allowed.sqrt(),
            "{failures} of {allowed} at {:?}",
            okvs.shape
        );
    }
}

#[test]
fn cells_equal_the_reference_table() {
    for (keys, blocks, cells) in [
        (1 << 20, 256, [5100, 4760]),
        (1 << 20, 64, [20_027, 18_307]),
        (1 << 24, 1024, [20_259, 18_406]),
    ] {
        assert_eq!(
            [128, 256].map(|band| TableShape::with_least_cells(keys, 16, blocks, band).cells),
            cells
        );
    }
}

#[test]
fn every_choice_is_accepted() {
    for keys in [1, 2, 200, 300, 4096, 4097, 100_000, 1 << 32] {
        for tables in [1, 254] {
            assert!(
                TableShape::choose(keys, tables).is_acceptable(keys, tables),
                "{keys} {tables}"
            );
        }
    }
}

#[test]
fn unsafe_and_wasteful_shapes_are_refused() {
    let good = TableShape::choose(100_000, 3);
    for bad in [
        TableShape {
            cells: good.cells - 5,
            ..good
        },
        TableShape {
            cells: 3 * good.cells,
            ..good
        },
        TableShape {
            cells: usize::MAX,
            ..good
        },
        TableShape { cells: 0, ..good },
        TableShape { band: 64, ..good },
        TableShape { band: 257, ..good },
        TableShape { blocks: 0, ..good },
        TableShape {
            blocks: usize::MAX,
            ..good
        },
    ] {
        assert!(!bad.is_acceptable(100_000, 3), "{bad:?}");
    }
}
