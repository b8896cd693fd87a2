//! What a party logs and puts on record of its own data, and whether it goes on with that data.

use super::Runner;
use crate::error::Result;
use crate::records::{ReadOptions, Summary, Warning};
use crate::store::Checkpoint;
use crate::text::excerpt;

impl Runner {
    /// Comes before the reading, so that a run which fails in it is on record with its options.
    pub fn note_reading(&self, options: &ReadOptions) {
        let excerpts = self.safeguards().excerpts();
        let mut options = options.clone();
        for text in &mut options.null {
            *text = excerpts.apply(&excerpt(&text));
        }
        self.record.note(|facts| facts.reading = Some(options));
    }

    /// Tells what was read of the input of this `name`, and holds that against this party's safeguards.
    pub async fn accept_input(&self, name: &str, summary: &Summary) -> Result<()> {
        let excerpts = self.safeguards().excerpts();
        summary.log(name, excerpts);
        self.record.count_warnings(&summary.warnings);
        let key_columns = summary.key_columns(excerpts);
        self.record.note(|facts| facts.key_columns = key_columns);
        self.accept_keys(summary.keys, &summary.warnings).await
    }

    /// Holds the number of distinct `keys`, and the `warnings` about them, against this party's safeguards.
    pub async fn accept_keys(&self, keys: u64, warnings: &[Warning]) -> Result<()> {
        let verdict = self.safeguards().check_input(keys, warnings);
        if verdict.is_err() {
            let discard = |checkpoint: &mut Checkpoint| Ok(checkpoint.discard_unless_begun()?);
            self.storage()?.checkpoint.run_blocking(discard).await?;
        }
        verdict
    }

    pub fn warn_of_result(&self, warning: Warning) {
        warning.log(self.safeguards().excerpts());
        self.record.count_warnings(&[warning]);
    }
}
