//! The sections of a node file that say how a party reaches its neighbours.

use serde::Deserialize;

use super::section::Section;
use super::terms::Terms;
use crate::error::Result;
use crate::net::{
    Address, DialTarget, Endpoint, Fingerprint, Neighbour, Proxy, Relay, RelaySecret, Side,
};

/// The keys of `[predecessor]` and of `[successor]`.
#[derive(Deserialize)]
pub struct NeighbourKeys {
    address: Option<Address>,
    fingerprint: Fingerprint,
    connect: Option<Connect>,
    proxy: Option<Proxy>,
}

/// Which end of a link this party is.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Connect {
    Dial,
    Accept,
    /// Both ends dial the relay.
    Relay,
}

/// The keys of `[relay]`.
#[derive(Deserialize)]
pub struct RelayKeys {
    address: Address,
    secret: RelaySecret,
    proxy: Option<Proxy>,
}

impl From<RelayKeys> for Relay {
    fn from(keys: RelayKeys) -> Self {
        Self {
            endpoint: Endpoint {
                address: keys.address,
                proxy: keys.proxy,
            },
            secret: keys.secret,
        }
    }
}

/// The `sections` are by [`Side`], and this party is at `position`.
pub fn read_neighbours(
    sections: [&Section; 2],
    relay_section: Option<&Section>,
    terms: &Terms,
    position: usize,
) -> Result<[Neighbour; 2]> {
    let relay_keys = relay_section.map(Section::read::<RelayKeys>).transpose()?;
    let relay = relay_keys.map(Relay::from);
    let read = |side, usual| read_neighbour(sections[side as usize], side, usual, relay.as_ref());
    let neighbours = [
        read(Side::Predecessor, Connect::Accept)?,
        read(Side::Successor, Connect::Dial)?,
    ];
    if let Some(section) = relay_section
        && neighbours.iter().all(|it| it.relay().is_none())
    {
        let fault =
            "no link uses the relay; set connect = \"relay\" for a neighbour, or remove [relay]";
        return section.at_start(Err(fault.to_owned()));
    }
    sections[1].at_key("fingerprint", check_distinct(&neighbours, terms))?;
    for side in Side::BOTH {
        let at = side.of(position, terms.parties.len());
        let pinned = neighbours[side as usize].fingerprint;
        if terms
            .roster
            .as_ref()
            .is_some_and(|roster| roster[at] != pinned)
        {
            let fault = format!(
                "the {} is {}, to which ring.fingerprints gives another fingerprint; make them the \
                 same, and keep that list in the order of ring.parties",
                side.name(),
                terms.parties[at]
            );
            return sections[side as usize].at_key("fingerprint", Err(fault));
        }
    }
    Ok(neighbours)
}

fn read_neighbour(
    section: &Section,
    side: Side,
    usual: Connect,
    relay: Option<&Relay>,
) -> Result<Neighbour> {
    let keys: NeighbourKeys = section.read()?;
    let dial = match (keys.connect.unwrap_or(usual), keys.address) {
        (Connect::Accept, _) if keys.proxy.is_some() => Err(format!(
            "a proxy carries only a link that this party dials, and the {} dials this one; \
             remove the proxy, or set connect = \"dial\" here and \"accept\" there",
            side.name()
        )),
        (Connect::Accept, _) => Ok(None),
        (Connect::Dial, Some(address)) => Ok(Some(DialTarget::Direct(Endpoint {
            address,
            proxy: keys.proxy,
        }))),
        (Connect::Dial, None) => Err(format!(
            "this party dials its {}; give its address, or connect = \"accept\"",
            side.name()
        )),
        (Connect::Relay, _) if keys.proxy.is_some() => {
            Err("this link goes through the relay, so its proxy belongs under [relay]".to_owned())
        }
        (Connect::Relay, _) => match relay {
            Some(relay) => Ok(Some(DialTarget::Relayed(relay.clone()))),
            None => Err(
                "this link goes through a relay; add the section [relay], with its \
                         address and secret"
                    .to_owned(),
            ),
        },
    };
    Ok(Neighbour {
        fingerprint: keys.fingerprint,
        dial: section.at_start(dial)?,
    })
}

/// The two neighbours have one key just when they are one party.
fn check_distinct([predecessor, successor]: &[Neighbour; 2], terms: &Terms) -> Result<(), String> {
    let is_one_party = terms.parties.len() == 2;
    let is_one_key = predecessor.fingerprint == successor.fingerprint;
    let fault = match (is_one_party, is_one_key) {
        (true, false) => {
            "in a ring of two, both neighbours are the same party; give both the same fingerprint"
        }
        (false, true) => "both neighbours have this fingerprint; each party needs a key of its own",
        _ => return Ok(()),
    };
    Err(fault.to_owned())
}

pub fn listening_address(
    listen: Option<Address>,
    neighbours: &[Neighbour; 2],
) -> Result<Option<Address>, String> {
    if neighbours.iter().all(|neighbour| neighbour.dial.is_some()) {
        return Ok(None);
    }
    let missing =
        "a neighbour dials this party; add listen = \"0.0.0.0:PORT\", or dial both neighbours";
    listen.map(Some).ok_or_else(|| missing.to_owned())
}
