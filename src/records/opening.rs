//! Opens a file or a folder at the columns that a ring's keys are read from.

use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;

use super::base::{Format, KeyRules, ReadOptions, Result};
use super::keys::KeyEncoder;
use super::read::{
    InputFile, OpenTable, ReadingMemory, Request, bare_name, open_file, open_folder, positions_of,
};

/// As many lines as a title and a header may take.
const HEADER_LINES: usize = 10;
const DELIMITERS: [char; 5] = [',', ';', '\t', '|', '\x01'];

/// Opens a table with the reader's request that these `rules` and `options` make.
pub fn open_at_keys(
    rules: &KeyRules,
    options: &ReadOptions,
    memory: &ReadingMemory,
    open: impl FnOnce(Request) -> Result<OpenTable>,
) -> Result<OpenTable> {
    let for_reader = rules.for_reader(options)?;
    let encoder = KeyEncoder::new(&rules.of_parts(), options)?;
    open(Request::new(&for_reader, &encoder, memory)).map_err(|error| rules.explain(error, options))
}

/// Opens the file at `path`, which is the `source`, or else the folder.
///
/// Text whose name shows no format is a table if its first lines name the `only_field`, and otherwise a list.
pub fn open_path(
    path: &Path,
    source: Option<&Arc<InputFile>>,
    only_field: Option<&str>,
    request: &Request,
) -> Result<OpenTable> {
    let open = |request: &Request| match source {
        Some(source) => open_file(source, request),
        None => open_folder(path, request),
    };
    let options = request.options;
    let format = options.format.or(Format::of_name(&bare_name(path)));
    let may_be_list = match format {
        Some(format) => format == Format::List,
        None => options.delimiter.is_none(),
    };
    let Some(field) = only_field.filter(|_| may_be_list) else {
        return open(request);
    };
    let without_columns = &ReadOptions {
        columns: Vec::new(),
        ..options.clone()
    };
    let opened = open(&Request {
        options: without_columns,
        ..*request
    });
    match opened {
        _ if format.is_some() => opened,
        Ok(list) if list.layout.is_list && !starts_with_header(&list, field) => Ok(list),
        _ => open(request),
    }
}

/// Whether one of a list's first lines would have a cell called `field`, if it were a table.
fn starts_with_header(list: &OpenTable, field: &str) -> bool {
    let first_chunk = list
        .reader
        .scan(&[0], None)
        .ok()
        .and_then(|mut chunks| chunks.next());
    let Some(Ok(batch)) = first_chunk.map(|chunk| (chunk.decode)()) else {
        return false;
    };
    let lines = batch.columns[0].as_string::<i32>().iter().flatten();
    // Further down, a line of one cell is more likely a key that equals the name.
    let cells = (lines.take(HEADER_LINES).enumerate())
        .filter(|(place, line)| *place == 0 || line.contains(DELIMITERS))
        .flat_map(|(_, line)| line.split(DELIMITERS))
        .map(|cell| cell.trim().trim_matches('"').to_owned());
    !positions_of(field, &Vec::from_iter(cells)).is_empty()
}
