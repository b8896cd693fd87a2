//! The protocols. They see links and hashed keys, and never sockets, files or flags.

mod compare;
mod confirm;
pub mod hello;
mod hits;
mod inputs;
mod matrix_shape;
mod okvs;
mod oprf;
mod parameters;
mod plan;
mod reveal;
mod routes;
mod session;
mod soprf;
mod sorted;
mod sum;
#[cfg(test)]
mod tests;
mod values;
mod vole;

use std::sync::Arc;

pub use confirm::confirm;
pub use hits::Hits;
pub use inputs::Inputs;
pub use parameters::Parameters;
pub use plan::{MOST_KEYS, MOST_PARTIES, Plan, Protocol, Reveal, Role};
pub use session::Session;
pub use values::Values;

use crate::crypto::prf::Compressor;
use crate::error::Result;
use crate::net::Ring;
use crate::progress::Phase;
use hits::Found;
use inputs::Items;

/// Finds the keys that all parties hold. Returns `None` at a party that does not learn them.
pub async fn intersect(session: &Session, ring: &mut Ring, inputs: Inputs) -> Result<Option<Hits>> {
    let keys = inputs.keys;
    let items = digest(session, inputs).await;
    let to_reveal = (session.plan.reveal == Reveal::All).then(|| items.clone());
    let found = find_common(session, ring, items).await?;
    let hits = found.map(|found| Hits::known(found, keys));
    match (to_reveal, hits) {
        (None, hits) => Ok(hits),
        (Some(items), Some(hits)) => reveal::announce(session, &mut ring.successor, items, hits)
            .await
            .map(Some),
        (Some(items), None) => reveal::learn(session, ring, items, keys).await.map(Some),
    }
}

/// Draws this party's secrets, and runs the agreed protocol. Only the leader finds anything.
async fn find_common(session: &Session, ring: &mut Ring, items: Items) -> Result<Option<Found>> {
    match session.parameters {
        Parameters::Soprf {
            matrix,
            value_bytes,
        } => {
            let values =
                soprf::evaluate(session, ring, matrix, items, soprf::Secrets::draw()).await?;
            compare::compare(session, ring, values, value_bytes).await
        }
        Parameters::Okvs {
            query,
            table,
            value_bytes,
        } => {
            let values =
                okvs::evaluate(session, ring, query, table, items, okvs::Secrets::draw()).await?;
            compare::compare(session, ring, values, value_bytes).await
        }
        Parameters::Vole { query, table } => {
            let secrets = vole::Secrets::draw(&session.plan);
            vole::intersect(session, ring, query, table, items, secrets).await
        }
    }
}

/// Runs only the sequential OPRF. Returns `None` at a middle.
pub async fn sequential_oprf(
    session: &Session,
    ring: &mut Ring,
    inputs: Inputs,
) -> Result<Option<Values>> {
    let Parameters::Soprf { matrix, .. } = session.parameters else {
        unreachable!("the OPRF alone is offered only under soprf")
    };
    let items = digest(session, inputs).await;
    soprf::evaluate(session, ring, matrix, items, soprf::Secrets::draw()).await
}

async fn digest(session: &Session, Inputs { hashes, .. }: Inputs) -> Items {
    session.tracker.begin(Phase::Setup, 0);
    let compressor = Compressor::new(&session.scope);
    session
        .workers
        .run(move || Arc::new(compressor.compress_all(hashes)))
        .await
}
