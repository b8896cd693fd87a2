use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::code::fold;
use super::share::Trees;
use super::softspoken::{GROUP_HEAD, TREE_BYTES};
use super::tree::Tree;
use super::*;
use crate::crypto::hash::{Label, Scope};
use crate::crypto::{Seed, field, random, word};
use crate::primitives::table::{TableDemand, TableShape};
use crate::testing::{rank, words};

fn scope() -> Scope {
    Scope::of_run(b"run")
}

fn shape_of(blocks: usize, cells: usize, cell_bytes: usize) -> VoleShape {
    VoleShape::for_table(&TableShape {
        blocks,
        cells,
        band: 256,
        cell_bytes,
    })
}

fn fresh_noise(shape: VoleShape) -> Arc<Noise> {
    Arc::new(Noise::new(shape, &random::secret()))
}

/// The code of all instances, in the order of the table's cells.
fn expand(shape: VoleShape, leaves_of: impl Fn(usize, &mut [u128]) + Sync) -> Vec<u128> {
    let (code, mut cells) = (Code::new(&scope(), shape), Vec::new());
    for instance in 0..shape.instances {
        let words = code.apply(instance, &leaves_of);
        cells.extend(
            shape
                .blocks_of(instance)
                .flat_map(|block| &words[shape.cells_of(block)]),
        );
    }
    cells
}

struct SetUp {
    receiver: Share,
    sender: Share,
    delta: u128,
    messages: Vec<Vec<u8>>,
}

/// `cheat` may change each message, given its number.
fn set_up_with(
    noise: &Arc<Noise>,
    (ours, theirs): (receiver::Secrets, sender::Secrets),
    cheat: impl Fn(usize, &mut [u8]),
) -> Result<SetUp, Cheated> {
    let (delta, mut messages) = (word(&*theirs.delta), Vec::new());
    let mut send = |mut message: Vec<u8>| {
        cheat(messages.len(), &mut message);
        messages.push(message.clone());
        message
    };
    let (offered, offer) = receiver::offer(scope(), noise.clone(), ours);
    let (answered, answers) = sender::answer(scope(), noise.shape, theirs, &send(offer))?;
    let (extended, extension) = offered.extend(&send(answers))?;
    let (planted, trees) = answered.plant(&send(extension))?;
    let trees = send(trees);
    let (receiver, sender) = if noise.shape.is_direct() {
        (extended.without_trees(), planted.without_trees())
    } else {
        let (challenged, challenge) = extended.challenge(&trees);
        let (sender, proof) = planted.prove(&send(challenge));
        (challenged.verify(&send(proof))?, sender)
    };
    Ok(SetUp {
        receiver,
        sender,
        delta,
        messages,
    })
}

fn drawn() -> (receiver::Secrets, sender::Secrets) {
    (receiver::Secrets::draw(), sender::Secrets::draw())
}

fn set_up(noise: &Arc<Noise>) -> SetUp {
    set_up_with(noise, drawn(), |_, _| {}).unwrap()
}

#[test]
fn c_is_b_plus_a_times_delta() {
    for shape in [
        shape_of(1, 321, 8),
        shape_of(1, 2048, 16),
        shape_of(1, 2049, 9),
        shape_of(7, 4761, 16),
        shape_of(441, 4760, 8),
    ] {
        let noise = fresh_noise(shape);
        let SetUp {
            receiver,
            sender,
            delta,
            messages,
        } = set_up(&noise);
        assert!(messages.iter().map(Vec::len).eq(shape.rounds().concat()));
        let a = expand(shape, |tree, leaves| noise.segment(tree, leaves));
        let [mut b, c] = [sender, receiver]
            .map(|share| expand(shape, |tree, leaves| share.leaves(tree, leaves)));
        crate::crypto::backend::Backend::active().add_products(&mut b, &a, delta);
        assert!(b == c, "{shape:?}");
        assert_eq!(HashSet::<_>::from_iter(&a).len(), a.len(), "a pad repeats");
        assert_eq!([rank(&noise.values), rank(&a[..321])], [shape.bits; 2]);
        assert!(
            a.iter()
                .all(|cell| cell.leading_zeros() as usize >= 128 - shape.bits)
        );
    }
}

