//! Ways into the readers of what peers send.

use std::io::Cursor;
use std::sync::LazyLock;
use std::time::Duration;

use crate::config::{Task, Terms};
use crate::net::greeting::PeerGreeting;
use crate::net::{Alarm, Introduction, Network, Side, Window, codec};
use crate::progress::Tracker;
use crate::protocol::hello::agreement::{
    Agreement, Endorsements, MemberList, Proposal, check_members,
};
use crate::protocol::{
    Audience, MOST_KEYS, Method, Opening, Parameters, Plan, Protocol, Question, ResultKind,
    ShardLimit, Sharding, SumCounts,
};

const PATIENCE: Duration = Duration::from_secs(60);

fn introduction(name: &str) -> Introduction {
    Introduction {
        parties: vec!["a".into(), "b".into()],
        name: name.into(),
        terms: Terms::new(["a", "b"]).on_the_wire(Task::Intersect),
        idle_timeout: PATIENCE,
    }
}

pub(super) fn block_on(future: impl Future<Output = ()>) {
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
        while ring.predecessor.receive::<MemberList>().await.is_ok() {}
        let failure = network.abort(alarm.raised().await).await;
        assert!(!failure.to_string().contains(char::is_control));
    });
}

/// Reads any bytes as a neighbour's opening, as the hello's second lap, and as the leader's choice in it.
pub fn fuzz_hello(bytes: &[u8]) {
    block_on(async {
        if let Ok(opening) = PeerGreeting::read(&mut &bytes[..]).await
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
    // Chance hardly ever gives a choice that is nearly right, so the bytes also serve as changes to one.
    if let Some((&pick, changes)) = bytes.split_first()
        && let Some(honest) = HONEST_CHOICES.get(usize::from(pick))
    {
        let changes = changes.iter().chain(std::iter::repeat(&0));
        let changed = Vec::from_iter(
            honest
                .iter()
                .zip(changes)
                .map(|(byte, change)| byte ^ change),
        );
        check_choice(&changed);
    }
    check_choice(bytes);
}

const METHODS: [Method; 6] = [
    Method::Intersect(Protocol::Soprf),
    Method::Intersect(Protocol::Okvs),
    Method::Intersect(Protocol::Vole),
    Method::Tally(Question {
        at_least: None,
        opening: Opening::Totals {
            sums: SumCounts { leader: 1, last: 2 },
            min_count: Some(100),
        },
    }),
    Method::Tally(Question {
        at_least: Some(2),
        opening: Opening::Totals {
            sums: SumCounts { leader: 0, last: 0 },
            min_count: None,
        },
    }),
    Method::Tally(Question {
        at_least: Some(2),
        opening: Opening::Keys {
            holders: true,
            in_turns: true,
        },
    }),
];

static HONEST_CHOICES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let rings: [(&[usize], usize); 4] = [
        (&[5, 900], 1),
        (&[700, 0, 300], 1),
        (&[300, 9, 40_000, 1], 2),
        (&[1 << 40, 1 << 20, 1 << 33], 1 << 25),
    ];
    let choose = |(sizes, shards), method| {
        let sharding = Sharding::new(sizes, shards);
        let parameters = Parameters::choose(method, sharding.sizes());
        let choice = codec::encode(&(sizes, sharding, parameters));
        assert!(check_choice(&choice));
        choice
    };
    let of_ring = |ring| METHODS.map(|method| choose(ring, method));
    rings.into_iter().flat_map(of_ring).collect()
});

fn check_proposal(Proposal(Agreement { members, .. }, signed): Proposal) {
    if members.len() < 2 {
        return;
    }
    let plan = Plan {
        parties: members.iter().map(|member| member.name.clone()).collect(),
        position: 1,
        protocol: Default::default(),
        audience: Audience::Leader,
        result_kind: ResultKind::Matches,
        question: None,
        pad_to: None,
    };
    let known = Endorsements {
        digest: signed.digest,
        list: Vec::new(),
    };
    let _ = signed.check(&plan, &members, 1, &known);
    let _ = check_members(&plan, &vec![None; members.len()], &members, members.len());
}

/// Whether the bytes are sizes, shards and parameters that some party would accept.
fn check_choice(bytes: &[u8]) -> bool {
    let Some((sizes, sharding, parameters)) =
        codec::decode::<(Vec<usize>, Sharding, Parameters)>(bytes)
    else {
        return false;
    };
    let shard = sharding.sizes();
    let is_accepted = sizes.len() >= 2
        && sizes.iter().all(|&size| size as u64 <= MOST_KEYS)
        && sharding.suits(&sizes, ShardLimit::AtLeast(1))
        && METHODS.iter().any(|&method| parameters.suit(method, shard));
    if is_accepted {
        assert!((0..sizes.len()).all(|position| parameters.memory(shard, position) < 1 << 50));
    }
    is_accepted
}
