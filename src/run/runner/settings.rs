//! All that a run is given before it starts.

use crate::config::{Limits, Recovery, Safeguards, Terms};
use crate::net::Window;
use crate::progress::Observer;

/// What a [`Runner`](super::Runner) is made from.
#[derive(Clone)]
pub struct RunSettings {
    pub name: String,
    pub terms: Terms,
    pub limits: Limits,
    pub recovery: Recovery,
    pub safeguards: Safeguards,
    /// Whether to put hashes of the input and the result on record, which takes another pass over a file.
    pub records_hashes: bool,
    /// Lets a test cut small sets into this many shards, if every party asks for as many.
    pub least_shards: usize,
    pub observer: Option<Observer>,
    /// Whether to log the run id. Of parties that share a log, only one does.
    pub announces_run: bool,
    pub window: Window,
}

impl RunSettings {
    /// The defaults for the party called `name`.
    pub fn new(name: impl Into<String>, terms: Terms) -> Self {
        Self {
            name: name.into(),
            terms,
            limits: Limits::default(),
            recovery: Recovery::default(),
            safeguards: Safeguards::default(),
            records_hashes: false,
            least_shards: 1,
            observer: None,
            announces_run: true,
            window: Window::STANDARD,
        }
    }
}