/// Computed by a separate program from the definitions.
#[test]
fn known_answers_for_a_tree_and_the_code() {
    let mut leaves = [0; 32];
    Tree::new(&scope(), Label::TreeKey, 5).grow(9, &mut leaves, |_, _| {});
    assert_eq!(
        [leaves[1], leaves[22]],
        [
            0x8b8c3a4491453b552d2ad714dbdab30c,
            0x8d2215b2e9d095a7396cf74942d7a46c
        ]
    );

    let shape = shape_of(9, 4761, 8);
    let cube = |tree: usize, leaves: &mut [u128]| {
        let first = (tree << shape.depth) as u128;
        (first..)
            .zip(leaves)
            .for_each(|(at, leaf)| *leaf = at.pow(3));
    };
    let cells = expand(shape, cube);
    assert_eq!(
        [cells[0], cells[4761], cells[42_848]],
        [0x2129f3513bd33, 0x32071a9d544e9, 0x2c4e486d5ce5d]
    );
}

#[test]
fn the_fold_has_the_spectrum_of_the_reed_muller_code() {
    let rows = fold(&std::array::from_fn(|at| 1 << at));
    let mut spectrum = BTreeMap::new();
    for subset in 0..1 << 16 {
        let word = (0..16).fold(0, |word, row| word ^ (rows[row] * (subset >> row & 1)));
        *spectrum.entry(word.count_ones()).or_insert(0) += 1;
    }
    let expected = [
        (0, 1),
        (8, 620),
        (12, 13_888),
        (16, 36_518),
        (20, 13_888),
        (24, 620),
        (32, 1),
    ];
    assert_eq!(spectrum, BTreeMap::from(expected));
}

#[test]
fn rows_of_the_code_weigh_about_half_its_length() {
    let shape = shape_of(1, 4760, 8);
    let mut weights = vec![0; 4760];
    for first in (0..shape.leaves()).step_by(128) {
        let unit_vectors = |tree: usize, leaves: &mut [u128]| {
            for (at, leaf) in (tree << shape.depth..).zip(leaves) {
                *leaf = if at / 128 == first / 128 {
                    1 << (at % 128)
                } else {
                    0
                };
            }
        };
        for (weight, cell) in weights.iter_mut().zip(expand(shape, unit_vectors)) {
            *weight += cell.count_ones() as usize;
        }
    }
    let half = shape.leaves() / 2;
    assert!(
        weights
            .iter()
            .all(|weight| weight.abs_diff(half) < half / 4)
    );
}

#[test]
fn the_permutations_differ_from_each_other_and_between_runs() {
    let shape = shape_of(1, 4760, 8);
    let order = |(run, round): (&[u8; 3], usize)| {
        let mut random = vec![[0; 8]; shape.leaves()];
        Code::new(&Scope::of_run(run), shape).shuffles[round]
            .xor_keystream(0, random.as_flattened_mut());
        let mut order = Vec::from_iter(0..shape.leaves());
        for (at, bits) in random.into_iter().enumerate() {
            order.swap(
                at,
                crate::crypto::prf::pick_below(at + 1, u64::from_le_bytes(bits)) as usize,
            );
        }
        order
    };
    let orders = Vec::from_iter(
        [b"one", b"two"]
            .into_iter()
            .flat_map(|run| [(run, 0), (run, 1), (run, 2)])
            .map(order),
    );
    for (index, order) in orders.iter().enumerate() {
        for other in &orders[..index] {
            assert!(
                order
                    .iter()
                    .zip(other)
                    .filter(|(one, other)| one == other)
                    .count()
                    < 20
            );
        }
    }
}

#[test]
fn shapes_equal_the_reference_table() {
    for (blocks, cells, expected, bytes) in [
        (1, 321, (1, 0, 321), [46_928, 4096]),
        (1, 4760, (1, 4, 1024), [145_008, 151_584]),
        (16, 4760, (1, 7, 1190), [174_960, 289_728]),
        (256, 4760, (1, 11, 1190), [184_432, 442_048]),
        (4096, 4760, (10, 11, 1906), [2_864_752, 7_018_208]),
    ] {
        let shape = shape_of(blocks, cells, 8);
        assert_eq!((shape.instances, shape.depth, shape.trees), expected);
        assert_eq!(
            [0, 1].map(|way| shape.rounds().iter().map(|round| round[way]).sum::<usize>()),
            bytes
        );
    }
}

