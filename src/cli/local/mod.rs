//! `ringpsi local`: a whole ring on one machine.
//!
//! Each party reads its input, makes a key and binds a free port; a [`Coordinator`] then introduces them
//! all. No key touches the disk.

mod outcomes;
mod own_options;
mod party;

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

pub use outcomes::gather_outcomes;
pub use party::{Contact, Coordinator};

use super::flags::{check_options, make_folder};
use super::summary;
use crate::config::{
    Limits, OutputPaths, ResultOptions, RunLabel, Safeguards, TermOptions, Terms, check_name,
};
use crate::error::{Error, Result};
use crate::records::{ReadOptions, bare_name};
use crate::run::{AuditLog, Report, ReportFile};
use own_options::OwnOptions;

/// The flags of `local`.
#[derive(Args)]
#[command(mut_arg("output", |flag| flag.help(
    "Where the leader's result goes [default: standard output, unless --output-dir is given]"
)))]
#[command(mut_arg("report", |flag| flag.help("Write a JSON report of all parties")))]
#[command(mut_arg("audit_log", |flag| flag.help(
    "Add a line of JSON to this file for each party, even if the run fails"
)))]
pub struct LocalFlags {
    /// One input for each party, in ring order, the leader's first
    #[arg(required = true, num_args = 1.., value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    outputs: OutputPaths,
    /// Write 1-NAME.csv, 2-NAME.csv… here, for each party that learns the result
    #[arg(long, value_name = "DIR")]
    output_dir: Option<PathBuf>,
    #[command(flatten)]
    result_options: ResultOptions,
    #[command(flatten)]
    own_options: OwnOptions,
    #[command(flatten)]
    read_options: ReadOptions,
    #[command(flatten)]
    terms: TermOptions,
    #[command(flatten)]
    label: RunLabel,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    safeguards: Safeguards,
}

/// A ring whose flags have been checked.
pub struct LocalRing {
    flags: LocalFlags,
    pub terms: Terms,
    /// How each input is read.
    pub options: Vec<ReadOptions>,
    /// The inputs that are files, which no output may replace.
    protected: Vec<PathBuf>,
    prints_result: bool,
}

/// What `--report` writes.
#[derive(Serialize)]
struct RingReport<'a> {
    parties: &'a [&'a Report],
}

impl LocalRing {
    /// If it `prints_result`, the leader's goes to standard output unless a file is named.
    pub fn new(flags: LocalFlags, prints_result: bool) -> Result<Self> {
        let options = flags.own_options.over(&flags.read_options, &flags.files)?;
        let terms = flags
            .terms
            .for_new_ring(party_names(&flags.files), &flags.label)?
            .for_key_columns(options[0].key_columns());
        check_options(&terms, &flags.result_options, None)?;
        for (file, own) in flags.files.iter().zip(&options) {
            own.validate(&terms.key_rules()).map_err(|fault| {
                if flags.own_options.is_empty() {
                    return Error::config(fault);
                }
                Error::config(format!("{}: {fault}", file.display()))
            })?;
        }
        Ok(Self {
            protected: flags.files.clone(),
            prints_result,
            flags,
            terms,
            options,
        })
    }

    /// Says, for each input in turn, whether it is a file and not just the name of a table.
    pub fn mark_files(&mut self, mut is_file: impl Iterator<Item = bool>) {
        self.protected.retain(|_| is_file.next().unwrap_or(true));
    }

    /// Checks the files that all parties share, before any starts.
    pub fn prepare_files(&self) -> Result<Option<ReportFile>> {
        let is_stdin = |file: &&PathBuf| *file == Path::new("-");
        if self.protected.iter().filter(is_stdin).count() > 1 {
            return Err(Error::config("only one party can read standard input")
                .with_hint("give the others files"));
        }
        if let Some(folder) = &self.flags.output_dir {
            make_folder(folder, "--output-dir")?;
        }
        self.audit_log()?;
        let check = |path| ReportFile::check(path, &self.protected, &self.all_outputs());
        self.flags.outputs.report.as_deref().map(check).transpose()
    }

    /// Reports for all parties.
    pub fn conclude(&self, reports: &[&Report], file: Option<ReportFile>) -> Result<()> {
        file.map_or(Ok(()), |file| file.write(&RingReport { parties: reports }))?;
        let outputs = self.leaders_output().into_iter();
        let outputs = Vec::from_iter(outputs.chain(self.flags.output_dir.clone()));
        tracing::info!("{}", summary::of_ring(reports, &outputs));
        Ok(())
    }

    /// Whether the party at `position` writes its rows anywhere.
    pub fn writes_rows(&self, position: usize) -> bool {
        self.terms.result_has_rows() && !self.outputs(position).is_empty()
    }

    fn audit_log(&self) -> Result<Option<AuditLog>> {
        let check = |path: &PathBuf| {
            let report = self.flags.outputs.report.as_slice();
            AuditLog::check(
                path,
                &[&self.protected, &self.all_outputs(), report].concat(),
            )
        };
        self.flags.outputs.audit_log.as_ref().map(check).transpose()
    }

    fn all_outputs(&self) -> Vec<PathBuf> {
        (0..self.options.len())
            .flat_map(|position| self.outputs(position))
            .collect()
    }

    /// Where the result of the party at `position` goes; `-` is standard output.
    fn outputs(&self, position: usize) -> Vec<PathBuf> {
        let learns = self.terms.reveals_to(position);
        let name = format!("{}-{}.csv", position + 1, stem(&self.flags.files[position]));
        let in_folder = (self.flags.output_dir.as_ref())
            .filter(|_| learns)
            .map(|folder| folder.join(name));
        let of_leader = self.leaders_output().filter(|_| position == 0);
        of_leader.into_iter().chain(in_folder).collect()
    }

    fn leaders_output(&self) -> Option<PathBuf> {
        let prints = self.prints_result && self.flags.output_dir.is_none();
        (self.flags.outputs.result.clone()).or(prints.then(|| "-".into()))
    }
}

/// A file's name without its folder and endings.
fn stem(file: &Path) -> String {
    if file == Path::new("-") {
        return "stdin".to_owned();
    }
    let file = bare_name(file);
    file.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Names each party after its file, as far as that gives valid and distinct names.
fn party_names(files: &[PathBuf]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (number, file) in (1..).zip(files) {
        let stem = stem(file).replace(|c: char| !c.is_alphanumeric() && !"-_.".contains(c), "_");
        let candidates = [stem.clone(), format!("{stem}-{number}")]
            .into_iter()
            .chain((number..).map(|n| format!("party-{n}")));
        names.extend(
            candidates
                .filter(|name| check_name(name).is_ok() && !names.contains(name))
                .take(1)
                .collect::<Vec<_>>(),
        );
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parties_are_named_after_their_files() {
        let files = [
            "in/bank.csv.gz",
            "other/bank.csv",
            "My list.txt",
            "-",
            ".hidden",
            "party-5",
        ]
        .map(PathBuf::from);
        assert_eq!(
            party_names(&files),
            ["bank", "bank-2", "My_list", "stdin", "party-5", "party-5-6"]
        );
    }
}
