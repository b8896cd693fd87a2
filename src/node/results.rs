//! From the common keys to result files that appear only once the run is confirmed.

use std::sync::Arc;

use super::Keys;
use crate::error::{Error, Result};
use crate::progress::Phase;
use crate::protocol::{Agreed, Hits, Reveal};
use crate::records::{Destination, Matches, Rows, Staged};
use crate::runner::Runner;

pub struct Results<'a> {
    pub runner: &'a Runner,
    pub destinations: &'a [Destination],
    pub rows: Rows,
}

pub struct Prepared {
    hits: Hits,
    /// `None` if nobody asked for the rows.
    matches: Option<Arc<Matches>>,
    files: Vec<Staged>,
}

impl Results<'_> {
    /// Does all that can still be undone, at a party that learns the result.
    pub async fn prepare(
        &self,
        keys: &Keys,
        agreed: &Agreed,
        links_are_closed: bool,
    ) -> Result<Option<Prepared>> {
        let Runner {
            plan,
            workers,
            tracker,
            record,
            ..
        } = self.runner;
        if plan.learns_result() {
            tracker.begin(Phase::Write, 0);
        }
        let Some(hits) = keys.holdings.hits(plan, agreed, workers).await? else {
            return Ok(None);
        };
        if links_are_closed {
            hits.check()?;
        }
        record.note(|facts| facts.intersection = Some(hits.common_keys));
        let mut prepared = Prepared {
            hits,
            matches: None,
            files: Vec::new(),
        };
        if !self.destinations.is_empty() {
            let (input, space) = (keys.input.clone(), keys.holdings.space.clone());
            let (store, verdicts, rows) = (
                keys.holdings.source.lock().await,
                prepared.hits.verdicts.clone(),
                self.rows,
            );
            let collect = move || input.collect((&store, &verdicts), rows, &space);
            tracker.gauge.reset();
            let matches = Arc::new(
                tracker
                    .follow(workers.run(collect))
                    .await
                    .map_err(Error::input)?,
            );
            prepared.files = self.write(&matches, false).await?;
            prepared.matches = Some(matches);
        }
        Ok(Some(prepared))
    }

    /// Puts the results in place.
    pub async fn deliver(
        &self,
        Prepared {
            hits,
            matches,
            mut files,
        }: Prepared,
    ) -> Result<()> {
        hits.check()?;
        if let Some(matches) = &matches {
            if self.runner.tracker.phase() != Phase::Write {
                self.runner.tracker.begin(Phase::Write, 0);
            }
            files.extend(self.write(matches, true).await?);
            self.advise(hits.common_keys, matches);
        }
        files
            .into_iter()
            .try_for_each(Staged::commit)
            .map_err(Error::output)
    }

    /// Writes to the destinations that are streams, or to those that are not.
    async fn write(&self, matches: &Arc<Matches>, streams: bool) -> Result<Vec<Staged>> {
        let mut files = Vec::new();
        for destination in self
            .destinations
            .iter()
            .filter(|destination| destination.is_stream() == streams)
        {
            // The guard stays with this future, so an interrupted run removes the partial file.
            let (staged, sink) = destination.stage().map_err(Error::output)?;
            let matches = matches.clone();
            let writing = self.runner.workers.run(move || matches.write(sink));
            self.runner
                .tracker
                .follow(writing)
                .await
                .map_err(Error::output)?;
            files.push(staged);
        }
        Ok(files)
    }

    fn advise(&self, common_keys: usize, matches: &Matches) {
        if common_keys == 0 {
            tracing::warn!(
                "no key is common to all parties. If that is a surprise, have each party run `ringpsi check --show 5`, \
                 and compare the key columns, their order, and how values are written; a `normalize` rule \
                 such as email, casefold or number evens out differences"
            );
        }
        if self.runner.plan.reveal == Reveal::All && matches.has_repeated_keys() {
            tracing::warn!(
                "some common keys have several rows here, so this result does not line up row by row with \
                 the other parties'; --duplicates first keeps one row for each key"
            );
        }
    }
}
