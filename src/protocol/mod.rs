//! The protocols. They see links and hashed keys, and never sockets, files or flags.

mod buckets;
mod compare;
mod confirm;
pub mod hello;
mod inputs;
mod okvs;
mod parameters;
mod reveal;
mod session;
pub mod soprf;
mod sorted;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use confirm::confirm;
pub use inputs::Inputs;
pub use parameters::Parameters;
pub use session::{Plan, Role, Session};
pub use soprf::Values;
pub use sorted::Hits;

use crate::crypto::prf::{Compressor, Digest};
use crate::error::Result;
use crate::net::Ring;
use crate::progress::Phase;

/// The most parties in a ring.
pub const MOST_PARTIES: usize = 256;

/// The most distinct keys at a party.
pub const MOST_KEYS: u64 = 1 << 32;

/// Which protocol a ring runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// Safe against the leader alone, or any coalition of assistants
    #[default]
    Soprf,
    /// Far fewer bytes; safe against any coalition that lacks the leader or lacks the last party
    Okvs,
}

/// Who learns the intersection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reveal {
    /// Only the leader
    #[default]
    Leader,
    /// Every party
    All,
}

/// A party's items, in the order of its keys.
type Items = Arc<Vec<Digest>>;

/// Finds the keys that all parties hold. Returns `None` at a party that does not learn them.
pub async fn intersect(session: &Session, ring: &mut Ring, inputs: Inputs) -> Result<Option<Hits>> {
    let keys = inputs.keys;
    let items = digest(session, inputs).await;
    let to_reveal = (session.plan.reveal == Reveal::All).then(|| items.clone());
    let values = match session.plan.protocol {
        Protocol::Soprf => soprf::evaluate(session, ring, items).await?,
        Protocol::Okvs => okvs::evaluate(session, ring, items).await?,
    };
    let hits = match (session.role(), values) {
        (Role::Leader, Some(values)) => Some(
            compare::find_own(session, &mut ring.predecessor, values)
                .await?
                .among_first(keys),
        ),
        (_, Some(values)) => compare::send_own(session, &mut ring.successor, values)
            .await
            .map(|()| None)?,
        (_, None) => None,
    };
    match (to_reveal, hits) {
        (None, hits) => Ok(hits),
        (Some(items), Some(hits)) => reveal::announce(session, &mut ring.successor, items, hits)
            .await
            .map(Some),
        (Some(items), None) => Ok(Some(
            reveal::learn(session, ring, items).await?.among_first(keys),
        )),
    }
}

/// Runs only the sequential OPRF, under `soprf`. Returns `None` at a middle.
pub async fn oprf(session: &Session, ring: &mut Ring, inputs: Inputs) -> Result<Option<Values>> {
    soprf::evaluate(session, ring, digest(session, inputs).await).await
}

async fn digest(session: &Session, Inputs { hashes, .. }: Inputs) -> Items {
    session.tracker.begin(Phase::Setup, 0);
    let compressor = Compressor::new(&session.scope);
    session
        .workers
        .run(move || Arc::new(compressor.compress_all(hashes)))
        .await
}
