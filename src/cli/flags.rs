//! The flags that `run` and `check` share. A flag overrides its key in the node file.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::config::{
    InputPath, Limits, NodeConfig, ResultOptions, RunLabel, Safeguards, TermOptions, Terms,
};
use crate::error::{Error, Result};
use crate::options::Overlay;
use crate::records::ReadOptions;

/// The flags that describe one party.
#[derive(Args, Clone)]
pub struct NodeFlags {
    /// This party's node file
    #[arg(long, value_name = "NODE.toml", required = true)]
    config: Option<PathBuf>,
    #[command(flatten)]
    input: InputPath,
    #[command(flatten)]
    result_options: ResultOptions,
    #[command(flatten)]
    label: RunLabel,
    #[command(flatten)]
    read_options: ReadOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    safeguards: Safeguards,
}

/// An input that is looked at without a node file.
pub struct LoneInput {
    pub path: PathBuf,
    pub read_options: ReadOptions,
    /// Those of a ring that stands in for the real one, and that this input leads.
    pub terms: Terms,
    pub limits: Limits,
    pub safeguards: Safeguards,
}

impl NodeFlags {
    pub fn names_node_file(&self) -> bool {
        self.config.is_some()
    }

    /// For flags that name no node file, and so take the `terms` as flags too.
    pub fn resolve_alone(self, terms: &TermOptions) -> Result<LoneInput> {
        let path = self.input.path.ok_or_else(|| {
            Error::config("there is nothing to check")
                .with_hint("give --input FILE, or a node file with --config")
        })?;
        let terms = terms
            .for_lone_input(&self.label)?
            .for_key_columns(self.read_options.key_columns());
        check_options(&terms, &self.result_options, Some(&self.read_options))?;
        Ok(LoneInput {
            path,
            read_options: self.read_options,
            terms,
            limits: self.limits,
            safeguards: self.safeguards,
        })
    }

    /// Lays the flags over the node file. A `description` in JSON takes that file's place.
    pub fn resolve(self, description: Option<&str>) -> Result<NodeConfig> {
        let file = match description {
            Some(json) => NodeConfig::from_json(json)?,
            None => NodeConfig::load(&self.config.unwrap_or_default())?,
        };
        let read_options = self.read_options.over(file.read_options);
        let mut terms = file.terms.for_key_columns(read_options.key_columns());
        terms.label = self.label.label.over(terms.label);
        let input = self.input.over(file.input);
        let result_options = self.result_options.over(file.result_options);
        let reading = input.path.is_some().then_some(&read_options);
        check_options(&terms, &result_options, reading)?;
        Ok(NodeConfig {
            input,
            read_options,
            result_options,
            terms,
            limits: self.limits.over(file.limits),
            safeguards: self.safeguards.over(file.safeguards),
            ..file
        })
    }
}

/// Holds a party's options against the `terms`. It has no `reading` options without an input.
pub fn check_options(
    terms: &Terms,
    result: &ResultOptions,
    reading: Option<&ReadOptions>,
) -> Result<()> {
    let fits = (terms.check_rows(result.rows)).and(terms.check_match_id(result.match_id));
    fits.map_err(Error::config)?;
    let readable = reading.map_or(Ok(()), |options| options.validate(&terms.key_rules()));
    readable.map_err(Error::config)
}

/// Makes the `folder` that a `flag` names, if it is missing.
pub fn make_folder(folder: &Path, flag: &str) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| {
        Error::output(format!("{}: cannot be made: {error}", folder.display()))
            .with_hint(format!("give {flag} a folder that you may write to"))
    })
}
