//! The public API, as a program uses it.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ringpsi::{ErrorKind, Identity, Party, Phase, Protocol, Reveal, Rule, Terms};
use tokio::io::duplex;
use tokio::sync::Notify;

const NAMES: [&str; 3] = ["a", "b", "c"];
const BINARY: &str = env!("CARGO_BIN_EXE_ringpsi");

fn ring_with(terms: [Terms; 3]) -> [Party; 3] {
    let [(a_out, b_in), (b_out, c_in), (c_out, a_in)] = [(); 3].map(|()| duplex(1 << 12));
    let [a, b, c] = terms;
    [
        Party::over_streams("a", a, a_in, a_out),
        Party::over_streams("b", b, b_in, b_out),
        Party::over_streams("c", c, c_in, c_out),
    ]
}

fn ring(terms: Terms) -> [Party; 3] {
    ring_with([(); 3].map(|()| terms.clone()))
}

async fn bounded<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), future)
        .await
        .expect("the run hangs")
}

#[tokio::test]
async fn keys_of_several_parts_are_normalised_and_matched_by_position() {
    for protocol in [Protocol::Soprf, Protocol::Okvs, Protocol::Vole] {
        let terms = Terms::new(NAMES)
            .protocol(protocol)
            .reveal(Reveal::All)
            .normalize([Rule::Casefold, Rule::Number])
            .pad_to(9);
        let [a, b, c] = ring(terms);
        let a = tokio::spawn(a.intersect([["X", "007"], ["y", "1"], ["", "2"], ["x", "7"]]));
        let b = b
            .threads(1)
            .intersect([["", "2"], ["x", "7.0"], ["y", "1"]]);
        let c = c.intersect([vec!["x", "7"], vec!["", "2"], vec!["y", "2"]]);
        let (a, b, c) = bounded(async { tokio::join!(a, b, c) }).await;
        let a = a.unwrap().unwrap();
        let b = b.unwrap();
        let c = c.unwrap();
        assert_eq!(
            [a.matches, b.matches, c.matches],
            [Some(vec![0, 3]), Some(vec![1]), Some(vec![0])]
        );
        assert_eq!((&a.run.id, &a.run.sizes), (&c.run.id, &vec![9; 3]));
        assert_eq!(
            a.run.bytes_sent + b.run.bytes_sent + c.run.bytes_sent,
            a.run.bytes_received + b.run.bytes_received + c.run.bytes_received
        );
    }
}

#[tokio::test]
async fn a_program_can_bring_an_identity_and_a_roster() {
    let identities = [(); 3].map(|()| Identity::generate());
    let written = identities
        .each_ref()
        .map(|identity| identity.fingerprint().to_string());
    let terms = Terms::new(NAMES).protocol(Protocol::Vole);
    let pinned = terms
        .clone()
        .fingerprints(written.map(|text| text.parse().unwrap()));
    let run = async |terms: [Terms; 3], identities: [Identity; 3]| {
        let parties = ring_with(terms).into_iter().zip(identities);
        let runs = parties
            .map(|(party, identity)| tokio::spawn(party.identity(identity).intersect(["k"])));
        let mut outcomes = Vec::new();
        for run in Vec::from_iter(runs) {
            outcomes.push(
                bounded(run)
                    .await
                    .unwrap()
                    .map(|found| found.matches)
                    .map_err(|error| error.kind()),
            );
        }
        outcomes
    };
    let outcomes = run([(); 3].map(|()| pinned.clone()), identities.clone()).await;
    assert_eq!(outcomes, [Ok(Some(vec![0])), Ok(None), Ok(None)]);

    let [a, b, _] = identities;
    let outcomes = run(
        [pinned.clone(), pinned.clone(), terms],
        [a, b, Identity::generate()],
    )
    .await;
    assert_eq!(outcomes, vec![Err(ErrorKind::Identity); 3]);

    let [nameless, ..] = ring(pinned);
    assert_eq!(
        nameless.intersect(["k"]).await.unwrap_err().kind(),
        ErrorKind::Config
    );
    assert_eq!(
        Identity::from_pem("no key").unwrap_err().kind(),
        ErrorKind::Config
    );
}

