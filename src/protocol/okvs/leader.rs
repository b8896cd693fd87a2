//! The leader tags each item with the XOR of PRF(κ, item) over the seeds κ it shares with the middles.

use std::sync::Arc;

use super::tags::Binder;
use super::two_party::Querier;
use crate::crypto::backend::Aes;
use crate::crypto::hash::Label;
use crate::error::Result;
use crate::net::Link;
use crate::protocol::{Items, Session, Values};

pub async fn run(session: &Session, last: &mut Link, items: Items) -> Result<Values> {
    let keys: Vec<Aes> = session
        .seeds_with_middles(Label::TagSeed)
        .iter()
        .map(|seed| Aes::new(seed))
        .collect();
    let binder = Binder::new(session);
    let tag = move || {
        let mut inputs = Arc::unwrap_or_clone(items);
        binder.bind_under(&keys, &mut inputs);
        Ok(Arc::new(inputs))
    };
    let (querier, inputs) =
        tokio::try_join!(Querier::prepare(session, last), session.workers.run(tag))?;
    querier.query(last, inputs).await
}
