//! A run on a file, a frame or a stream, whose matching rows are read a second time.

use super::delivery::{Delivery, Finished, warn_of_repeated_keys};
use super::given::{Found, ResultForm};
use super::table_reading::{LEAST_SORTING_MEMORY, LoadedTable};
use crate::error::{Error, Result};
use crate::protocol::PartyInput;
use crate::records::{DataError, Destination, Sink};
use crate::run::dataset::Dataset;
use crate::run::report::Report;
use crate::run::result_files::StagedFiles;
use crate::run::runner::{Runner, Transport};
use crate::run::steps::run_party;
use crate::store::{Checkpoint, MatchBits, Store, Workspace};

/// Runs a party on the table that it is `reading`.
pub async fn run_on_table(
    runner: &Runner,
    transport: &mut Transport,
    reading: impl Future<Output = Result<LoadedTable>>,
    delivery: Delivery<'_>,
) -> Result<Finished> {
    let loading = async {
        let table = reading.await?;
        table.check_request(runner, delivery.request)?;
        for destination in delivery.destinations {
            table.check_output(runner, destination)?;
        }
        Ok(TableDataset { table, delivery })
    };
    let run = run_party(runner, transport, loading).await?;
    let summary = run.dataset.table.rows.summary();
    Ok(Finished {
        report: Report::new(runner, &run.agreed, summary, run.traffic),
        found: run.result.and_then(|result| result.matches?),
    })
}

/// A table, and where its rows go.
struct TableDataset<'a> {
    table: LoadedTable,
    delivery: Delivery<'a>,
}

/// A table's result, not yet in place.
struct StagedRows {
    /// `None` if nobody asked for whole rows.
    files: Option<StagedFiles>,
    found: Option<Found>,
    has_repeated_keys: bool,
}

impl TableDataset<'_> {
    /// The workspace, less the memory that the writers take.
    fn space_for_sorting(&self) -> Workspace {
        let mut space = self.table.space.clone();
        for destination in self.delivery.destinations {
            let writing = self.table.rows.writing_memory(destination);
            let least = LEAST_SORTING_MEMORY.min(space.memory_bytes);
            space.memory_bytes = space.memory_bytes.saturating_sub(writing).max(least);
        }
        space
    }
}

impl Dataset for TableDataset<'_> {
    type Keys = Store;
    type Staged = StagedRows;
    type Matches = Option<Found>;

    const WRITES_RESULT: bool = true;
    const STAGES_EARLY: bool = true;

    fn input(&self) -> &PartyInput<Store, Checkpoint> {
        &self.table.keys
    }

    fn destinations(&self) -> &[Destination] {
        self.delivery.destinations
    }

    fn preview_command(&self) -> Option<&str> {
        self.table.preview_command.as_deref()
    }

    fn verify_unchanged(&self) -> Result<()> {
        self.table.rows.verify_unchanged().map_err(Error::input)
    }

    async fn stage(&self, runner: &Runner, bits: MatchBits) -> Result<StagedRows> {
        let Delivery {
            request,
            destinations,
            result_form,
        } = self.delivery;
        let needs_whole_rows = !destinations.is_empty() || result_form == Some(ResultForm::Batches);
        let input = self.table.rows.clone();
        let space = self.space_for_sorting();
        let store = self.table.keys.source.lock().await;
        let collect = move || {
            let selection = input.select((&store, &bits), request, &space)?;
            let whole_rows = needs_whole_rows.then(|| input.collect(&selection, &space));
            let whole_rows = whole_rows.transpose()?;
            let found = match (result_form, &whole_rows) {
                (Some(ResultForm::Places), _) => {
                    Some(Found::Places(input.places(&selection, &space)?))
                }
                (Some(ResultForm::Batches), Some(rows)) => Some(Found::Batches(rows.to_batches()?)),
                _ => None,
            };
            Ok::<_, DataError>((selection, whole_rows, found))
        };
        runner.tracker().gauge.reset();
        let collected = runner.tracker().follow(runner.workers().run(collect)).await;
        let (selection, whole_rows, found) = collected.map_err(Error::input)?;
        let has_result = whole_rows.is_some() || found.is_some();
        let has_repeated_keys = has_result && selection.has_repeated_keys();
        (runner.record()).note(|facts| facts.match_counts = Some(selection.counts));
        let Some(whole_rows) = whole_rows else {
            return Ok(StagedRows {
                files: None,
                found,
                has_repeated_keys,
            });
        };
        let write = move |sink: Sink| whole_rows.write(sink).map_err(Error::output);
        Ok(StagedRows {
            files: Some(StagedFiles::stage(runner, destinations, write).await?),
            found,
            has_repeated_keys,
        })
    }

    async fn deliver(
        &self,
        runner: &Runner,
        staged: StagedRows,
        _: usize,
    ) -> Result<Option<Found>> {
        if let Some(files) = staged.files {
            files.commit(runner).await?;
        }
        if staged.has_repeated_keys {
            warn_of_repeated_keys(runner);
        }
        Ok(staged.found)
    }
}