#[tokio::test]
async fn oprf_values_agree_just_on_items_that_all_before_the_last_hold() {
    let mut earlier = Vec::new();
    for _ in 0..2 {
        let [a, b, c] = ring(Terms::new(NAMES));
        let items = ["both", "leader only", "", "both"];
        let runs = async {
            tokio::try_join!(
                a.oprf(items),
                b.oprf(["", "middle only", "both"]),
                c.oprf(["middle only", "both", "leader only", ""])
            )
        };
        let (a, b, c) = bounded(runs).await.unwrap();
        let leader = a.values.unwrap();
        let last = c.values.unwrap();
        let agreeing: Vec<_> = leader
            .iter()
            .map(|value| last.iter().position(|other| other == value))
            .collect();
        assert_eq!(agreeing, [Some(1), None, Some(3), Some(1)]);
        assert_eq!(b.values, None);
        assert!(
            leader.iter().all(|value| !earlier.contains(value)),
            "the function is new in every run"
        );
        earlier = leader;
    }
}

#[tokio::test]
async fn progress_goes_through_the_phases_in_order() {
    let [a, b, c] = ring(Terms::new(NAMES));
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let a = a.on_progress(move |progress| log.lock().unwrap().push(progress));
    bounded(async { tokio::try_join!(a.intersect(["k"]), b.intersect(["k"]), c.intersect(["k"])) })
        .await
        .unwrap();

    let seen = seen.lock().unwrap();
    let mut phases: Vec<_> = seen.iter().map(|progress| progress.phase).collect();
    phases.dedup();
    use Phase::*;
    assert_eq!(
        phases,
        [Read, Connect, Hello, Setup, Matrix, Compare, Confirm]
    );
    assert!(seen.iter().any(|progress| progress.phase == Matrix
        && progress.total > 0
        && progress.done == progress.total));
}

fn telling_of_its_set_up(party: Party) -> (Party, Arc<Notify>) {
    let in_setup = Arc::new(Notify::new());
    let notify = in_setup.clone();
    let party = party.on_progress(move |progress| {
        if progress.phase == Phase::Setup {
            notify.notify_one()
        }
    });
    (party, in_setup)
}

#[tokio::test]
async fn dropping_a_run_ends_it_for_the_others() {
    let [a, b, c] = ring(Terms::new(NAMES));
    let (b, in_setup) = telling_of_its_set_up(b);
    let cancelled = async {
        tokio::select! {
            _ = b.intersect(["k"]) => panic!("the run was not cancelled"),
            () = in_setup.notified() => {}
        }
    };
    let (a, (), c) =
        bounded(async { tokio::join!(a.intersect(["k"]), cancelled, c.intersect(["k"])) }).await;
    for error in [a.unwrap_err(), c.unwrap_err()] {
        assert_eq!(
            (error.kind(), error.party()),
            (ErrorKind::Disconnected, Some("b"))
        );
    }
}

#[tokio::test]
async fn a_party_that_is_busy_for_longer_than_the_idle_timeout_stays_alive() {
    let timeout = Duration::from_secs(1);
    let [a, b, c] = ring(Terms::new(NAMES)).map(|party| party.idle_timeout(timeout));
    // Once greeted, b's run is not polled for a while, as if it computed. Its links' tasks go on.
    let (b, greeted) = telling_of_its_set_up(b);
    let slow = async {
        let mut run = std::pin::pin!(b.intersect(["k"]));
        tokio::select! {
            _ = &mut run => panic!("the run did not pause"),
            () = greeted.notified() => tokio::time::sleep(timeout * 3 / 2).await,
        }
        run.await
    };
    let (a, ..) = bounded(async { tokio::try_join!(a.intersect(["k"]), slow, c.intersect(["k"])) })
        .await
        .unwrap();
    assert_eq!(a.matches, Some(vec![0]));
}

