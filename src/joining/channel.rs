//! Carries messages as lines of JSON, each bounded in size and in time.

use std::fmt::Display;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::time::timeout;

use crate::error::{Error, ErrorKind, Result};
use crate::net::Stream;

/// The terms or the roster of 256 parties take about a third of it.
pub const MESSAGE_LIMIT: usize = 64 << 10;
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(60);
const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);

/// One connection between the organiser and a guest.
pub struct Channel {
    stream: BufReader<Box<dyn Stream>>,
    /// What errors call the other end.
    peer: String,
    /// For each message.
    pub time_limit: Duration,
}

impl Channel {
    pub fn new(stream: Box<dyn Stream>, peer: &str) -> Self {
        Self {
            stream: BufReader::new(stream),
            peer: peer.to_owned(),
            time_limit: MESSAGE_TIMEOUT,
        }
    }

    pub async fn send(&mut self, message: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(message).expect("messages are plain data");
        line.push(b'\n');
        let write = async {
            self.stream.write_all(&line).await?;
            self.stream.flush().await
        };
        match timeout(self.time_limit, write).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(self.lost()),
        }
    }

    pub async fn receive<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut line = Vec::new();
        let mut bounded = (&mut self.stream).take(MESSAGE_LIMIT as u64);
        // However the read ends, the line shows whether a whole message came.
        let _ = timeout(self.time_limit, bounded.read_until(b'\n', &mut line)).await;
        if line.ends_with(b"\n") {
            serde_json::from_slice(&line).map_err(|_| self.violation("sent a malformed message"))
        } else if line.len() == MESSAGE_LIMIT {
            Err(self.violation("sent a message that is too long"))
        } else {
            Err(self.lost())
        }
    }

    /// Waits until the other end closes, or speaks out of turn.
    pub async fn ended(&mut self) -> Error {
        let _ = self.stream.fill_buf().await;
        self.lost()
    }

    /// Sends the last message. The relay has no half-close, so the end that reads it closes first.
    pub async fn send_last(&mut self, message: &impl Serialize) -> Result<()> {
        self.send(message).await?;
        let _ = timeout(CLOSING_TIMEOUT, self.ended()).await;
        Ok(())
    }

    pub fn violation(&self, deed: impl Display) -> Error {
        Error::misbehaved(&self.peer, deed)
    }

    fn lost(&self) -> Error {
        let message = format!("lost the connection to {}", self.peer);
        Error::new(ErrorKind::Disconnected, message)
    }
}
