//! One party of `local`.

use std::net::{Ipv4Addr, TcpListener};

use serde::{Deserialize, Serialize};

use super::LocalRing;
use crate::cli::{Failure, Host, audit, stop};
use crate::error::{Error, Result};
use crate::net::{Address, Fingerprint, Identity, LinkSettings, Neighbour, Side};
use crate::run::{
    self, Data, Delivery, Finished, InputRequest, LoadedTable, RunSettings, Runner, Transport,
};

/// Where a party listens, and who it is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Contact {
    pub port: u16,
    pub fingerprint: Fingerprint,
}

/// What a party sees of whoever started the ring.
pub trait Coordinator {
    /// Waits until the party must stop.
    async fn stopped(&mut self) -> Failure;

    /// Gives this party's contact, and waits for those of all parties, unless it must stop.
    async fn exchange_contacts(&mut self, own: Contact) -> Result<Vec<Contact>, Failure>;
}

impl LocalRing {
    pub async fn run_party(
        &self,
        position: usize,
        data: Data,
        host: &dyn Host,
        coordinator: &mut impl Coordinator,
    ) -> Result<Finished, Failure> {
        let name = &self.terms.parties[position];
        host.set_party(name);
        let audit_log = self.audit_log()?;
        let runner = Runner::new(RunSettings {
            limits: self.flags.limits.clone(),
            safeguards: self.flags.safeguards.clone(),
            records_hashes: self.flags.outputs.keeps_record(),
            least_shards: host.least_shards(),
            observer: host.observer().filter(|_| position == 0),
            announces_run: position == 0,
            ..RunSettings::new(name, self.terms.clone())
        })?;
        let ending = match run::require_first_run(&runner, audit_log.as_ref()).await {
            Ok(()) => self.take_part(&runner, data, coordinator).await,
            Err(refusal) => Err(refusal.into()),
        };
        host.clear_progress();
        audit::record(audit_log.as_ref(), &runner, ending)
    }

    async fn take_part(
        &self,
        runner: &Runner,
        data: Data,
        coordinator: &mut impl Coordinator,
    ) -> Result<Finished, Failure> {
        let flags = &self.flags;
        let position = runner.plan().position;
        let destinations = (self.outputs(position).iter())
            .map(|path| run::destination(runner.plan(), Some(path), &self.protected))
            .collect::<Result<Vec<_>>>()?;
        let delivery = Delivery {
            request: flags.result_options.request(),
            destinations: &destinations,
            result_form: data.result_form(),
        };

        let request = InputRequest {
            path: &flags.files[position],
            options: &self.options[position],
        };
        let reading = LoadedTable::read(runner, data, request);
        let table = stop::unless(coordinator.stopped(), runner, reading).await?;
        let (wiring, roster) = meet_ring(coordinator, position).await?;
        let mut transport = Transport::Listening { wiring, roster };
        let work = run::run_on_table(runner, &mut transport, async { Ok(table) }, delivery);
        stop::unless(coordinator.stopped(), runner, work).await
    }
}

async fn meet_ring(
    coordinator: &mut impl Coordinator,
    position: usize,
) -> Result<(LinkSettings, Vec<Fingerprint>), Failure> {
    let identity = Identity::generate();
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .and_then(|listener| Ok((listener.local_addr()?.port(), listener)));
    let (port, listener) =
        bound.map_err(|error| Error::config(format!("cannot listen on loopback: {error}")))?;
    let fingerprint = identity.fingerprint();
    let contacts = coordinator
        .exchange_contacts(Contact { port, fingerprint })
        .await?;
    let [predecessor, successor] =
        Side::BOTH.map(|side| contacts[side.of(position, contacts.len())]);
    let address: Address = format!("{}:{}", Ipv4Addr::LOCALHOST, successor.port)
        .parse()
        .map_err(Error::config)?;
    let neighbours = [
        Neighbour {
            fingerprint: predecessor.fingerprint,
            dial: None,
        },
        Neighbour {
            fingerprint: successor.fingerprint,
            dial: Some(address.into()),
        },
    ];
    let wiring = LinkSettings {
        identity,
        listener: Some(listener),
        neighbours,
    };
    Ok((
        wiring,
        contacts.iter().map(|contact| contact.fingerprint).collect(),
    ))
}
