//! The node file's sections, and the checks that span more than one key.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::document::{self, Document};
use super::files::{InputPath, OutputPaths, ResultOptions};
use super::limits::{Limits, Recovery};
use super::links::{NeighbourKeys, RelayKeys, listening_address, read_neighbours};
use super::safeguards::Safeguards;
use super::section::{Section, keys_of};
use super::term_options::{RunLabel, TermOptions};
use super::terms::Terms;
use super::values::file_path;
use crate::error::Result;
use crate::net::{Address, Fingerprint, Neighbour};
use crate::protocol::Protocol;
use crate::records::ReadOptions;

const SECTIONS: &[&str] = &[
    "node",
    "predecessor",
    "successor",
    "relay",
    "ring",
    "input",
    "output",
];

/// A node file that has been checked, with its paths resolved.
#[derive(Clone, Debug)]
pub struct NodeConfig {
    /// `None` for a party that a program described.
    pub file: Option<PathBuf>,
    pub name: String,
    pub key: PathBuf,
    /// Set just when a neighbour calls this party.
    pub listen: Option<Address>,
    /// By [`Side`].
    pub neighbours: [Neighbour; 2],
    pub terms: Terms,
    pub limits: Limits,
    pub recovery: Recovery,
    pub safeguards: Safeguards,
    pub input: InputPath,
    pub read_options: ReadOptions,
    pub result_options: ResultOptions,
    pub outputs: OutputPaths,
}

/// The keys of `[node]` that say who the party is. They have no flags.
#[derive(Deserialize)]
struct NodeKeys {
    name: String,
    role: DeclaredRole,
    listen: Option<Address>,
    #[serde(deserialize_with = "file_path")]
    key: PathBuf,
}

/// The role that an operator believes the party to have.
#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum DeclaredRole {
    Leader,
    Assistant,
}

/// The keys of `[ring]` that list its parties.
#[derive(Deserialize)]
struct MemberKeys {
    parties: Vec<String>,
    fingerprints: Option<Vec<Fingerprint>>,
}

impl NodeConfig {
    pub fn load(path: &Path) -> Result<Self> {
        Self::of(&Document::read(path)?)
    }

    /// From an object with a node file's sections. Its paths are relative to the working folder.
    pub fn from_json(json: &str) -> Result<Self> {
        Self::of(&Document::from_json(json)?)
    }

    /// From the text of a node file that has not been saved.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::of(&Document {
            path: None,
            text: text.to_owned(),
        })
    }

    /// What messages call it.
    pub fn origin(&self) -> String {
        document::origin(self.file.as_deref())
    }

    fn of(document: &Document) -> Result<Self> {
        let root = Section::root(document, SECTIONS)?;
        let node = root.required(
            "node",
            &[
                keys_of::<NodeKeys>(),
                keys_of::<Limits>(),
                keys_of::<Recovery>(),
                keys_of::<Safeguards>(),
            ],
        )?;
        let predecessor = root.required("predecessor", &[keys_of::<NeighbourKeys>()])?;
        let successor = root.required("successor", &[keys_of::<NeighbourKeys>()])?;
        let relay = root.optional("relay", &[keys_of::<RelayKeys>()])?;
        let ring = root.required(
            "ring",
            &[
                keys_of::<MemberKeys>(),
                keys_of::<TermOptions>(),
                keys_of::<RunLabel>(),
            ],
        )?;
        let input = root.optional("input", &[keys_of::<InputPath>(), keys_of::<ReadOptions>()])?;
        let output = root.optional(
            "output",
            &[keys_of::<OutputPaths>(), keys_of::<ResultOptions>()],
        )?;

        let own: NodeKeys = node.read()?;
        let terms = read_terms(&ring)?;
        let result_options: ResultOptions = output.read()?;
        output.at_key("rows", terms.check_rows(result_options.rows))?;
        output.at_key("match_id", terms.check_match_id(result_options.match_id))?;
        let position = node.at_key("name", terms.position_of(&own.name))?;
        node.at_key("role", own.check_role(&terms))?;
        let relay = root.has("relay").then_some(&relay);
        let neighbours = read_neighbours([&predecessor, &successor], relay, &terms, position)?;
        let mut config = Self {
            file: document.path.map(Path::to_owned),
            listen: node.at_start(listening_address(own.listen, &neighbours))?,
            name: own.name,
            key: own.key,
            neighbours,
            terms,
            limits: node.read()?,
            recovery: node.read()?,
            safeguards: node.read()?,
            input: input.read()?,
            read_options: read_input_options(&input)?,
            result_options,
            outputs: output.read()?,
        };
        if let Some(folder) = document.path.and_then(Path::parent) {
            config.resolve_paths(folder);
        }
        Ok(config)
    }

    fn resolve_paths(&mut self, folder: &Path) {
        let files_or_streams = [
            &mut self.input.path,
            &mut self.outputs.result,
            &mut self.outputs.report,
            &mut self.outputs.audit_log,
        ];
        let paths = files_or_streams
            .into_iter()
            .flatten()
            .filter(|path| *path != Path::new("-"))
            .chain([&mut self.key])
            .chain(&mut self.limits.work_dir);
        for path in paths {
            *path = folder.join(&*path);
        }
    }
}

impl NodeKeys {
    fn check_role(&self, terms: &Terms) -> Result<(), String> {
        let name = &self.name;
        let leader = &terms.parties[0];
        let leads = name == leader;
        if leads == (self.role == DeclaredRole::Leader) {
            return Ok(());
        }
        let role = if leads { "leader" } else { "assistant" };
        Err(format!(
            "node.role disagrees with ring.parties, whose first name, {leader}, is the leader; \
             give {name} role = \"{role}\", or change the order at every party"
        ))
    }
}

fn read_terms(ring: &Section) -> Result<Terms> {
    let members: MemberKeys = ring.read()?;
    let options: TermOptions = ring.read()?;
    let terms = Terms {
        roster: members.fingerprints,
        ..options.into_terms(members.parties, ring.read()?)
    };
    ring.at_key("parties", terms.check_parties())?;
    if let Err((key, fault)) = terms.check_tally() {
        return ring.at_key(key, Err(fault));
    }
    ring.at_key("keys", terms.check_keys())?;
    ring.at_key("pad_to", terms.check_pad_to())?;
    ring.at_key("label", terms.check_label())?;
    ring.at_key("fingerprints", terms.check_roster())?;
    if terms.protocol == Protocol::Vole && terms.roster.is_none() {
        let fault = "vole needs every party's fingerprint; add fingerprints = [\"sha256:…\", …] \
                     to [ring], in ring order, or see `ringpsi init --help` to write new node files";
        return ring.at_key("protocol", Err(fault.to_owned()));
    }
    Ok(terms)
}

fn read_input_options(input: &Section) -> Result<ReadOptions> {
    let options: ReadOptions = input.read()?;
    // Flags may yet change the columns, so they are held against the terms only later.
    let check = options.validate_alone();
    input.at_start(check.map_err(|fault| format!("in [input]: {fault}")))?;
    Ok(options)
}
