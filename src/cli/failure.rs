//! Why a command did not finish.

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};

/// An exit status, and the message that goes with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub status: u8,
    pub message: String,
    /// What the audit log gets in place of a message that may quote this party's data.
    redacted: Option<String>,
    #[serde(skip)]
    error: Option<Error>,
}

impl Failure {
    pub const OWN_FAULT: u8 = 2;
    pub const RING_FAILED: u8 = 3;
    pub const INTERRUPTED: u8 = 130;

    pub fn new(status: u8, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            redacted: None,
            error: None,
        }
    }

    pub fn is_signal(&self) -> bool {
        self.status > 128
    }

    pub fn without_data(&self) -> &str {
        self.redacted.as_ref().unwrap_or(&self.message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self {
            status: if error.kind().is_local() {
                Self::OWN_FAULT
            } else {
                Self::RING_FAILED
            },
            message: error.to_string(),
            redacted: error.stand_in().map(String::from),
            error: Some(error),
        }
    }
}

impl From<Failure> for Error {
    fn from(Failure { error, message, .. }: Failure) -> Self {
        error.unwrap_or_else(|| Self::new(ErrorKind::Stopped, message))
    }
}
