//! Wire version 1, pinned. If one of these must change, raise `WIRE_VERSION` with it.
//!
//! The values were computed by a separate program, not by this crate.

use std::sync::Arc;

use super::harness::{digests, hashes, honest_ring, terms};
use crate::config::{Limits, Terms};
use crate::crypto::backend::{Aes, Backend};
use crate::crypto::hash::Label;
use crate::crypto::pair::PairKey;
use crate::crypto::prg::{Prg, Stream};
use crate::error::{Error, ErrorKind};
use crate::net::{Message, Side, codec};
use crate::okvs::Okvs;
use crate::progress::Phase;
use crate::protocol::hello::{Agreement, Roll};
use crate::protocol::okvs::tags::Binder;
use crate::protocol::soprf::Matrix;
use crate::protocol::soprf::values::Cells;
use crate::protocol::{Parameters, Protocol, Reveal, Session};
use crate::runner::{Runner, Task};
use crate::testing::block_on;

const GREETING: &str = "\
    52494e4750534900010001f000000003000000000000000100000000000000610100000000000000620100000000\
    0000006301000000000000006105000000000000000d0000000000000072696e672e70726f746f636f6c06000000\
    00000000226f6b7673220b0000000000000072696e672e72657665616c0800000000000000226c6561646572220e\
    0000000000000072696e672e6e6f726d616c697a6508000000000000005b2274657874225d0b0000000000000072\
    696e672e7061645f746f04000000000000006e6f6e650b0000000000000074686520636f6d6d616e640500000000\
    0000006072756e603c00000000000000000000000100000001";

const SECOND_LAP: &str = "\
    03000000000000000100000000000000610a0000000000000001010101010101010101010101010101e2f2ae0a6a\
    bc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d7601000000000000006214000000000000000202\
    0202020202020202020202020202e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76\
    0100000000000000631e0000000000000003030303030303030303030303030303e2f2ae0a6abc4e71a884a961c5\
    00515f58e30b6aa582dd8db6a65945e08d2d76030000000000000000010000000000008d00000000000000010200\
    0000000000002c010000000000000001000000000000";

const SEED: [u8; 16] = [9; 16];

fn runner() -> Runner {
    let terms = Terms::new(["a", "b", "c"])
        .protocol(Protocol::Okvs)
        .for_key_columns(1);
    Runner::new("a", terms, Limits::default(), None).unwrap()
}

fn agreement() -> Agreement {
    codec::decode(&hex::decode(SECOND_LAP).unwrap()).unwrap()
}

fn session() -> Session {
    let Runner {
        plan,
        workers,
        tracker,
        ..
    } = runner();
    let parameters = Parameters {
        shapes: agreement().shapes,
        value_bytes: 7,
        tag_bytes: 6,
    };
    let (scope, sizes) = (agreement().scope(), vec![10, 20, 30]);
    Session {
        plan,
        scope,
        sizes,
        parameters,
        workers,
        tracker,
        pair_key: PairKey::generate(),
        public_keys: Vec::new(),
    }
}

#[test]
fn the_greeting_and_the_abort() {
    let mut bytes = Vec::new();
    block_on(
        runner()
            .introduction(Task::Intersect)
            .greeting(Side::Successor, true)
            .write(&mut bytes),
    )
    .unwrap();
    assert_eq!(hex::encode(bytes), GREETING);

    let failure = Error::new(ErrorKind::Silent, "gone")
        .blaming("b")
        .witnessed("a", Phase::Matrix);
    assert_eq!(
        hex::encode(codec::encode(&failure.notice("a"))),
        "\
    080000000400000000000000676f6e65010100000000000000620101000000000000006105000000"
    );
}

#[test]
fn the_hello_and_its_run_id() {
    let Agreement { members, shapes } = agreement();
    assert_eq!((Roll::TAG, Agreement::TAG), (1, 2));
    assert_eq!(
        (members[1].name.as_str(), members[1].size, members[1].nonce),
        ("b", 20, [2; 16])
    );
    assert_eq!(
        (
            shapes.matrix.blocks,
            shapes.matrix.rows,
            shapes.matrix.width
        ),
        (3, 256, 141)
    );
    assert_eq!(
        shapes
            .table
            .map(|table| (table.blocks, table.cells, table.band)),
        Some((2, 300, 256))
    );
    assert_eq!(
        session().run_id(),
        "e92f4a6524db6a60c94f050eb127863fa9536bb103338c14c91b058fac9d2526"
    );
}

