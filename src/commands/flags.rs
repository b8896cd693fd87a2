//! The groups of flags that several commands share. A flag overrides its key in the node file.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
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
    config: PathBuf,
    /// This party's keys: a file, a folder of parts, or - for standard input
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Which of its own rows this party writes [default: matched]
    #[arg(long, value_name = "WHICH")]
    rows: Option<Rows>,
    /// Names this run, as in 2027-03. All parties must give the same
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl NodeFlags {
    /// A `description` in JSON takes the node file's place.
    pub fn resolve(&self, description: Option<&str>) -> Result<NodeConfig> {
        let config = match description {
            Some(json) => NodeConfig::from_json(json)?,
            None => NodeConfig::load(&self.config)?,
        };
        let read_options = self.read.over(config.read_options);
        let mut terms = config.terms.for_key_columns(read_options.key_columns());
        terms.label = self.label.clone().or(terms.label);
        terms.check_rows(self.rows).map_err(Error::config)?;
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
    /// The protocol [default: soprf, and okvs for a count]
    #[arg(long, value_enum)]
    protocol: Option<Protocol>,
    /// Who learns the intersection
    #[arg(long, value_enum, value_name = "WHO", default_value_t)]
    reveal: Reveal,
    /// How keys are compared; one rule for each key column [default: text]
    #[arg(long, value_name = "RULE", value_delimiter = ',')]
    normalize: Vec<Rule>,
    /// Have every party announce this size instead of its real one
    #[arg(long, value_name = "N")]
    pad_to: Option<u64>,
    /// Names this run, as in 2027-03
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
}

impl TermFlags {
    pub fn for_parties(&self, parties: Vec<String>) -> Result<Terms> {
        let Self { reveal, pad_to, .. } = *self;
        let protocol = self.protocol.unwrap_or(match reveal {
            Reveal::Count => Protocol::Okvs,
            Reveal::Leader | Reveal::All => Protocol::default(),
        });
        let terms = Terms {
            parties,
            protocol,
            reveal,
            normalize: self.normalize.clone(),
            pad_to,
            label: self.label.clone(),
            roster: None,
        };
        terms.check()?;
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
    /// How long the whole run may take, reading and waiting included [default: no bound]
    #[arg(long, value_name = "SECONDS", value_parser = timeout)]
    deadline: Option<Duration>,
    /// Refuse a run in which another party announces fewer keys than this
    #[arg(long, value_name = "N")]
    min_keys: Option<u64>,
    /// Refuse a run in which another party announces more keys than this
    #[arg(long, value_name = "N")]
    max_keys: Option<u64>,
    /// The memory for a party to keep to, such as 512MiB or 8GB [default: half of what the system allows]
    #[arg(long, value_name = "SIZE", value_parser = Limits::size)]
    memory: Option<usize>,
    /// The folder for spill and progress [default: the temporary folder]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
}

impl LimitFlags {
    pub fn over(&self, file: Limits) -> Limits {
        Limits {
            threads: self.threads.or(file.threads),
            connect_timeout: self.connect_timeout.unwrap_or(file.connect_timeout),
            idle_timeout: self.idle_timeout.unwrap_or(file.idle_timeout),
            min_keys: self.min_keys.or(file.min_keys),
            max_keys: self.max_keys.or(file.max_keys),
            deadline: self.deadline.or(file.deadline),
            memory: self.memory.or(file.memory),
            work_dir: self.work_dir.clone().or(file.work_dir),
            ..file
        }
    }
}

/// Makes the `folder` that a `flag` names, if it is missing.
pub fn make_folder(folder: &Path, flag: &str) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| {
        Error::output(format!("{}: cannot be made: {error}", folder.display()))
            .with_hint(format!("give {flag} a folder that you may write to"))
    })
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
