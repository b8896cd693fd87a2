//! Ways into the readers of what peers send.

use std::io::Cursor;
use std::time::Duration;

use crate::config::{Task, Terms};
use crate::net::greeting::Opening;
use crate::net::{Alarm, Introduction, Network, Side, Window, codec};
use crate::progress::Tracker;
use crate::protocol::hello::agreement::{Agreement, Endorsements, Proposal, Roll, check_members};
use crate::protocol::{Fineness, MOST_KEYS, Method, Parameters, Plan, Protocol, Sharding};

const PATIENCE: Duration = Duration::from_secs(60);

fn introduction(name: &str) -> Introduction {
    Introduction {
        parties: vec!["a".into(), "b".into()],
        name: name.into(),
        terms: Terms::new(["a", "b"]).on_the_wire(Task::Intersect),
        idle_timeout: PATIENCE,
    }
}

fn block_on(future: impl Future<Output = ()>) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build();
    runtime.expect("a runtime").block_on(future);
}

/// Feeds any bytes to a link that has been greeted, and checks that it ends in printable words.
pub fn fuzz_frames(bytes: &[u8]) {
    block_on(async {
        let mut streams = Vec::new();
        for side in Side::BOTH {
            let mut sent = Vec::new();
            let greeting = introduction("b").greeting(side.opposite(), side == Side::Predecessor);
            greeting
                .write(&mut sent)
                .await
                .expect("a vector takes any bytes");
            // The predecessor sends the bytes, and the successor only hangs up.
            sent.extend(bytes.iter().filter(|_| side == Side::Predecessor));
            streams.push(Box::new(tokio::io::join(Cursor::new(sent), tokio::io::sink())) as _);
        }
        let alarm = Alarm::new("a", Tracker::new(None));
        let mut network = Network::new(alarm.clone(), Window::STANDARD);
        let streams = streams.try_into().ok().expect("one for each side");
        let mut ring = network
            .adopt(streams, introduction("a"), PATIENCE)
            .await
            .expect("the greetings agree");
        while ring.predecessor.receive::<Roll>().await.is_ok() {}
        let failure = network.abort(alarm.raised().await).await;
        assert!(!failure.to_string().contains(char::is_control));
    });
}

/// Reads any bytes as a neighbour's opening, as the hello's second lap, and as the leader's choice in it.
pub fn fuzz_hello(bytes: &[u8]) {
    block_on(async {
        if let Ok(opening) = Opening::read(&mut &bytes[..]).await
            && let Err(refusal) = introduction("a")
                .greeting(Side::Successor, true)
                .agree_with(&opening)
        {
            assert!(!refusal.to_string().contains(char::is_control));
        }
    });
    if let Some(proposal) = codec::decode(bytes) {
        check_proposal(proposal);
    }
    // By itself, since chance hardly ever gives the valid members that come before it in a proposal.
    if let Some((sizes, sharding, parameters)) = codec::decode(bytes) {
        check_choice(sizes, sharding, parameters);
    }
}

fn check_proposal(Proposal(Agreement { members, .. }, signed): Proposal) {
    if members.len() < 2 {
        return;
    }
    let plan = Plan {
        parties: members.iter().map(|member| member.name.clone()).collect(),
        position: 1,
        protocol: Default::default(),
        reveal: Default::default(),
        pad_to: None,
    };
    let known = Endorsements {
        digest: signed.digest,
        list: Vec::new(),
    };
    let _ = signed.check(&plan, &members, 1, &known);
    let _ = check_members(&plan, &vec![None; members.len()], &members, members.len());
}

fn check_choice(sizes: [usize; 3], theirs: Sharding, parameters: Parameters) {
    let sizes = sizes.map(|size| size.min(MOST_KEYS as usize));
    let honest = Sharding::new(&sizes, 1 << (theirs.count % 27));
    let methods = [Protocol::Soprf, Protocol::Okvs, Protocol::Vole].map(Method::from);
    for sharding in [theirs, honest] {
        let shard = sharding.sizes();
        let suit = |&method: &Method| parameters.suit(method, shard);
        if sharding.suits(&sizes, Fineness::AtLeast(1))
            && methods.iter().chain([&Method::Count]).any(suit)
        {
            assert!((0..sizes.len()).all(|position| parameters.memory(shard, position) < 1 << 50));
        }
    }
}
