//! `ringpsi local`: a whole ring on one machine.
//!
//! The parent starts itself once for each file, with the same arguments and a control socket. Each
//! child reads its file, makes a key and binds a free port; the parent then introduces them all.
//! No key touches the disk, and a child ends as soon as its control socket does.

mod child;
mod control;
mod parent;

use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::flags::{LimitFlags, ReadFlags, TermFlags};
use super::logging::Console;
use crate::config::{Terms, check_name};
use crate::error::{Error, Result};
use crate::node::AuditLog;
use crate::protocol::Reveal;
use crate::records::{ReadOptions, Rows, bare_name};

#[derive(Args)]
pub struct Flags {
    /// One input for each party, in ring order, the leader's first
    #[arg(required = true, num_args = 1.., value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Where the leader's result goes [default: standard output, unless --output-dir is given]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write 1-NAME.csv, 2-NAME.csv… here, for each party that learns the result
    #[arg(long, value_name = "DIR")]
    output_dir: Option<PathBuf>,
    /// Write a JSON report of all parties
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Add a line of JSON to this file for each party, even if the run fails
    #[arg(long, value_name = "FILE")]
    audit_log: Option<PathBuf>,
    /// Which of its own rows a party writes
    #[arg(long, value_enum, value_name = "WHICH", default_value_t)]
    rows: Rows,
    /// A key column of one input, in place of --column. FILE is as given above, or its number from 1
    #[arg(long, value_name = "FILE=NAME", allow_hyphen_values = true)]
    column_of: Vec<String>,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    terms: TermFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub async fn run(flags: Flags, console: &Console) -> Result<(), Failure> {
    let options = flags.read_options()?;
    let terms = flags
        .terms
        .for_parties(party_names(&flags.files))?
        .for_key_columns(options[0].key_columns());
    for (file, own) in flags.files.iter().zip(&options) {
        own.validate(&terms.normalize)
            .map_err(|fault| match flags.column_of[..] {
                [] => Error::config(fault),
                _ => Error::config(format!("{}: {fault}", file.display())),
            })?;
    }
    match control::from_parent()? {
        Some((position, control)) => {
            child::run(
                &flags,
                terms,
                &options[position],
                position,
                control,
                console,
            )
            .await
        }
        None => parent::run(&flags, &terms).await,
    }
}

impl Flags {
    /// How each file is read.
    fn read_options(&self) -> Result<Vec<ReadOptions>> {
        let mut columns = vec![Vec::new(); self.files.len()];
        for choice in &self.column_of {
            let column_after = |label: &str| choice.strip_prefix(label)?.strip_prefix('=');
            let mut is_used = false;
            for ((number, file), columns) in (1_usize..).zip(&self.files).zip(&mut columns) {
                let column = column_after(&file.to_string_lossy())
                    .or_else(|| column_after(&number.to_string()));
                is_used |= column.is_some();
                columns.extend(column.map(str::to_owned));
            }
            if !is_used {
                return Err(Error::config(format!(
                    "--column-of {choice:?} names none of the inputs"
                ))
                .with_hint(
                    "write it as FILE=NAME, with the file as it is given or its number from 1",
                ));
            }
        }
        let shared = self.read.over(ReadOptions::default());
        let with = |columns: Vec<String>| match columns[..] {
            [] => shared.clone(),
            _ => ReadOptions {
                columns,
                ..shared.clone()
            },
        };
        Ok(columns.into_iter().map(with).collect())
    }

    /// Where the results of all parties go.
    fn all_outputs(&self, terms: &Terms) -> Vec<PathBuf> {
        (0..self.files.len())
            .flat_map(|position| self.outputs(terms, position))
            .collect()
    }

    fn audit_log(&self, terms: &Terms) -> Result<Option<AuditLog>> {
        let check = |path: &PathBuf| {
            let files = [
                &self.files,
                &self.all_outputs(terms),
                self.report.as_slice(),
            ]
            .concat();
            AuditLog::check(path, &files)
        };
        self.audit_log.as_ref().map(check).transpose()
    }

    /// Where the result of the party at `position` goes; `-` is standard output.
    fn outputs(&self, terms: &Terms, position: usize) -> Vec<PathBuf> {
        let learns = position == 0 || terms.reveal == Reveal::All;
        let name = format!("{}-{}.csv", position + 1, stem(&self.files[position]));
        let in_folder = self
            .output_dir
            .as_ref()
            .filter(|_| learns)
            .map(|folder| folder.join(name));
        let by_default = in_folder.is_none().then(|| PathBuf::from("-"));
        let of_leader = self.output.clone().or(by_default).filter(|_| position == 0);
        of_leader.into_iter().chain(in_folder).collect()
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
