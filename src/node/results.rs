//! From the common keys to result files that appear only once the run is confirmed.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::progress::Phase;
use crate::protocol::{Hits, Reveal};
use crate::records::{Destination, Input, Matches, Rows, Staged};
use crate::runner::Runner;

pub struct Results<'a> {
    runner: &'a Runner,
    input: Arc<Input>,
    hits: Arc<Hits>,
    destinations: &'a [Destination],
    rows: Rows,
    prepared: Option<Prepared>,
}

struct Prepared {
    common_keys: usize,
    /// `None` if nobody asked for the rows.
    matches: Option<Arc<Matches>>,
    files: Vec<Staged>,
}

impl<'a> Results<'a> {
    pub fn new(
        runner: &'a Runner,
        input: &Arc<Input>,
        hits: Hits,
        destinations: &'a [Destination],
        rows: Rows,
    ) -> Self {
        Self {
            runner,
            input: input.clone(),
            hits: Arc::new(hits),
            destinations,
            rows,
            prepared: None,
        }
    }

    /// Does all that can still be undone.
    pub async fn prepare(&mut self) -> Result<()> {
        self.prepared = Some(self.stage_files().await?);
        Ok(())
    }

    /// Puts the results in place.
    pub async fn deliver(mut self) -> Result<()> {
        self.runner.tracker.begin(Phase::Write, 0);
        let hits = self.hits.clone();
        self.runner.workers.run(move || hits.check()).await?;
        let Prepared {
            common_keys,
            matches,
            mut files,
        } = match self.prepared.take() {
            Some(prepared) => prepared,
            None => self.stage_files().await?,
        };
        if let Some(matches) = &matches {
            files.extend(self.write(matches, true).await?);
            self.advise(common_keys, matches);
        }
        files
            .into_iter()
            .try_for_each(Staged::commit)
            .map_err(Error::output)
    }

    async fn stage_files(&self) -> Result<Prepared> {
        self.runner.tracker.begin(Phase::Write, 0);
        let (input, hits, wanted) = (
            self.input.clone(),
            self.hits.clone(),
            !self.destinations.is_empty(),
        );
        let rows = self.rows;
        let collect = move || {
            let keys = hits.keys();
            let matches = wanted
                .then(|| input.collect(&keys, rows).map(Arc::new))
                .transpose();
            matches
                .map(|matches| (keys.len(), matches))
                .map_err(Error::input)
        };
        let (common_keys, matches) = self.runner.workers.run(collect).await?;
        self.runner
            .record
            .note(|facts| facts.intersection = Some(common_keys));
        let files = match &matches {
            Some(matches) => self.write(matches, false).await?,
            None => Vec::new(),
        };
        Ok(Prepared {
            common_keys,
            matches,
            files,
        })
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
            self.runner
                .workers
                .run(move || matches.write(sink))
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