#[tokio::test]
async fn different_terms_are_a_mismatch_at_every_party() {
    let terms = Terms::new(NAMES);
    let [a, b, c] = ring_with([terms.clone(), terms.clone(), terms.reveal(Reveal::All)]);
    let (a, b, c) =
        bounded(async { tokio::join!(a.intersect(["k"]), b.intersect(["k"]), c.intersect(["k"])) })
            .await;
    for error in [a, b, c].map(Result::unwrap_err) {
        assert_eq!(error.kind(), ErrorKind::Mismatch);
        assert!(error.to_string().contains("ring.reveal differs"), "{error}");
    }
}

#[tokio::test]
async fn a_party_can_set_bounds_a_label_and_a_deadline() {
    let kinds = async |[a, b, c]: [Party; 3]| {
        let all = async {
            tokio::join!(
                a.intersect(["k"]),
                b.intersect(["k"]),
                c.intersect(["k", "l"])
            )
        };
        <[_; 3]>::from(bounded(all).await).map(|outcome| outcome.err().map(|error| error.kind()))
    };
    let terms = || Terms::new(NAMES).label("2027-03");
    let with = |limit: fn(Party) -> Party| {
        let [a, b, c] = ring(terms());
        [a, limit(b), c]
    };
    let refused = [Some(ErrorKind::Refused); 3];
    assert_eq!(kinds(with(|b| b.min_keys(1).max_keys(2))).await, [None; 3]);
    assert_eq!(kinds(with(|b| b.min_keys(2))).await, refused);
    assert_eq!(kinds(with(|b| b.max_keys(1))).await, refused);
    let stale = ring_with([terms(), terms().label("2027-02"), terms()]);
    assert_eq!(kinds(stale).await, [Some(ErrorKind::Mismatch); 3]);

    let [a, _b, _c] = ring(terms());
    let late = bounded(a.deadline(Duration::from_millis(200)).intersect(["k"])).await;
    assert!(late.unwrap_err().to_string().contains("deadline of 0.2 s"));
}

#[tokio::test]
async fn a_partys_own_faults_are_typed() {
    let alone = |terms| ring(terms).into_iter().next().unwrap();
    let terms = || Terms::new(NAMES);
    for (party, kind) in [
        (alone(Terms::new(["a"])), ErrorKind::Config),
        (alone(Terms::new(["x", "y"])), ErrorKind::Config),
        (
            alone(terms()).idle_timeout(Duration::ZERO),
            ErrorKind::Config,
        ),
        (
            alone(terms()).connect_timeout(Duration::MAX),
            ErrorKind::Config,
        ),
        (alone(terms().pad_to(1)), ErrorKind::Input),
        (alone(terms().normalize([Rule::Text; 2])), ErrorKind::Input),
    ] {
        assert_eq!(party.intersect(["k", "l"]).await.unwrap_err().kind(), kind);
    }
    assert_eq!(
        alone(terms().protocol(Protocol::Okvs))
            .oprf(["k"])
            .await
            .unwrap_err()
            .kind(),
        ErrorKind::Config
    );
    assert_eq!(
        Party::from_node_file("no-such-file.toml")
            .unwrap_err()
            .kind(),
        ErrorKind::Config
    );
}

fn ringpsi(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command
        .current_dir(folder)
        .args(arguments.split(' '))
        .stderr(Stdio::null());
    command
}

#[tokio::test]
async fn a_program_and_the_command_share_a_ring() {
    let folder = tempfile::tempdir().unwrap();
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let init =
        format!("init --dir . a=127.0.0.1:1 b=127.0.0.1:{port} --dial-only a --normalize email");
    assert!(ringpsi(folder.path(), &init).status().unwrap().success());
    std::fs::write(
        folder.path().join("b.txt"),
        "one@example.com\nTwo@Example.com\n",
    )
    .unwrap();
    let mut command = ringpsi(
        folder.path(),
        "run --config b.toml --input b.txt --connect-timeout 60",
    )
    .spawn()
    .unwrap();

    let party = Party::from_node_file(folder.path().join("a.toml")).unwrap();
    let result = bounded(party.intersect(["three@example.com", " two@example.COM"])).await;
    assert!(command.wait().unwrap().success());
    assert_eq!(result.unwrap().matches, Some(vec![1]));
}

