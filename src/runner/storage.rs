//! The memory and the disk that a party works in.

use crate::config::Limits;
use crate::disk::{KeptFolder, WorkDir};
use crate::error::{Error, Result};
use crate::memory::{Budget, Bytes};
use crate::os;
use crate::progress::Gauge;
use crate::protocol::{Plan, Sharding};
use crate::store::{Ledger, Salt, Space};
use crate::workers::Shared;

/// More than the smallest shards take in any ring. Finding out what they do take costs time.
const AMPLE_ROOM: usize = 1 << 30;

pub fn budget(limits: &Limits, plan: &Plan, threads: usize) -> Result<Budget> {
    let allowed = os::memory_limit();
    if let Some(memory) = limits.memory.filter(|memory| *memory > allowed) {
        let [memory, allowed] = [memory, allowed].map(|bytes| Bytes(bytes as u64));
        let message =
            format!("memory is {memory}, but the system allows this process only {allowed}");
        return Err(Error::config(message).with_hint("give a smaller --memory, or leave it out"));
    }
    let budget = Budget::new(limits.memory.unwrap_or(allowed / 2), threads);
    if budget.room() >= AMPLE_ROOM {
        return Ok(budget);
    }
    let least = Sharding::least_room(plan);
    match limits.memory {
        Some(_) => budget
            .require(least, "the smallest shard in this ring")
            .map(|()| budget),
        None => Ok(Budget::new(
            budget.total_for(least.max(budget.room())),
            threads,
        )),
    }
}

#[derive(Clone)]
pub struct Storage {
    pub space: Space,
    pub ledger: Shared<Ledger>,
}

impl Storage {
    pub fn open(
        limits: &Limits,
        plan: &Plan,
        budget: Budget,
        salt: Salt,
        gauge: Gauge,
    ) -> Result<Self> {
        let work_dir = match &limits.work_dir {
            Some(path) => WorkDir::open(path)?,
            None => WorkDir::temporary(),
        };
        let folder = format!("ringpsi-progress-{}", plan.parties[plan.position]);
        let space = Space {
            room: budget.room(),
            kept: limits
                .resume
                .then(|| KeptFolder::open(&work_dir, &folder))
                .transpose()?,
            work_dir,
            salt,
            keeps_rows: plan.learns_matches(),
            digests_keys: false,
            gauge,
        };
        Ok(Self {
            ledger: Shared::new(Ledger::open(&space)?),
            space,
        })
    }
}
