//! What a party brings to every attempt at a run, and takes away from it.

use std::time::Duration;

use super::hits::Hits;
use super::inputs::Inputs;
use super::parameters::BYTES_PER_KEY;
use super::plan::{Plan, Reveal, Role};
use super::reveal::{self, Revealed};
use super::session::Agreed;
use crate::error::Result;
use crate::store::{Ledger, Shard, Source, Space, Verdicts};
use crate::workers::{Shared, Workers};

/// Several times what it takes to load a key from a fast disk.
const TIME_TO_LOAD: Duration = Duration::from_nanos(100);

pub struct Holdings<S> {
    /// Distinct ones, without fillers.
    pub keys: usize,
    pub source: Shared<S>,
    pub ledger: Shared<Ledger>,
    pub space: Space,
    is_padded: bool,
    /// With `pad_to`, all keys and fillers, in case the run has one shard.
    whole: Shared<Option<Inputs>>,
}

impl<S> Clone for Holdings<S> {
    fn clone(&self) -> Self {
        Self {
            keys: self.keys,
            source: self.source.clone(),
            ledger: self.ledger.clone(),
            space: self.space.clone(),
            is_padded: self.is_padded,
            whole: self.whole.clone(),
        }
    }
}

impl<S> AsRef<Self> for Holdings<S> {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl<S: Source> Holdings<S> {
    pub fn new(
        mut source: S,
        ledger: Shared<Ledger>,
        space: Space,
        plan: &Plan,
        may_retry: bool,
    ) -> Self {
        if !may_retry && plan.reveal != Reveal::All && plan.pad_to.is_none() {
            source.expect_single_loads();
        }
        Self {
            keys: source.keys(),
            source: Shared::new(source),
            ledger,
            space,
            is_padded: plan.pad_to.is_some(),
            whole: Shared::new(None),
        }
    }

    /// Does before joining what would otherwise show, by its time, the size that `pad_to` hides.
    pub async fn get_ready(&self, plan: &Plan) -> Result<()> {
        let Some(bound) = plan.pad_to else {
            return Ok(());
        };
        let may_be_whole = bound <= self.space.room / BYTES_PER_KEY;
        let load = move |source: &mut S| {
            source.work_ahead();
            may_be_whole
                .then(|| Inputs::load(source, Shard::WHOLE, bound))
                .transpose()
        };
        *self.whole.lock().await = self.source.aside(load).await?;
        Ok(())
    }

    pub(super) async fn load(&self, shard: Shard, cap: usize) -> Result<Inputs> {
        let whole = self.whole.lock().await.take();
        if let Some(inputs) = whole.filter(|_| shard == Shard::WHOLE) {
            return Ok(inputs);
        }
        let load = self
            .source
            .aside(move |source| Inputs::load(source, shard, cap));
        self.in_even_time(cap, load).await
    }

    /// Under `pad_to`, holds `work` to the time of so many `loads`, since keys take longer than fillers.
    async fn in_even_time<T>(&self, loads: usize, work: impl Future<Output = T>) -> T {
        if !self.is_padded {
            return work.await;
        }
        tokio::join!(tokio::time::sleep(TIME_TO_LOAD.mul_f64(loads as f64)), work).1
    }

    pub(super) async fn to_reveal(&self, agreed: &Agreed, workers: &Workers) -> Result<Revealed> {
        let verdicts = Verdicts::new(self.ledger.lock().await.found()?, agreed.sharding.count);
        let (mut source, agreed, blank) =
            (self.source.lock().await, agreed.clone(), self.space.spool());
        let loads = 2 * agreed.sharding.count * agreed.sharding.caps[0];
        let list = workers.run(move || Revealed::of(&agreed, &mut *source, &verdicts, blank));
        self.in_even_time(loads, list).await
    }

    /// What this party has learnt in the `agreed` run, if anything. The time that this takes shows the
    /// number of common keys, so it is left until the peers know that or can no longer measure it.
    pub async fn hits(
        &self,
        plan: &Plan,
        agreed: &Agreed,
        workers: &Workers,
    ) -> Result<Option<Hits>> {
        if !plan.learns_result() {
            return Ok(None);
        }
        if let Some(common_keys) = self.ledger.lock().await.count() {
            return Ok(Some(Hits::of_count(common_keys, &agreed.sizes)));
        }
        let (found, mut source) = (self.ledger.lock().await.found()?, self.source.lock().await);
        let (plan, agreed, blank) = (plan.clone(), agreed.clone(), self.space.spool());
        let look_up = move || {
            let shards = agreed.sharding.count;
            if shards > 1 {
                source.work_ahead();
            }
            if plan.role() != Role::Leader {
                return reveal::look_up(&plan, &agreed, &mut *source, &found, blank);
            }
            let verdicts = Verdicts::new(found, shards);
            Ok(Hits {
                common_keys: verdicts.common_keys()?,
                verdicts: Some(verdicts),
                refusal: None,
            })
        };
        workers.run(look_up).await.map(Some)
    }
}
