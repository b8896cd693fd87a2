//! Dialling through an HTTP or SOCKS5 proxy. TLS still runs from end to end, inside the tunnel.

mod http;
mod socks;

use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io};

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio::sync::Mutex;
use tokio::time::error::Elapsed;
use zeroize::Zeroizing;

use super::{Address, is_hang_up};
use crate::error::Error;

/// How long a proxy may take over each of its answers.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);

/// The first and the longest pause before a doubted password is sent again.
const DOUBT_PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];

/// A proxy's address and login. The login is never displayed, and no error quotes the proxy's URL
/// or its replies.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Proxy {
    scheme: ProxyScheme,
    pub address: Address,
    login: Option<ProxyLogin>,
    /// Shared by all clones, so that several links together send a wrong password only once.
    state: Arc<Mutex<LoginState>>,
}

/// What a proxy has made of this party's login so far.
#[derive(Clone, Default)]
enum LoginState {
    #[default]
    Untried,
    /// The proxy has failed in a way that may mean a wrong password, so the next try must wait.
    Doubted {
        failure: String,
        pause: Duration,
        since: Instant,
    },
    Accepted,
    Refused(LoginFault),
}

/// The protocol that a proxy speaks.
#[derive(Clone, Copy, PartialEq)]
enum ProxyScheme {
    Http,
    Socks5,
}

/// The user and password for a proxy.
#[derive(Clone)]
struct ProxyLogin {
    user: String,
    password: String,
}

/// Why a proxy does not let this party in.
#[derive(Clone, Debug, PartialEq)]
enum LoginFault {
    Missing,
    Wrong,
    Unanswered,
    /// It takes no plain password. These are the schemes that it offers, as far as they are known.
    OtherScheme(Vec<&'static str>),
}

/// Why a proxy opened no tunnel.
enum TunnelError {
    Login(LoginFault),
    /// The password was sent, and may be the cause.
    Doubtful(io::Error),
    Io(io::Error),
}

/// A proxy's refusal of the login. It is not retried, since that could lock the account.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the proxy {proxy} {fault}")]
pub struct LoginRefused {
    proxy: String,
    fault: LoginFault,
}

impl LoginRefused {
    pub fn in_error(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }

    /// `setting` is the key or the flag that named the proxy.
    pub fn explain(&self, setting: &str) -> Error {
        Error::config(self).with_hint(match self.fault {
            LoginFault::OtherScheme(_) => {
                format!("run a local proxy that can log in for you, and name that one in {setting}")
            }
            _ => format!("give them in {setting}, as USER:PASSWORD@ before the host"),
        })
    }
}

impl fmt::Display for LoginFault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => formatter.write_str("wants a user and password"),
            Self::Wrong => formatter.write_str("refused the user and password"),
            Self::Unanswered => formatter
                .write_str("gave no answer to the user and password, as some do to wrong ones"),
            Self::OtherScheme(schemes) if schemes.is_empty() => {
                formatter.write_str("takes no plain password, and ringpsi has no other login")
            }
            Self::OtherScheme(schemes) => write!(
                formatter,
                "wants a login by {}, and ringpsi can send only a plain password",
                schemes.join(" or ")
            ),
        }
    }
}

impl TunnelError {
    fn other(message: String) -> Self {
        Self::Io(io::Error::other(message))
    }

    fn doubtful_if(self, has_sent_password: bool) -> Self {
        match self {
            Self::Io(error) if has_sent_password => Self::Doubtful(error),
            other => other,
        }
    }
}

impl From<io::Error> for TunnelError {
    fn from(error: io::Error) -> Self {
        Self::Io(match error.kind() {
            io::ErrorKind::TimedOut => {
                io::Error::other("the proxy took the call, but gave no answer")
            }
            _ if is_hang_up(&error) => {
                io::Error::other("the proxy hung up, as some do when nothing listens there yet")
            }
            _ => error,
        })
    }
}

impl From<Elapsed> for TunnelError {
    fn from(late: Elapsed) -> Self {
        io::Error::from(late).into()
    }
}

