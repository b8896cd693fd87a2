//! Whole parties, from file to file, that a test can kill and start again.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use futures_util::future::join_all;
use tempfile::TempDir;

use crate::config::{Limits, Recovery, Terms, Timeout};
use crate::error::{Error, Result};
use crate::progress::{Phase, Progress};
use crate::records::ReadOptions;
use crate::run::{self, LoadedTable, RunSettings, Runner, Transport};
use crate::store::disk::crashes;
use crate::testing::block_on;

pub struct Parties {
    pub terms: Terms,
    pub shards: usize,
    folder: TempDir,
    /// The shards that the second party has worked on, over all attempts.
    pub begun: Arc<Mutex<Vec<usize>>>,
}

impl Parties {
    pub fn new(terms: Terms, shards: usize) -> Self {
        let parties = Self {
            terms,
            shards,
            folder: TempDir::new().unwrap(),
            begun: Arc::default(),
        };
        for position in parties.all() {
            let keys = position..8 + position;
            let text = if parties.terms.sums.is_empty() {
                String::from_iter(keys.map(|key| format!("{key}\n")))
            } else {
                "id,v\n".to_owned() + &String::from_iter(keys.map(|key| format!("{key},{key}.5\n")))
            };
            fs::write(parties.input(position), text).unwrap();
        }
        parties
    }

    pub fn all(&self) -> Vec<usize> {
        (0..3).collect()
    }

    pub fn path(&self, position: usize, name: &str) -> PathBuf {
        self.folder.path().join(format!("{position}-{name}"))
    }

    fn input(&self, position: usize) -> PathBuf {
        self.path(
            position,
            if self.terms.sums.is_empty() {
                "in.txt"
            } else {
                "in.csv"
            },
        )
    }

    /// The JSON of a party's checkpoint, or nothing.
    pub fn checkpoint(&self, position: usize) -> String {
        let text = fs::read_to_string(self.progress(position).join("progress")).unwrap_or_default();
        text.lines().nth(1).unwrap_or_default().to_owned()
    }

    pub fn forge_checkpoint(&self, position: usize, body: &str) {
        let checksum = crc32fast::hash(body.as_bytes());
        let text = format!("ringpsi progress 1\n{body}\n{checksum:08x}\n");
        fs::write(self.progress(position).join("progress"), text).unwrap();
    }

    pub fn progress(&self, position: usize) -> PathBuf {
        self.path(position, "work")
            .join(format!("ringpsi-progress-p{}", position + 1))
    }

    async fn party(&self, position: usize, mut transport: Transport, patience: u64) -> Result<()> {
        let limits = Limits {
            threads: 1.try_into().ok(),
            connect_timeout: Some(Timeout(std::time::Duration::from_millis(patience))),
            work_dir: Some(self.path(position, "work")),
            ..Limits::default()
        };
        let begun = self.begun.clone();
        let last = Mutex::new(None);
        let observer = move |Progress { phase, shard, .. }| {
            if position == 1
                && matches!(phase, Phase::Matrix | Phase::Table)
                && last.lock().unwrap().replace(shard) != Some(shard)
            {
                begun.lock().unwrap().push(shard);
            }
        };
        let name = &self.terms.parties[position];
        let runner = Runner::new(RunSettings {
            limits,
            recovery: Recovery {
                resume: true,
                retries: None,
            },
            least_shards: self.shards,
            observer: Some(Arc::new(observer)),
            ..RunSettings::new(name, self.terms.clone())
        })?;
        let input = self.input(position);
        let options = ReadOptions {
            columns: Vec::from_iter(self.terms.sums.first().map(|_| "id".to_owned())),
            ..ReadOptions::default()
        };
        let output = [run::destination(
            runner.plan(),
            Some(&self.path(position, "out.txt")),
            &[],
        )?];
        let request = run::InputRequest {
            path: &input,
            options: &options,
        };
        let reading = LoadedTable::read(&runner, Default::default(), request);
        let delivery = run::Delivery {
            destinations: &output,
            ..Default::default()
        };
        run::run_on_table(&runner, &mut transport, reading, delivery)
            .await
            .map(drop)
    }

    /// Starts the parties at these positions. The others' ends of the links stay silent.
    pub fn start(&self, positions: &[usize]) -> Vec<Result<()>> {
        let (mut starts, mut ends): (Vec<_>, Vec<_>) =
            (0..3).map(|_| tokio::io::duplex(1 << 16)).unzip();
        ends.rotate_right(1);
        let links = ends.drain(..).zip(starts.drain(..)).enumerate();
        let (started, _silent): (Vec<_>, Vec<_>) =
            links.partition(|(position, _)| positions.contains(position));
        let patience = if positions.len() == 3 { 60_000 } else { 200 };
        block_on(join_all(started.into_iter().map(
            |(position, (end, start))| {
                self.party(
                    position,
                    Transport::over([Box::new(end), Box::new(start)], None),
                    patience,
                )
            },
        )))
    }

    /// Runs the ring with a party that is killed after so many steps of saving. Gives those that
    /// failed, unless it was never killed.
    pub fn start_with_kill(&self, victim: usize, steps: usize) -> Option<Vec<usize>> {
        crashes::after(steps, &self.path(victim, "work"));
        let endings = self.start(&self.all());
        let failed = self
            .all()
            .into_iter()
            .filter(|&position| endings[position].is_err());
        crashes::end(&self.path(victim, "work")).then(|| failed.collect())
    }

    /// Leaves the ring with the second party killed as it is about to begin shard 3.
    pub fn stop_half_way(&self) {
        let saving_the_keys = 9;
        let saving_a_shard = 5;
        assert_eq!(
            self.start_with_kill(1, saving_the_keys + 3 * saving_a_shard)
                .unwrap(),
            self.all()
        );
        assert_eq!(*self.begun.lock().unwrap(), [0, 1, 2]);
    }

    pub fn result(&self, position: usize) -> Option<String> {
        fs::read_to_string(self.path(position, "out.txt")).ok()
    }

    /// Every party's error in one more attempt, in which no shard is begun.
    pub fn refusals(&self) -> Vec<Error> {
        let begun = self.begun.lock().unwrap().len();
        let errors = self
            .start(&self.all())
            .into_iter()
            .map(Result::unwrap_err)
            .collect();
        assert_eq!(
            (self.begun.lock().unwrap().len(), self.result(0)),
            (begun, None)
        );
        errors
    }
}
