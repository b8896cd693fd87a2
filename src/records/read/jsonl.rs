//! JSON Lines: an object a line. Each name that any line has is a column.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow_schema::Schema;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::json_cell::push_json_cell;
use super::layout::Layout;
use super::mixed::MixedRows;
use super::reader::{Batch, Chunks, OpenTable, Reader, in_sequence};
use super::request::Request;
use super::source::InputFile;
use super::text::{Charset, LineBlocks};
use crate::records::base::marks::mixed_field;
use crate::records::base::unicode::trim;
use crate::records::base::wording::{counted, quoted_data};
use crate::records::base::{DataError, Result, RowMask};
use crate::text::excerpt;

/// Beyond this many, the names are data and not columns.
const MAX_COLUMNS: usize = 1 << 14;

/// The reader of a JSON Lines file.
struct JsonLines {
    source: Arc<InputFile>,
    charset: Charset,
    comment: Option<String>,
    columns: HashMap<String, usize>,
}

pub fn open(source: &Arc<InputFile>, request: &Request) -> Result<OpenTable> {
    source.pin_content()?;
    let charset = Charset::declared(source, request.options)?;
    let mut columns = HashMap::new();
    let mut fields = Vec::new();
    let mut last_line_of = Vec::new();
    let comment = request.options.comment.clone();
    let mut blocks = LineBlocks::open(source, charset)?;
    let mut lines_before = 0;
    while let Some(mut text) = blocks
        .next_text()
        .map_err(|error| error.after_lines(lines_before))?
    {
        let span = visit_objects(&mut text, comment.as_deref(), |line, members| {
            for (Name(name), _) in members {
                let column = columns.get(&*name).copied().unwrap_or_else(|| {
                    columns.insert(name.to_string(), fields.len());
                    fields.push(mixed_field(&name));
                    last_line_of.push(0);
                    fields.len() - 1
                });
                if column >= MAX_COLUMNS {
                    return Err(DataError::new(
                        "the objects have more than 16,384 different names",
                        "Export one object for each row, with the columns as its names",
                    ));
                }
                if std::mem::replace(&mut last_line_of[column], lines_before + line)
                    == lines_before + line
                {
                    let cause = format!("the object has the name {} twice", quoted_data(&name));
                    return Err(DataError::new(cause, "Mend the line"));
                }
            }
            Ok(true)
        });
        lines_before += span.map_err(|error| error.after_lines(lines_before))?;
    }

    let traits = vec![
        "JSON Lines".into(),
        counted(fields.len() as u64, "column"),
        charset.to_string(),
    ];
    let mut layout = Layout::new(Schema::new(fields), &[]);
    if !columns.is_empty() {
        layout.choose_keys(&request.options.columns)?;
    }
    let source = source.clone();
    Ok(OpenTable::new(
        JsonLines {
            source,
            charset,
            comment,
            columns,
        },
        layout,
        traits,
    ))
}

impl Reader for JsonLines {
    fn scan(&self, columns: &[usize], rows: Option<RowMask>) -> Result<Chunks<'_>> {
        let mut blocks = LineBlocks::open(&self.source, self.charset)?;
        let columns = columns.to_vec();
        let mut block = String::new();
        let mut decoded = 0;
        let mut next = move || {
            if decoded == block.len() {
                let Some(text) = blocks.next_text()? else {
                    return Ok(None);
                };
                text.clone_into(&mut block);
                decoded = 0;
            }
            let mut rest = &block[decoded..];
            let batch = self.decode(&mut rest, &columns);
            decoded = block.len() - rest.len();
            batch.map(Some)
        };
        let batches = std::iter::from_fn(move || next().transpose());
        Ok(in_sequence(batches, rows))
    }
}

impl JsonLines {
    /// Takes a batch off the start of `text`.
    fn decode(&self, text: &mut &str, columns: &[usize]) -> Result<Batch> {
        let mut rows = MixedRows::new(columns);
        let mut cell = String::new();
        let bytes_before = text.len();
        let span = visit_objects(text, self.comment.as_deref(), |line, members| {
            // A file of empty objects has no column that could be a key.
            if !self.columns.is_empty() {
                rows.start_row(line);
            }
            for (Name(name), value) in members {
                let column = *self.columns.get(&*name).ok_or_else(DataError::changed)?;
                if rows.wants(column) {
                    cell.clear();
                    push_json_cell(value, &mut cell).map_err(malformed)?;
                    rows.set(column, &cell);
                }
            }
            Ok(!rows.is_full())
        })?;
        Ok(Batch {
            text_bytes: bytes_before - text.len(),
            ..rows.finish(span)
        })
    }
}

/// Takes lines off `text` until `visit` returns false, and counts them. Blank lines and comments are not visited.
fn visit_objects(
    text: &mut &str,
    comment: Option<&str>,
    mut visit: impl FnMut(u64, Vec<(Name, &RawValue)>) -> Result<bool>,
) -> Result<u64> {
    let mut lines = 0;
    while !text.is_empty() {
        let line = trim(take_line(text));
        lines += 1;
        if line.is_empty() || comment.is_some_and(|mark| line.starts_with(mark)) {
            continue;
        }
        let visited = match serde_json::from_str(line) {
            Ok(Members(members)) => visit(lines, members),
            Err(fault) => match serde_json::from_str(&without_python_numbers(line)) {
                Ok(Members(members)) => visit(lines, members),
                Err(_) => Err(malformed(fault)),
            },
        };
        if !visited.map_err(|error| error.at(lines))? {
            break;
        }
    }
    Ok(lines)
}

fn take_line<'a>(text: &mut &'a str) -> &'a str {
    let end = memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
    let (line, rest) = text.split_at(end);
    *text = (rest.strip_prefix("\r\n").or(rest.get(1..))).unwrap_or_default();
    line
}

/// Python writes `NaN` and `Infinity`, which JSON does not have.
fn without_python_numbers(line: &str) -> String {
    let mut mended = String::new();
    let mut is_in_string = false;
    for piece in line.split_inclusive('"') {
        if is_in_string {
            mended.push_str(piece);
        } else {
            let piece = piece
                .replace("NaN", "null")
                .replace("-Infinity", "\"-inf\"");
            mended.push_str(&piece.replace("Infinity", "\"inf\""));
        }
        let backslashes = piece
            .bytes()
            .rev()
            .skip(1)
            .take_while(|&byte| byte == b'\\');
        is_in_string ^= backslashes.count() % 2 == 0;
    }
    mended
}

fn malformed(error: serde_json::Error) -> DataError {
    let fault = error.to_string().replace(" line 1 column ", " character ");
    DataError::new(
        format!("the line is not a JSON object ({})", excerpt(fault)),
        "Write one whole object on each line, as `jq -c` does",
    )
}

/// The name of an object's member, borrowed from the line unless it has escapes.
#[derive(serde::Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's members in their order, with their values unparsed.
struct Members<'a>(Vec<(Name<'a>, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            // One member too many is enough to have the line refused.
            if self.0.len() <= MAX_COLUMNS {
                self.0.push(member);
            }
        }
        Ok(self)
    }
}