#[tokio::test]
async fn a_count_gives_the_leader_a_number_and_no_matches() {
    let terms = Terms::new(NAMES).reveal(Reveal::Count);
    let [a, ..] = ring(terms.clone());
    let refusal = a.intersect(["x"]).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Config);
    assert!(refusal.to_string().contains("okvs"), "{refusal}");

    let [a, b, c] = ring(terms.protocol(Protocol::Okvs));
    let a = tokio::spawn(a.intersect(["x", "y", "x", "z"]));
    let b = b.intersect(["x", "y", "w"]);
    let c = c.intersect(["z", "y", "x"]);
    let (a, b, c) = bounded(async { tokio::join!(a, b, c) }).await;
    let results = [a.unwrap(), b, c].map(Result::unwrap);
    assert!(results.iter().all(|result| result.matches.is_none()));
    assert_eq!(results.map(|one| one.common_keys), [Some(2), None, None]);
}

#[test]
fn a_fingerprint_converts_to_and_from_a_string() {
    let fingerprint = ringpsi::Identity::generate().fingerprint();
    let text = String::from(fingerprint);
    assert_eq!(text.parse().ok(), Some(fingerprint));
    assert_eq!(text.try_into().ok(), Some(fingerprint));
}

#[tokio::test]
async fn rows_match_by_any_named_key_and_get_the_same_ids_at_every_party() {
    let terms = Terms::new(["a", "b"])
        .protocol(Protocol::Okvs)
        .reveal(Reveal::All)
        .key("email")
        .key("last:name+zip");
    let [(a_out, b_in), (b_out, a_in)] = [(); 2].map(|()| duplex(1 << 16));
    let a = Party::over_streams("a", terms.clone(), a_in, a_out).match_id(true);
    let b = Party::over_streams("b", terms, b_in, b_out).match_id(true);
    let ours = [
        ["", "Cedar", "2"],
        ["dee@example.org", "Elm", "3"],
        ["Ana@example.org", "Birch", "1"],
    ];
    let theirs = [
        ["ana@example.org", "", ""],
        ["", "birch", "1"],
        ["cy@example.org", "CEDAR", "2"],
    ];

    let hasher = a.key_hasher();
    assert_eq!(hasher.hash(ours).unwrap_err().kind(), ErrorKind::Config);
    let [own, other] = [ours, theirs].map(|rows| hasher.hash_rows(rows).unwrap());
    assert!(own[0][0].is_none() && own[0][1].is_some() && own[0][1] == other[2][1]);

    let (a, b) = tokio::try_join!(a.intersect(ours), b.intersect(theirs)).unwrap();
    assert_eq!(a.common_keys, Some(3));
    assert_eq!(a.matches, Some(vec![0, 2]));
    assert_eq!(a.matched_on, Some(vec![1, 0]));
    assert_eq!(a.match_ids, Some(vec![3, 1]));
    assert_eq!(b.matched_on, Some(vec![0, 1, 1]));
    assert_eq!(b.match_ids, Some(vec![1, 2, 3]));
}

#[tokio::test]
async fn a_key_that_cannot_be_read_is_a_fault_in_the_terms() {
    let terms = Terms::new(["a", "b"]).key("email:mail").key("phone");
    let (one, other) = duplex(64);
    let party = Party::over_streams("a", terms, one, other);
    let error = party.intersect(["x"]).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert!(error.to_string().contains("there is no rule"), "{error}");
}

#[tokio::test]
async fn a_partys_safeguards_stop_it_before_the_hello() {
    type Guard = fn(Party) -> Party;
    let cases: [(Guard, _, _); 4] = [
        (|party| party.expect_keys(2), ["1", "01"], "at least 2"),
        (|party| party.strict(true), ["1", ""], "empty_key"),
        (|party| party, ["qzqz"; 2], "row 1 \"qzqz\""),
        (|party| party.redact(true), ["qzqz"; 2], "row 1 [redacted]"),
    ];
    for (guard, keys, fault) in cases {
        let [a, _b, _c] = ring(Terms::new(NAMES).normalize([Rule::Number]));
        let error = bounded(guard(a).intersect(keys)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(fault), "{error}");
    }
}