#[test]
fn every_size_has_enough_noise_and_twice_the_leaves_of_its_cells() {
    let largest = TableShape::choose(TableDemand {
        keys: 1 << 32,
        tables: 1,
        cell_bytes: 9,
    });
    let tables = (2049..8192)
        .map(|cells| (1, cells))
        .chain((2..2000).flat_map(|blocks| [(blocks, 2500), (blocks, 4761)]));
    for (blocks, cells) in tables.chain([(largest.blocks, largest.cells)]) {
        let shape = shape_of(blocks, cells, 8);
        assert!(
            shape.trees >= 1024 && shape.leaves() >= 1 << 14 && shape.leaves().is_multiple_of(32)
        );
        let served = Vec::from_iter((0..shape.instances).map(|instance| shape.blocks_of(instance)));
        assert!(
            served
                .iter()
                .all(|served| (1..=shape.leaves() / 2).contains(&(served.len() * cells)))
        );
        assert!(served.into_iter().flatten().eq(0..blocks));
    }
}

#[test]
fn noise_covers_its_range_and_is_new_for_each_instance_and_run() {
    let small = fresh_noise(shape_of(1, 4760, 8));
    assert_eq!(
        HashSet::from_iter(small.points.iter().copied()),
        HashSet::<_>::from_iter(0..16)
    );

    let shape = shape_of(4096, 4760, 8);
    let [one, other] = [(); 2].map(|()| fresh_noise(shape));
    assert_eq!(
        rank(&Vec::from_iter(
            one.points.iter().map(|&point| point as u128)
        )),
        11
    );
    assert_eq!(
        HashSet::<_>::from_iter(one.values.iter().chain(&*other.values)).len(),
        2 * shape.all_trees()
    );
    let points = one
        .points
        .chunks(shape.trees)
        .chain(other.points.chunks(shape.trees));
    assert_eq!(HashSet::<_>::from_iter(points).len(), 2 * shape.instances);
}

fn each_secret((ours, theirs): &mut (receiver::Secrets, sender::Secrets)) -> [&mut Seed; 8] {
    let receiver::Secrets {
        offer,
        roots,
        mask,
        padding,
        challenge,
    } = ours;
    [
        offer,
        &mut theirs.delta,
        &mut theirs.blinds,
        roots,
        mask,
        padding,
        &mut theirs.roots,
        challenge,
    ]
}

#[test]
fn every_secret_is_fresh_in_every_bit() {
    let draws =
        Vec::from_iter((0..200).map(|_| each_secret(&mut drawn()).map(|secret| word(&**secret))));
    assert_eq!(HashSet::<_>::from_iter(draws.concat()).len(), 200 * 8);
    for secret in 0..8 {
        assert_eq!(
            rank(&Vec::from_iter(
                draws.iter().map(|draw| draw[secret] ^ draws[0][secret])
            )),
            128
        );
    }
}

#[test]
fn each_secret_enters_the_message_that_it_protects() {
    let noise = fresh_noise(shape_of(1, 4760, 8));
    let messages = |changed: usize| {
        let mut secrets = drawn();
        for (index, secret) in each_secret(&mut secrets).into_iter().enumerate() {
            **secret = [index as u8 + 8 * u8::from(index == changed); 16];
        }
        set_up_with(&noise, secrets, |_, _| {}).unwrap().messages
    };
    let unchanged = messages(usize::MAX);
    for (changed, first) in [0, 1, 1, 2, 2, 2, 3, 4].into_iter().enumerate() {
        let differs = messages(changed)
            .iter()
            .zip(&unchanged)
            .position(|(one, other)| one != other);
        assert_eq!(differs, Some(first), "secret {changed}");
    }
    // The challenge's seed must reach every χ, and so x and the proof.
    let reseeded = messages(7);
    assert!(reseeded[4][16..] != unchanged[4][16..] && reseeded[5] != unchanged[5]);
}

