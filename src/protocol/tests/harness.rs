use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf, duplex, split};

use crate::config::{Limits, Terms};
use crate::crypto::hash::{Hash, hash_keys};
use crate::crypto::prf::{Compressor, Digest};
use crate::error::Result;
use crate::net::frame::{Frame, Kind};
use crate::net::{Ring, Stream};
use crate::protocol::{Hits, Inputs, Protocol, Session, intersect};
use crate::runner::{Completed, Runner, Task, Transport};

pub const PROTOCOLS: [Protocol; 2] = [Protocol::Soprf, Protocol::Okvs];

pub type Set = Vec<u64>;

/// Where a frame travels: on the link that starts at position `hop`, and as which of its messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub hop: usize,
    pub forward: bool,
    pub index: usize,
}

/// The protocol's frames on one link, without greetings, heartbeats or credits.
pub struct Wire {
    pub forward: Vec<Frame>,
    pub backward: Vec<Frame>,
}

pub struct Run<T> {
    pub parties: Vec<Result<Completed<T>>>,
    pub wires: Vec<Wire>,
}

impl<T> Run<T> {
    pub fn party(&self, position: usize) -> &Completed<T> {
        self.parties[position].as_ref().unwrap()
    }

    pub fn session(&self, position: usize) -> &Session {
        &self.party(position).session
    }

    /// The bulk data that went forward over a link.
    pub fn pieces(&self, hop: usize) -> Vec<&[u8]> {
        let pieces = self.wires[hop]
            .forward
            .iter()
            .filter(|frame| frame.kind == Kind::Piece);
        pieces.map(|frame| &frame.body[..]).collect()
    }
}

pub fn terms(parties: usize, protocol: Protocol) -> Terms {
    Terms::new((1..=parties).map(|number| format!("p{number}")))
        .protocol(protocol)
        .for_key_columns(1)
}

pub fn hashes(set: &[u64]) -> Vec<Hash> {
    let keys: Vec<String> = set.iter().map(u64::to_string).collect();
    let mut hashes = vec![[0; 32]; set.len()];
    hash_keys(
        &keys.iter().map(String::as_bytes).collect::<Vec<_>>(),
        &mut hashes,
    );
    hashes
}

pub fn digests(session: &Session, set: &[u64]) -> Vec<Digest> {
    Compressor::new(&session.scope).compress_all(hashes(set))
}

pub fn plain_intersection(sets: &[Set]) -> BTreeSet<u64> {
    let sets = sets
        .iter()
        .map(|set| BTreeSet::from_iter(set.iter().copied()));
    sets.reduce(|common, set| &common & &set).unwrap()
}

pub fn honest_ring(terms: &Terms, sets: &[Set]) -> Run<Option<Hits>> {
    tampered_ring(terms, sets, &|_, _| {})
}

pub fn tampered_ring(
    terms: &Terms,
    sets: &[Set],
    tamper: &dyn Fn(Place, &mut Frame),
) -> Run<Option<Hits>> {
    custom_ring(terms, sets, tamper, intersect)
}

/// Runs `work` at every party, between the real hello and the real confirmation.
pub fn custom_ring<T>(
    terms: &Terms,
    sets: &[Set],
    tamper: &dyn Fn(Place, &mut Frame),
    work: impl AsyncFn(&Session, &mut Ring, Inputs) -> Result<T>,
) -> Run<T> {
    let (mut starts, mut ends, mut taps) = (Vec::new(), Vec::new(), Vec::new());
    for hop in 0..sets.len() {
        let ((start, near), (far, end)) = (duplex(1 << 16), duplex(1 << 16));
        starts.push(start);
        ends.push(end);
        taps.push(tap(hop, near, far, tamper));
    }
    ends.rotate_right(1);

    let work = &work;
    let party = async |(name, set): (&String, &Set), streams: [Box<dyn Stream>; 2]| {
        let limits = Limits {
            threads: 2.try_into().ok(),
            ..Limits::default()
        };
        let runner = Runner::new(name, terms.clone(), limits, None)?;
        let inputs = runner.fill_up(hashes(set)).await;
        let work = async |session: &Session, ring: &mut Ring| work(session, ring, inputs).await;
        runner
            .take_part(
                Transport::Streams(streams),
                Task::Intersect,
                set.len(),
                work,
            )
            .await
    };
    let seats = terms
        .parties
        .iter()
        .zip(sets)
        .zip(ends.into_iter().zip(starts));
    let parties = seats.map(|(seat, (end, start))| party(seat, [Box::new(end), Box::new(start)]));
    let (parties, wires) =
        crate::testing::block_on(async { tokio::join!(join_all(parties), join_all(taps)) });
    Run { parties, wires }
}

async fn tap(
    hop: usize,
    near: DuplexStream,
    far: DuplexStream,
    tamper: &dyn Fn(Place, &mut Frame),
) -> Wire {
    let ((from_near, to_near), (from_far, to_far)) = (split(near), split(far));
    let place = |forward| Place {
        hop,
        forward,
        index: 0,
    };
    let (forward, backward) = tokio::join!(
        relay(from_near, to_far, place(true), tamper),
        relay(from_far, to_near, place(false), tamper)
    );
    Wire { forward, backward }
}

async fn relay(
    mut from: ReadHalf<DuplexStream>,
    mut to: WriteHalf<DuplexStream>,
    place: Place,
    tamper: &dyn Fn(Place, &mut Frame),
) -> Vec<Frame> {
    let mut magic_and_version = [0; 10];
    from.read_exact(&mut magic_and_version).await.unwrap();
    to.write_all(&magic_and_version).await.unwrap();
    Frame::read(&mut from, Duration::MAX)
        .await
        .unwrap()
        .write(&mut to)
        .await
        .unwrap();

    let mut seen = Vec::new();
    while let Ok(mut frame) = Frame::read(&mut from, Duration::MAX).await {
        let is_message = matches!(frame.kind, Kind::Control | Kind::Piece);
        if is_message {
            tamper(
                Place {
                    index: seen.len(),
                    ..place
                },
                &mut frame,
            );
        }
        // A party that has stopped shows in its own result.
        let _ = frame.write(&mut to).await;
        seen.extend(is_message.then_some(frame));
    }
    let _ = to.shutdown().await;
    seen
}
