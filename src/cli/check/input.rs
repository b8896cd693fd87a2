//! What `check` says of an input.

use serde_json::json;

use super::findings::Finding;
use crate::error::{Error, Result};
use crate::records::{KindSummary, Warning};
use crate::run::{HashedContent, LoadedTable, RunStatus, Runner};

/// What a `table` holds, with the keys of so many `rows`.
pub fn describe_input(runner: &Runner, table: &LoadedTable, rows: usize) -> Result<Finding> {
    let facts = runner.record().close(RunStatus::Complete);
    let summary = table.rows.summary();
    let excerpts = runner.safeguards().excerpts();
    let preview = table.rows.preview(rows).map_err(Error::input)?;

    let hash = facts.input.expect("reading recorded it");
    let hashed = match hash.of {
        HashedContent::Keys => "its keys",
        _ => "its bytes",
    };
    let mut lines = vec![
        format!("input: {}", hash.path),
        format!("SHA-256 of {hashed}: {}", hash.sha256),
        summary.describe(excerpts),
    ];
    lines.extend(preview.iter().map(|line| format!("  {line}")));

    let kind =
        |kind: &KindSummary| json!({"key": kind.name, "rows": kind.rows, "items": kind.keys});
    let message = |warning: &Warning| warning.text(excerpts);
    let fields = json!({
        "input": hash,
        "reading": facts.reading,
        "read_as": summary.read_as(excerpts),
        "key_columns": facts.key_columns,
        "rows": summary.rows,
        "items": summary.keys,
        "skipped_rows": summary.skipped,
        "unreadable_rows": summary.unreadable,
        "repeated_rows": summary.repeated,
        "keys": Vec::from_iter(summary.kinds.iter().map(kind)),
        "warnings": facts.warnings,
        "messages": Vec::from_iter(summary.warnings.iter().map(message)),
        "shown": preview,
    });
    let text = lines.join("\n");
    Ok(Finding { text, fields })
}

pub fn no_input() -> Finding {
    Finding {
        text: "input: none named, so this party counts as having no keys".to_owned(),
        fields: json!({"input": null}),
    }
}
