//! The seam between `okvs` and its two-party OPRF: all that another OPRF would have to provide.
//!
//! Each side first prepares, which needs no inputs, so it is done while the middles encode.

use std::sync::Arc;

use crate::crypto::hash::{Label, Scope};
use crate::error::Result;
use crate::net::Link;
use crate::protocol::soprf::last::Last;
use crate::protocol::soprf::leader::Leader;
use crate::protocol::soprf::{Matrix, ReceiverSeeds, SenderSeeds};
use crate::protocol::{Items, Session, Values};

pub fn scope(session: &Session) -> Scope {
    session.scope.within(Label::TaggedOprf, &[])
}

/// The leader's side, which learns the function at its own inputs only.
pub struct Querier(Matrix, SenderSeeds);

impl Querier {
    pub async fn prepare(session: &Session, last: &mut Link) -> Result<Self> {
        let matrix = Matrix::new(session, scope(session));
        let seeds = SenderSeeds::agree(&matrix, last, 0).await?;
        Ok(Self(matrix, seeds))
    }

    pub async fn query(self, last: &mut Link, inputs: Items) -> Result<Values> {
        let Self(matrix, seeds) = self;
        let items = matrix.place(inputs).await?;
        Arc::new(Leader {
            matrix,
            seeds,
            masks: Vec::new(),
            items,
        })
        .run(last)
        .await
    }
}

/// The last's side, which holds the function's key.
pub struct KeyHolder(Matrix, ReceiverSeeds);

impl KeyHolder {
    pub async fn prepare(session: &Session, leader: &mut Link) -> Result<Self> {
        let matrix = Matrix::new(session, scope(session));
        let seeds = ReceiverSeeds::agree(&matrix, leader, 0).await?;
        Ok(Self(matrix, seeds))
    }

    pub async fn evaluate(self, leader: &mut Link, inputs: Items) -> Result<Values> {
        let Self(matrix, seeds) = self;
        let items = matrix.place(inputs).await?;
        Arc::new(Last {
            matrix,
            seeds,
            items,
        })
        .run(leader)
        .await
    }
}