#[test]
fn the_choices_are_padded_in_every_group() {
    let (noise, secrets) = (fresh_noise(shape_of(1, 4760, 8)), drawn());
    let choices = noise.choices(word(&*secrets.0.mask), &secrets.0.padding);
    let extension = &set_up_with(&noise, secrets, |_, _| {}).unwrap().messages[2];
    let groups = extension.chunks_exact(GROUP_HEAD + 16 * choices.len());
    let pads = groups.flat_map(|group| {
        group[GROUP_HEAD..]
            .chunks(16)
            .zip(&*choices)
            .map(|(d, b)| word(d) ^ b)
    });
    assert_eq!(
        HashSet::<_>::from_iter(pads.chain([0])).len(),
        16 * choices.len() + 1
    );
}

#[test]
fn the_receiver_learns_all_leaves_but_those_at_its_noise() {
    let noise = fresh_noise(shape_of(16, 4760, 8));
    let (
        shape,
        SetUp {
            receiver,
            sender,
            delta,
            messages,
        },
    ) = (noise.shape, set_up(&noise));
    let Trees::Whole { roots } = &sender.trees else {
        unreachable!()
    };
    let mut pad_differences = HashSet::from([0, delta]);
    for (tree, message) in messages[3].chunks(shape.tree_bytes()).enumerate() {
        let [mut opened, mut built] = [(); 2].map(|()| vec![0; 1 << shape.depth]);
        receiver.leaves(tree, &mut opened);
        Tree::new(&scope(), Label::TreeKey, tree).grow(
            roots[tree],
            &mut built,
            |level, [left, right]| {
                // Were the pads the bare rows, this would be Δ at every level.
                let [zero, one] = [0, 16].map(|at| word(&message[32 * level + at..]));
                assert!(pad_differences.insert(zero ^ right ^ one ^ left));
            },
        );
        built[noise.points[tree]] ^= field::multiply(noise.values[tree], delta);
        assert_eq!(opened, built);
    }
}

#[test]
fn an_opened_tree_is_right_at_every_point() {
    let (tree, pads) = (Tree::new(&scope(), Label::TreeKey, 0), words(1, 10));
    let (mut built, mut message) = ([0; 32], [0; 5 * 32]);
    tree.build(
        7,
        |level| [pads[2 * level], pads[2 * level + 1]],
        &mut built,
        &mut message,
    );
    for point in 0..32 {
        let mut sums = Vec::from_iter((0..5).map(|level| pads[2 * level + (point >> level & 1)]));
        let (mut opened, mut expected) = ([1; 32], built);
        Tree::unmask(point, &message, &mut sums);
        tree.open(point, &sums, &mut opened);
        expected[point] = 0;
        assert_eq!(opened, expected);
    }
}

#[test]
fn each_check_catches_its_cheat() {
    let noise = fresh_noise(shape_of(1, 4760, 8));
    let verdict = |message, bytes: &[usize]| {
        let cheat = |number, sent: &mut [u8]| {
            bytes
                .iter()
                .filter(|_| number == message)
                .for_each(|&at| sent[at] ^= 1)
        };
        set_up_with(&noise, drawn(), cheat)
            .err()
            .map(|Cheated(deed)| deed)
    };
    let seventh = 7 * noise.shape.tree_bytes();
    for bytes in [
        &[64, 80][..],
        &[TREE_BYTES],
        &[TREE_BYTES + 32],
        &[GROUP_HEAD],
    ] {
        assert_eq!(
            verdict(2, bytes),
            Some("sent oblivious transfers that fail their check")
        );
    }
    for bytes in [&[seventh + 32, seventh + 48][..], &[seventh + 128]] {
        assert_eq!(verdict(3, bytes), Some("sent trees that fail their check"));
    }
    for message in [0, 1] {
        let identity_point = |number, sent: &mut [u8]| {
            sent[..32]
                .iter_mut()
                .filter(|_| number == message)
                .for_each(|byte| *byte = 0)
        };
        assert_eq!(
            set_up_with(&noise, drawn(), identity_point).err(),
            Some(Cheated::POINT)
        );
    }
}
