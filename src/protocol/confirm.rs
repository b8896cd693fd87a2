//! The end of a run: each assistant says that it is ready, and the leader confirms to all.

use serde::{Deserialize, Serialize};

use super::{Role, Session};
use crate::error::Result;
use crate::net::{Message, Ring};
use crate::progress::Phase;

/// The sender and all assistants before it have done their part.
#[derive(Serialize, Deserialize)]
struct Ready;

#[derive(Serialize, Deserialize)]
struct Complete;

impl Message for Ready {
    const TAG: u8 = 4;
    const NAME: &'static str = "word that it is ready";
}

impl Message for Complete {
    const TAG: u8 = 5;
    const NAME: &'static str = "the leader's confirmation";
}

pub async fn confirm(session: &Session, ring: &mut Ring) -> Result<()> {
    session.tracker.begin(Phase::Confirm, 0);
    if session.plan.position != 1 {
        ring.predecessor.receive::<Ready>().await?;
    }
    if session.role() != Role::Leader {
        ring.successor.send(&Ready).await?;
        ring.predecessor.receive::<Complete>().await?;
    }
    if session.role() != Role::Last {
        ring.successor.send(&Complete).await?;
    }
    Ok(())
}
