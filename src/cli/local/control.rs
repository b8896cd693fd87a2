//! The socket between `local` and each of its children, which carries a JSON message a line.

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream as StdUnixStream;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::process::{Child, Command};

use crate::cli::Invocation;
use crate::error::{Error, Result};

/// Marks a child. It holds the child's ring position and its end of the socket.
const CHILD_VARIABLE: &str = "RINGPSI_LOCAL_CHILD";

pub struct Control(BufReader<UnixStream>);

impl Control {
    fn over(socket: StdUnixStream) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        Ok(Self(BufReader::new(socket.try_into()?)))
    }

    /// If the other end has gone, the next `receive` says so.
    pub async fn send(&mut self, message: &impl Serialize) {
        let line = serde_json::to_string(message).expect("control messages are plain data") + "\n";
        let _ = self.0.write_all(line.as_bytes()).await;
    }

    /// `None` once the other end has gone.
    pub async fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut line = String::new();
        self.0.read_line(&mut line).await.ok()?;
        serde_json::from_str(&line).ok()
    }
}

/// Starts this program again, with the same arguments, as the party at `position`.
pub fn start_child(invocation: &Invocation, position: usize) -> io::Result<(Child, Control)> {
    let (ours, theirs) = StdUnixStream::pair()?;
    socket2::SockRef::from(&theirs).set_cloexec(false)?;
    let program = match invocation.program.split_first() {
        Some((program, _)) => program.into(),
        None => std::env::current_exe()?,
    };
    let child = Command::new(program)
        .args(invocation.program.iter().skip(1))
        .args(invocation.arguments.iter().skip(1))
        .env(CHILD_VARIABLE, format!("{position} {}", theirs.as_raw_fd()))
        .kill_on_drop(true)
        .spawn()?;
    Ok((child, Control::over(ours)?))
}

/// This process's ring position and control socket, if it is a child.
pub fn from_parent() -> Result<Option<(usize, Control)>> {
    let Ok(value) = std::env::var(CHILD_VARIABLE) else {
        return Ok(None);
    };
    let adopt = || {
        let (position, descriptor) = value.split_once(' ')?;
        let socket = crate::os::inherited_socket(descriptor.parse().ok()?).ok()?;
        Some((position.parse().ok()?, Control::over(socket).ok()?))
    };
    adopt().map(Some).ok_or_else(|| {
        Error::config(format!(
            "{CHILD_VARIABLE} is for `ringpsi local` to set; unset it"
        ))
    })
}
