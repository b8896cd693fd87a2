//! Two laps of the ring: the first collects sizes and keys, the second tells them to everyone.
//!
//! By then each pair of neighbours has compared wire versions and terms in its greetings. A party
//! takes part only once both of its links agree, so the first lap completes only if all parties do.

use curve25519_dalek::RistrettoPoint;
use serde::{Deserialize, Serialize};

use super::parameters::Shapes;
use super::{MOST_KEYS, Parameters, Plan, Role, Session};
use crate::crypto::hash::Scope;
use crate::crypto::pair::{POINT_BYTES, PairKey, decode_point};
use crate::crypto::random;
use crate::error::{Error, Result};
use crate::memory;
use crate::net::{Link, Message, Ring, WIRE_VERSION, codec};
use crate::progress::{Phase, Tracker};
use crate::workers::Workers;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub size: usize,
    pub nonce: [u8; 16],
    pub public_key: [u8; POINT_BYTES],
}

/// The members so far, in ring order.
#[derive(Debug, Serialize, Deserialize)]
pub struct Roll(pub Vec<Member>);

#[derive(Debug, Serialize, Deserialize)]
pub struct Agreement {
    pub members: Vec<Member>,
    pub shapes: Shapes,
}

impl Message for Roll {
    const TAG: u8 = 1;
    const NAME: &'static str = "the hello's first lap";
}

impl Message for Agreement {
    const TAG: u8 = 2;
    const NAME: &'static str = "the hello's second lap";
}

impl Agreement {
    pub fn scope(&self) -> Scope {
        Scope::of_run(&codec::encode(&(WIRE_VERSION, self)))
    }

    /// Checks the sizes, the leader's shapes and the public keys. The members must be the plan's.
    pub fn accept(&self, plan: &Plan) -> Result<(Parameters, Vec<RistrettoPoint>)> {
        check_sizes(plan, &self.members)?;
        let refusal = "announced parameters that are unsafe, or far dearer than the sets call for";
        let parameters = Parameters::accept(plan.protocol, &sizes_of(&self.members), self.shapes);
        let parameters = parameters.ok_or_else(|| Error::misbehaved(&plan.parties[0], refusal))?;
        Ok((
            parameters,
            self.members
                .iter()
                .map(public_key_of)
                .collect::<Result<_>>()?,
        ))
    }
}

/// Agrees on a run in which this party has `keys` distinct keys.
pub async fn hello(
    plan: Plan,
    keys: usize,
    ring: &mut Ring,
    workers: Workers,
    tracker: Tracker,
) -> Result<Session> {
    tracker.begin(Phase::Hello, 0);
    let pair_key = PairKey::generate();
    let own = Member {
        name: plan.parties[plan.position].clone(),
        size: plan.pad_to.unwrap_or(keys),
        nonce: *random::secret(),
        public_key: pair_key.public(),
    };
    let agreement = match plan.role() {
        Role::Leader => lead(&plan, own, ring, &workers).await?,
        Role::Middle | Role::Last => follow(&plan, own, ring).await?,
    };

    let (scope, sizes, own_plan) = (
        agreement.scope(),
        sizes_of(&agreement.members),
        plan.clone(),
    );
    let (parameters, public_keys) = workers.run(move || agreement.accept(&own_plan)).await?;
    if plan.role() != Role::Leader {
        memory::require(
            parameters.table_bytes(),
            "the table for the largest middle's set",
        )?;
    }
    Ok(Session {
        plan,
        scope,
        sizes,
        parameters,
        workers,
        tracker,
        pair_key,
        public_keys,
    })
}

async fn lead(plan: &Plan, own: Member, ring: &mut Ring, workers: &Workers) -> Result<Agreement> {
    let sent = Roll(vec![own]);
    ring.successor.send(&sent).await?;
    let Roll(members) = ring.predecessor.receive().await?;
    check(
        plan,
        &members,
        plan.parties.len(),
        &sent.0,
        &ring.predecessor,
    )?;

    let (protocol, sizes) = (plan.protocol, sizes_of(&members));
    let shapes = workers
        .run(move || Parameters::choose(protocol, &sizes).shapes)
        .await;
    let agreement = Agreement { members, shapes };
    ring.successor.send(&agreement).await?;
    Ok(agreement)
}

async fn follow(plan: &Plan, own: Member, ring: &mut Ring) -> Result<Agreement> {
    let mut roll: Roll = ring.predecessor.receive().await?;
    check(plan, &roll.0, plan.position, &[], &ring.predecessor)?;
    roll.0.push(own);
    ring.successor.send(&roll).await?;

    let agreement: Agreement = ring.predecessor.receive().await?;
    check(
        plan,
        &agreement.members,
        plan.parties.len(),
        &roll.0,
        &ring.predecessor,
    )?;
    if plan.role() == Role::Middle {
        ring.successor.send(&agreement).await?;
    }
    Ok(agreement)
}

/// Checks that `members` are the ring's first `count`, and begin with those `seen` on the first lap.
fn check(
    plan: &Plan,
    members: &[Member],
    count: usize,
    seen: &[Member],
    from: &Link,
) -> Result<()> {
    if !members
        .iter()
        .map(|member| &member.name)
        .eq(&plan.parties[..count])
        || !members.starts_with(seen)
    {
        return Err(from.blame("passed on a hello with the wrong members"));
    }
    check_sizes(plan, members)
}

fn check_sizes(plan: &Plan, members: &[Member]) -> Result<()> {
    let is_allowed =
        |size: usize| size as u64 <= MOST_KEYS && plan.pad_to.is_none_or(|bound| size == bound);
    match members.iter().find(|member| !is_allowed(member.size)) {
        Some(member) => Err(Error::misbehaved(
            &member.name,
            format!("announced {} keys", member.size),
        )),
        None => Ok(()),
    }
}

fn sizes_of(members: &[Member]) -> Vec<usize> {
    members.iter().map(|member| member.size).collect()
}

fn public_key_of(member: &Member) -> Result<RistrettoPoint> {
    decode_point(&member.public_key)
        .ok_or_else(|| Error::misbehaved(&member.name, "sent an invalid public key"))
}
