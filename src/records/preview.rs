//! The first rows' keys, as they were read and as they are matched.

use super::base::wording::quoted_whole;
use super::base::{Result, Texts};
use super::keyed::{BatchPosition, KeyedTable};
use super::keys::{KindEncoder, RowEncoder};
use crate::text::Excerpts;

pub fn preview(keyed: &KeyedTable, count: usize) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let mut position = BatchPosition::default();
    let mut chunks = keyed.table.reader.scan(&keyed.key_columns(), None)?;
    while lines.len() < count
        && let Some(chunk) = chunks.next()
    {
        position.enter(chunk.part);
        let batch = (chunk.decode)().map_err(|error| error.within(&keyed.origin))?;
        let parts = keyed.key_texts(&batch.columns)?;
        for (row, line) in batch.lines.iter().enumerate().take(count - lines.len()) {
            let text = format!(
                "{}{} {}: {}",
                position
                    .part
                    .map_or(String::new(), |part| format!("{} ", part.name)),
                keyed.origin.unit,
                position.lines_before + line,
                describe_row(&keyed.encoder, &parts, row),
            );
            lines.push(Excerpts::Shown.apply(&text));
        }
        position.lines_before += batch.span;
    }
    Ok(lines)
}

fn describe_row(encoder: &RowEncoder, parts: &[Texts], row: usize) -> String {
    if let [only] = &encoder.kinds[..] {
        return describe_key(only, parts, row);
    }
    let named = |(name, kind)| format!("{name} {}", describe_key(kind, parts, row));
    Vec::from_iter(encoder.names.iter().zip(&encoder.kinds).map(named)).join("; ")
}

fn describe_key(kind: &KindEncoder, parts: &[Texts], row: usize) -> String {
    let cells = || parts[kind.parts.clone()].iter().map(|part| part.get(row));
    let read = Vec::from_iter(cells().map(|(text, _)| quoted_whole(text)));
    let explain = |(at, cell)| Ok(quoted_whole(&kind.encoder.explain(at, cell)?));
    let key: Result<Vec<_>, &str> = cells().enumerate().map(explain).collect();
    let key = key.map_or_else(|why| format!("no key ({why})"), |parts| parts.join(", "));
    format!("{} -> {key}", read.join(", "))
}