impl Proxy {
    /// Has the proxy, at the other end of `socket`, connect it to `target`. The proxy looks up the name.
    pub async fn tunnel(&self, socket: &mut TcpStream, target: &Address) -> io::Result<()> {
        let state = self.state.lock().await;
        let pause = match &*state {
            LoginState::Refused(fault) => return Err(self.refusal(fault.clone())),
            LoginState::Doubted {
                failure,
                pause,
                since,
            } if since.elapsed() < *pause => {
                return Err(io::Error::other(failure.clone()));
            }
            LoginState::Doubted { pause, .. } => DOUBT_PAUSES[1].min(*pause * 2),
            LoginState::Untried | LoginState::Accepted => DOUBT_PAUSES[0],
        };
        // Only a password that may be wrong has calls take turns.
        let login = self.login.as_ref();
        let is_on_trial = login.is_some() && !matches!(*state, LoginState::Accepted);
        let turn = is_on_trial.then_some(state);
        let outcome = match self.scheme {
            ProxyScheme::Http => http::tunnel(socket, target, login).await,
            ProxyScheme::Socks5 => socks::tunnel(socket, target, login).await,
        };
        let mut state = match turn {
            Some(state) => state,
            None => self.state.lock().await,
        };
        match outcome {
            Ok(()) => {
                *state = LoginState::Accepted;
                Ok(())
            }
            Err(TunnelError::Doubtful(error)) if is_on_trial => {
                *state = LoginState::Doubted {
                    failure: error.to_string(),
                    pause,
                    since: Instant::now(),
                };
                Err(error)
            }
            Err(TunnelError::Io(error) | TunnelError::Doubtful(error)) => Err(error),
            Err(TunnelError::Login(LoginFault::Unanswered)) if !is_on_trial => {
                Err(io::Error::other("the proxy gave no answer"))
            }
            Err(TunnelError::Login(fault)) => {
                *state = LoginState::Refused(fault.clone());
                Err(self.refusal(fault))
            }
        }
    }

    fn refusal(&self, fault: LoginFault) -> io::Error {
        let proxy = self.to_string();
        io::Error::other(LoginRefused { proxy, fault })
    }

    /// The URL with its login, for a node file.
    pub fn expose_url(&self) -> Zeroizing<String> {
        let login = self.login.as_ref().map(|ProxyLogin { user, password }| {
            let encode = |part| utf8_percent_encode(part, NON_ALPHANUMERIC);
            format!("{}:{}@", encode(user), encode(password))
        });
        let login = Zeroizing::new(login.unwrap_or_default());
        let scheme = self.scheme.name();
        Zeroizing::new(format!("{scheme}://{}{}", *login, self.address))
    }
}

impl ProxyScheme {
    fn name(self) -> &'static str {
        ["http", "socks5"][self as usize]
    }
}

impl FromStr for Proxy {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refuse = |fault: &str| {
            format!(
                "the proxy {fault}; write it like \"http://proxy.example:3128\" or \"socks5://USER:PASSWORD@proxy.example:1080\""
            )
        };
        let (scheme, rest) = text.trim().split_once("://").unwrap_or_default();
        let scheme = match scheme.to_lowercase().as_str() {
            "http" => ProxyScheme::Http,
            "socks5" | "socks5h" => ProxyScheme::Socks5,
            _ => return Err(refuse("must start with http:// or socks5://")),
        };
        let (login, address) = match rest.rsplit_once('@') {
            Some((login, address)) => (Some(ProxyLogin::parse(login, scheme)), address),
            None => (None, rest),
        };
        let address = address.trim_end_matches('/').parse();
        Ok(Self {
            scheme,
            address: address.map_err(|_| refuse("needs a host and a port"))?,
            login: login.transpose().map_err(refuse)?,
            state: Arc::default(),
        })
    }
}

impl ProxyLogin {
    fn parse(text: &str, scheme: ProxyScheme) -> Result<Self, &'static str> {
        let (user, password) = text
            .split_once(':')
            .ok_or("has a user without a password")?;
        let decode = |part| match percent_decode_str(part).decode_utf8() {
            Ok(part) if scheme == ProxyScheme::Http || (1..=255).contains(&part.len()) => {
                Ok(part.into_owned())
            }
            Ok(_) => Err("needs a user and a password of 1 to 255 bytes each"),
            Err(_) => Err("has a % in its user or password that must be written %25"),
        };
        Ok(Self {
            user: decode(user)?,
            password: decode(password)?,
        })
    }
}

impl TryFrom<String> for Proxy {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Proxy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}://{}", self.scheme.name(), self.address)
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_decoded_and_never_shown() {
        let proxy: Proxy = "SOCKS5h://ad%5Cann:s@c:r%2Ft@[::1]:1080/".parse().unwrap();
        for proxy in [proxy.clone(), proxy.expose_url().parse().unwrap()] {
            let ProxyLogin { user, password } = proxy.login.unwrap();
            assert_eq!([user, password], [r"ad\ann", "s@c:r/t"]);
        }
        assert_eq!(
            format!("{proxy} {proxy:?}"),
            ["socks5://[::1]:1080"; 2].join(" ")
        );
    }

    #[test]
    fn each_fault_is_named_without_the_text() {
        for (text, fault) in [
            ("ann:secret@proxy:1", "must start with"),
            ("https://ann:secret@proxy:1", "must start with"),
            ("http://ann:secret", "a host and a port"),
            ("http://ann:secret@proxy", "a host and a port"),
            ("http://secret@proxy:1", "without a password"),
            ("http://ann:secret%ff@proxy:1", "%25"),
            ("socks5://:secret@proxy:1", "1 to 255 bytes"),
        ] {
            let message = text.parse::<Proxy>().unwrap_err();
            assert!(
                message.contains(fault) && !message.contains("secret"),
                "{message}"
            );
        }
    }
}
