//! The listening port.

use std::io;
use std::net::{SocketAddr, TcpListener};

use socket2::{Domain, Socket, Type};

use super::Address;
use crate::error::{Error, Result};

/// Opens the port on which neighbours call.
pub async fn listen(address: &Address) -> Result<TcpListener> {
    let refuse = |error: io::Error| {
        let hint = match error.kind() {
            io::ErrorKind::AddrInUse => {
                format!(
                    "port {} is in use: stop the program that has it, or change node.listen",
                    address.port()
                )
            }
            io::ErrorKind::PermissionDenied => "choose a port above 1023 in node.listen".to_owned(),
            _ => format!(
                "node.listen must be an address of this machine, such as \"0.0.0.0:{}\"",
                address.port()
            ),
        };
        Error::config(format!("cannot listen on {address}: {error}")).with_hint(hint)
    };
    let mut outcome = Err(io::Error::other("the name has no address"));
    for candidate in address.resolve().await.map_err(refuse)? {
        outcome = bind(candidate);
        if outcome
            .as_ref()
            .err()
            .is_none_or(|error| error.kind() == io::ErrorKind::AddrInUse)
        {
            break;
        }
    }
    outcome.map_err(refuse)
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.bind(&address.into())?;
    socket.listen(1024)?;
    Ok(socket.into())
}
