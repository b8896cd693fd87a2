//! The node file's sections, and the checks that span more than one key.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::document::{self, Document};
use super::files::{InputPath, OutputPaths, ResultOptions};
use super::limits::{Limits, Recovery};
use super::section::{Section, keys_of};
use super::term_options::{RunLabel, TermOptions};
use super::terms::Terms;
use super::values::file_path;
use crate::error::Result;
use crate::net::{Address, DialTarget, Fingerprint, Neighbour, Proxy, Side};
use crate::protocol::Protocol;
use crate::records::ReadOptions;

const SECTIONS: &[&str] = &[
    "node",
    "predecessor",
    "successor",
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

/// The keys of `[predecessor]` and of `[successor]`.
#[derive(Deserialize)]
struct NeighbourKeys {
    address: Option<Address>,
    fingerprint: Fingerprint,
    connect: Option<Connect>,
    proxy: Option<Proxy>,
}

/// Which end of a link this party is.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Connect {
    Dial,
    Accept,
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
            ],
        )?;
        let predecessor = root.required("predecessor", &[keys_of::<NeighbourKeys>()])?;
        let successor = root.required("successor", &[keys_of::<NeighbourKeys>()])?;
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
        let position = node.at_key("name", terms.position_of(&own.name))?;
        node.at_key("role", own.check_role(&terms))?;
        let neighbours = read_neighbours([&predecessor, &successor], &terms, position)?;
        let mut config = Self {
            file: document.path.map(Path::to_owned),
            listen: node.at_start(listening_address(own.listen, &neighbours))?,
            name: own.name,
            key: own.key,
            neighbours,
            terms,
            limits: node.read()?,
            recovery: node.read()?,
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
                     to [ring], in ring order, or write the node files again with `ringpsi init`";
        return ring.at_key("protocol", Err(fault.to_owned()));
    }
    Ok(terms)
}

/// The `sections` are by [`Side`], and this party is at `position`.
fn read_neighbours(
    sections: [&Section; 2],
    terms: &Terms,
    position: usize,
) -> Result<[Neighbour; 2]> {
    let neighbours = [
        read_neighbour(sections[0], Side::Predecessor, Connect::Accept)?,
        read_neighbour(sections[1], Side::Successor, Connect::Dial)?,
    ];
    sections[1].at_key("fingerprint", check_distinct(&neighbours, terms))?;
    for side in Side::BOTH {
        let at = side.of(position, terms.parties.len());
        let pinned = neighbours[side as usize].fingerprint;
        if terms
            .roster
            .as_ref()
            .is_some_and(|roster| roster[at] != pinned)
        {
            let fault = format!(
                "the {} is {}, to which ring.fingerprints gives another fingerprint; make them the \
                 same, and keep that list in the order of ring.parties",
                side.name(),
                terms.parties[at]
            );
            return sections[side as usize].at_key("fingerprint", Err(fault));
        }
    }
    Ok(neighbours)
}

fn read_neighbour(section: &Section, side: Side, usual: Connect) -> Result<Neighbour> {
    let keys: NeighbourKeys = section.read()?;
    let dial = match (keys.connect.unwrap_or(usual), keys.address) {
        (Connect::Accept, _) if keys.proxy.is_some() => Err(format!(
            "a proxy carries only a link that this party dials, and the {} dials this one; \
             remove the proxy, or set connect = \"dial\" here and \"accept\" there",
            side.name()
        )),
        (Connect::Accept, _) => Ok(None),
        (Connect::Dial, Some(address)) => Ok(Some(DialTarget {
            address,
            proxy: keys.proxy,
        })),
        (Connect::Dial, None) => Err(format!(
            "this party dials its {}; give its address, or connect = \"accept\"",
            side.name()
        )),
    };
    Ok(Neighbour {
        fingerprint: keys.fingerprint,
        dial: section.at_start(dial)?,
    })
}

/// The two neighbours have one key just when they are one party.
fn check_distinct([predecessor, successor]: &[Neighbour; 2], terms: &Terms) -> Result<(), String> {
    let is_one_party = terms.parties.len() == 2;
    let is_one_key = predecessor.fingerprint == successor.fingerprint;
    let fault = match (is_one_party, is_one_key) {
        (true, false) => {
            "in a ring of two, both neighbours are the same party; give both the same fingerprint"
        }
        (false, true) => "both neighbours have this fingerprint; each party needs a key of its own",
        _ => return Ok(()),
    };
    Err(fault.to_owned())
}

fn listening_address(
    listen: Option<Address>,
    neighbours: &[Neighbour; 2],
) -> Result<Option<Address>, String> {
    if neighbours.iter().all(|neighbour| neighbour.dial.is_some()) {
        return Ok(None);
    }
    let missing =
        "a neighbour dials this party; add listen = \"0.0.0.0:PORT\", or dial both neighbours";
    listen.map(Some).ok_or_else(|| missing.to_owned())
}

fn read_input_options(input: &Section) -> Result<ReadOptions> {
    let options: ReadOptions = input.read()?;
    // Flags may yet change the columns, so they are held against the terms only later.
    let check = options.validate_alone();
    input.at_start(check.map_err(|fault| format!("in [input]: {fault}")))?;
    Ok(options)
}
