//! What `invite` and `join` share: their own flags, and how they end.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::flags::make_folder;
use super::{Failure, Host};
use crate::config::{RING_CODE_ADVICE, Timeout};
use crate::error::{Error, Result};
use crate::joining::{Membership, Settings};

const WEEK: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// Keeps a proxy's password out of the process list.
const PROXY_VARIABLE: &str = "RINGPSI_PROXY";

/// A party's own choices while a ring is formed.
#[derive(Args)]
pub struct JoiningFlags {
    /// The folder for this party's key and node file; existing ones are never overwritten
    #[arg(long, default_value = ".")]
    dir: PathBuf,
    /// Reach the relay through this proxy, now and in runs [default: $RINGPSI_PROXY]
    // Text, because clap would repeat a faulty value with its password.
    #[arg(long, value_name = "URL")]
    proxy: Option<String>,
    /// How long to wait for the other parties [default: a week]
    #[arg(long, value_name = "TIME")]
    connect_timeout: Option<Timeout>,
}

impl JoiningFlags {
    /// Also makes the folder.
    pub fn resolve(self) -> Result<Settings> {
        let from_environment = std::env::var(PROXY_VARIABLE).ok();
        let proxy = self
            .proxy
            .or(from_environment.filter(|url| !url.is_empty()));
        let proxy = proxy.map(|url| url.parse().map_err(Error::config));
        let settings = Settings {
            folder: self.dir,
            proxy: proxy.transpose()?,
            timeout: self.connect_timeout.map_or(WEEK, |timeout| timeout.0),
        };
        make_folder(&settings.folder, "--dir")?;
        Ok(settings)
    }
}

/// Waits for the ring to be formed, unless `stop` comes first, and shows its code.
pub async fn conclude(
    forming: impl Future<Output = Result<Membership>>,
    host: &dyn Host,
    stop: impl Future<Output = Failure>,
) -> Result<Membership, Failure> {
    let membership = tokio::select! {
        biased;
        failure = stop => {
            tracing::info!("start the same command again to go on");
            return Err(failure);
        }
        formed = forming => formed?,
    };
    tracing::warn!("{RING_CODE_ADVICE}");
    host.print(&format!("ring code: {}", membership.ring_code))?;
    Ok(membership)
}
