//! What a writer is told, and what it does.

use std::collections::HashSet;
use std::io::Write;

use arrow_array::ArrayRef;
use arrow_schema::Schema;

use crate::records::base::{Result, Style, Texts, Warning};

/// A writer of text passes its bytes on once it has this many.
pub const FLUSH_BYTES: usize = 128 << 10;

/// The stream that takes a writer's bytes.
pub type Out<'a> = &'a mut (dyn Write + Send);

/// A description of a result, apart from its rows.
#[derive(Clone)]
pub struct Outline {
    pub schema: Schema,
    /// One for each column.
    pub styles: Vec<Style>,
    pub has_header: bool,
    pub is_list: bool,
    /// Whether the schema is the input's own, and not one made for its text.
    pub is_typed: bool,
}

/// An encoder of a result's rows in one format.
pub trait Writer: Send {
    /// Takes the next rows, in one column or more. A categorical column comes as its values.
    fn write(&mut self, columns: &[ArrayRef]) -> Result<()>;

    /// Gives a warning if some cells are not safe in this format.
    fn finish(self: Box<Self>) -> Result<Option<Warning>>;
}

impl Outline {
    pub(super) fn texts(&self, columns: &[ArrayRef]) -> Result<Vec<Texts>> {
        let described = self.schema.fields().iter().zip(&self.styles).zip(columns);
        described
            .map(|((field, &style), column)| Texts::of(field, column, style))
            .collect()
    }

    /// The header's cells, if there is a header.
    pub(super) fn header(&self) -> Option<impl Iterator<Item = &str>> {
        let fields = self.schema.fields();
        (self.has_header && !fields.is_empty())
            .then(|| fields.iter().map(|field| field.name().as_str()))
    }

    /// For formats whose readers need a name of its own for each column.
    pub(super) fn distinct_names(&self) -> Vec<String> {
        let mut taken = HashSet::new();
        let fields = (1..).zip(self.schema.fields());
        fields
            .map(|(number, field)| {
                let mut name = match field.name().as_str() {
                    "" if !self.is_typed => format!("column{number}"),
                    name => name.to_owned(),
                };
                while !taken.insert(name.clone()) {
                    name = format!("{name}_{number}");
                }
                name
            })
            .collect()
    }
}
