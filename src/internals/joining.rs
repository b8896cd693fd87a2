//! Ways into all that `invite` and `join` take from the other side.
//!
//! An input's first byte picks the reader. For a guest or an organiser, the rest is what the peer
//! sends, with an empty line between connections. `.ci/fuzz/seeds/joining` has examples.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use tempfile::TempDir;

use super::wire::block_on;
use crate::config::{NodeConfig, Terms, key_file};
use crate::error::{Error, ErrorKind, printable};
use crate::joining::channel::Channel;
use crate::joining::code::spell;
use crate::joining::messages::{Consent, ToOrganiser};
use crate::joining::offer::Offer;
use crate::joining::{Code, Guest, Membership, Organiser, Settings};
use crate::net::Fingerprint;

const GUEST_SEED: [u8; 32] = [1; 32];

static GUEST_KEY: LazyLock<Fingerprint> =
    LazyLock::new(|| key_file::from_seed(&GUEST_SEED).fingerprint());

static CODE: LazyLock<Code> = LazyLock::new(|| {
    let mut words = include_str!("../../tests/stored/codes-v1.txt").split_whitespace();
    words
        .nth(1)
        .and_then(|code| code.parse().ok())
        .expect("the stored code opens")
});

/// Reads any bytes as a code, as what an organiser sends, or as what guests send.
pub fn fuzz_joining(bytes: &[u8]) {
    match bytes.split_first() {
        Some((b'c', code)) => read_code(code),
        Some((b'g', script)) => block_on(join(script)),
        Some((b'o', script)) => block_on(organise(script)),
        _ => {}
    }
}

fn read_code(bytes: &[u8]) {
    // Chance never gives a checksum, so the bytes also serve as a code's content.
    for text in [String::from_utf8_lossy(bytes).into_owned(), spell(bytes)] {
        match text.parse::<Code>() {
            Ok(code) => {
                let again = code.to_string().parse::<Code>().expect("a code reads back");
                assert_eq!(again.to_string(), code.to_string());
                assert_printable(&code.relay.to_string());
            }
            Err(refusal) => assert_printable(&refusal.to_string()),
        }
    }
}

/// In the script, `OWN` stands for the guest's fingerprint.
async fn join(script: &[u8]) {
    let folder = TempDir::new().expect("a folder");
    let key = key_file::pem_of_seed(&GUEST_SEED);
    fs::write(folder.path().join("telco.key"), key).expect("room for a key");
    let script = replace(script, "OWN", || GUEST_KEY.to_string());
    let mut scripts = connections(&script);
    let connect = async || {
        let gone = || Error::new(ErrorKind::Timeout, "the script has ended");
        scripts.next().map(channel).ok_or_else(gone)
    };
    let mut shown = None;
    let agree = async |terms: String| {
        terms.split('\n').for_each(assert_printable);
        shown = Some(terms);
        Ok(())
    };
    let guest = Guest::new(CODE.clone(), settings(folder.path()));
    match guest.join_over(connect, agree).await {
        Ok(membership) => {
            let terms = read_back(&membership, folder.path());
            assert!(shown.expect("it asked").contains(&terms.in_plain_words()));
            let roster = terms.roster.expect("a roster");
            assert!(roster.contains(&GUEST_KEY) && roster.contains(&CODE.organiser));
        }
        Err(refusal) => {
            assert_printable(&refusal.to_string());
            let mut files = fs::read_dir(folder.path()).expect("a folder").flatten();
            assert!(files.all(|file| file.path().extension() != Some("toml".as_ref())));
        }
    }
}

/// A connection's first byte picks the code. `AGREE1` and `AGREE2` stand for two keys' signed consent.
async fn organise(script: &[u8]) {
    let folder = TempDir::new().expect("a folder");
    let terms = Terms::new(["bank", "telco", "retail"]);
    let organiser = Organiser::open(terms.clone(), "bank", &CODE.relay, settings(folder.path()));
    let organiser = organiser.expect("a new invitation");
    let codes = organiser.codes();
    for (pick, script) in connections(script).filter_map(<[u8]>::split_first) {
        let guest = usize::from(*pick) % codes.len();
        let (name, code) = &codes[guest];
        let offer = Offer {
            terms: terms.sheet(),
            organiser: "bank".to_owned(),
            guest: name.clone(),
        };
        let agreed = |key: u8| {
            let consent = Consent::sign(&offer, code, &key_file::from_seed(&[key; 32]));
            serde_json::to_string(&ToOrganiser::Agreed(consent)).expect("plain data")
        };
        let script = replace(script, "AGREE1", || agreed(1));
        let script = replace(&script, "AGREE2", || agreed(2));
        let answered = organiser.answer(guest, channel(&script)).await;
        answered.expect("no guest can end the invitation");
    }
    if let Some(membership) = organiser.finish().expect("room for a node file") {
        assert_eq!(read_back(&membership, folder.path()).parties, terms.parties);
    }
}

/// The terms in a new node file, which must name no file but the key beside it.
fn read_back(membership: &Membership, folder: &Path) -> Terms {
    let node = NodeConfig::load(&membership.node_file).expect("the node file opens");
    assert_eq!(membership.node_file.parent(), Some(folder));
    assert_eq!(node.key, membership.node_file.with_extension("key"));
    assert!(node.input.path.is_none() && node.outputs.result.is_none());
    assert_eq!(node.terms.ring_code().as_ref(), Some(&membership.ring_code));
    node.terms
}

fn settings(folder: &Path) -> Settings {
    Settings {
        folder: folder.to_owned(),
        proxy: None,
        timeout: Duration::from_secs(60),
    }
}

/// Each piece keeps the end of its last line.
fn connections(mut script: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memmem::find(script, b"\n\n").map_or(script.len(), |at| at + 1);
        let piece = &script[..end];
        script = script.get(end + 1..).unwrap_or_default();
        (!piece.is_empty()).then_some(piece)
    })
}

fn channel(script: &[u8]) -> Channel {
    let stream = tokio::io::join(Cursor::new(script.to_vec()), tokio::io::sink());
    Channel::new(Box::new(stream), "the peer")
}

/// Replaces the first `word`, if there is one.
fn replace(bytes: &[u8], word: &str, with: impl FnOnce() -> String) -> Vec<u8> {
    match memchr::memmem::find(bytes, word.as_bytes()) {
        Some(at) => [&bytes[..at], with().as_bytes(), &bytes[at + word.len()..]].concat(),
        None => bytes.to_vec(),
    }
}

fn assert_printable(text: &str) {
    let is_plain = |character: char| {
        let alone = character.to_string();
        printable(&alone) == alone
    };
    assert!(text.chars().all(is_plain), "{text:?}");
}
