//! Zero-sharing between two centres (after Gao et al., CCS 2024), with the tables summed round the ring.
//!
//! The leader and the last each give their items a tag, and the two tags of an item agree just when
//! every middle holds it. A two-party OPRF on item and tag together does the rest.

mod last;
mod leader;
mod middle;
pub mod tags;
mod two_party;

use std::sync::Arc;

use super::{Items, Role, Session, Values};
use crate::error::Result;
use crate::net::Ring;
use crate::okvs::Okvs;

/// Gives the leader and the last values that agree just on the intersection. A middle gets none.
pub(super) async fn evaluate(
    session: &Session,
    ring: &mut Ring,
    items: Items,
) -> Result<Option<Values>> {
    let parameters = session.parameters;
    let okvs = parameters
        .shapes
        .table
        .map(|shape| Arc::new(Okvs::new(&session.scope, shape, parameters.tag_bytes)));
    match session.role() {
        Role::Leader => leader::run(session, &mut ring.predecessor, items)
            .await
            .map(Some),
        Role::Middle => {
            let okvs = okvs.expect("the accepted parameters of a ring with middles have a table");
            middle::run(session, ring, okvs, items).await.map(|()| None)
        }
        Role::Last => last::run(session, ring, okvs, items).await.map(Some),
    }
}
