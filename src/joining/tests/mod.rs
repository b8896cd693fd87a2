//! Each side against a scripted peer. Whole rings of real processes are in `tests/ring/invitations.rs`.

mod codes;
mod hostile_guests;
mod hostile_organisers;
mod plain_words;

use std::fs;
use std::path::Path;
use std::time::Duration;

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

use super::Settings;
use super::channel::Channel;
use crate::config::Terms;
use crate::net::Address;
use crate::protocol::Protocol;

fn terms() -> Terms {
    Terms::new(["bank", "telco", "retail"])
        .protocol(Protocol::Vole)
        .key("email")
}

/// Never dialled: the tests bring their own connections.
fn relay() -> Address {
    "127.0.0.1:4001".parse().unwrap()
}

fn settings(folder: &Path) -> Settings {
    Settings {
        folder: folder.to_owned(),
        proxy: None,
        timeout: Duration::from_secs(30),
    }
}

/// A connection on which the peer sends the `messages` and no more, and the peer's end of it.
async fn scripted(messages: &[Value]) -> (Channel, DuplexStream) {
    let (near, mut far) = duplex(1 << 20);
    for message in messages {
        let line = format!("{message}\n");
        far.write_all(line.as_bytes()).await.unwrap();
    }
    far.shutdown().await.unwrap();
    (Channel::new(Box::new(near), "the peer"), far)
}

/// All that was sent to the peer, over a connection that has ended.
async fn heard_by(mut peer: DuplexStream) -> String {
    let mut text = String::new();
    peer.read_to_string(&mut text).await.unwrap();
    text
}

fn files_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names = Vec::from_iter(names);
    names.sort();
    names
}

#[track_caller]
fn assert_mentions(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
