//! A tunnel by SOCKS5 (RFC 1928), with a user and password (RFC 1929).

use std::io;
use std::net::IpAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{ANSWER_TIMEOUT, LoginFault, ProxyLogin, TunnelError};
use crate::net::Address;

const VERSION: u8 = 5;
const LOGIN_VERSION: u8 = 1;
const CONNECT: u8 = 1;
const SUCCESS: u8 = 0;

// The methods of logging in.
const NO_LOGIN: u8 = 0;
const PASSWORD: u8 = 2;

// The types of address.
const IPV4: u8 = 1;
const NAME: u8 = 3;
const IPV6: u8 = 4;

pub async fn tunnel(
    socket: &mut TcpStream,
    target: &Address,
    login: Option<&ProxyLogin>,
) -> Result<(), TunnelError> {
    let offer: &[u8] = match login {
        Some(_) => &[VERSION, 2, NO_LOGIN, PASSWORD],
        None => &[VERSION, 1, NO_LOGIN],
    };
    match (ask(socket, offer).await?, login) {
        ([VERSION, NO_LOGIN], _) => {}
        ([VERSION, PASSWORD], Some(login)) => log_in(socket, login).await?,
        ([VERSION, _], Some(_)) => {
            return Err(TunnelError::Login(LoginFault::OtherScheme(Vec::new())));
        }
        ([VERSION, _], None) => return Err(TunnelError::Login(LoginFault::Missing)),
        _ => return Err(garbled().into()),
    }
    match ask(socket, &request(target)?).await? {
        [VERSION, SUCCESS] => Ok(timeout(ANSWER_TIMEOUT, skip_bound_address(socket)).await??),
        [VERSION, code] => Err(TunnelError::other(describe_failure(code))),
        _ => Err(garbled().into()),
    }
}

/// Sends `message`, and returns the version and the code with which every answer starts.
async fn ask(socket: &mut TcpStream, message: &[u8]) -> io::Result<[u8; 2]> {
    socket.write_all(message).await?;
    let mut answer = [0; 2];
    timeout(ANSWER_TIMEOUT, socket.read_exact(&mut answer)).await??;
    Ok(answer)
}

/// Proxies refuse in many ways, so anything but a success counts as a refusal.
async fn log_in(socket: &mut TcpStream, login: &ProxyLogin) -> Result<(), TunnelError> {
    let mut message = vec![LOGIN_VERSION];
    for part in [&login.user, &login.password] {
        message.push(part.len() as u8);
        message.extend(part.as_bytes());
    }
    match ask(socket, &message).await {
        // Some answer with the version of SOCKS, and not with that of the login.
        Ok([LOGIN_VERSION | VERSION, SUCCESS]) => Ok(()),
        Ok(_) => Err(TunnelError::Login(LoginFault::Wrong)),
        Err(_) => Err(TunnelError::Login(LoginFault::Unanswered)),
    }
}

fn request(target: &Address) -> io::Result<Vec<u8>> {
    let host = target.host();
    let address = match host.trim_matches(['[', ']']).parse() {
        Ok(IpAddr::V4(ip)) => [&[IPV4][..], &ip.octets()].concat(),
        Ok(IpAddr::V6(ip)) => [&[IPV6][..], &ip.octets()].concat(),
        Err(_) => {
            let length = u8::try_from(host.len())
                .map_err(|_| io::Error::other("its name is too long for SOCKS5"))?;
            [&[NAME, length], host.as_bytes()].concat()
        }
    };
    let port = target.port().to_be_bytes();
    Ok([&[VERSION, CONNECT, 0][..], &address, &port].concat())
}

/// Reads the rest of a successful answer: a reserved byte, an address and a port.
async fn skip_bound_address(socket: &mut TcpStream) -> io::Result<()> {
    socket.read_u8().await?;
    let length = match socket.read_u8().await? {
        IPV4 => 4,
        IPV6 => 16,
        NAME => usize::from(socket.read_u8().await?),
        _ => return Err(garbled()),
    };
    socket.read_exact(&mut vec![0; length + 2]).await.map(drop)
}

fn describe_failure(code: u8) -> String {
    let reason = match code {
        2 => return "the proxy refuses; it may allow only some hosts or ports".to_owned(),
        3 => "its network is unreachable",
        4 => "its host is unreachable",
        5 => "nothing listens there yet",
        6 => "it does not answer",
        _ => return format!("the proxy cannot reach it, and answers with code {code}"),
    };
    format!("the proxy cannot reach it: {reason}")
}

fn garbled() -> io::Error {
    io::Error::other("the proxy does not speak SOCKS5")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_gives_each_type_of_address_its_form() {
        for (target, address) in [
            ("192.0.2.1:258", "01c0000201"),
            ("[2001:db8::1]:258", "0420010db8000000000000000000000001"),
            ("ab:258", "03026162"),
        ] {
            let bytes = request(&target.parse().unwrap()).unwrap();
            assert_eq!(hex::encode(bytes), format!("050100{address}0102"));
        }
        let too_long = format!("{}:1", "a".repeat(256));
        assert!(request(&too_long.parse().unwrap()).is_err());
    }
}
