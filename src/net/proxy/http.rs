//! A tunnel by HTTP's `CONNECT` (RFC 9110, 9.3.6), with a Basic login.

use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{ANSWER_TIMEOUT, LoginFault, ProxyLogin, TunnelError};
use crate::net::Address;

/// For the final response and all interim ones together.
const MAX_REPLY_BYTES: usize = 16 << 10;

/// An error names only these, so that it never quotes the proxy.
const OTHER_SCHEMES: [&str; 5] = ["Negotiate", "NTLM", "Kerberos", "Digest", "Bearer"];

pub async fn tunnel(
    socket: &mut TcpStream,
    target: &Address,
    login: Option<&ProxyLogin>,
) -> Result<(), TunnelError> {
    let mut request = format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n");
    if let Some(ProxyLogin { user, password }) = login {
        let login = STANDARD.encode(format!("{user}:{password}"));
        request += &format!("Proxy-Authorization: Basic {login}\r\n");
    }
    socket.write_all((request + "\r\n").as_bytes()).await?;
    let answer = timeout(ANSWER_TIMEOUT, Response::read_final(socket)).await;
    let answer = answer.unwrap_or_else(|late| Err(late.into()));
    let response = answer.map_err(|error| TunnelError::from(error).doubtful_if(login.is_some()))?;
    match response.status {
        200..300 => Ok(()),
        401 | 407 => Err(TunnelError::Login(response.login_fault(login.is_some()))),
        status @ 500.. => Err(TunnelError::other(format!(
            "the proxy cannot reach it, and answers with status {status}"
        ))),
        status => Err(TunnelError::other(format!(
            "the proxy refuses with status {status}; it may allow only some hosts or ports"
        ))
        .doubtful_if(login.is_some())),
    }
}

/// The head of an HTTP response.
struct Response {
    status: u16,
    head: String,
}

impl Response {
    /// Skips interim responses, and reads not a byte beyond the head of the final one.
    async fn read_final(socket: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        let mut bytes_left = MAX_REPLY_BYTES;
        loop {
            let response = Self::read(socket, bytes_left).await?;
            if !(100..200).contains(&response.status) {
                return Ok(response);
            }
            bytes_left = bytes_left.saturating_sub(response.head.len());
        }
    }

    async fn read(socket: &mut (impl AsyncRead + Unpin), max_bytes: usize) -> io::Result<Self> {
        let garbled = || io::Error::other("the proxy does not speak HTTP");
        let mut head = Vec::new();
        while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
            head.push(socket.read_u8().await?);
            if head.len() > max_bytes || !head.iter().zip(b"HTTP/").all(|(a, b)| a == b) {
                return Err(garbled());
            }
        }
        let head = String::from_utf8_lossy(&head).into_owned();
        let status = head.split_whitespace().nth(1);
        let status = status.and_then(|code| code.parse().ok());
        Ok(Self {
            status: status.ok_or_else(garbled)?,
            head,
        })
    }

    fn login_fault(&self, has_login: bool) -> LoginFault {
        let offered = self.offered_schemes();
        let offers = |scheme: &&str| offered.iter().any(|it| it.eq_ignore_ascii_case(scheme));
        if !offered.is_empty() && !offers(&"Basic") {
            return LoginFault::OtherScheme(OTHER_SCHEMES.into_iter().filter(offers).collect());
        }
        if has_login {
            LoginFault::Wrong
        } else {
            LoginFault::Missing
        }
    }

    /// The scheme of each challenge. One header may list several, with their parameters between.
    fn offered_schemes(&self) -> Vec<String> {
        let mut schemes = Vec::new();
        for (name, value) in self.head.lines().filter_map(|line| line.split_once(':')) {
            if name.to_ascii_lowercase().ends_with("-authenticate") {
                let unescaped = value.replace(r"\\", "").replace("\\\"", "");
                let outside_quotes = String::from_iter(unescaped.split('"').step_by(2));
                let items = outside_quotes.split(',');
                let words = items.filter_map(|item| item.split_whitespace().next());
                schemes.extend(words.filter(|word| !word.contains('=')).map(String::from));
            }
        }
        schemes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::block_on;

    #[test]
    fn interim_responses_are_skipped_but_not_for_ever() {
        let interim = "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n";
        let reply = format!("{interim}HTTP/1.1 200 OK\r\n\r\ntunnel");
        let mut rest = reply.as_bytes();
        let response = block_on(Response::read_final(&mut rest)).unwrap();
        assert_eq!((response.status, rest), (200, &b"tunnel"[..]));

        let endless = interim.repeat(1000) + &reply;
        assert!(block_on(Response::read_final(&mut endless.as_bytes())).is_err());
    }

    #[test]
    fn a_password_is_blamed_only_if_the_proxy_takes_passwords() {
        let only = |schemes: &[&'static str]| LoginFault::OtherScheme(schemes.to_vec());
        for (challenges, fault) in [
            (&[][..], LoginFault::Wrong),
            (&["NTLM", "basic realm=\"x\""], LoginFault::Wrong),
            (&["Digest realm=\"x\", qop=auth, Basic"], LoginFault::Wrong),
            (&["ntlm", "Negotiate"], only(&["Negotiate", "NTLM"])),
            (&[r#"Digest realm="\", Basic x""#], only(&["Digest"])),
            (&["Unheard-Of"], only(&[])),
        ] {
            let header = |challenge| format!("proxy-authenticate: {challenge}\r\n");
            let head = String::from_iter(challenges.iter().map(header));
            let response = Response { status: 407, head };
            assert_eq!(response.login_fault(true), fault, "{challenges:?}");
        }
    }
}
