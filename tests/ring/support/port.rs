//! Loopback ports that parallel tests cannot take from each other.

use std::io;
use std::net::{IpAddr, SocketAddr};

use socket2::{Domain, Socket, Type};

/// A socket that is bound but does not listen. Linux gives its port to nobody who asks for a free
/// one, yet lets a party that names it listen there.
pub struct Port(Socket);

impl Port {
    pub fn reserve(ip: IpAddr) -> io::Result<Self> {
        let any_port = SocketAddr::new(ip, 0);
        let socket = Socket::new(Domain::for_address(any_port), Type::STREAM, None)?;
        socket.bind(&any_port.into())?;
        socket.set_reuse_address(true)?;
        Ok(Self(socket))
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap().as_socket().unwrap()
    }
}