#[test]
fn the_labels() {
    use Label::*;
    let labels = [
        Key,
        RunId,
        Link,
        BaseOt,
        ExtendedOt,
        DigestKey,
        BlockKey,
        ColumnGroupKey,
        MatrixMask,
        OprfValue,
        TableRowKey,
        TagSeed,
        TableMask,
        TaggedItem,
        TaggedOprf,
    ];
    assert!(labels.into_iter().map(|label| label as u8).eq(1..=15));
}

#[test]
fn the_hash_the_digest_and_the_prg() {
    assert_eq!(
        hex::encode(hashes(&[7])[0]),
        "fe499aa85342823df8147b7afaa4e4efafdfb133a90d8830bc04f069b51c8a43"
    );
    assert_eq!(
        hex::encode(digests(&session(), &[7])[0]),
        "e981fdf4666501a47b85542bbe789f1e"
    );
    let mut stream = [0; 20];
    Prg::new(&SEED).xor_into(
        Stream {
            block: 2,
            column: 5,
        },
        &mut stream,
    );
    assert_eq!(
        hex::encode(stream),
        "861afd3a1c38880bae8767867d777fbcfc04a7eb"
    );
}

#[test]
fn an_items_block_cells_and_value() {
    let (session, block) = (session(), 2);
    let (matrix, item) = (
        Matrix::new(&session, session.scope),
        digests(&session, &[7]),
    );
    assert_eq!(
        block_on(matrix.place(Arc::new(item.clone())))
            .unwrap()
            .filled(block),
        item
    );
    assert_eq!(Vec::from_iter(matrix.pieces()), [0..128, 128..141]);

    let (generator, mut cells) = (Prg::new(&SEED), Cells::blank(&matrix, 1));
    for group in matrix.groups(0..141) {
        let mut bytes = [0; 256];
        matrix.xor_streams(block, group.columns, &mut bytes, |_| &generator);
        Backend::active().transpose_group(&mut bytes);
        group
            .cipher
            .read_cells(&item, &bytes, cells.of_group(group.index));
    }
    assert_eq!(
        hex::encode(cells.hash()[0]),
        "209cde274af4793ccac3d728c51b7686"
    );
}

#[test]
fn an_items_table_row_and_tagged_input() {
    let session = session();
    let okvs = Okvs::new(&session.scope, session.parameters.shapes.table.unwrap(), 6);
    let (mut item, mut table) = (digests(&session, &[7]), vec![0; okvs.block_bytes()]);
    Prg::new(&SEED).xor_into(Stream::default(), &mut table);
    assert_eq!(
        (okvs.blocks_of(&item), okvs.decode(&table, &item)),
        (vec![1], vec![0x494d_f15d_d3ca])
    );

    Binder::new(&session).bind_under(&[Aes::new(&SEED)], &mut item);
    assert_eq!(hex::encode(item[0]), "8901903eeffd02885e8088d62b40f611");
}

#[test]
fn the_reveal_and_the_confirmation() {
    let run = honest_ring(
        &terms(2, Protocol::Soprf).reveal(Reveal::All),
        &[vec![7], vec![7]],
    );
    let run_id = &run.session(0).scope.as_bytes()[..];
    let closing = |hop: usize, count| {
        let frames = &run.wires[hop].forward;
        Vec::from_iter(
            frames[frames.len() - count..]
                .iter()
                .map(|frame| frame.body.clone()),
        )
    };
    let (count, digest) = (
        vec![3, 1, 0, 0, 0, 0, 0, 0, 0],
        digests(run.session(0), &[7]).concat(),
    );
    assert_eq!(closing(0, 3), [count, digest, [&[5], run_id].concat()]);
    assert_eq!(closing(1, 1), [[&[4], run_id].concat()]);
}
