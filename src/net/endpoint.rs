//! Opens a TCP connection to an address, directly or through a proxy.

use std::time::Duration;
use std::{fmt, io};

use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{Address, Proxy, is_hang_up};

/// Once a firewall has opened, a new attempt connects sooner than TCP's own backoff would.
const CONNECT_ATTEMPT_TIMEOUT: Duration = Duration::from_secs(4);

/// Other programs obey these, so an operator may expect that of this one.
const PROXY_VARIABLES: [&str; 6] = [
    "HTTPS_PROXY",
    "https_proxy",
    "HTTP_PROXY",
    "http_proxy",
    "ALL_PROXY",
    "all_proxy",
];

/// The address at which a neighbour or a relay is dialled, and any proxy on the way.
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub address: Address,
    pub proxy: Option<Proxy>,
}

impl Endpoint {
    pub(super) async fn connect(&self) -> io::Result<TcpStream> {
        let Some(proxy) = &self.proxy else {
            return connect_to(&self.address).await;
        };
        let mut socket = connect_to(&proxy.address).await.map_err(|error| {
            io::Error::other(format!("the proxy cannot be reached: {}", describe(&error)))
        })?;
        proxy.tunnel(&mut socket, &self.address).await?;
        Ok(socket)
    }

    /// A remark that a proxy variable is set, though only the `setting` counts. The
    /// variable's value is not shown, since it may hold a password.
    pub fn ignored_proxy_hint(&self, setting: &str) -> String {
        let is_set = |name: &&str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        match PROXY_VARIABLES.into_iter().find(is_set) {
            Some(name) if self.proxy.is_none() => {
                format!("; {name} is set, but only {setting} is obeyed")
            }
            _ => String::new(),
        }
    }
}

async fn connect_to(address: &Address) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("its name has no address"));
    for candidate in address.resolve().await? {
        outcome = timeout(CONNECT_ATTEMPT_TIMEOUT, TcpStream::connect(candidate))
            .await
            .unwrap_or_else(|late| Err(late.into()));
        if outcome.is_ok() {
            break;
        }
    }
    let socket = outcome?;
    socket.set_nodelay(true)?;
    Ok(socket)
}

/// Why a connection failed, in an operator's words.
pub fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::ConnectionRefused => "nothing listens there yet".to_owned(),
        io::ErrorKind::TimedOut => "no answer, as when a firewall drops the packets".to_owned(),
        _ if is_hang_up(error) => "it hung up".to_owned(),
        _ => error.to_string(),
    }
}

impl From<Address> for Endpoint {
    fn from(address: Address) -> Self {
        Self {
            address,
            proxy: None,
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.address)?;
        (self.proxy.iter()).try_for_each(|proxy| write!(formatter, " through {proxy}"))
    }
}
