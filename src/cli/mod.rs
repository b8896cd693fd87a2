//! What each command does with its flags, whether a shell or another program gave them.
//!
//! Only `process` prints, catches signals and sets an exit status. The others reach their user
//! through a [`Host`].

mod audit;
pub mod check;
mod command;
mod failure;
mod flags;
mod host;
pub mod init;
pub mod invite;
pub mod join;
mod joining_flags;
pub mod keygen;
pub mod local;
pub mod process;
pub mod run;
mod setup;
mod stop;
mod summary;

pub use command::{Command, block_on, check_backend};
pub use failure::Failure;
pub use host::{Host, is_about_records, message_of};
