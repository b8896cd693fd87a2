//! How a party reaches its neighbours, and what that tells it of who they are.

use std::net::TcpListener;
use std::time::Duration;

use crate::config::{NodeConfig, Terms, key_file};
use crate::error::{Error, Result};
use crate::net::{
    self, Address, Identity, Introduction, Neighbour, Network, Ring, Side, Stream, Wiring,
};
use crate::protocol::Plan;
use crate::protocol::hello::Credentials;

/// Pairs are by [`Side`].
pub enum Transport {
    Configured {
        identity: Identity,
        listen: Option<Address>,
        neighbours: [Neighbour; 2],
    },
    Listening(Wiring),
    Streams {
        /// `None` once a join has used them.
        streams: Option<[Box<dyn Stream>; 2]>,
        identity: Option<Identity>,
    },
}

impl Transport {
    pub fn of(config: &NodeConfig) -> Result<Self> {
        key_file::load(&config.key).map(|identity| Self::with_identity(config, identity))
    }

    pub fn with_identity(config: &NodeConfig, identity: Identity) -> Self {
        Self::Configured {
            identity,
            listen: config.listen.clone(),
            neighbours: config.neighbours.clone(),
        }
    }

    pub fn over(streams: [Box<dyn Stream>; 2], identity: Option<Identity>) -> Self {
        let streams = Some(streams);
        Self::Streams { streams, identity }
    }

    pub fn set_identity(&mut self, new: Identity) {
        match self {
            Self::Configured { identity, .. } | Self::Listening(Wiring { identity, .. }) => {
                *identity = new
            }
            Self::Streams { identity, .. } => *identity = Some(new),
        }
    }

    /// Finds a fault in the listening address now, and not after a long read. The port stays closed
    /// until the input is read, so that neighbours do not link to a party that may yet stop.
    pub async fn check_port(&self) -> Result<()> {
        match self {
            Self::Configured {
                listen: Some(address),
                ..
            } => net::listen(address).await.map(drop),
            _ => Ok(()),
        }
    }

    /// This party's key, and the keys that it expects: the roster's, or else just its neighbours'.
    pub fn credentials(&self, terms: &Terms, plan: &Plan) -> Result<Credentials> {
        let (identity, neighbours) = match self {
            Self::Configured {
                identity,
                neighbours,
                ..
            }
            | Self::Listening(Wiring {
                identity,
                neighbours,
                ..
            }) => (Some(identity.clone()), &neighbours[..]),
            Self::Streams { identity, .. } => (identity.clone(), &[][..]),
        };
        let own = identity.as_ref().map(Identity::fingerprint);
        terms.check_own_key(plan.position, own)?;
        let mut pins = vec![None; plan.parties.len()];
        pins[plan.position] = own;
        for (side, neighbour) in Side::BOTH.into_iter().zip(neighbours) {
            pins[side.of(plan.position, plan.parties.len())] = Some(neighbour.fingerprint);
        }
        if let Some(roster) = &terms.roster {
            pins = roster.iter().copied().map(Some).collect();
        }
        Ok(Credentials { identity, pins })
    }

    pub(super) async fn link_up(
        &mut self,
        network: &mut Network,
        introduction: Introduction,
        patience: Duration,
    ) -> Result<Ring> {
        let wiring = match self {
            Self::Streams { streams, .. } => {
                let streams = streams.take().ok_or_else(|| {
                    Error::config("a pair of streams can carry only one attempt at a run")
                })?;
                return network.adopt(streams, introduction, patience).await;
            }
            Self::Listening(wiring) => Wiring {
                identity: wiring.identity.clone(),
                listener: (wiring
                    .listener
                    .as_ref()
                    .map(TcpListener::try_clone)
                    .transpose())
                .map_err(|error| Error::config(format!("cannot listen: {error}")))?,
                neighbours: wiring.neighbours.clone(),
            },
            Self::Configured {
                identity,
                listen,
                neighbours,
            } => {
                let listener = match listen {
                    Some(address) => Some(net::listen(address).await?),
                    None => None,
                };
                Wiring {
                    identity: identity.clone(),
                    listener,
                    neighbours: neighbours.clone(),
                }
            }
        };
        network.join(wiring, introduction, patience).await
    }
}
