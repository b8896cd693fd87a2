//! The files of a ring as `ringpsi init` writes them, and its parties' processes.

use std::fs;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::process::Stdio;

use super::{Ended, Fault, Folder, Port, Process, Proxy, Spot};
use super::{overlapping_lists, plain_intersection};

pub const NAMES: [&str; 5] = ["bank", "telco", "retail", "clinic", "school"];
pub const BANK: usize = 0;
pub const TELCO: usize = 1;
pub const RETAIL: usize = 2;
pub const CLINIC: usize = 3;
pub const SCHOOL: usize = 4;

/// A ring's folder and ports. Each party has `NAME.toml`, `NAME.key` and `NAME.txt`, and its result
/// goes to `out/NAME.txt`.
pub struct Ring {
    pub folder: Folder,
    ports: Vec<Port>,
}

impl Ring {
    /// `terms` are the protocol's name and any further flags of `init`.
    pub fn new(parties: usize, terms: &str) -> Self {
        Self::on(Ipv4Addr::LOCALHOST.into(), parties, terms)
    }

    pub fn on(ip: IpAddr, parties: usize, terms: &str) -> Self {
        Self::create(ip, parties, terms, |name, address| {
            format!("{name}={address}")
        })
    }

    /// A ring whose links all go through the `relay`.
    pub fn through(relay: SocketAddr, parties: usize, terms: &str) -> Self {
        let terms = format!("{terms} --relay {relay}");
        Self::create(relay.ip(), parties, &terms, |name, _| name.to_owned())
    }

    /// `entry` gives a party's argument to `init`, from its name and the address reserved for it.
    fn create(
        ip: IpAddr,
        parties: usize,
        terms: &str,
        entry: fn(&str, SocketAddr) -> String,
    ) -> Self {
        let ring = Self {
            folder: Folder::new(),
            ports: (0..parties).map(|_| Port::reserve(ip).unwrap()).collect(),
        };
        let mut init = format!("init --dir . --protocol {terms}");
        for (party, list) in overlapping_lists(parties).iter().enumerate() {
            init += &format!(" {}", entry(NAMES[party], ring.address(party)));
            ring.set_input(party, list);
        }
        ring.folder.run(&init).succeeded();
        fs::create_dir(ring.folder.path("out")).unwrap();
        ring
    }

    pub fn parties(&self) -> std::ops::Range<usize> {
        0..self.ports.len()
    }

    pub fn address(&self, party: usize) -> SocketAddr {
        self.ports[party].address()
    }

    pub fn fingerprint(&self, party: usize) -> String {
        let show = format!("keygen --show {}.key", NAMES[party]);
        self.folder.run(&show).succeeded().output.trim().to_owned()
    }

    pub fn set_input(&self, party: usize, content: &str) {
        self.folder.write(&format!("{}.txt", NAMES[party]), content);
    }

    #[track_caller]
    pub fn edit(&self, party: usize, old: &str, new: &str) {
        self.folder
            .replace(&format!("{}.toml", NAMES[party]), old, new);
    }

    /// Gives `party` a roster with the fingerprints of these `members`, or none if there are none.
    pub fn set_roster(&self, party: usize, members: &[usize]) {
        let text = self.folder.read(&format!("{}.toml", NAMES[party]));
        let start = text.find("fingerprints = [").unwrap();
        let old = &text[start..=start + text[start..].find(']').unwrap()];
        let roster = Vec::from_iter(members.iter().map(|&member| self.fingerprint(member)));
        let new = (!members.is_empty()).then(|| format!("fingerprints = {roster:?}"));
        self.edit(party, old, &new.unwrap_or_default());
    }

    /// Routes the link from `party` to its successor through a proxy.
    pub fn intercept(&self, party: usize, fault: Option<(Spot, Fault)>) -> Proxy {
        let target = self.address((party + 1) % self.ports.len());
        let proxy = Proxy::to(target, fault);
        let [old, new] = [target, proxy.address].map(|to| format!("[successor]\naddress = \"{to}"));
        self.edit(party, &old, &new);
        proxy
    }

    /// Moves the direct link that `party` dials to its successor onto the `relay`.
    pub fn relay_link(&self, party: usize, relay: SocketAddr) {
        let secret = "5e".repeat(32);
        let section = format!("\n[relay]\naddress = \"{relay}\"\nsecret = \"{secret}\"\n");
        let successor = (party + 1) % self.ports.len();
        for (end, old) in [(party, "dial"), (successor, "accept")] {
            self.edit(end, &format!("connect = \"{old}\""), "connect = \"relay\"");
            let name = format!("{}.toml", NAMES[end]);
            let text = self.folder.read(&name).replace(&section, "");
            self.folder.write(&name, text + &section);
        }
    }

    /// The arguments that run `party`.
    pub fn arguments(&self, party: usize) -> String {
        let name = NAMES[party];
        format!("run --config {name}.toml --input {name}.txt --output out/{name}.txt")
    }

    pub fn start(&self, party: usize, flags: &str) -> Process {
        self.folder
            .start(&format!("{} {flags}", self.arguments(party)))
    }

    /// Starts a party that reads until it is [fed](Process::feed).
    pub fn start_reading(&self, party: usize, flags: &str) -> Process {
        let name = NAMES[party];
        let arguments = self
            .arguments(party)
            .replace(&format!("--input {name}.txt"), "--input -");
        let mut command = self.folder.command(&format!("{arguments} {flags}"));
        Process::start(command.stdin(Stdio::piped()))
    }

    /// Starts all parties, of which only `special` has the `flags`.
    pub fn start_all_giving(&self, special: usize, flags: &str) -> Vec<Process> {
        let start = |party| self.start(party, if party == special { flags } else { "" });
        self.parties().map(start).collect()
    }

    pub fn start_all(&self, flags: &str) -> Vec<Process> {
        self.parties().map(|at| self.start(at, flags)).collect()
    }

    pub fn start_check(&self, party: usize) -> Process {
        let name = NAMES[party];
        self.folder.start(&format!(
            "check --connect --config {name}.toml --input {name}.txt"
        ))
    }

    pub fn input(&self, party: usize) -> String {
        self.folder.read(&format!("{}.txt", NAMES[party]))
    }

    pub fn result(&self, party: usize) -> Option<String> {
        fs::read_to_string(self.folder.path(&format!("out/{}.txt", NAMES[party]))).ok()
    }

    pub fn expected(&self) -> String {
        plain_intersection(&Vec::from_iter(self.parties().map(|at| self.input(at))))
    }

    /// Checks that all `processes` succeed, and that the leader has the right result.
    #[track_caller]
    pub fn completes(&self, processes: impl IntoIterator<Item = Process>) -> Vec<Ended> {
        let mut ended = Vec::new();
        for process in processes {
            ended.push(process.finish().succeeded());
        }
        assert_eq!(self.result(BANK), Some(self.expected()));
        ended
    }

    /// Checks that all `processes` exit 3 with an error that mentions `parts`, and leave no file.
    #[track_caller]
    pub fn fails(
        &self,
        processes: impl IntoIterator<Item = Process>,
        parts: &[&str],
    ) -> Vec<Ended> {
        let mut ended = Vec::new();
        for process in processes {
            ended.push(process.finish());
            ended[ended.len() - 1].failed(3, parts);
        }
        assert_eq!(self.folder.names_in("out"), [""; 0]);
        ended
    }
}
