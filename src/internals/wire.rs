//! Ways into the readers of what peers send.

use std::io::Cursor;
use std::time::Duration;

use crate::config::{Task, Terms};
use crate::net::greeting::Opening;
use crate::net::{Alarm, Introduction, Network, Side, Window, codec};
use crate::progress::Tracker;
use crate::protocol::hello::agreement::{Endorsements, Proposal, Roll, check_members};
use crate::protocol::{Fineness, Plan, Protocol};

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

/// Reads any bytes as a neighbour's opening, and as the hello's second lap under each protocol.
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
    let Some(Proposal(agreement, signed)) =
        codec::decode::<Proposal>(bytes).filter(|proposal| proposal.0.members.len() >= 2)
    else {
        return;
    };
    for protocol in [Protocol::Soprf, Protocol::Okvs, Protocol::Vole] {
        let parties = agreement
            .members
            .iter()
            .map(|member| member.name.clone())
            .collect();
        let plan = Plan {
            parties,
            position: 1,
            protocol,
            reveal: Default::default(),
            pad_to: None,
        };
        let (members, sizes) = (&agreement.members, agreement.sizes());
        let _ = signed.check(
            &plan,
            members,
            1,
            &Endorsements {
                digest: signed.digest,
                list: Vec::new(),
            },
        );
        let checked = check_members(&plan, &vec![None; sizes.len()], members, sizes.len());
        if checked
            .and_then(|()| agreement.check_parameters(&plan, Fineness::AtLeast(1)))
            .is_ok()
        {
            assert!((0..sizes.len()).all(|position| {
                agreement
                    .parameters
                    .memory(agreement.sharding.sizes(), position)
                    < 1 << 50
            }));
        }
    }
}
