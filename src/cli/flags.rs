//! The groups of flags that several commands share. A flag overrides its key in the node file.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::config::{Limits, NodeConfig, Terms};
use crate::error::{Error, Result};
use crate::protocol::{Protocol, Reveal};
use crate::records::{Duplicates, Format, ReadOptions, Rows, Rule};

/// The flags that describe one party.
#[derive(Args)]
pub struct NodeFlags {
    /// This party's node file
    #[arg(long, value_name = "NODE.toml")]
    pub config: PathBuf,
    /// This party's keys: a file, a folder of parts, or - for standard input
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Which of its own rows this party writes [default: matched]
    #[arg(long, value_name = "WHICH")]
    rows: Option<Rows>,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl NodeFlags {
    pub fn resolve(&self) -> Result<NodeConfig> {
        let config = NodeConfig::load(&self.config)?;
        let read_options = self.read.over(config.read_options);
        let terms = config.terms.for_key_columns(read_options.key_columns());
        let input = self.input.clone().or(config.input);
        if input.is_some() {
            read_options
                .validate(&terms.normalize)
                .map_err(Error::config)?;
        }
        Ok(NodeConfig {
            input,
            read_options,
            rows: self.rows.unwrap_or(config.rows),
            terms,
            limits: self.limits.over(config.limits),
            ..config
        })
    }

    /// The files that no output may replace.
    pub fn untouchable(&self, config: &NodeConfig) -> Vec<PathBuf> {
        [&self.config, &config.key]
            .into_iter()
            .chain(&config.input)
            .cloned()
            .collect()
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct ReadFlags {
    /// A key column: a name, or a number from 1. Repeat it for a key of several columns
    #[arg(long = "column", value_name = "NAME")]
    columns: Vec<String>,
    /// The table's first row is data
    #[arg(long)]
    no_header: bool,
    /// The character between cells, or "tab" [default: detected]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<String>,
    /// The text's encoding, such as utf-16, windows-1252, gbk or shift_jis [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The file's format [default: from its first bytes and its name]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// A workbook's sheet: a name, or a number from 1
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Leave out lines that start with this
    #[arg(long, value_name = "PREFIX", allow_hyphen_values = true)]
    comment: Option<String>,
    /// What to do with rows that repeat a key [default: keep]
    #[arg(long, value_name = "ACTION")]
    duplicates: Option<Duplicates>,
    /// How dates are written, such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT")]
    date_format: Option<String>,
    /// The region of phone numbers without a country code, such as GB
    #[arg(long, value_name = "REGION")]
    phone_region: Option<String>,
    /// A cell with this text has no key, such as NA. Repeat it for several texts
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
}

impl ReadFlags {
    pub fn over(&self, file: ReadOptions) -> ReadOptions {
        ReadOptions {
            columns: list_over(&self.columns, file.columns),
            no_header: self.no_header || file.no_header,
            delimiter: self.delimiter.clone().or(file.delimiter),
            encoding: self.encoding.clone().or(file.encoding),
            format: self.format.or(file.format),
            sheet: self.sheet.clone().or(file.sheet),
            comment: self.comment.clone().or(file.comment),
            duplicates: self.duplicates.unwrap_or(file.duplicates),
            date_format: self.date_format.clone().or(file.date_format),
            phone_region: self.phone_region.clone().or(file.phone_region),
            null: list_over(&self.null, file.null),
        }
    }
}

fn list_over(flags: &[String], file: Vec<String>) -> Vec<String> {
    if flags.is_empty() {
        file
    } else {
        flags.to_vec()
    }
}

#[derive(Args)]
#[command(next_help_heading = "Ring terms")]
pub struct TermFlags {
    /// The protocol
    #[arg(long, value_enum, default_value_t)]
    protocol: Protocol,
    /// Who learns the intersection
    #[arg(long, value_enum, value_name = "WHO", default_value_t)]
    reveal: Reveal,
    /// How keys are compared; one rule for each key column [default: text]
    #[arg(long, value_name = "RULE", value_delimiter = ',')]
    normalize: Vec<Rule>,
    /// Have every party announce this size instead of its real one
    #[arg(long, value_name = "N")]
    pad_to: Option<u64>,
}

impl TermFlags {
    pub fn for_parties(&self, parties: Vec<String>) -> Result<Terms> {
        let Self {
            protocol,
            reveal,
            pad_to,
            ..
        } = *self;
        let terms = Terms {
            parties,
            protocol,
            reveal,
            normalize: self.normalize.clone(),
            pad_to,
            roster: None,
        };
        terms
            .check_parties()
            .and(terms.check_pad_to())
            .map_err(Error::config)?;
        Ok(terms)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads)]
    threads: Option<NonZeroUsize>,
    /// How long to wait for the ring to form [default: 600]
    #[arg(long, value_name = "SECONDS", value_parser = timeout)]
    connect_timeout: Option<Duration>,
    /// How long a neighbour may be silent; a busy one still sends heartbeats [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = timeout)]
    idle_timeout: Option<Duration>,
    /// Refuse a run in which another party announces fewer keys than this
    #[arg(long, value_name = "N")]
    min_keys: Option<u64>,
    /// Refuse a run in which another party announces more keys than this
    #[arg(long, value_name = "N")]
    max_keys: Option<u64>,
}

impl LimitFlags {
    pub fn over(&self, file: Limits) -> Limits {
        Limits {
            threads: self.threads.or(file.threads),
            connect_timeout: self.connect_timeout.unwrap_or(file.connect_timeout),
            idle_timeout: self.idle_timeout.unwrap_or(file.idle_timeout),
            min_keys: self.min_keys.or(file.min_keys),
            max_keys: self.max_keys.or(file.max_keys),
            ..file
        }
    }
}

fn threads(text: &str) -> Result<NonZeroUsize, String> {
    Limits::threads(text.parse().map_err(|_| "give a whole number, such as 4")?)
}

fn timeout(text: &str) -> Result<Duration, String> {
    Limits::timeout(
        text.parse()
            .map_err(|_| "give a number of seconds, such as 60")?,
    )
}
